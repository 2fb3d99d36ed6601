//! What a run was asked to be.

use std::sync::Arc;

use icnlab_core::plugin::Model;
use icnlab_inputs::workload::Kind;

use crate::Clock;
use crate::base::warnings::Warning;
use crate::scenario::Settings;

pub(crate) struct RunSpec {
    pub clock: Clock,
    /// How many processes the nodes are spread over.
    pub processes: usize,
    pub settings: Settings,
    pub topology_name: String,
    /// The network as planned, with its plug-ins.
    pub model: Arc<Model>,
    /// Whether the workload goes on until the run is interrupted.
    pub is_endless: bool,
    /// The largest content that any cache can hold, in bytes.
    pub largest_content: u64,
    /// The warnings that were known before the run.
    pub warnings: Vec<Warning>,
}

impl RunSpec {
    pub fn has_workload(&self) -> bool {
        self.settings.workload.kind() != Kind::None
    }
}
