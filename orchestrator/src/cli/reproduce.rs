//! `icnlab reproduce`.

use std::num::NonZero;
use std::path::PathBuf;

use crate::scenario::registry::Registry;

use crate::Error;
use crate::base::console::{print, say_saved};
use crate::studies::parallel::default_jobs;
use crate::studies::reproduce::{self, Name, Options};
use icnlab_core::base::text::printable;

/// Run a paper's experiments, and set its claims beside the measurements
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// Whose experiments to run
    work: Name,
    /// The folder for the results. If it holds a part of this reproduction, that resumes
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Run at a small scale, in under a minute
    #[arg(long)]
    quick: bool,
    /// A folder with the papers' original topology files, in place of the built-in networks
    #[arg(long, value_name = "DIR")]
    topologies: Option<PathBuf>,
    /// For nec: a trace to replay in place of generated changing demand
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// The runs at each point [default: 10, or 3 with --quick]
    #[arg(long, value_name = "N")]
    seeds: Option<usize>,
    /// Override a scenario key in every run, as in strategy.nec.p=none
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Take these values in the experiments that vary this key, as in cache.ratio=0.1,1
    #[arg(long, value_name = "KEY=VALUES")]
    vary: Vec<String>,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
}

const EXAMPLES: &str = "\
Examples:
  icnlab reproduce nec --quick --out results/nec-quick
  icnlab reproduce nec --topologies maps --seeds 3 --out results/nec
The exit status does not depend on the verdicts.";

pub(super) fn execute(args: Args, registry: &Registry) -> Result<(), Error> {
    let Args { work, out, quick, topologies, trace, seeds, set, vary, jobs } = args;
    let options = Options {
        quick,
        seeds,
        set,
        vary,
        topologies,
        trace,
        jobs: jobs.unwrap_or_else(default_jobs),
    };
    let outcome = reproduce::run(work, &options, &out, registry)?;
    let remarks: Vec<String> = outcome.remarks.iter().map(|remark| printable(remark)).collect();
    print(format!("{}\n{}\n", outcome.claims, remarks.join("\n")))?;
    say_saved(&out, Some("report.html"));
    match outcome.shortfalls.is_empty() {
        true => Ok(()),
        false => Err(Error::Run(outcome.shortfalls.join("\n"))),
    }
}
