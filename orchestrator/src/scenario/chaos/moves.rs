//! A seeded schedule of consumers' moves.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::random::stream;
use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::units::{MAX_TIME, MILLISECOND, Nanos, Time};
use icnlab_core::network::{Network, Role};
use rand::seq::{IndexedMutRandom, IndexedRandom};
use serde::{Deserialize, Serialize};

use super::random::{MAX_FAILURES, check_count, exponential};
use super::{Action, Fault, Target};

/// The scenario's `[random_moves]` table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RandomMoves {
    /// Mean time between moves, over all consumers.
    interval: Time,
    gap: Option<Time>,
    #[serde(default)]
    to: Destination,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Destination {
    /// A router next to the consumer's present one.
    #[default]
    #[serde(alias = "neighbor")]
    Neighbour,
    /// Any other router.
    Any,
}

impl RandomMoves {
    /// Moves form a Poisson process, and each falls to any consumer with equal chance.
    pub(super) fn draw(
        &self,
        network: &Network,
        horizon: Option<Nanos>,
    ) -> Result<Vec<Fault>, SettingError> {
        require(self.interval.0 >= MILLISECOND, "interval", "at least 1ms")?;
        check_count(horizon, self.interval, "interval", "moves")?;
        let routers_beside = |id: NodeId| {
            let peers = network.node(id).faces.iter().map(|face| face.peer);
            peers.filter(|&peer| network.node(peer).role == Role::Router)
        };
        let routers = Vec::from_iter(network.with_role(Role::Router));
        let consumers = network.with_role(Role::Consumer);
        let mut places =
            Vec::from_iter(consumers.filter_map(|id| Some((id, routers_beside(id).next()?))));
        places.retain(|&(_, router)| match self.to {
            Destination::Neighbour => routers_beside(router).next().is_some(),
            Destination::Any => routers.len() > 1,
        });
        if places.is_empty() {
            return Err(SettingError::new("", "no consumer has another router to move to"));
        }

        let mut random = stream(network.seed, "moves", "");
        let end = horizon.unwrap_or(MAX_TIME).min(MAX_TIME - self.gap.map_or(0, |gap| gap.0));
        let (mut faults, mut now) = (Vec::new(), 0);
        for _ in 0..2 * MAX_FAILURES {
            now += exponential(self.interval, &mut random);
            let place = places.choose_mut(&mut random).filter(|_| now <= end);
            let Some((consumer, router)) = place else { break };
            let choices: Vec<NodeId> = match self.to {
                Destination::Neighbour => routers_beside(*router).collect(),
                Destination::Any => routers.iter().copied().filter(|id| id != router).collect(),
            };
            *router = *choices.choose(&mut random).unwrap_or(router);
            let target = Target::Move { consumer: *consumer, router: *router };
            faults.push_mut(Fault::new(now, Action::Move, target, network)).event.gap = self.gap;
        }
        Ok(faults)
    }
}
