//! Generated workloads: Zipf and three variations on it, in one traffic class or several.

use icnlab_core::base::ids::CLASS_SHIFT;
use icnlab_core::base::random::{Random, stream};
use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::units::{Nanos, SECOND};
use rand::RngExt;

use super::arrivals::{Ticks, checked_duration, to_time};
use super::class::{Class, Setting};
use super::consumers::{self, Consumers};
use super::crowd::Crowd;
use super::settings::{Kind, MAX_REQUESTS, WorkloadSettings};
use super::shares::{Weighted, by_name, complete};
use super::{Demand, Request, Totals};

const DEFAULT_WARMUP: u64 = 10_000;
const DEFAULT_REQUESTS: u64 = 20_000;

/// The bits of an id that a workload without classes or segments may use.
const ID_BITS: u32 = 60;

pub struct Synthetic {
    pub classes: Vec<Class>,
    /// Set if there are several classes.
    class_draws: Option<(Weighted, Random)>,
    ticks: Ticks,
    /// Nanoseconds per tick, outside a crowd.
    gap: f64,
    /// The ticks at which measuring is expected to start and to end.
    measured: (f64, f64),
    content_draws: Random,
    consumer_draws: Random,
    crowd: Option<Crowd>,
}

impl Synthetic {
    /// `index_bits` of each id must stay free for the place of a segment.
    pub fn new(
        settings: &WorkloadSettings,
        seed: u64,
        [consumers, producers]: [&[&str]; 2],
        index_bits: u32,
    ) -> Result<(Self, Totals), SettingError> {
        let kind = settings.kind();
        let gap = SECOND as f64 / settings.rate;
        let warmup = match settings.warmup_time() {
            Some(end) => requests_before(end, settings, seed, gap)?,
            None => settings.warmup_requests().unwrap_or(DEFAULT_WARMUP),
        };
        let (warmup, requests) = match kind {
            Kind::None => (0, 0),
            _ => (warmup, warmup + settings.requests.unwrap_or(DEFAULT_REQUESTS)),
        };
        let measured = (warmup as f64, requests as f64);
        let crowd = (kind == Kind::FlashCrowd).then(|| Crowd::new(settings, seed, gap, measured));
        let mut synthetic = Self {
            classes: Vec::new(),
            class_draws: None,
            ticks: Ticks::new(settings.arrivals, seed),
            gap,
            measured,
            content_draws: stream(seed, "workload", "contents"),
            consumer_draws: stream(seed, "workload", "consumers"),
            crowd: crowd.transpose()?,
        };
        let duration = checked_duration(synthetic.nanos_at(measured.1), "rate")?;

        let shares =
            || complete(&by_name(&settings.producer_shares, producers, "producer")?, 1.0, "1");
        let shares = (!settings.producer_shares.is_empty()).then(shares).transpose();
        let shares = shares.map_err(|error| error.within("producer_shares"))?;
        let is_plain = settings.classes.is_empty() && index_bits == 0;
        let whole = Setting {
            seed,
            gap,
            duration,
            producers: producers.len(),
            producer_shares: shares.as_deref(),
            number_bits: if is_plain { ID_BITS } else { CLASS_SHIFT - index_bits },
        };
        synthetic.classes = classes(settings, consumers, &whole)?;
        let shares = Vec::from_iter(synthetic.classes.iter().map(|class| class.share));
        synthetic.class_draws = (shares.len() > 1)
            .then(|| (Weighted::new(&shares), stream(seed, "workload", "classes")));

        let contents: u64 = synthetic.classes.iter().map(|class| class.contents).sum();
        let weighted_size =
            |class: &Class| class.contents as f64 / contents as f64 * class.catalogue.mean_size();
        let totals = Totals {
            warmup,
            requests,
            duration,
            catalogue: contents + synthetic.crowd.as_ref().map_or(0, |crowd| crowd.contents),
            mean_size: synthetic.classes.iter().map(weighted_size).sum(),
        };
        Ok((synthetic, totals))
    }

    #[inline]
    fn nanos_at(&self, tick: f64) -> f64 {
        self.crowd.as_ref().map_or(tick, |crowd| crowd.slowed(tick)) * self.gap
    }

    #[inline]
    pub fn next_request(&mut self, measured: bool) -> Request {
        let tick = self.ticks.advance();
        let at = to_time(self.nanos_at(tick));
        let class =
            self.class_draws.as_mut().map_or(0, |(shares, random)| shares.pick(random.random()));
        let class = &self.classes[class];
        let consumer = class.consumers.draw(&mut self.consumer_draws);
        let content = match self.crowd.as_mut().and_then(|crowd| crowd.draw(tick)) {
            Some(new) => class.contents + new,
            None => class.draw(consumer, at, &mut self.content_draws),
        };
        let Demand { producer, size, .. } = class.entry(content, 0.0);
        Request { at, consumer, producer, content, size, measured }
    }

    /// The mean of `measure` over the sizes in the catalogue.
    pub fn mean_over_sizes(&self, measure: impl Fn(u32) -> f64) -> f64 {
        let sum = |class: &Class| {
            let sizes = class.catalogue.sizes();
            class.contents as f64 * sizes.iter().copied().map(&measure).sum::<f64>()
                / sizes.len() as f64
        };
        self.classes.iter().map(sum).sum::<f64>()
            / self.classes.iter().map(|class| class.contents as f64).sum::<f64>()
    }

    /// Expected shares, in no order, of some contents that include the `top` largest.
    pub fn demand(&self, top: usize) -> Vec<Demand> {
        let (first, last) = self.measured;
        let mut demand = Vec::new();
        let mut crowd_share = 0.0;
        if let Some(crowd) = &self.crowd {
            crowd_share = (crowd.extra_until(last) - crowd.extra_until(first)) / (last - first);
            let (class, each) = (&self.classes[0], crowd_share / crowd.contents as f64);
            demand.extend((0..crowd.contents).map(|new| class.entry(class.contents + new, each)));
        }
        let from = to_time(self.nanos_at(first));
        let to = to_time(self.nanos_at(last)).max(from + 1);
        for class in &self.classes {
            let weight = class.share * (1.0 - crowd_share);
            let own = class.demand(top, from, to).into_iter();
            demand.extend(own.map(|entry| Demand { share: entry.share * weight, ..entry }));
        }
        demand
    }
}

/// The length of a warm-up that lasts until `end`.
fn requests_before(
    end: Nanos,
    settings: &WorkloadSettings,
    seed: u64,
    gap: f64,
) -> Result<u64, SettingError> {
    // A crowd with a time of its own may speed up the warm-up. Any other comes after the longest one.
    let first = MAX_REQUESTS as f64;
    let measured = (first, first + settings.requests.unwrap_or(DEFAULT_REQUESTS) as f64);
    let has_crowd = settings.kind() == Kind::FlashCrowd;
    let crowd = has_crowd.then(|| Crowd::new(settings, seed, gap, measured)).transpose()?;
    let nanos_at = |tick| crowd.as_ref().map_or(tick, |crowd| crowd.slowed(tick)) * gap;
    let requests = Ticks::new(settings.arrivals, seed).count_before(end, nanos_at);
    require(requests <= MAX_REQUESTS, "warmup", "at most 10^12 requests long").map(|()| requests)
}

fn classes(
    settings: &WorkloadSettings,
    names: &[&str],
    whole: &Setting<'_>,
) -> Result<Vec<Class>, SettingError> {
    let mut rates = consumers::rates(settings, whole.seed, names)?;
    let given = Vec::from_iter(settings.active_classes().map(|(_, class)| class.share));
    if given.is_empty() {
        let consumers = Consumers::new(rates.as_deref(), None, names)?;
        return Ok(vec![Class::new(settings, (0, 1.0), consumers, whole)?]);
    }
    let shares = complete(&given, 1.0, "1").map_err(|error| {
        SettingError::new("classes", error.cause.replacen("they", "their shares", 1))
    })?;
    let total: f64 = shares.iter().sum();
    if let Some(rates) = &mut rates {
        let parts = Vec::from_iter(shares.iter().map(|share| share / total));
        consumers::fit_to_classes(rates, &parts, settings, names)?;
    }
    let classes =
        settings.active_classes().zip(shares).zip(0..).map(|(((name, class), share), index)| {
            let consumers = Consumers::new(rates.as_deref(), class.consumers.as_deref(), names);
            let place = (index << CLASS_SHIFT, share / total);
            (consumers.and_then(|consumers| {
                Class::new(&settings.for_class(class), place, consumers, whole)
            }))
            .map_err(|error| error.within(&format!("classes.{name}")))
        });
    classes.collect()
}
