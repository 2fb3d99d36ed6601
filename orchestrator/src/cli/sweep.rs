//! `icnlab sweep`.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::scenario::registry::Registry;

use crate::base::console::{note, print, say, say_saved};
use crate::base::event_stream::emit;
use crate::base::events::Event;
use crate::base::signal::{Patience, if_interrupted};
use crate::results::junit::JunitFile;
use crate::scenario::expect::shortfall;
use crate::studies::parallel::default_jobs;
use crate::studies::sweep::{Changes, Dataset, Job, Shard, Store, Sweep, SweepReport};
use crate::{Error, Scenario};
use icnlab_core::base::text::printable;

/// Run a scenario at many settings and seeds, and report means, intervals and plots
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// A scenario file, with or without a [sweep] table
    #[arg(required = true)]
    sweep: Option<PathBuf>,
    /// The folder for the results. If it holds a part of this sweep, the sweep resumes
    #[arg(long, value_name = "DIR", required = true)]
    out: Option<PathBuf>,
    /// Run at each of these values of a scenario key, as in cache.strategy=lce,lcd,nec
    #[arg(long, value_name = "KEY=VALUES")]
    vary: Vec<String>,
    /// Override a scenario key in every run
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The runs at each point [default: the file's number, or 5]
    #[arg(long, value_name = "N")]
    seeds: Option<usize>,
    /// The value to test the others against [default: the file's, or lce, or the first]
    #[arg(long, value_name = "VALUE")]
    baseline: Option<String>,
    /// A column of results.csv to plot and print; it can be repeated [default: the file's]
    #[arg(long = "metric", value_name = "NAME")]
    metrics: Vec<String>,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Make only the Ith of N equal parts of the runs, counting from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Write each run's verdict on each expectation to this file, as JUnit XML
    #[arg(long, value_name = "FILE", conflicts_with = "shard")]
    junit: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Gather the runs of a sweep's shards, and write its results
    Merge {
        /// The folders that the shards wrote to
        #[arg(required = true, value_name = "FOLDER")]
        folders: Vec<PathBuf>,
        /// The folder for the results. It may be one of those
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Write each run's verdict on each expectation to this file, as JUnit XML
        #[arg(long, value_name = "FILE")]
        junit: Option<PathBuf>,
    },
}

const EXAMPLES: &str = "\
Examples:
  icnlab sweep scenarios/strategies.toml --out results/strategies
  icnlab sweep scenario.toml --vary cache.strategy=lce,lcd,nec --vary cache.size=50,100 --out out
  icnlab sweep big.toml --shard 2/8 --out part2
  icnlab sweep merge part* --out results/big";

pub(super) fn execute(args: Args, registry: &Registry) -> Result<(), Error> {
    let Args { command, sweep, out, vary, set, seeds, baseline, metrics, jobs, shard, junit } =
        args;
    if let Some(Command::Merge { folders, out, junit }) = command {
        let message =
            "interrupted before the merge was done; no run is lost, and the same command resumes";
        if_interrupted(Patience::Brief, message);
        let shards: Vec<Store> =
            folders.iter().map(|path| Store::open(path)).collect::<Result<_, _>>()?;
        let merged = Store::merge(&shards, &out)?;
        let dataset = Dataset::load(&merged, Vec::new());
        let junit = junit.map(|junit| JunitFile::prepare(&junit, &[])).transpose()?;
        return conclude(&dataset, &out, junit, |_, _| Duration::ZERO);
    }
    let (file, out) = (sweep.unwrap_or_default(), out.unwrap_or_default());
    let sweep = Sweep::load(&file, &Changes { set, vary, seeds, baseline, metrics })?;
    let jobs = jobs.unwrap_or_else(default_jobs);
    let job = Job::prepare(sweep, &out, shard, jobs, registry)?;
    let caches = job.sweep.scenarios.iter().map(|scenario| &scenario.settings.cache);
    registry.unused_note(caches).into_iter().for_each(note);
    let inputs = job.sweep.scenarios.iter().flat_map(Scenario::input_files).chain([file]);
    let junit =
        junit.map(|junit| JunitFile::prepare(&junit, &Vec::from_iter(inputs))).transpose()?;
    let failures = job.run(jobs, registry)?;
    match (shard, failures.len()) {
        (None, _) => conclude(&Dataset::load(&job.store, failures), &out, junit, |point, seed| {
            job.time_of(point, seed)
        }),
        (Some(_), 0) => {
            emit(Event::saved(&out));
            say("This shard is done. Once all are, `icnlab sweep merge` writes the results.");
            Ok(())
        }
        (Some(_), failed) => Err(Error::Run(format!("{failed} runs of this shard failed"))),
    }
}

fn conclude(
    dataset: &Dataset,
    out: &Path,
    junit: Option<JunitFile>,
    time_of: impl Fn(usize, u64) -> Duration,
) -> Result<(), Error> {
    let report = SweepReport::new(dataset);
    // Saving and printing are both tried before either error is returned, so that one failure does
    // not lose both copies of the results.
    let saved =
        report.save(out).and(junit.map_or(Ok(()), |junit| junit.write(&report.suites(time_of))));
    print(format!("{}{}\n", report.text(), printable(&report.method())))?;
    print_warnings(dataset)?;
    for (is_met, line) in dataset.expectation_lines() {
        if !is_met {
            emit(Event::Unmet { message: printable(&line) });
        }
        print(format!("\n{}\n", printable(&line)))?;
    }
    report.remarks.iter().for_each(note);
    saved?;
    say_saved(out, Some("report.html"));
    let verdicts = dataset.runs.iter().flatten().flat_map(|run| &run.expectations);
    let error =
        report.shortfall().map(Error::Run).or_else(|| shortfall(verdicts).map(Error::Unmet));
    error.map_or(Ok(()), Err)
}

pub(super) fn print_warnings(dataset: &Dataset) -> Result<(), Error> {
    dataset.warnings_by_code().iter().try_for_each(|warning| {
        emit(warning.into());
        print(format!("\nWARNING {}\n", printable(&warning.message)))
    })
}
