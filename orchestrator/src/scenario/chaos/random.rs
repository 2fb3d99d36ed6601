//! A seeded schedule of failures and repairs.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::random::{Random, stream};
use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::units::{MAX_TIME, MILLISECOND, Nanos, Time};
use icnlab_core::network::{Network, Role};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

use super::{Action, Fault, Target};

/// Each failure and its repair go into the results, so their number is limited.
pub(super) const MAX_FAILURES: u64 = 50_000;

/// The scenario's `[random_chaos]` table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RandomChaos {
    /// Mean time between failures, over the whole network.
    mtbf: Time,
    /// Mean time to repair.
    mttr: Time,
    /// Each failure is one of these, with equal chance.
    #[serde(default = "only_link_down")]
    actions: Vec<Action>,
}

fn only_link_down() -> Vec<Action> {
    vec![Action::LinkDown]
}

impl RandomChaos {
    /// Failures form a Poisson process. Each hits a link or router that is working at the
    /// time, and is repaired after an exponential time, even if that falls past the horizon.
    pub(super) fn draw(
        &self,
        network: &Network,
        horizon: Option<Nanos>,
    ) -> Result<Vec<Fault>, SettingError> {
        self.check(horizon)?;
        let mut random = stream(network.seed, "chaos", "");
        let routers: Vec<NodeId> = network.with_role(Role::Router).collect();
        let mut link_repairs = vec![0; network.links.len()];
        let mut router_repairs = vec![0; routers.len()];
        let mut faults = Vec::new();
        let mut now = 0;
        for _ in 0..2 * MAX_FAILURES {
            now += exponential(self.mtbf, &mut random);
            if now > horizon.unwrap_or(MAX_TIME) {
                break;
            }
            let action = self.actions[random.random_range(0..self.actions.len())];
            let on_node = action == Action::NodeDown;
            let repairs = if on_node { &mut router_repairs } else { &mut link_repairs };
            let Some(victim) = pick_working(repairs, now, &mut random) else { continue };
            repairs[victim] = (now + exponential(self.mttr, &mut random)).min(MAX_TIME);
            let (target, repair) = match on_node {
                true => (Target::Node(routers[victim]), Action::NodeUp),
                false => (Target::Link(victim), Action::LinkUp),
            };
            faults.push(Fault::new(now, action, target.clone(), network));
            faults.push(Fault::new(repairs[victim], repair, target, network));
        }
        Ok(faults)
    }

    fn check(&self, horizon: Option<Nanos>) -> Result<(), SettingError> {
        require(self.mtbf.0 >= MILLISECOND, "mtbf", "at least 1ms")?;
        require(self.mttr.0 >= MILLISECOND, "mttr", "at least 1ms")?;
        let failures = [Action::LinkDown, Action::LinkBlackhole, Action::NodeDown];
        let valid = !self.actions.is_empty() && self.actions.iter().all(|a| failures.contains(a));
        require(valid, "actions", "one or more of link-down, link-blackhole and node-down")?;
        check_count(horizon, self.mtbf, "mtbf", "failures")
    }
}

/// Refuses a mean `interval` that would give too many `events` within the horizon.
pub(super) fn check_count(
    horizon: Option<Nanos>,
    interval: Time,
    key: &str,
    events: &str,
) -> Result<(), SettingError> {
    let expected = horizon.unwrap_or(0) / interval.0;
    let cause = format!("gives about {expected} {events}, over the limit of {MAX_FAILURES}");
    if expected > MAX_FAILURES { Err(SettingError::new(key, cause)) } else { Ok(()) }
}

/// In whole milliseconds, which keeps the recorded schedule readable.
pub(super) fn exponential(mean: Time, random: &mut Random) -> Nanos {
    let time = (mean.0 as f64 * random.sample::<f64, _>(Exp1)).min(MAX_TIME as f64);
    (time / MILLISECOND as f64).round().max(1.0) as Nanos * MILLISECOND
}

fn pick_working(repaired_at: &[Nanos], now: Nanos, random: &mut Random) -> Option<usize> {
    let works = |index: &usize| repaired_at[*index] <= now;
    // The first try almost always succeeds, which spares a pass over a large network.
    let first_try = random.random_range(0..=repaired_at.len().checked_sub(1)?);
    Some(first_try).filter(works).or_else(|| {
        (0..repaired_at.len()).filter(works).collect::<Vec<_>>().choose(random).copied()
    })
}
