//! The search for the prices of room that give the tightest bound.

use std::ops::Range;

use super::tree::{Copies, Tree};

const ROUNDS: u32 = 400;

/// How far a price's logarithm may move in the first round, and in the last.
const FIRST_STEP: f64 = 0.6;
const LAST_STEP: f64 = 0.003;

/// The contents of one producer and one size, which differ only in their weight.
pub(super) struct Class {
    tree: Tree,
    /// Largest first.
    weights: Vec<f64>,
    /// The sum of the weights from each place on. Summed from the small end, it loses none of them.
    sums: Vec<f64>,
    /// A number of further contents, and the weight of each.
    rest: (f64, f64),
}

/// What all contents choose at some prices.
struct Choices {
    profit: f64,
    /// The room that they take, by router.
    used: Vec<f64>,
}

impl Choices {
    fn add(&mut self, copies: &Copies, count: f64, total_weight: f64) {
        self.profit += total_weight * copies.saving - count * copies.price;
        copies.places.iter().for_each(|&(router, room)| self.used[router] += count * room);
    }
}

impl Class {
    pub fn new(tree: Tree, weights: Vec<f64>, rest: (f64, f64)) -> Self {
        let mut sums = vec![0.0; weights.len() + 1];
        (0..weights.len()).rev().for_each(|place| sums[place] = sums[place + 1] + weights[place]);
        Self { tree, weights, sums, rest }
    }

    fn choose(&self, prices: &[f64], choices: &mut Choices) {
        let most = self.tree.best(self.weights[0], prices);
        self.choose_between(0..self.weights.len(), [&most, &Copies::default()], prices, choices);
        let (count, weight) = self.rest;
        choices.add(&self.tree.best(weight, prices), count, count * weight);
    }

    /// Chooses for some contents, given the best copies at a weight above theirs and at one below.
    ///
    /// The best profit is convex and piecewise linear in the weight. So the work follows the number of
    /// pieces, and not of contents: if nothing beats the two sets where they tie, nothing does anywhere.
    fn choose_between(
        &self,
        contents: Range<usize>,
        [more, fewer]: [&Copies; 2],
        prices: &[f64],
        choices: &mut Choices,
    ) {
        let Range { start, end } = contents;
        let mut give = |copies: &Copies, from: usize, to: usize| {
            choices.add(copies, (to - from) as f64, self.sums[from] - self.sums[to]);
        };
        if start == end || more.saving <= fewer.saving {
            return give(fewer, start, end);
        }
        if start + 1 == end {
            return give(&self.tree.best(self.weights[start], prices), start, end);
        }
        let tie = (more.price - fewer.price) / (more.saving - fewer.saving);
        let split = start + self.weights[contents].partition_point(|&weight| weight > tie);
        let best = self.tree.best(tie, prices);
        let is_between = fewer.saving < best.saving && best.saving < more.saving;
        if is_between && best.profit(tie) - more.profit(tie) > 1e-12 * more.price {
            self.choose_between(start..split, [more, &best], prices, choices);
            self.choose_between(split..end, [&best, fewer], prices, choices);
        } else {
            give(more, start, split);
            give(fewer, split, end);
        }
    }
}

/// The least upper bound that the search finds on what caches of these capacities, by node, can save.
///
/// A price rises while its cache is oversubscribed and falls while it has room. Prices span many
/// orders of magnitude, so their logarithms move, by the excess demand over its running size.
pub(super) fn most_saved(classes: &[Class], capacities: &[f64]) -> f64 {
    let choose = |prices: &[f64]| {
        let mut choices = Choices { profit: 0.0, used: vec![0.0; capacities.len()] };
        classes.iter().for_each(|class| class.choose(prices, &mut choices));
        choices
    };
    let free = choose(&vec![0.0; capacities.len()]).profit;
    let all_room = capacities.iter().sum::<f64>().max(1.0);
    let mut prices = vec![0.1 * free / all_room; capacities.len()];
    // By node, the running means of the excess demand and of its square.
    let mut trends = vec![(0.0, 0.0); capacities.len()];
    let mut least = free;
    for round in 0..ROUNDS {
        let Choices { profit, used } = choose(&prices);
        let rent: f64 = prices.iter().zip(capacities).map(|(price, room)| price * room).sum();
        least = least.min(profit + rent);
        let step = FIRST_STEP * (LAST_STEP / FIRST_STEP).powf(f64::from(round) / f64::from(ROUNDS));
        for (node, (mean, square)) in trends.iter_mut().enumerate() {
            let excess = used[node] - capacities[node];
            *mean += 0.3 * (excess - *mean);
            *square += 0.1 * (excess * excess - *square);
            if *square > 0.0 {
                prices[node] *= (step * *mean / f64::sqrt(*square)).exp();
            }
        }
    }
    least
}
