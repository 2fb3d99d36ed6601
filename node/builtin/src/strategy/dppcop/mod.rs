//! Dynamic Partitioning and Popularity-based Caching for Optimized Performance: at most one
//! copy in each partition that Data enters through its head.

mod partition;
mod sliding_window;

use icnlab_plugin::{
    About, ContentId, Context, Data, Header, Installed, Interest, Miss, Network, NodeId, Placement,
    Plugin, Served, SettingError, require,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::partition::{partition, slowness};
use self::sliding_window::SlidingWindow;
use super::pdc::{DEFAULT_MAX_WINDOW, MAX_WINDOW, THETA, window_length};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Dppcop {
    theta: f64,
    beta: f64,
    threshold: f64,
    max_window: u32,
}

impl Default for Dppcop {
    fn default() -> Self {
        Self { theta: 0.1, beta: 30.0, threshold: 2.0, max_window: DEFAULT_MAX_WINDOW }
    }
}

impl Plugin for Dppcop {
    type Part = dyn Placement;

    const ABOUT: About = About {
        name: "dppcop",
        summary: "Partition the routers; store one copy of what is popular in each partition",
        citation: "Kumar and Tiwari, Dynamic partitioning and popularity based caching for optimized performance in content-centric fog networks, 2023",
        parameters: &[
            THETA,
            ("beta", "The most that a merge may raise the sum of squared distances to heads"),
            ("threshold", "The least placement score, requests × relative distance, that stores"),
            MAX_WINDOW,
        ],
    };

    fn install(self, network: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        let Self { theta, beta, threshold, max_window } = self;
        require(beta >= 0.0, "beta", "0 or more")?;
        require(threshold >= 0.0, "threshold", "0 or more")?;
        let length = window_length(theta, max_window, network)?;
        let slowness = slowness(network);
        let (partitions, scatter) = partition(network, &slowness, beta)?;

        // Each producer is a partition of its own.
        let mut heads: Vec<NodeId> = network.ids().collect();
        let name = |id: &NodeId| network.node(*id).name.as_str();
        let mut listed = Vec::new();
        for partition in &partitions {
            partition.routers.iter().for_each(|id| heads[id.index()] = partition.head);
            let routers: Vec<&str> = partition.routers.iter().map(name).collect();
            listed.push(json!({ "head": name(&partition.head), "routers": routers }));
        }
        let faces: Vec<Vec<f32>> = (network.nodes.iter())
            .map(|node| node.faces.iter().map(|face| slowness[face.link]).collect())
            .collect();
        let installed = Installed::placement(move |id| Router {
            head: heads[id.index()].0,
            threshold,
            slowness: faces[id.index()].clone(),
            window: SlidingWindow::new(length),
        });
        Ok(installed.with_details(json!({
            "window": length,
            "partition_count": listed.len(),
            "sum_of_squares": scatter,
            "partitions": listed,
        })))
    }
}

struct Router {
    head: u32,
    threshold: f64,
    /// The slowness of the link on each face.
    slowness: Vec<f32>,
    window: SlidingWindow,
}

// Header fields. Distances and slowness travel as the bits of an `f32`.
/// `S.PH` and `O.PH`: the serving node's head, and the last head passed.
const SOURCE_HEAD: usize = 0;
const LAST_HEAD: usize = 1;
/// `φ`: whether the partition may still take a copy.
const ENABLED: usize = 2;
/// `Dist(I)`.
const INTEREST_DISTANCE: usize = 3;
/// The slowness of the narrowest link that this packet has crossed.
const BOTTLENECK: usize = 4;

impl Router {
    /// The packet's bottleneck, now that it has crossed one more link.
    fn bottleneck(&self, header: &Header, node: &Context<'_>) -> f32 {
        let last = node.arrival_face().map_or(0.0, |face| self.slowness[face]);
        f32::from_bits(header[BOTTLENECK]).max(last)
    }
}

impl Placement for Router {
    fn on_miss(&mut self, interest: &mut Interest, _: Miss, node: &mut Context<'_>) {
        interest.header[BOTTLENECK] = self.bottleneck(&interest.header, node).to_bits();
        if node.has_cache() {
            self.window.push(interest.content.id);
        }
    }

    fn on_serve(
        &mut self,
        interest: &Interest,
        header: &mut Header,
        node: &mut Context<'_>,
    ) -> Served {
        let distance = f32::from(interest.hops) * self.bottleneck(&interest.header, node);
        header[INTEREST_DISTANCE] = distance.to_bits();
        header[SOURCE_HEAD] = self.head;
        header[LAST_HEAD] = self.head;
        Served::KeepCopy
    }

    fn on_data(&mut self, data: &mut Data, _: bool, node: &mut Context<'_>) -> bool {
        let header = &mut data.header;
        let bottleneck = self.bottleneck(header, node);
        header[BOTTLENECK] = bottleneck.to_bits();
        let is_foreign = header[SOURCE_HEAD] != self.head;
        if node.node().0 == self.head {
            header[LAST_HEAD] = self.head;
            header[ENABLED] |= u32::from(is_foreign);
        }
        if !(node.has_cache()
            && is_foreign
            && header[ENABLED] == 1
            && header[LAST_HEAD] == self.head)
        {
            return false;
        }
        // The score's division is multiplied out, so that a score equal to the threshold stores.
        let distance = f64::from(f32::from(data.hops) * bottleneck);
        let needed = self.threshold * f64::from(f32::from_bits(header[INTEREST_DISTANCE]));
        let is_enough = |count: usize| count as f64 * distance >= needed;
        let mut requests = self.window.occurrences(data.content.id).enumerate();
        let stores = is_enough(0) || requests.any(|(earlier, ())| is_enough(earlier + 1));
        header[ENABLED] = (!stores).into();
        stores
    }

    fn prefetch(&self, content: ContentId) {
        self.window.prefetch(content);
    }

    fn state_bytes(&self) -> u64 {
        self.window.bytes()
    }
}
