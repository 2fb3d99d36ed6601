//! The scenario that a run saves with its results.

use icnlab_inputs::workload::Warmup;

use super::Controller;
use crate::chaos::Target;
use crate::scenario::Settings;

impl Controller {
    /// The scenario that runs this experiment again, with random and live events written out.
    pub fn resolved_settings(&self) -> Settings {
        let mut settings = self.settings.clone();
        let happened = self.convergence.records().iter().map(|record| &record.fault);
        let happened = happened.filter(|fault| !matches!(fault.target, Target::Worker(_)));
        let upcoming = self.upcoming.iter().filter(|_| !self.forever);
        settings.set_chaos(happened.chain(upcoming).map(|fault| fault.event.clone()).collect());
        self.default_queues.write_into(&mut settings, self.network());
        let workload = self.requests.workload();
        settings.workload.kind = Some(settings.workload.kind());
        if !matches!(settings.workload.warmup, Some(Warmup::Time(_))) {
            settings.workload.warmup = Some(Warmup::Requests(workload.warmup()));
        }
        if settings.workload.file.is_none() && self.has_workload() {
            let planned = self.total_requests().map(|total| total - workload.warmup());
            settings.workload.requests = planned.or(Some(self.requests.issued_measured.max(1)));
        }
        settings
    }
}
