//! `icnlab bound`.

use std::path::PathBuf;

use icnlab_plots::number::rounded;
use serde_json::json;

use crate::base::console::print;
use crate::base::setup_progress::SetUpProgress;
use crate::scenario::registry::Registry;
use crate::studies::bound::Problem;
use crate::{Error, Scenario};

/// Give a lower bound on the mean latency of on-path caching, under a scenario's steady demand
#[derive(clap::Args)]
pub(super) struct Args {
    /// A scenario file
    scenario: PathBuf,
    /// Override a scenario key
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<(), Error> {
    let overrides = Vec::from_iter(args.set.iter().map(String::as_str));
    let scenario = Scenario::load(&args.scenario, &overrides)?;
    let (bound, without_overlap, che) = SetUpProgress::with_progress(|setup| {
        let problem = Problem::new(&scenario, registry, setup)?;
        Ok::<_, Error>((
            problem.bound(setup)?,
            problem.bound_without_overlap(setup)?,
            problem.che(),
        ))
    })?;
    if args.json {
        let che = che.map(|[mean, total]| json!({"mean_cache": mean, "all_caches": total}));
        let fields =
            json!({"latency_ms": bound, "without_overlap_ms": without_overlap, "che": che});
        return print(format!("{fields:#}\n"));
    }
    let (seed, bound, without_overlap) =
        (scenario.settings.seed, rounded(bound), rounded(without_overlap));
    print(format!(
        "With seed {seed}, on-path caching has a mean latency of at least {bound} ms,\n\
         or {without_overlap} ms if no two requests overlap.\n"
    ))?;
    che.map_or(Ok(()), |[mean, total]| {
        print(format!(
            "By Che's approximation, one LRU cache has a hit ratio of {mean}, and {total}.\n"
        ))
    })
}
