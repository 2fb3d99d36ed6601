//! One transfer: which segments it asks for and when, and which it takes for lost.
//!
//! Losses are found as in RACK-TLP (RFC 8985). A segment is lost if one that was asked for later has
//! come and it is overdue. When nothing comes at all, a probe asks again for the newest segment,
//! so that its Data shows what became of the rest. Failing both, `interest.timeout` applies.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::flight::{Flight, Sent};
use super::path::Asked;
use super::window::Window;
use crate::base::ids::NodeId;
use crate::base::packet::{Content, Data, Nack};
use crate::base::units::{MILLISECOND, Nanos};
use crate::io::{Answer, Failure, Outcome};
use crate::network::{InterestSettings, SegmentSettings};
use crate::node::attempts::{Attempts, Wanted};
use crate::plugin::Context;

/// How many of a segment's attempts may be given up before their timeout.
const EARLY_ATTEMPTS: u8 = 4;

/// The shortest silence that calls for a probe.
const LEAST_SILENCE: Nanos = 10 * MILLISECOND;

/// Paced Interests leave in pairs, so that their Data keep showing the bottleneck's rate.
const BURST: u32 = 2;

/// The segments that have been asked for and have not come, of all a consumer's transfers.
pub(super) struct Segments {
    settings: SegmentSettings,
    interest: InterestSettings,
    /// By sequence number.
    pending: FxHashMap<u32, Segment>,
    next_sequence: u32,
}

#[derive(Clone, Copy)]
struct Segment {
    transfer: u64,
    index: u32,
    /// The [`Sent::order`] of its latest Interest, or [`LOST`].
    order: u32,
    asked: Asked,
    attempts: Attempts,
}

/// The order of a segment that waits to be asked for again.
const LOST: u32 = 0;

impl Segments {
    pub fn new(settings: SegmentSettings, interest: InterestSettings) -> Self {
        Self { settings, interest, pending: FxHashMap::default(), next_sequence: 0 }
    }

    pub fn transfer_of(&self, sequence: u32) -> Option<u64> {
        self.pending.get(&sequence).map(|segment| segment.transfer)
    }

    /// The transfer that this NACK ends, if any, and its failure.
    pub fn failed_by(&self, nack: &Nack) -> Option<(u64, Failure)> {
        let segment = self.pending.get(&nack.nonce.sequence()).filter(|s| s.order != LOST)?;
        Some((segment.transfer, segment.attempts.on_nack(nack, &self.interest).err()?))
    }

    fn is_live(&self) -> impl Fn(&Sent) -> bool {
        |sent| self.pending.get(&sent.sequence).is_some_and(|segment| segment.order == sent.order)
    }
}

pub(super) struct Transfer {
    number: u64,
    object: Content,
    measured: bool,
    issued: Nanos,
    /// When its timer is set for.
    pub timer: Nanos,
    /// `None` if the settings fix the window.
    window: Option<Window>,
    /// How many segments have been asked for, and how many Interests that has taken.
    asked: u32,
    sent: u32,
    in_flight: u32,
    /// The Interests that may be given up early, and those that wait for their timeout.
    early: Flight,
    until_timeout: Flight,
    /// The segments that wait for room in the window, by their place and sequence number. The
    /// earliest goes first, so that an outage uses up its attempts and ends the transfer.
    lost: BTreeSet<(u32, u32)>,
    /// The highest order among the Interests that have been answered.
    answered: u32,
    /// When the last Data came, and how many probes have been sent since.
    heard_at: Nanos,
    probes: u32,
    /// When Interests last left, and how many.
    last_burst: (Nanos, u32),
    received: Received,
}

impl Transfer {
    pub fn new(
        number: u64,
        object: Content,
        measured: bool,
        now: Nanos,
        segments: &Segments,
    ) -> Self {
        let Segments { settings, interest, .. } = segments;
        let patience = interest.timeout.0.min(interest.lifetime.0);
        Self {
            number,
            object,
            measured,
            issued: now,
            timer: Nanos::MAX,
            window: settings.window.is_none().then(|| Window::new(settings.is_cubic, patience)),
            asked: 0,
            sent: 0,
            in_flight: 0,
            early: Flight::default(),
            until_timeout: Flight::default(),
            lost: BTreeSet::new(),
            answered: 0,
            heard_at: now,
            probes: 0,
            last_burst: (now, 0),
            received: Received::default(),
        }
    }

    /// Takes one of its segments, and returns the object's answer if that was the last.
    pub fn on_data(
        &mut self,
        data: &Data,
        segments: &mut Segments,
        node: &Context<'_>,
    ) -> Option<Answer> {
        let sequence = data.nonce.sequence();
        let segment = segments.pending.remove(&sequence)?;
        if let Some(window) = &mut self.window {
            window.on_data(node.now, data, segment.asked, self.in_flight);
        }
        if segment.order == LOST {
            self.lost.remove(&(segment.index, sequence));
        } else {
            self.in_flight -= 1;
        }
        self.answered = self.answered.max(segment.order);
        (self.heard_at, self.probes) = (node.now, 0);
        self.early.tidy(self.in_flight, segments.is_live());
        self.until_timeout.tidy(self.in_flight, segments.is_live());
        self.received.add(Answer::of(data));
        let is_complete = self.received.count == segments.settings.count(self.object.size);
        is_complete.then(|| self.received.answer(self.object))
    }

    /// Does what is due, and returns when there may be more to do.
    pub fn advance(
        &mut self,
        segments: &mut Segments,
        node: &mut Context<'_>,
    ) -> Result<Nanos, Failure> {
        let (now, timeout) = (node.now, segments.interest.timeout.0);
        while let Some(sent) = self.oldest(segments).filter(|sent| sent.at + timeout <= now) {
            if let Some(segment) = segments.pending.get_mut(&sent.sequence) {
                segment.attempts.on_timeout(&segments.interest)?;
            }
            if let Some(window) = &mut self.window
                && self.heard_at + timeout / 2 < now
            {
                window.on_silence(now, self.heard_at, self.in_flight);
            }
            self.on_loss(sent, segments, now);
        }
        while let Some((_, sent)) = self.next_loss(segments).filter(|&(at, _)| at <= now) {
            self.on_loss(sent, segments, now);
        }
        if let Some((_, sent)) = self.next_probe(segments).filter(|&(at, _)| at <= now) {
            self.probes += 1;
            self.ask_again(sent.sequence, segments, node);
        }
        let paced = self.fill_window(segments, node);
        let timed_out = self.oldest(segments).map(|sent| sent.at + timeout);
        let [loss, probe] =
            [self.next_loss(segments), self.next_probe(segments)].map(|next| Some(next?.0));
        Ok([paced, timed_out, loss, probe].into_iter().flatten().min().unwrap_or(Nanos::MAX))
    }

    pub fn end(
        self,
        answer: Result<Answer, Failure>,
        segments: &mut Segments,
        node: &mut Context<'_>,
    ) {
        let in_flight =
            self.early.iter().chain(self.until_timeout.iter()).map(|sent| sent.sequence);
        for sequence in in_flight.chain(self.lost.iter().map(|&(_, sequence)| sequence)) {
            segments.pending.remove(&sequence);
        }
        let Self { object: content, measured, issued, .. } = self;
        let (consumer, ended, retransmissions) = (node.node(), node.now, self.sent - self.asked);
        let outcome =
            Outcome { consumer, content, measured, issued, ended, retransmissions, answer };
        node.out.outcomes.push(outcome);
    }

    fn oldest(&mut self, segments: &Segments) -> Option<Sent> {
        let both = [&mut self.early, &mut self.until_timeout].map(|f| f.oldest(segments.is_live()));
        both.into_iter().flatten().min_by_key(|sent| sent.order)
    }

    /// The oldest Interest that a later one has overtaken, and when it will count as lost.
    fn next_loss(&mut self, segments: &Segments) -> Option<(Nanos, Sent)> {
        let sent = self.early.oldest(segments.is_live()).filter(|s| s.order < self.answered)?;
        Some((sent.at + self.window.as_ref()?.path.overdue_after()?, sent))
    }

    /// When to probe if nothing comes, and the Interest to repeat. Each probe doubles the wait.
    fn next_probe(&mut self, segments: &Segments) -> Option<(Nanos, Sent)> {
        let silence = LEAST_SILENCE.max(2 * self.window.as_ref()?.path.overdue_after()?);
        let sent = self.early.newest(segments.is_live())?;
        let wait = silence.saturating_mul(1 << self.probes.min(32));
        Some((sent.at.max(self.heard_at).saturating_add(wait), sent))
    }

    fn on_loss(&mut self, sent: Sent, segments: &mut Segments, now: Nanos) {
        let Some(segment) = segments.pending.get_mut(&sent.sequence) else { return };
        segment.order = LOST;
        self.lost.insert((segment.index, sent.sequence));
        if let Some(window) = &mut self.window {
            window.on_congestion(now, sent.at, self.in_flight);
        }
        self.in_flight -= 1;
    }

    /// Sends Interests while the window has room: first for lost segments, and then for new ones.
    /// Returns when to go on, if pacing holds some back.
    fn fill_window(&mut self, segments: &mut Segments, node: &mut Context<'_>) -> Option<Nanos> {
        let (size, interval) = match &self.window {
            Some(window) => (window.size(), window.interval()),
            None => (segments.settings.window?, 0),
        };
        let unasked = segments.settings.count(self.object.size) - self.asked;
        let wanted = size.saturating_sub(self.in_flight).min(self.lost.len() as u32 + unasked);
        let next_at = |(at, count): (Nanos, u32)| at + interval.saturating_mul(count.into());
        if wanted == 0 {
            return None;
        }
        if node.now < next_at(self.last_burst) {
            return Some(next_at(self.last_burst));
        }
        let burst = if interval == 0 { wanted } else { wanted.min(BURST) };
        for _ in 0..burst {
            match self.lost.pop_first() {
                Some((_, sequence)) => self.ask_again(sequence, segments, node),
                None => self.ask_for_next(segments, node),
            }
        }
        self.in_flight += burst;
        // What left before pacing began is not paid for afterwards.
        self.last_burst = (node.now, burst.min(BURST));
        (burst < wanted).then(|| next_at(self.last_burst))
    }

    fn ask_for_next(&mut self, segments: &mut Segments, node: &mut Context<'_>) {
        segments.next_sequence = segments.next_sequence.wrapping_add(1);
        let (index, sequence) = (self.asked, segments.next_sequence);
        self.asked += 1;
        node.counters(self.measured).segments += 1;
        let attempts = Attempts::start(self.wanted(index, sequence, &segments.settings), node);
        let order = self.record(sequence, attempts, &segments.interest, node.now);
        let asked = Asked { first: node.now, latest: node.now };
        let segment = Segment { transfer: self.number, index, order, asked, attempts };
        segments.pending.insert(sequence, segment);
    }

    fn ask_again(&mut self, sequence: u32, segments: &mut Segments, node: &mut Context<'_>) {
        let Some(segment) = segments.pending.get_mut(&sequence) else { return };
        segment.attempts.repeat(self.wanted(segment.index, sequence, &segments.settings), node);
        segment.asked.latest = node.now;
        segment.order = self.record(sequence, segment.attempts, &segments.interest, node.now);
    }

    fn wanted(&self, index: u32, sequence: u32, settings: &SegmentSettings) -> Wanted {
        Wanted { content: settings.segment(self.object, index), sequence, measured: self.measured }
    }

    /// Notes an Interest that has just been sent, and returns its order.
    fn record(
        &mut self,
        sequence: u32,
        attempts: Attempts,
        interest: &InterestSettings,
        now: Nanos,
    ) -> u32 {
        self.sent += 1;
        let is_early = self.window.is_some()
            && attempts.repeats() < EARLY_ATTEMPTS
            && !attempts.is_last(interest);
        let flight = if is_early { &mut self.early } else { &mut self.until_timeout };
        flight.push(Sent { at: now, order: self.sent, sequence });
        self.sent
    }
}

/// The sums over the segments that have come.
#[derive(Default)]
struct Received {
    count: u32,
    hops: [u64; 2],
    cached_bytes: u32,
    served_by: Option<NodeId>,
}

impl Received {
    fn add(&mut self, answer: Answer) {
        self.count += 1;
        self.hops[0] += u64::from(answer.interest_hops);
        self.hops[1] += u64::from(answer.data_hops);
        self.cached_bytes += answer.cached_bytes;
        let is_same = self.served_by.is_none_or(|earlier| earlier == answer.served_by);
        self.served_by = Some(if is_same { answer.served_by } else { NodeId::NONE });
    }

    fn answer(&self, object: Content) -> Answer {
        let mean = |sum: u64| (sum as f64 / f64::from(self.count)).round() as u16;
        Answer {
            interest_hops: mean(self.hops[0]),
            data_hops: mean(self.hops[1]),
            from_cache: self.cached_bytes == object.size,
            cached_bytes: self.cached_bytes,
            served_by: self.served_by.unwrap_or(NodeId::NONE),
        }
    }
}
