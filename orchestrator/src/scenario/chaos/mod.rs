//! Chaos events: how they are written, what they act on, and a run's schedule of them.

mod event;
mod fault;
mod moves;
mod random;

use std::borrow::Cow;

pub(crate) use event::{Action, ChaosEvent, Operands};
pub(crate) use fault::{Fault, Target, add_link_for_move, link_between, links_around};
use icnlab_core::base::settings::SettingError;
use icnlab_core::base::units::Nanos;
use icnlab_core::network::{LinkProfile, Network};
pub(crate) use moves::RandomMoves;
pub(crate) use random::RandomChaos;

/// The scenario's scripted and random events, sorted by time. Random ones fall within `horizon`,
/// the expected length of the workload, if it has one.
///
/// An event may name a link that a move brings. Such links follow the network's own, in the order
/// of the moves.
pub(crate) fn schedule(
    scripted: &[ChaosEvent],
    random: (Option<&RandomChaos>, Option<&RandomMoves>),
    network: &Network,
    horizon: Option<Nanos>,
) -> Result<Vec<Fault>, SettingError> {
    let mut drawn = Vec::new();
    if let Some(chaos) = random.0 {
        drawn.extend(chaos.draw(network, horizon).map_err(|e| e.within("random_chaos"))?);
    }
    if let Some(moves) = random.1 {
        drawn.extend(moves.draw(network, horizon).map_err(|e| e.within("random_moves"))?);
    }
    let resolve = |(index, event): (usize, &ChaosEvent), network: &Network| {
        event.resolve(network).map_err(|error| error.within(&format!("chaos.{index}")))
    };
    let moves = scripted.iter().enumerate().filter(|(_, event)| event.action == Action::Move);
    let moves = moves.map(|entry| resolve(entry, network)).collect::<Result<Vec<_>, _>>()?;
    let mut in_order = Vec::from_iter(moves.iter().chain(&drawn));
    in_order.sort_by_key(|fault| fault.event.at);
    let mut extended = Cow::Borrowed(network);
    for fault in in_order {
        if let Target::Move { consumer, router } = fault.target
            && link_between(&extended, consumer, router).is_none()
        {
            fault::check_move(&extended, consumer, router).map_err(|e| e.within("chaos"))?;
            add_link_for_move(extended.to_mut(), consumer, router);
        }
    }
    let faults = scripted.iter().enumerate().map(|entry| resolve(entry, &extended));
    let mut faults = faults.collect::<Result<Vec<_>, _>>()?;
    faults.extend(drawn);
    faults.sort_by_key(|fault| fault.event.at);
    Ok(faults)
}

/// Each profile that one of the network's own links has at some time during the run, with the link.
pub(crate) fn profiles(network: &Network, faults: &[Fault]) -> Vec<(usize, LinkProfile)> {
    let mut current: Vec<LinkProfile> = network.links.iter().map(|link| link.profile).collect();
    let mut all: Vec<_> = current.iter().copied().enumerate().collect();
    for fault in faults.iter().filter(|fault| fault.event.action == Action::LinkSet) {
        if let Some(link) = fault.link().filter(|&link| link < current.len()) {
            current[link] = fault.event.applied_to(current[link], network.links[link].profile);
            all.push((link, current[link]));
        }
    }
    all
}
