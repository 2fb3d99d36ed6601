//! The warnings that are known before a run starts.

use icnlab_core::base::units::Time;
use icnlab_core::network::{Network, Role};
use icnlab_inputs::OptionalKey;
use icnlab_inputs::topology::Topology;

use crate::base::warnings::{Code, Warning};
use crate::scenario::Settings;
use crate::scenario::chaos::{self, Fault};

/// How far rounding to whole items may move the total cache from `cache.ratio`, as a share of it.
const ROUNDING_TOLERANCE: f64 = 0.2;

pub(super) fn before_run(
    settings: &Settings,
    network: &Network,
    topology: &Topology,
    faults: &[Fault],
    objects: u64,
) -> Vec<Warning> {
    let keys = settings.optional_keys();
    let unused = keys.iter().filter(|key| !key.is_used).map(unused_key);
    let others = [
        idle_queue(settings, network, topology, faults),
        clamped_jitter(network, faults),
        idle_suppression(settings),
        rounded_ratio(settings, network),
        no_repeats(settings, network, objects),
        topology.similar_names.as_ref().map(|message| Code::SimilarNames.warn(message)),
    ];
    unused.chain(others.into_iter().flatten()).collect()
}

pub(crate) fn unused_key(OptionalKey { key, needs, .. }: &OptionalKey) -> Warning {
    Code::SettingIgnored.warn(format!("{key} has no effect, because it needs {needs}"))
}

fn name_of(network: &Network, link: usize) -> String {
    network.links[link].ends.map(|(id, _)| network.node(id).name.as_str()).join(" - ")
}

fn idle_queue(
    settings: &Settings,
    network: &Network,
    topology: &Topology,
    faults: &[Fault],
) -> Option<Warning> {
    let mut is_limited = vec![false; network.links.len()];
    for (link, profile) in chaos::profiles(network, faults) {
        is_limited[link] |= profile.bandwidth.is_some();
    }
    // A queue for all links has done its job if any of them has a bandwidth.
    let for_all = settings.topology.queue.filter(|_| is_limited.contains(&true));
    let is_idle = |&link: &usize| {
        !is_limited[link] && topology.links[link].queue.is_some_and(|queue| Some(queue) != for_all)
    };
    let link = (0..network.links.len()).find(is_idle)?;
    Some(Code::SettingIgnored.warn(format!(
        "the `queue` of the link {} has no effect, because packets wait only for a link with a \
         `bandwidth`; set topology.bandwidth",
        name_of(network, link)
    )))
}

fn clamped_jitter(network: &Network, faults: &[Fault]) -> Option<Warning> {
    let mut profiles = chaos::profiles(network, faults).into_iter();
    let (link, profile) = profiles.find(|(_, profile)| profile.jitter > profile.delay)?;
    Some(Code::SettingIgnored.warn(format!(
        "the `jitter` of the link {} is {}, but is held to its delay of {}, since no packet can \
         arrive before it leaves; lower `jitter` or raise `delay`",
        name_of(network, link),
        Time(profile.jitter),
        Time(profile.delay)
    )))
}

fn idle_suppression(settings: &Settings) -> Option<Warning> {
    let lifetime = settings.interest.lifetime;
    let suppression = settings.interest.suppression.filter(|&time| time >= lifetime)?;
    Some(Code::SettingIgnored.warn(format!(
        "interest.suppression of {suppression} has no effect, because a PIT entry expires first; \
         set it below interest.lifetime ({lifetime})"
    )))
}

fn rounded_ratio(settings: &Settings, network: &Network) -> Option<Warning> {
    let ratio = settings.cache.ratio.filter(|&ratio| ratio > 0.0)?;
    let wanted = ratio * network.catalogue as f64;
    let items: f64 = network.ids().map(|id| network.cache_items(id) as f64).sum();
    let routers = network.with_role(Role::Router).count();
    let asked = format!("cache.ratio = {ratio} is {wanted:.1} items for {routers} routers");
    if network.strategy.name == "none" {
        None
    } else if items == 0.0 {
        Some(Code::NoCacheRoom.warn(format!(
            "{asked}, which rounds to no cache at all; raise cache.ratio or workload.contents"
        )))
    } else {
        ((items - wanted).abs() > ROUNDING_TOLERANCE * wanted).then(|| {
            Code::SettingIgnored.warn(format!(
                "{asked}, but their caches come to {items}, each being a whole number of items or \
                 the topology's own size; raise workload.contents, or set cache.size"
            ))
        })
    }
}

fn no_repeats(settings: &Settings, network: &Network, objects: u64) -> Option<Warning> {
    let requests = network.requests;
    (settings.workload.file.is_some() && requests > 1 && objects == requests).then(|| {
        Code::NoRepeats.warn(format!(
            "no content comes twice in the trace's {requests} requests, so nothing can hit; check \
             that workload.format and workload.columns.content pick the right field"
        ))
    })
}
