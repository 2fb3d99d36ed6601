//! `icnlab compare`.

use std::num::NonZero;
use std::path::PathBuf;

use icnlab_core::base::text::printable;

use super::sweep::print_warnings;
use crate::Error;
use crate::base::console::{note, print, say, say_saved};
use crate::base::output::scratch_folder;
use crate::scenario::registry::Registry;
use crate::studies::compare::{Comparison, Metric, Ranking};
use crate::studies::parallel::default_jobs;
use crate::studies::sweep::{Dataset, Job, SweepReport};

/// Rank a scenario's strategy among the strongest baselines, and against the best possible
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A scenario file. Its strategy and policy are the ones to place
    scenario: PathBuf,
    /// The folder for the plot, the page and the runs. If it holds a part of them, the rest are made
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Override a scenario key
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Compare with these instead of the standard set
    #[arg(long, value_name = "STRATEGY[+POLICY]", value_delimiter = ',')]
    against: Vec<String>,
    /// What to rank by [default: latency, or failures where 1% of the requests fail]
    #[arg(long, value_name = "METRIC")]
    by: Option<Metric>,
    /// The runs of each
    #[arg(long, value_name = "N", default_value = "5")]
    seeds: NonZero<usize>,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
}

const EXAMPLES: &str = "\
Examples:
  icnlab compare scenarios/frontier/steady.toml --out results/steady
  icnlab compare study.toml --plugin mine.py --set cache.strategy=my-strategy
  icnlab compare study.toml --against lcd,lce+tinylfu --by energy";

pub(super) fn execute(args: Args, registry: &Registry) -> Result<(), Error> {
    let Args { scenario, out, set, against, by, seeds, jobs } = args;
    let comparison = Comparison::new(&scenario, set, &against, registry)?;
    let jobs = jobs.unwrap_or_else(default_jobs);
    let scratch;
    let folder = match &out {
        Some(folder) => folder,
        None => {
            scratch = scratch_folder()?;
            scratch.path()
        }
    };
    let mut job =
        Job::prepare(comparison.sweep(seeds.get(), registry)?, folder, None, jobs, registry)?;
    job.is_temporary = out.is_none();
    let caches =
        Vec::from_iter(job.sweep.scenarios.iter().map(|scenario| &scenario.settings.cache));
    registry.unused_note(caches.iter().copied()).into_iter().for_each(note);
    let dataset = Dataset::load(&job.store, job.run(jobs, registry)?);
    let uses_loaded_plugin = caches.iter().map(|cache| !registry.sources(cache).is_empty());
    let limits = comparison.limits(&dataset.design, registry);
    let ranking = Ranking::new(&dataset, limits, by, uses_loaded_plugin.collect());
    let report = SweepReport::new(&dataset);
    // As in a sweep, a failure to save does not keep the results from being printed.
    let saved = out.as_ref().map(|out| report.save(out).and_then(|()| ranking.save(out)));
    print(format!("{}\n", ranking.table()))?;
    ranking.notes().iter().try_for_each(|note| print(format!("{}\n", printable(note))))?;
    print_warnings(&dataset)?;
    saved.transpose()?;
    match out {
        Some(out) => say_saved(&out, Some("ranking.html")),
        None => say("Add --out DIR to keep the runs, with a plot and a page."),
    }
    report.shortfall().map_or(Ok(()), |shortfall| Err(Error::Run(shortfall)))
}
