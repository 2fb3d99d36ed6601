//! The measured requests by consumer, by class and by rank, and one by one in the log.

use std::collections::BTreeMap;
use std::fs::File;
use std::sync::Arc;

use icnlab_core::base::units::Nanos;
use icnlab_core::io::Outcome;
use icnlab_core::network::{Network, Role};
use icnlab_inputs::workload::Legend;
use icnlab_runtime::report::{Report, Tally};

use super::RequestStats;
use super::request_log::{RequestLog, goodput};

pub(crate) struct Breakdown {
    first_consumer: u32,
    pub by_consumer: Vec<Tally>,
    pub legend: Option<Arc<Legend>>,
    /// Whether any of what follows is in use. On the wall clock the hosts then send every outcome.
    pub wants_outcomes: bool,
    pub by_class: Vec<RequestStats>,
    /// By class, and by the first rank of a bin.
    pub by_rank: Option<BTreeMap<(usize, u64), Tally>>,
    /// Where contents are segmented: for each class, or else for all, the goodput of the objects.
    pub goodput: Vec<Goodput>,
    log: Option<RequestLog>,
    /// The request log, once it is closed.
    pub log_file: Option<Arc<File>>,
}

/// In bits a second.
#[derive(Clone, Copy, Default)]
pub(crate) struct Goodput {
    pub objects: u64,
    pub sum: f64,
}

/// The ranks that share a bin with `rank`: 1 to 9 each alone, then 10 to 19, ..., 100 to 199, and so on.
pub(crate) fn rank_bin(rank: u64) -> (u64, u64) {
    let width = 10_u64.pow(rank.ilog10());
    (rank - rank % width, rank - rank % width + width - 1)
}

impl Breakdown {
    /// `log` is the file for the request log, if there is to be one.
    pub(super) fn new(
        network: &Network,
        by_rank: bool,
        legend: Option<Arc<Legend>>,
        log: Option<File>,
    ) -> Self {
        let (consumers, classes) =
            (network.with_role(Role::Consumer).count(), network.cache_shares.len());
        let by_rank = by_rank.then(BTreeMap::new);
        let log =
            log.zip(legend.clone()).map(|(file, legend)| RequestLog::new(file, network, legend));
        Self {
            first_consumer: (network.nodes.len() - consumers) as u32,
            by_consumer: vec![Tally::default(); consumers],
            legend,
            wants_outcomes: classes > 0
                || network.segments.is_some()
                || by_rank.is_some()
                || log.is_some(),
            by_class: (0..classes).map(|_| RequestStats::default()).collect(),
            by_rank,
            goodput: vec![Goodput::default(); network.segments.map_or(0, |_| classes.max(1))],
            log,
            log_file: None,
        }
    }

    /// `None` for a node that is no consumer.
    pub fn of_node(&self, node: u32) -> Option<&Tally> {
        self.by_consumer.get(node.checked_sub(self.first_consumer)? as usize)
    }

    #[inline]
    fn tally_of(&mut self, node: u32) -> Option<&mut Tally> {
        self.by_consumer.get_mut(node.wrapping_sub(self.first_consumer) as usize)
    }

    #[inline]
    pub(super) fn count_for_consumer(&mut self, outcome: &Outcome) {
        self.tally_of(outcome.consumer.0).into_iter().for_each(|tally| tally.add(outcome));
    }

    /// `start` is when the workload began, and `causes` are the events that held the request up.
    #[inline]
    pub(super) fn look_closer(
        &mut self,
        outcome: &Outcome,
        start: Option<Nanos>,
        causes: &[usize],
    ) {
        if self.wants_outcomes {
            self.add_details(outcome, start, causes);
        }
    }

    /// Takes the satisfied requests of a host's report.
    pub(super) fn on_report(&mut self, report: &Report, start: Option<Nanos>) {
        for (consumer, part) in &report.by_consumer {
            self.tally_of(consumer.0).into_iter().for_each(|tally| tally.merge(part));
        }
        report.outcomes.iter().for_each(|outcome| self.look_closer(outcome, start, &[]));
    }

    /// `at` counts from the start of the workload.
    pub(super) fn on_lost(&mut self, at: Nanos, requests: u64, causes: &[usize]) {
        self.log.iter_mut().for_each(|log| log.add_lost(at, requests, causes));
    }

    #[inline(never)]
    fn add_details(&mut self, outcome: &Outcome, start: Option<Nanos>, causes: &[usize]) {
        let Some(legend) = &self.legend else { return };
        let class = legend.class(outcome.content.id);
        self.by_class.get_mut(class).into_iter().for_each(|stats| stats.add(outcome));
        if let Some(by_rank) = &mut self.by_rank
            && let Some(rank) = legend
                .rank(outcome.content.id, outcome.consumer.0.wrapping_sub(self.first_consumer))
        {
            by_rank.entry((class, rank_bin(rank).0)).or_default().add(outcome);
        }
        if let Some(total) = self.goodput.get_mut(class).filter(|_| outcome.answer.is_ok())
            && let Some(own) = goodput(outcome)
        {
            (total.objects, total.sum) = (total.objects + 1, total.sum + own);
        }
        self.log.iter_mut().for_each(|log| log.add(outcome, start.unwrap_or(0), causes));
    }

    /// Returns why there is no log, if writing it has failed.
    pub(super) fn close_log(&mut self) -> Option<String> {
        let closed = self.log.take()?.close().map(|file| self.log_file = Some(file));
        closed.err().map(|error| format!("the request log could not be written: {error}"))
    }
}
