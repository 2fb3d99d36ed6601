//! Seeded random fault schedules.
//!
//! Protocols fail where faults meet, so a fault is often drawn close to the one before, in time and
//! in the network.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::random::{Random, stream};
use icnlab_core::base::units::{Bandwidth, MILLISECOND, Nanos, SECOND, Time};
use icnlab_core::network::{Network, Role};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::Error;
use crate::scenario::chaos::{Action, ChaosEvent, Fault, Target, links_around};

/// The actions that are no repair.
pub(crate) const FAULTS: [Action; 8] = [
    Action::LinkDown,
    Action::LinkBlackhole,
    Action::LinkSet,
    Action::LinkFlap,
    Action::NodeDown,
    Action::CacheWipe,
    Action::Partition,
    Action::Move,
];

/// Between 20% and total loss, a live neighbour is often silent for a whole dead interval. Its
/// degree is then wrong by design.
const LOSS_RATES: [f64; 4] = [0.01, 0.05, 0.2, 1.0];

const BANDWIDTHS: [u64; 3] = [64_000, 1_000_000, 100_000_000];

/// The first schedules are short, and a schedule may have one more fault every this many tries.
const TRIES_PER_LENGTH: usize = 8;

pub(crate) struct Limits {
    /// Some of [`FAULTS`].
    pub actions: Vec<Action>,
    /// The most faults in a schedule. Their repairs come on top.
    pub faults: usize,
}

/// Refuses a hunt whose every schedule would be empty.
pub(super) fn check(network: &Network, limits: &Limits) -> Result<(), Error> {
    let is_router = |id: NodeId| network.node(id).role == Role::Router;
    let is_possible = |action: &Action| match action {
        Action::Partition => {
            network.links.iter().any(|l| l.ends.iter().all(|end| is_router(end.0)))
        }
        Action::Move | Action::CacheWipe => network.ids().any(is_router),
        _ => true,
    };
    match limits.actions.iter().any(is_possible) {
        true => Ok(()),
        false => Err(Error::input("--actions: this network has too few routers for any of these")),
    }
}

/// The schedule with this `number`, sorted by time. Its faults begin within about `horizon`.
pub(super) fn draw(
    network: &Network,
    horizon: Nanos,
    limits: &Limits,
    number: usize,
) -> Vec<ChaosEvent> {
    let mut random = stream(network.seed, "hunt", &number.to_string());
    let faults = random.random_range(1..=limits.faults.min(1 + number / TRIES_PER_LENGTH));
    let mut drawing = Drawing { network, random, near: None };
    let mut events: Vec<ChaosEvent> = Vec::new();
    for _ in 0..faults {
        let at = match (events.last(), drawing.random.random_range(0..8)) {
            (Some(last), 0) => last.at.0,
            (Some(last), 1..5) => last.at.0 + drawing.time_up_to(3 * SECOND),
            _ => whole_millis(drawing.random.random::<f64>() * horizon as f64),
        };
        let action = limits.actions.choose(&mut drawing.random);
        let Some(fault) = action.and_then(|&action| drawing.fault(at, action)) else { continue };
        let repair = drawing.repair(&fault);
        events.extend([fault.event].into_iter().chain(repair));
    }
    events.sort_by_key(|event| event.at);
    events
}

/// Whole milliseconds keep a saved schedule readable.
pub(super) fn whole_millis(time: f64) -> Nanos {
    (time / MILLISECOND as f64) as Nanos * MILLISECOND
}

struct Drawing<'a> {
    network: &'a Network,
    random: Random,
    /// The node that was picked last.
    near: Option<NodeId>,
}

impl Drawing<'_> {
    /// From a millisecond to `longest`, with every order of magnitude as likely.
    fn time_up_to(&mut self, longest: Nanos) -> Nanos {
        let millis = ((longest / MILLISECOND) as f64).powf(self.random.random());
        whole_millis(millis * MILLISECOND as f64)
    }

    /// A node that has a link, and the `role` if one is given.
    fn node(&mut self, role: Option<Role>) -> Option<NodeId> {
        let network = self.network;
        let fits = |id: &NodeId| {
            let node = network.node(*id);
            !node.faces.is_empty() && role.is_none_or(|role| node.role == role)
        };
        let around = |id: NodeId| network.node(id).faces.iter().map(|face| face.peer).chain([id]);
        let near = self.near.filter(|_| self.random.random());
        let mut choices = Vec::from_iter(near.into_iter().flat_map(around).filter(fits));
        if choices.is_empty() {
            choices.extend(network.ids().filter(fits));
        }
        self.near = choices.choose(&mut self.random).copied();
        self.near
    }

    /// Some routers that hang together, and have a link to others.
    fn side(&mut self) -> Option<Vec<NodeId>> {
        let network = self.network;
        let size =
            self.random.random_range(1..=(network.with_role(Role::Router).count() / 2).max(1));
        let (mut side, mut is_inside) = (Vec::new(), vec![false; network.nodes.len()]);
        let mut frontier = vec![self.node(Some(Role::Router))?];
        while side.len() < size && !frontier.is_empty() {
            let id = frontier.swap_remove(self.random.random_range(0..frontier.len()));
            if network.node(id).role == Role::Router
                && !std::mem::replace(&mut is_inside[id.index()], true)
            {
                side.push(id);
                frontier.extend(network.node(id).faces.iter().map(|face| face.peer));
            }
        }
        side.sort_unstable();
        (!links_around(network, &side).is_empty()).then_some(side)
    }

    /// `None` if the network has nothing for the action to act on.
    fn fault(&mut self, at: Nanos, action: Action) -> Option<Fault> {
        let target = match action {
            Action::NodeDown => Target::Node(self.node(None)?),
            Action::CacheWipe => Target::Node(self.node(Some(Role::Router))?),
            Action::Partition => Target::Side(self.side()?),
            Action::Move => Target::Move {
                consumer: self.node(Some(Role::Consumer))?,
                router: self.node(Some(Role::Router))?,
            },
            _ => {
                let end = self.node(None)?;
                Target::Link(self.network.node(end).faces.choose(&mut self.random)?.link)
            }
        };
        let mut fault = Fault::new(at, action, target, self.network);
        let event = &mut fault.event;
        match (action, self.random.random_range(0..4)) {
            (Action::LinkSet, 0) => {
                let delay = self.time_up_to(200 * MILLISECOND);
                (event.delay, event.jitter) = (Some(Time(delay)), Some(Time(delay / 2)));
            }
            (Action::LinkSet, 1) => {
                event.bandwidth = BANDWIDTHS.choose(&mut self.random).copied().map(Bandwidth);
            }
            (Action::LinkSet, _) => event.loss = LOSS_RATES.choose(&mut self.random).copied(),
            (Action::LinkFlap, count) => {
                event.period = Some(Time(2 * self.time_up_to(SECOND)));
                event.count = Some(1 << count);
            }
            (Action::Move, 0 | 1) => event.gap = Some(Time(self.time_up_to(3 * SECOND))),
            _ => {}
        }
        Some(fault)
    }

    /// Half of the faults last, since a repair can hide what they did.
    fn repair(&mut self, fault: &Fault) -> Option<ChaosEvent> {
        let (action, target) = match fault.event.action {
            Action::LinkDown | Action::LinkBlackhole => (Action::LinkUp, fault.target.clone()),
            Action::LinkSet => (Action::LinkSet, fault.target.clone()),
            Action::NodeDown => (Action::NodeUp, fault.target.clone()),
            Action::Partition => (Action::Heal, Target::WholeNetwork),
            _ => return None,
        };
        let at = fault.event.at.0 + self.time_up_to(8 * SECOND);
        self.random.random::<bool>().then(|| Fault::new(at, action, target, self.network).event)
    }
}
