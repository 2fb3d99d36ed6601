//! Which consumer asks.

use std::collections::{BTreeMap, HashSet};

use icnlab_core::base::random::{Random, hash_text};
use icnlab_core::base::settings::{SettingError, require};
use rand::RngExt;

use super::settings::WorkloadSettings;
use super::shares::{TOLERANCE, Weighted, by_name, complete};

pub enum Consumers {
    Alike(u32),
    Weighted(Weighted),
}

impl Consumers {
    /// `listed` are the only ones that ask, if it is given. They keep their rates relative to each other.
    pub fn new(
        rates: Option<&[f64]>,
        listed: Option<&[String]>,
        names: &[&str],
    ) -> Result<Self, SettingError> {
        let Some(listed) = listed else {
            return Ok(rates.map_or(Self::Alike(names.len() as u32), |rates| {
                Self::Weighted(Weighted::new(rates))
            }));
        };
        let listed: BTreeMap<String, f64> = listed.iter().map(|name| (name.clone(), 1.0)).collect();
        let listed =
            by_name(&listed, names, "consumer").map_err(|error| error.within("consumers"))?;
        let weight =
            |place: usize| listed[place].map_or(0.0, |_| rates.map_or(1.0, |rates| rates[place]));
        let weights = Vec::from_iter((0..names.len()).map(weight));
        require(
            weights.iter().any(|&weight| weight > 0.0),
            "consumers",
            "some consumers whose rate is above 0",
        )?;
        Ok(Self::Weighted(Weighted::new(&weights)))
    }

    #[inline]
    pub fn draw(&self, random: &mut Random) -> u32 {
        match self {
            Self::Alike(count) => random.random_range(0..*count),
            Self::Weighted(weighted) => weighted.pick(random.random()) as u32,
        }
    }
}

/// Each consumer's rate relative to the others', unless they are alike.
pub fn rates(
    settings: &WorkloadSettings,
    seed: u64,
    names: &[&str],
) -> Result<Option<Vec<f64>>, SettingError> {
    if let Some(alpha) = settings.consumer_alpha.filter(|&alpha| alpha > 0.0) {
        let mut order = Vec::from_iter(0..names.len());
        order.sort_by_cached_key(|&place| {
            hash_text(hash_text(seed, "consumer ranks"), names[place])
        });
        let mut rates = vec![0.0; names.len()];
        order
            .into_iter()
            .zip(1..)
            .for_each(|(place, rank)| rates[place] = f64::from(rank).powf(-alpha));
        return Ok(Some(rates));
    }
    let total = format!("workload.rate, which is {}", settings.rate);
    let rates = || complete(&by_name(&settings.rates, names, "consumer")?, settings.rate, &total);
    (!settings.rates.is_empty()).then(rates).transpose().map_err(|error| error.within("rates"))
}

/// A class that lists its consumers gives them all of its share, so their plain rates, used as
/// weights within each class, would not come true. This scales the weights of the consumers in
/// `workload.rates` until they do, by iterative proportional fitting. `shares` are the classes'.
pub fn fit_to_classes(
    weights: &mut [f64],
    shares: &[f64],
    settings: &WorkloadSettings,
    names: &[&str],
) -> Result<(), SettingError> {
    const ROUNDS: usize = 10_000;
    let total: f64 = weights.iter().sum();
    let is_named = |place: &usize| settings.rates.contains_key(names[*place]);
    let asking = (0..names.len()).filter(|&place| weights[place] > 0.0);
    let (named, others): (Vec<usize>, Vec<usize>) = asking.partition(is_named);
    let wanted = Vec::from_iter(named.iter().map(|&place| weights[place] / total));
    // For each class: which of the named consumers ask for it, and the weight of all its others.
    let classes = Vec::from_iter(settings.active_classes().map(|(_, class)| {
        let listed = class.consumers.as_ref().map(|listed| listed.iter().map(String::as_str));
        let listed = listed.map(HashSet::<&str>::from_iter);
        let asks = |place: usize| listed.as_ref().is_none_or(|all| all.contains(names[place]));
        let rest: f64 = others.iter().filter(|&&place| asks(place)).map(|&p| weights[p]).sum();
        (Vec::from_iter((0..named.len()).filter(|&index| asks(named[index]))), rest)
    }));
    let mut worst = None;
    for _ in 0..ROUNDS {
        let mut got = vec![0.0; named.len()];
        for ((members, rest), share) in classes.iter().zip(shares) {
            let all = rest + members.iter().map(|&index| weights[named[index]]).sum::<f64>();
            members.iter().for_each(|&index| got[index] += share * weights[named[index]] / all);
        }
        let miss = |index: usize| (got[index] / wanted[index] - 1.0).abs();
        let furthest = (0..named.len()).max_by(|&a, &b| miss(a).total_cmp(&miss(b)));
        worst = furthest.map(|index| (miss(index), names[named[index]], got[index]));
        if worst.is_none_or(|(miss, ..)| miss < 1e-9) {
            break;
        }
        for (index, &place) in named.iter().enumerate() {
            // The weight of a consumer whose rate cannot be met would grow or shrink without end.
            weights[place] = (weights[place] * (wanted[index] / got[index])).clamp(1e-100, 1e100);
        }
    }
    let Some((_, name, got)) = worst.filter(|&(miss, ..)| miss > TOLERANCE) else { return Ok(()) };
    let cause = format!(
        "the classes that `{name}` asks for give it {} requests a second, and not {}; change their \
         `share` or `consumers`",
        (got * settings.rate * 1e3).round() / 1e3,
        settings.rates[name]
    );
    Err(SettingError::new("rates", cause))
}
