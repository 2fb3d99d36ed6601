//! Random eviction.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Access, Newcomer, Replacement, Slot, put};
use crate::network::Network;
use crate::plugin::{About, Installed, Plugin};
use crate::random::{Random, stream};
use crate::settings::SettingError;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct RandomEviction;

impl Plugin for RandomEviction {
    type Part = dyn Replacement;

    const ABOUT: About = About {
        name: "random",
        summary: "Evict an item chosen uniformly",
        citation: "",
        parameters: &[],
    };

    fn install(self, network: &Network) -> Result<Installed<dyn Replacement>, SettingError> {
        let streams: Vec<Random> =
            network.nodes.iter().map(|node| stream(network.seed, "policy", &node.name)).collect();
        Ok(Installed::replacement(move |node| Bag {
            slots: Vec::new(),
            places: Vec::new(),
            random: streams[node.index()].clone(),
        })
        .ignoring_misses())
    }
}

struct Bag {
    slots: Vec<Slot>,
    /// Each slot's place in `slots`.
    places: Vec<usize>,
    random: Random,
}

impl Replacement for Bag {
    fn insert(&mut self, slot: Slot, _: &Newcomer) {
        put(&mut self.places, slot, self.slots.len());
        self.slots.push(slot);
    }

    fn hit(&mut self, _: Slot, _: &Access) {}

    fn evict(&mut self, _: &Newcomer) -> Option<Slot> {
        let last = self.slots.len().checked_sub(1)?;
        let slot = self.slots[self.random.random_range(0..=last)];
        self.remove(slot);
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        let place = self.places[slot.index()];
        self.slots.swap_remove(place);
        if let Some(moved) = self.slots.get(place) {
            self.places[moved.index()] = place;
        }
    }
}
