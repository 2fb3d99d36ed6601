//! Che's approximation: an LRU cache holds what was asked for within one characteristic time.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use icnlab_plots::number;
use serde::Serialize;

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Che {
    /// The size of the cache, in contents of the mean size.
    pub items: f64,
    pub hit_ratio: f64,
}

/// Contents that are equally popular and equally large.
#[derive(Clone, Copy)]
pub(super) struct Group {
    /// Each one's share of the requests, and the room that it takes.
    pub share: f64,
    pub room: f64,
    pub count: f64,
}

/// Past the ranks that are listed, a group spans this part of its first rank.
const GROUP_WIDTH: f64 = 0.01;

/// The contents that come after the `listed` ones, which are the most popular of the `catalogue`.
/// They continue the curve `(1 + slope × rank)^-alpha`, with the same mix of sizes.
pub(super) fn tail(listed: &[Group], catalogue: u64, alpha: f64) -> Vec<Group> {
    let [first, .., last] = listed else { return Vec::new() };
    let (mut rank, end) = (listed.len() as f64, catalogue as f64);
    let fall = if alpha > 0.0 { (first.share / last.share).ln() / alpha } else { 0.0 };
    let slope = fall.exp_m1() / (rank - 1.0);
    let mut sizes = BTreeMap::<u64, f64>::new();
    listed.iter().for_each(|group| *sizes.entry(group.room.to_bits()).or_default() += 1.0 / rank);
    let mut groups = Vec::new();
    while rank < end {
        let width = (GROUP_WIDTH * rank).ceil().min(end - rank);
        let share = first.share * (1.0 + slope * (rank + (width - 1.0) / 2.0)).powf(-alpha);
        groups.extend(sizes.iter().map(|(&room, part)| Group {
            share,
            room: f64::from_bits(room),
            count: width * part,
        }));
        rank += width;
    }
    groups
}

impl Che {
    pub(super) fn new(contents: &[Group], items: f64) -> Self {
        // What is larger than the cache never enters it.
        let fitting = || contents.iter().filter(|group| group.room <= items);
        let held = |share: f64, time: f64| -(-share * time).exp_m1();
        let used = |time: f64| -> f64 {
            fitting().map(|group| held(group.share, time) * group.room * group.count).sum()
        };
        // Bisection on the logarithm of the time. A cache that holds everything ends at the top.
        let (mut low, mut high) = (-20.0, 300.0);
        for _ in 0..32 {
            let middle = f64::midpoint(low, high);
            if used(middle.exp2()) < items { low = middle } else { high = middle }
        }
        let hits = fitting().map(|group| held(group.share, low.exp2()) * group.share * group.count);
        Self { items, hit_ratio: hits.fold(0.0, |sum, hits| sum + hits).min(1.0) }
    }
}

impl Display for Che {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:.4} with {} items", self.hit_ratio, number::fixed(self.items, 0))
    }
}
