//! Takes back the nodes' latest reports, for an event that is learnt of after its effects.

use icnlab_core::base::units::Nanos;

use super::{Activity, Change, Convergence, EventRecord};

/// An activity, with what is needed to take it back.
pub(super) struct Undo {
    at: Nanos,
    activity: Activity,
    held_before: Option<u8>,
    right_since_before: Nanos,
}

impl Convergence {
    pub(in crate::run) fn set_look_back(&mut self, span: Nanos) {
        self.look_back = Some(span);
    }

    /// Takes back what was reported to have happened after `time`, and returns it. An event that
    /// is learnt of late can then be opened at its own time, and get what followed from it.
    pub(in crate::run) fn rewind(&mut self, time: Nanos) -> Vec<(Nanos, Activity)> {
        let first = self.recent.iter().position(|undo| undo.at > time);
        let undone = self.recent.split_off(first.unwrap_or(self.recent.len()));
        undone.iter().rev().for_each(|undo| self.undo(undo));
        self.count_wrong();
        self.update_verdict();
        // Reports from several hosts arrive out of order, so some of these were in time.
        let (earlier, later): (Vec<_>, _) =
            undone.iter().map(|undo| (undo.at, undo.activity)).partition(|&(at, _)| at <= time);
        earlier.into_iter().for_each(|(at, activity)| self.on_activity(at, activity));
        later
    }

    fn undo(&mut self, &Undo { at, activity, held_before, right_since_before }: &Undo) {
        self.right_since = right_since_before;
        match activity {
            Activity::Message => self.record_at(at).into_iter().for_each(|r| r.edp_messages -= 1),
            Activity::Degree { degree, .. } if held_before == Some(degree) => {}
            Activity::Degree { node, .. } => {
                self.held[node.index()] = held_before;
                self.history.as_mut().and_then(Vec::pop);
                if let Some(EventRecord { changes, .. }) = self.records.last_mut()
                    && let Some(Change { steps, .. }) = changes.get_mut(&node)
                {
                    steps.pop();
                    if steps.is_empty() {
                        changes.remove(&node);
                    }
                }
            }
        }
    }

    pub(super) fn remember(&mut self, at: Nanos, activity: Activity, held_before: Option<u8>) {
        let Some(look_back) = self.look_back else { return };
        while self.recent.pop_front_if(|oldest| oldest.at + look_back < at).is_some() {}
        let right_since_before = self.right_since;
        self.recent.push_back(Undo { at, activity, held_before, right_since_before });
    }
}

#[cfg(test)]
mod tests {
    use icnlab_core::base::ids::NodeId;
    use rand::RngExt;

    use super::super::Status;
    use super::*;
    use crate::scenario::chaos::{Action, ChaosEvent, Fault, Target};

    fn open(convergence: &mut Convergence, at: Nanos, expected: [Option<u8>; 3]) {
        let event = ChaosEvent::new(at, Action::WorkerLost);
        let fault = Fault { event, target: Target::Worker(0) };
        convergence.open(at, fault, expected.into(), Status::Overtaken);
    }

    fn describe(convergence: &Convergence) -> String {
        let records = convergence.records().iter().map(|record| {
            let changes =
                record.changes.iter().map(|(id, change)| (id, change.from, &change.steps));
            let verdict = (record.status, record.reconverged, &record.stale);
            format!("{:?}", (verdict, record.edp_messages, Vec::from_iter(changes)))
        });
        format!("{:?}", (Vec::from_iter(records), &convergence.history, convergence.wrong))
    }

    #[test]
    fn an_event_that_is_learnt_of_late_is_recorded_as_if_it_had_been_known() {
        let mut random = icnlab_core::base::random::stream(1, "rewind", "");
        for _ in 0..500 {
            // Node 1 reports 5 late, and node 2 goes down at 20.
            let mut reports = Vec::from_iter((1..40).map(|arrival| {
                let (node, degree) = (random.random_range(0..3), random.random_range(0..2));
                let change = Activity::Degree { node: NodeId(node), degree };
                let at = 10 + arrival - if node == 1 { 5 } else { 0 };
                (at, if random.random_bool(0.3) { Activity::Message } else { change })
            }));
            let (before, after) = ([Some(0); 3], [Some(1), Some(0), None]);
            let [mut late, mut known] = [(); 2].map(|()| {
                let mut convergence = Convergence::new(before.into(), true);
                convergence.set_look_back(100);
                open(&mut convergence, 0, before);
                convergence
            });
            let report = |convergence: &mut Convergence, reports: &[(Nanos, Activity)]| {
                reports.iter().for_each(|&(at, activity)| convergence.on_activity(at, activity));
            };
            report(&mut late, &reports);
            let followed = late.rewind(20);
            open(&mut late, 20, after);
            report(&mut late, &followed);

            let later = Vec::from_iter(reports.extract_if(.., |(at, _)| *at > 20));
            report(&mut known, &reports);
            open(&mut known, 20, after);
            report(&mut known, &later);
            assert_eq!(describe(&late), describe(&known));
        }
    }
}
