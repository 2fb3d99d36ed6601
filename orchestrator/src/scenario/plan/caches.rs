//! Sharing the cache budget out among the routers.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::packet::Content;
use icnlab_core::base::settings::SettingError;
use icnlab_core::base::units::Capacity;
use icnlab_core::network::graph::betweenness;
use icnlab_core::network::{Network, Role};
use icnlab_inputs::InputError;
use icnlab_inputs::topology::TopologyNode;
use icnlab_inputs::workload::{Demand, Workload};

use crate::scenario::{CacheSettings, Spread};

const DEFAULT_CACHE: Capacity = Capacity::Items(50);

/// A strategy that knows the demand fills every cache, so all that room is really used.
const MAX_KNOWN_COPIES: u64 = 2_000_000;

/// A router with a size of its own in the topology keeps it. With `ratio`, the others share
/// what is left of the budget.
pub(super) fn size(network: &mut Network, nodes: &[&TopologyNode], cache: &CacheSettings) {
    let mut sharing = Vec::new();
    let mut taken = 0.0;
    for (index, node) in nodes.iter().enumerate().filter(|(_, node)| node.role == Role::Router) {
        let Some(own) = node.cache else {
            sharing.push(index);
            continue;
        };
        network.nodes[index].capacity = own;
        taken += match own {
            Capacity::Items(items) => items as f64,
            Capacity::Bytes(bytes) => bytes as f64 / network.mean_size,
        };
    }
    let from_ratio = cache.ratio.map(|ratio| {
        let each = (ratio * network.catalogue as f64 - taken) / sharing.len().max(1) as f64;
        Capacity::Items((each.round() as u32).into())
    });
    let mean = from_ratio.or(cache.size).unwrap_or(DEFAULT_CACHE);
    let scores: Vec<f64> = match cache.spread {
        Spread::Uniform => vec![1.0; nodes.len()],
        Spread::Degree => network.nodes.iter().map(|node| node.faces.len() as f64).collect(),
        Spread::Betweenness => betweenness(network),
    };
    let weights: Vec<f64> = sharing.iter().map(|&index| scores[index]).collect();
    for (index, amount) in sharing.into_iter().zip(apportion(mean.amount(), &weights)) {
        network.nodes[index].capacity = match mean {
            Capacity::Items(_) => Capacity::Items(amount.min(u32::MAX.into())),
            Capacity::Bytes(_) => Capacity::Bytes(amount),
        };
    }
}

/// Whole shares in proportion to `weights` that average `mean`, by largest remainder.
fn apportion(mean: u64, weights: &[f64]) -> Vec<u64> {
    if weights.windows(2).all(|pair| pair[0] == pair[1]) {
        return vec![mean; weights.len()];
    }
    let (total, sum) = (mean as f64 * weights.len() as f64, weights.iter().sum::<f64>());
    let quotas: Vec<f64> = weights.iter().map(|weight| total * weight / sum).collect();
    let mut shares: Vec<u64> = quotas.iter().map(|&quota| quota as u64).collect();
    let left = quotas.iter().map(|quota| quota.fract()).sum::<f64>().round() as usize;
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by(|&a, &b| quotas[b].fract().total_cmp(&quotas[a].fract()));
    order.into_iter().take(left).for_each(|index| shares[index] += 1);
    shares
}

/// The true popularity of as many contents as the caches could hold.
pub(super) fn demand(
    network: &Network,
    workload: &Workload,
) -> Result<Vec<(Content, f64)>, InputError> {
    let items = network.ids().map(|id| network.cache_items(id).min(network.catalogue));
    let copies = items.fold(0, u64::saturating_add);
    if copies > MAX_KNOWN_COPIES {
        let name = &network.strategy.name;
        let cause = format!("`{name}` fills at most {MAX_KNOWN_COPIES} items in all, not {copies}");
        return Err(SettingError::new("cache.strategy", cause).into());
    }
    // Where room is in bytes, a small content can be worth more than a more popular one.
    let in_bytes = network.nodes.iter().any(|node| matches!(node.capacity, Capacity::Bytes(1..)));
    let top = if in_bytes { (10 * copies).min(MAX_KNOWN_COPIES) } else { copies };
    let entry = |Demand { content, producer, size, share }| {
        (Content { id: content, producer: NodeId(producer), size }, share)
    };
    Ok(workload.demand(top as usize)?.into_iter().map(entry).collect())
}

/// The largest content that any cache can hold. There is no limit where a cache counts items,
/// nor where caching is off, since it is then not for lack of room that nothing is stored.
pub(super) fn largest_content(network: &Network) -> u64 {
    let limits = network.nodes.iter().filter_map(|node| match node.capacity {
        Capacity::Items(0) | Capacity::Bytes(0) => None,
        Capacity::Items(_) => Some(u64::MAX),
        Capacity::Bytes(bytes) => Some(bytes),
    });
    let fits_a_segment = |&largest: &u64| network.segments.is_some_and(|s| s.size.0 <= largest);
    let largest = limits.max().filter(|largest| !fits_a_segment(largest));
    largest.filter(|_| network.strategy.name != "none").unwrap_or(u64::MAX)
}
