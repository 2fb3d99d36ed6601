//! The requests to come, for a policy that is allowed to know them.

use icnlab_core::base::ids::ContentId;
use icnlab_core::base::settings::require;
use icnlab_core::network::Network;
use icnlab_inputs::InputError;
use icnlab_inputs::workload::Workload;

use super::Length;
use crate::scenario::chaos::Fault;

/// A run holds about 40 bytes for each.
const MAX_REQUESTS: u64 = 25_000_000;

/// The content of each of the workload's requests. A cache can keep its place in that list only if
/// every request reaches it, so a run that is set to lose some is refused.
pub(super) fn requests(
    mut workload: Workload,
    network: &Network,
    length: Length,
    faults: &[Fault],
) -> Result<Vec<ContentId>, InputError> {
    let check = |holds: bool, since: &str| {
        require(holds, "cache.policy", &format!("one that needs no known future, since {since}"))
    };
    let count = network.requests;
    check(count > 0, "the workload has no requests")?;
    check(length == Length::AsPlanned, "the run has no end")?;
    check(
        count <= MAX_REQUESTS,
        &format!("{count} requests are over the limit of {MAX_REQUESTS}"),
    )?;
    check(network.segments.is_none(), "contents have segments")?;
    check(network.cache_shares.iter().all(Option::is_none), "classes have shares of the cache")?;
    check(faults.is_empty(), "the run has chaos")?;
    check(network.links.iter().all(|link| link.profile.loss == 0.0), "a link loses packets")?;
    let mut contents = Vec::with_capacity(count as usize);
    while let Some(request) = workload.next_request()? {
        contents.push(request.content);
    }
    Ok(contents)
}
