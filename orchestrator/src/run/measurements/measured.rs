//! What a run that is over has measured. Its results are made from this alone.

use std::collections::BTreeMap;
use std::sync::Arc;

use icnlab_core::base::units::Nanos;
use icnlab_core::io::Snapshot;
use icnlab_core::network::{LinkCondition, Routes};

use super::breakdown::Breakdown;
use super::event_summary::EventSummary;
use super::request_stats::RequestCounts;
use super::series::{RouterSamples, SeriesRow};
use crate::run::network::Wiring;
use crate::run::spec::RunSpec;

pub(crate) struct Measured {
    /// Its settings run the experiment again, with random and live events written out.
    pub spec: RunSpec,
    /// With the links that moves have added.
    pub network: Wiring,
    pub planned_routes: Arc<Routes>,
    /// Each link's condition, and each node's snapshot, at the end.
    pub links: Vec<LinkCondition>,
    pub snapshots: Vec<Snapshot>,
    pub requests: RequestCounts,
    /// The measured requests that never ended.
    pub unfinished: u64,
    pub breakdown: Breakdown,
    pub series: Vec<SeriesRow>,
    pub router_samples: RouterSamples,
    pub events: Vec<EventSummary>,
    /// How long EDP first took, if it converged.
    pub first_convergence: Option<Nanos>,
    /// The live nodes that hold a wrong edge-degree at the end.
    pub wrong_degrees: usize,
    /// The degree that each node held at the times that expectations name, if the run got that far.
    pub past_degrees: BTreeMap<Nanos, Vec<Option<u8>>>,
    /// The most hops that any node has been from its nearest edge router.
    pub farthest_from_edge: u32,
    pub wall_time: Option<WallTime>,
    /// Why these are not the figures of the whole experiment.
    pub incomplete: Vec<Incomplete>,
}

impl Measured {
    /// Whether the run is incomplete. An endless one is meant to end by an interruption.
    pub fn is_cut_short(&self) -> bool {
        let is_planned = |cause| self.spec.is_endless && cause == &Incomplete::Interrupted;
        !self.incomplete.iter().all(is_planned)
    }
}

/// A reason why a run's figures are not those of the whole experiment.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Incomplete {
    #[error("interrupted")]
    Interrupted,
    /// The workers are counted from 1, and the lower comes first.
    #[error("workers {0} and {1} lost touch with each other")]
    LostTouch(usize, usize),
    /// One that no code needs to tell from the others.
    #[error("{0}")]
    Other(String),
}

/// How a run on the wall clock kept time.
pub(crate) struct WallTime {
    pub elapsed: Nanos,
    /// The median and the 99th percentile, in microseconds.
    pub lateness: [u64; 2],
    pub threads: usize,
    /// The packets that were dropped because a worker did not take them in time.
    pub dropped: u64,
}

/// What the timeline and the engine know at the end.
pub(in crate::run) struct Ending {
    /// How far the run got, on its clock.
    pub reached: Nanos,
    /// The requests that never ended, and the measured ones among them.
    pub outstanding: u64,
    pub unfinished: u64,
    pub snapshots: Vec<Snapshot>,
    pub wall_time: Option<WallTime>,
}
