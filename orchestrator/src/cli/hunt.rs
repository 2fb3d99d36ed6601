//! `icnlab hunt`.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Instant;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use icnlab_core::base::text::printable;

use crate::base::console::{note, print, say};
use crate::base::event_stream::emit;
use crate::base::events::Event;
use crate::base::signal::{self, Patience, if_interrupted};
use crate::results::folder::Folder;
use crate::results::junit::{Case, Ending, JunitFile, Suite};
use crate::scenario::chaos::Action;
use crate::scenario::registry::Registry;
use crate::studies::hunt::report::{self as report, FAILING, RANKING_PAGE};
use crate::studies::hunt::{FAULTS, Finding, Hunt, Limits, Measure, Ranking};
use crate::studies::parallel::default_jobs;
use crate::{Error, Scenario};

const MOST_TRIES: u64 = 10_000_000;
const MOST_FAULTS: u64 = 1_000;

/// The terminal shows this many rows of a ranking.
const ROWS_SHOWN: usize = 20;

/// Search for a fault schedule under which a scenario does not meet its expectations
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A scenario file. Without [[expect]], every degree must end right and every request must end
    scenario: PathBuf,
    /// The folder for failing.toml and its results, and for a ranking
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace earlier results in that folder
    #[arg(long)]
    force: bool,
    /// How many schedules to try
    #[arg(long, value_name = "N", default_value_t = 1_000, value_parser = up_to(MOST_TRIES))]
    tries: usize,
    /// The most faults in a schedule, besides their repairs
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = up_to(MOST_FAULTS))]
    faults: usize,
    /// The kinds of fault to use, with commas between them [default: all]
    #[arg(long, value_name = "ACTIONS", value_delimiter = ',', value_parser = fault())]
    actions: Vec<Action>,
    /// Instead, lose each link and each router in turn, and rank them by the harm done
    #[arg(long, conflicts_with_all = ["tries", "faults", "actions"])]
    each: bool,
    /// What to rank by
    #[arg(long, value_enum, default_value_t = Measure::Failed, requires = "each")]
    by: Measure,
    /// Override a scenario key. seed=2 gives other schedules
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Write the verdict to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

const EXAMPLES: &str = "\
Examples:
  icnlab hunt scenarios/chaos/hunt.toml --tries 5000 --out hunt
  icnlab hunt scenarios/chaos/hunt.toml --set edp.rule=published --out flaw
  icnlab hunt scenarios/demo.toml --each --by latency --out ranking

Exit status: 0 if nothing was found, 3 if DIR/failing.toml has a failing schedule.";

fn up_to(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

fn fault() -> impl TypedValueParser<Value = Action> {
    PossibleValuesParser::new(FAULTS.map(Action::name))
        .try_map(|name| Action::from_str(&name, true))
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<(), Error> {
    let began = Instant::now();
    let overrides = Vec::from_iter(args.set.iter().map(String::as_str));
    let scenario = Scenario::load(&args.scenario, &overrides)?;
    let inputs = scenario.input_files();
    registry.unused_note([&scenario.settings.cache]).into_iter().for_each(note);
    let hunt = Hunt::prepare(scenario, args.jobs.unwrap_or_else(default_jobs), registry)?;
    hunt.notes.iter().for_each(note);
    let mut folder = report::prepare(&args.out, args.force, &inputs)?;
    let junit = args.junit.as_ref().map(|file| JunitFile::prepare(file, &inputs)).transpose()?;

    let (ranking, finding, tried) = if args.each {
        if_interrupted(
            Patience::Brief,
            "interrupted before the ranking was done; nothing is saved",
        );
        let (ranking, finding) = hunt.rank()?;
        let tried = format!("{} single faults", ranking.harms.len());
        (Some(ranking), finding, tried)
    } else {
        (None, search(&hunt, &args, &mut folder)?, format!("{} schedules", args.tries))
    };
    let failing =
        finding.as_ref().map(|f| (hunt.scenario_with(&f.events), hunt.run(&f.events).ok()));
    let failing = failing.as_ref().map(|(scenario, results)| (scenario, results.as_ref()));
    signal::check()?;
    if_interrupted(Patience::Unlimited, "interrupted while saving; some files may be missing");
    let path = report::save(&folder, failing, ranking.as_ref().map(|ranking| (ranking, args.by)))?;
    if ranking.is_some() || finding.is_some() {
        emit(Event::saved(&path));
    }
    if let Some(junit) = junit {
        let ending = if finding.is_some() { Ending::Failed } else { Ending::Passed };
        let message = finding.as_ref().map(|finding| finding.message.clone()).unwrap_or_default();
        let cases = vec![Case { name: format!("survives {tried}"), ending, message }];
        junit.write(&[Suite::of_file(&args.scenario, began.elapsed(), cases)])?;
    }

    if let Some(ranking) = &ranking {
        print_ranking(ranking, args.by)?;
        say(format!("The maps and the whole ranking are in {}", path.join(RANKING_PAGE).display()));
    }
    let Some(Finding { events, message, .. }) = &finding else {
        return print(format!("No failure in {tried}.\n"));
    };
    if let Some((_, Some(results))) = failing {
        results.summary.events().for_each(emit);
        print(&results.summary)?;
    }
    let cause = match events.len() {
        0 => "without any fault".into(),
        1 => "after 1 event".into(),
        count => format!("after {count} events"),
    };
    let replay = registry.program.hint(&["run", &path.join(FAILING).to_string_lossy()]);
    Err(Error::Unmet(format!("{cause}, {message}\nTo replay it: {replay}")))
}

fn search(hunt: &Hunt<'_>, args: &Args, folder: &mut Folder) -> Result<Option<Finding>, Error> {
    let actions = if args.actions.is_empty() { FAULTS.into() } else { args.actions.clone() };
    let limits = Limits { actions, faults: args.faults };
    let Some((number, finding)) = hunt.search(args.tries, &limits)? else { return Ok(None) };
    // Shrinking may take long, so the schedule is saved first.
    let path = report::save(folder, Some((&hunt.scenario_with(&finding.events), None)), None)?;
    folder.write_again_in(&path);
    let file = printable(&path.join(FAILING).to_string_lossy());
    if_interrupted(
        Patience::Brief,
        format!("interrupted; {file} has a failing schedule, not shrunk"),
    );
    say(format!(
        "Schedule {} fails, with {} event(s); shrinking it",
        number + 1,
        finding.events.len()
    ));
    hunt.shrink(finding, &limits).map(Some)
}

fn print_ranking(ranking: &Ranking, by: Measure) -> Result<(), Error> {
    print(format!("{}\n", report::ranking_table(ranking, by, ROWS_SHOWN)))?;
    ranking.warnings().iter().try_for_each(|warning| {
        emit(warning.into());
        print(format!("WARNING {}\n\n", printable(&warning.to_string())))
    })
}
