//! What each chaos action does to the links and nodes.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::Nanos;
use icnlab_core::io::Command;
use icnlab_core::network::{LinkCondition, LinkState, Role};

use super::{Commands, Link, NetworkState};
use crate::scenario::chaos::{Action, ChaosEvent, Fault, Target, link_between, links_around};

/// A change that an event makes some time after it was applied.
#[derive(Clone, Copy)]
pub(in crate::run) struct Step {
    at: Nanos,
    /// The event's place in the run's list.
    pub event: usize,
    pub link: usize,
    kind: StepKind,
}

#[derive(Clone, Copy)]
enum StepKind {
    /// The link changes state. `left` counts this change too, so it is odd for a repair.
    Flap { half_period: Nanos, left: u32 },
    /// The gap of a move ends.
    Attach { consumer: NodeId },
}

impl Step {
    /// Whether its event makes no more changes.
    pub fn is_last(&self) -> bool {
        !matches!(self.kind, StepKind::Flap { left: 2.., .. })
    }
}

impl NetworkState {
    /// Applies the run's event number `event`, and returns the links that it acted on.
    pub(in crate::run) fn apply(
        &mut self,
        now: Nanos,
        event: usize,
        fault: &Fault,
        commands: &mut Commands,
    ) -> Vec<usize> {
        let links = match fault.target {
            Target::Link(link) => {
                self.change_link(now, event, link, &fault.event, commands);
                vec![link]
            }
            Target::Node(id) => {
                match fault.event.action {
                    Action::CacheWipe => commands.push((id, Command::WipeCache)),
                    Action::NodeDown => self.switch(now, id, false, commands),
                    Action::NodeUp => self.switch(now, id, true, commands),
                    other => unreachable!("nothing carries out {} on a node", other.name()),
                }
                Vec::new()
            }
            Target::Side(ref side) => {
                let links = links_around(self.network(), side);
                links.iter().for_each(|&link| self.links[link].is_partitioned = true);
                links
            }
            Target::WholeNetwork => (0..self.links.len())
                .filter(|&link| std::mem::take(&mut self.links[link].is_partitioned))
                .collect(),
            Target::Move { consumer, router } => {
                let link = self.link_for_move(consumer, router, commands);
                self.moved_to.insert(consumer, router);
                commands.extend(self.producer_hops(consumer));
                self.hand_over(now, event, consumer, link, fault.event.length())
            }
            Target::Worker(_) => Vec::new(),
        };
        links.iter().for_each(|&link| self.refresh(now, link, commands));
        links
    }

    pub(in crate::run) fn step_at(&self) -> Option<Nanos> {
        self.steps.iter().map(|step| step.at).min()
    }

    /// Carries out the earliest step, and returns it.
    pub(in crate::run) fn take_step(
        &mut self,
        now: Nanos,
        commands: &mut Commands,
    ) -> Option<Step> {
        let earliest = (0..self.steps.len()).min_by_key(|&index| self.steps[index].at)?;
        let step = self.steps.remove(earliest);
        match step.kind {
            StepKind::Flap { half_period, left } => {
                self.links[step.link].own_state =
                    if left % 2 == 1 { LinkState::Up } else { LinkState::Down };
                let kind = StepKind::Flap { half_period, left: left - 1 };
                self.steps.extend((left > 1).then(|| Step {
                    at: step.at + half_period,
                    kind,
                    ..step
                }));
            }
            StepKind::Attach { .. } => self.attach(step.link),
        }
        self.refresh(now, step.link, commands);
        Some(step)
    }

    fn change_link(
        &mut self,
        now: Nanos,
        event: usize,
        index: usize,
        order: &ChaosEvent,
        commands: &mut Commands,
    ) {
        let link = &mut self.links[index];
        link.own_state = match order.action {
            Action::LinkDown | Action::LinkFlap => LinkState::Down,
            Action::LinkUp => LinkState::Up,
            Action::LinkBlackhole => LinkState::Blackhole,
            _ => {
                let profile =
                    order.applied_to(link.condition.profile, self.wiring.links[index].profile);
                return self.update(now, index, profile, commands);
            }
        };
        link.is_partitioned &= order.action != Action::LinkUp;
        // The latest order for a link stands, so this one ends any flapping.
        self.steps
            .retain(|step| !(step.link == index && matches!(step.kind, StepKind::Flap { .. })));
        self.steps.extend(order.flaps().map(|(half_period, left)| {
            let kind = StepKind::Flap { half_period, left };
            Step { at: now + half_period, event, link: index, kind }
        }));
    }

    fn switch(&mut self, now: Nanos, id: NodeId, up: bool, commands: &mut Commands) {
        self.switched_on[id.index()] = up;
        if !up {
            commands.push((id, Command::Stop));
        }
        self.refresh_links(now, id, commands);
        if up {
            commands.push((id, Command::Start));
        }
    }

    /// The link between the two. If there is none, a detached one is added.
    pub(super) fn link_for_move(
        &mut self,
        consumer: NodeId,
        router: NodeId,
        commands: &mut Commands,
    ) -> usize {
        link_between(self.network(), consumer, router).unwrap_or_else(|| {
            let index = self.links.len();
            self.wiring.add_link(consumer, router);
            let spec = &self.wiring.links[index];
            self.links
                .push(Link { is_detached: true, ..Link::new(LinkCondition::down(spec.profile)) });
            commands.extend(spec.ends.map(|(id, face)| self.add_face(id, face)));
            index
        })
    }

    /// Detaches a consumer from all its links, and attaches it to `link` after the gap. Returns
    /// those links.
    fn hand_over(
        &mut self,
        now: Nanos,
        event: usize,
        consumer: NodeId,
        link: usize,
        gap: Nanos,
    ) -> Vec<usize> {
        let own = self.wiring.node(consumer).faces.iter().map(|face| face.link);
        let mut links = Vec::from_iter(own.filter(|&old| !self.links[old].is_detached));
        links.iter().for_each(|&old| self.links[old].is_detached = true);
        self.steps
            .retain(|step| !matches!(step.kind, StepKind::Attach { consumer: c } if c == consumer));
        if gap == 0 {
            self.attach(link);
            links.push(link);
        } else {
            self.steps.push(Step {
                at: now + gap,
                event,
                link,
                kind: StepKind::Attach { consumer },
            });
        }
        links
    }

    /// A consumer that moves joins its new router's side of any partition.
    fn attach(&mut self, link: usize) {
        (self.links[link].is_detached, self.links[link].is_partitioned) = (false, false);
    }

    /// Hop reduction is measured against the planned routes from where a consumer is now.
    pub(super) fn producer_hops(&self, consumer: NodeId) -> Option<(NodeId, Command)> {
        let &router = self.moved_to.get(&consumer)?;
        let hops = |to: NodeId| self.routing.planned().hops(router, to).saturating_add(1);
        let hops = self.network().with_role(Role::Producer).map(hops).collect();
        Some((consumer, Command::ProducerHops(hops)))
    }
}
