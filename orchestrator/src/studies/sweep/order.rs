//! One run of a sweep, described so that any process can make it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use icnlab_core::network::Source;
use serde::{Deserialize, Serialize};

use super::probe::{Observer, Probe};
use super::record::RunRecord;
use crate::base::setup_progress::SetUpProgress;
use crate::base::warnings::Warning;
use crate::scenario::plan::Length;
use crate::scenario::registry::Registry;
use crate::studies::experiment;
use crate::studies::parallel::UntilInterrupted;
use crate::{Clock, Error, Scenario};

/// All that goes into a run's record besides its scenario.
#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    pub fingerprint: String,
    /// The plug-in files that the fingerprint was made from.
    pub sources: Vec<Source>,
    pub probes: Vec<Probe>,
    pub suppressed_warnings: Vec<Warning>,
}

impl Order {
    pub fn make(&self, scenario: &Scenario, registry: &Registry) -> Result<RunRecord, Error> {
        let run = catch_unwind(AssertUnwindSafe(|| self.run(scenario, registry)));
        run.unwrap_or_else(|_| Err(Error::run("it panicked")))
    }

    fn run(&self, scenario: &Scenario, registry: &Registry) -> Result<RunRecord, Error> {
        let loaded = registry.sources(&scenario.settings.cache);
        if let Some(source) = self.sources.iter().find(|source| !loaded.contains(source)) {
            return Err(Error::Run(format!("{} changed during the sweep", source.file)));
        }
        let quiet = SetUpProgress::default();
        let mut plan =
            experiment::prepare(scenario, Clock::Virtual, Length::AsPlanned, registry, &quiet)?;
        plan.warnings.retain(|warning| !self.suppressed_warnings.contains(warning));
        plan.drop_extra_files("a single run, and not a sweep");
        let observer = Observer::attach(&mut plan, &self.probes)?;
        let notes = plan.notes.clone();
        let results = experiment::run(plan, &mut UntilInterrupted)?;
        if !results.summary.complete {
            return Err(Error::Run(results.summary.incomplete.join("; ")));
        }
        let mut record = RunRecord::new(&self.fingerprint, notes, &results);
        observer.add_curves(&self.probes, &mut record.curves);
        Ok(record)
    }
}
