//! Caching at the edge only.

use icnlab_plugin::{
    About, ContentId, Context, Data, Installed, Interest, Miss, Nanos, Network, Placement, Plugin,
    SettingError,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Edge;

impl Plugin for Edge {
    type Part = dyn Placement;

    const ABOUT: About = About {
        name: "edge",
        summary: "Only the first cache on a consumer's path looks up and stores",
        citation: "Fayazbakhsh et al., Less pain, most of the gain: incrementally deployable ICN, 2013",
        parameters: &[],
    };

    fn install(self, network: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        let lifetime = network.interest.lifetime.0;
        Ok(Installed::placement(move |_| Router {
            awaited: FxHashMap::default(),
            lifetime,
            prune_at_len: 0,
        }))
    }
}

struct Router {
    /// What has been asked for through routers without a cache, and until when its Data may come.
    /// The Data's header could not say so, since it knows nothing of aggregated Interests.
    awaited: FxHashMap<ContentId, Nanos>,
    lifetime: Nanos,
    prune_at_len: usize,
}

/// The Interest's header field that says it has passed a cache.
const PASSED: usize = 0;

impl Placement for Router {
    fn looks_up(&mut self, interest: &Interest, _: &mut Context<'_>) -> bool {
        interest.header[PASSED] == 0
    }

    fn on_miss(&mut self, interest: &mut Interest, _: Miss, node: &mut Context<'_>) {
        let is_first_cache = node.has_cache() && interest.header[PASSED] == 0;
        interest.header[PASSED] |= u32::from(is_first_cache);
        if is_first_cache && interest.hops > 1 {
            if self.awaited.len() >= self.prune_at_len {
                self.awaited.retain(|_, until| *until > node.now());
                self.prune_at_len = 2 * self.awaited.len() + 16;
            }
            self.awaited.insert(interest.content.id, node.now() + self.lifetime);
        }
    }

    fn on_data(&mut self, data: &mut Data, for_consumer: bool, node: &mut Context<'_>) -> bool {
        if self.awaited.is_empty() {
            return for_consumer;
        }
        self.awaited.remove(&data.content.id).is_some_and(|until| until > node.now())
            || for_consumer
    }
}
