//! A consumer: it asks, asks again after a timeout, and ends every request exactly once.

use std::collections::VecDeque;

use super::attempts::{Attempts, Wanted};
use super::transfers::Transfers;
use crate::base::ids::NodeId;
use crate::base::packet::{Content, Data, Nack};
use crate::base::units::Nanos;
use crate::io::{Answer, Deadline, Failure, Outcome, Timer, TimerEvent};
use crate::network::{InterestSettings, Network};
use crate::plugin::Context;

/// A request that has not ended yet.
#[derive(Clone, Copy)]
struct Request {
    content: Content,
    issued: Nanos,
    measured: bool,
    attempts: Attempts,
}

pub(super) struct Consumer {
    settings: InterestSettings,
    /// The requests by sequence number, from `oldest` on. Those that have ended are `None`.
    requests: VecDeque<Option<Request>>,
    oldest: u32,
    /// When each attempt times out, with its request's sequence number. Every attempt waits
    /// equally long, so this is sorted by time.
    timeouts: VecDeque<(Nanos, u32)>,
    deadline: Deadline,
    /// The length of the planned route to each producer, against which hop reduction is measured.
    pub producer_hops: Box<[u16]>,
    /// Where contents are segmented, this has all the requests, and the queues above stay empty.
    transfers: Option<Box<Transfers>>,
}

impl Consumer {
    pub fn new(network: &Network, id: NodeId) -> Self {
        let (requests, timeouts, deadline) = Default::default();
        let producer_hops = network.node(id).producer_hops.as_slice().into();
        let settings = network.interest;
        let transfers =
            network.segments.map(|segments| Box::new(Transfers::new(segments, settings)));
        Self { settings, requests, oldest: 0, timeouts, deadline, producer_hops, transfers }
    }

    pub fn request(&mut self, content: Content, measured: bool, node: &mut Context<'_>) {
        if let Some(transfers) = &mut self.transfers {
            return transfers.start(content, measured, node);
        }
        let sequence = self.oldest.wrapping_add(self.requests.len() as u32);
        let attempts = Attempts::start(Wanted { content, sequence, measured }, node);
        self.requests.push_back(Some(Request { content, issued: node.now, measured, attempts }));
        let timeout = node.now + self.settings.timeout.0;
        self.timeouts.push_back((timeout, sequence));
        self.wake_at(timeout, node);
    }

    pub fn on_data(&mut self, data: &Data, node: &mut Context<'_>) {
        let was_open = match &mut self.transfers {
            Some(transfers) => transfers.on_data(data, node),
            None => self.end(data.nonce.sequence(), Ok(Answer::of(data)), node),
        };
        let counters = node.counters(data.measured);
        if !was_open {
            counters.unsolicited += 1;
        } else if let Some(&hops) = self.producer_hops.get(data.content.producer.index()) {
            counters.answer_hops += u64::from(data.hops);
            counters.producer_hops += u64::from(hops);
        }
    }

    pub fn on_nack(&mut self, nack: &Nack, node: &mut Context<'_>) {
        if let Some(transfers) = &mut self.transfers {
            return transfers.on_nack(nack, node);
        }
        let (sequence, settings) = (nack.nonce.sequence(), self.settings);
        if let Some(request) = self.open_request(sequence)
            && let Err(failure) = request.attempts.on_nack(nack, &settings)
        {
            self.end(sequence, Err(failure), node);
        }
    }

    pub fn on_timer(&mut self, node: &mut Context<'_>) {
        if let Some(transfers) = &mut self.transfers {
            return transfers.on_timer(node);
        }
        if !self.deadline.take_if_due(node.now) {
            return;
        }
        while let Some(&(at, sequence)) = self.timeouts.front() {
            if at > node.now && self.open_request(sequence).is_some() {
                return self.wake_at(at, node);
            }
            self.timeouts.pop_front();
            self.on_timeout(sequence, node);
        }
    }

    /// Asks again, or fails the request if that was its last attempt.
    fn on_timeout(&mut self, sequence: u32, node: &mut Context<'_>) {
        let settings = self.settings;
        let Some(request) = self.open_request(sequence) else { return };
        if let Err(failure) = request.attempts.on_timeout(&settings) {
            self.end(sequence, Err(failure), node);
            return;
        }
        let Request { content, measured, .. } = *request;
        request.attempts.repeat(Wanted { content, sequence, measured }, node);
        self.timeouts.push_back((node.now + settings.timeout.0, sequence));
    }

    /// Fails every open request. Sequence numbers go on, so nonces stay unique after a restart.
    pub fn fail_all(&mut self, node: &mut Context<'_>) {
        self.transfers.iter_mut().for_each(|transfers| transfers.fail_all(node));
        while self.end(self.oldest, Err(Failure::ConsumerDown), node) {}
        self.timeouts.clear();
        self.deadline = Deadline::default();
    }

    fn open_request(&mut self, sequence: u32) -> Option<&mut Request> {
        self.requests.get_mut(sequence.wrapping_sub(self.oldest) as usize)?.as_mut()
    }

    fn wake_at(&mut self, at: Nanos, node: &mut Context<'_>) {
        let timer = TimerEvent { at, node: node.node(), timer: Timer::Retransmit };
        self.deadline.set(timer, &mut node.out.events);
    }

    /// Ends a request, and returns false if it had already ended.
    #[inline]
    fn end(
        &mut self,
        sequence: u32,
        answer: Result<Answer, Failure>,
        node: &mut Context<'_>,
    ) -> bool {
        let place = self.requests.get_mut(sequence.wrapping_sub(self.oldest) as usize);
        let Some(Request { content, issued, measured, attempts }) = place.and_then(Option::take)
        else {
            return false;
        };
        let (consumer, ended, retransmissions) = (node.node(), node.now, attempts.repeats().into());
        let outcome =
            Outcome { consumer, content, measured, issued, ended, retransmissions, answer };
        node.out.outcomes.push(outcome);
        while self.requests.pop_front_if(|request| request.is_none()).is_some() {
            self.timeouts.pop_front_if(|(_, sequence)| *sequence == self.oldest);
            self.oldest = self.oldest.wrapping_add(1);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use crate::base::packet::{Data, Interest, Nack, Packet};
    use crate::base::units::{Nanos, SECOND};
    use crate::io::{Command, Failure};
    use crate::node::testing::{CONSUMER, ROUTER, TestNode, content};

    fn ask(consumer: &mut TestNode, id: u64) -> Interest {
        consumer.command(Command::Request { content: content(id), measured: true });
        consumer.sent_interest(ROUTER)
    }

    fn ends(consumer: &mut TestNode) -> Vec<(u64, Nanos, Option<Failure>)> {
        consumer
            .outcomes()
            .iter()
            .map(|end| (end.content.id, end.ended, end.answer.err()))
            .collect()
    }

    #[test]
    fn answers_in_any_order_end_each_request_once() {
        let mut consumer = TestNode::start(CONSUMER);
        let [first, second] = [1, 2].map(|id| ask(&mut consumer, id));
        for interest in [second, first, second] {
            consumer.receive(ROUTER, Packet::Data(Data::answering(&interest, ROUTER, false)));
        }
        assert_eq!(ends(&mut consumer), [(2, 0, None), (1, 0, None)]);
        assert_eq!(consumer.counters().unsolicited, 1);
        consumer.advance_to(10 * SECOND);
        assert_eq!(consumer.sent(), []);
    }

    #[test]
    fn asks_again_after_each_timeout_and_then_gives_up() {
        let mut consumer = TestNode::start(CONSUMER);
        ask(&mut consumer, 1);
        for attempt in 1..=3 {
            consumer.advance_to(Nanos::from(attempt) * SECOND);
            assert_eq!(consumer.sent_interest(ROUTER).nonce.attempt(), attempt);
        }
        consumer.advance_to(10 * SECOND);
        assert_eq!(ends(&mut consumer), [(1, 4 * SECOND, Some(Failure::Timeout))]);
    }

    #[test]
    fn data_for_an_earlier_attempt_still_counts() {
        let mut consumer = TestNode::start(CONSUMER);
        let first = ask(&mut consumer, 1);
        consumer.advance_to(SECOND);
        consumer.receive(ROUTER, Packet::Data(Data::answering(&first, ROUTER, false)));
        assert_eq!(ends(&mut consumer), [(1, SECOND, None)]);
    }

    #[test]
    fn only_a_nack_for_the_last_attempt_fails_the_request() {
        let mut consumer = TestNode::start(CONSUMER);
        let mut interest = ask(&mut consumer, 1);
        for second in 1..=4 {
            consumer.receive(ROUTER, Packet::Nack(Nack::refusing(&interest, Some(2))));
            if second < 4 {
                consumer.advance_to(second * SECOND);
                interest = consumer.sent_interest(ROUTER);
            }
        }
        assert_eq!(
            ends(&mut consumer),
            [(1, 3 * SECOND, Some(Failure::NoRoute { link: Some(2) }))]
        );
    }

    #[test]
    fn asks_its_router_even_without_a_route() {
        let mut consumer = TestNode::start(CONSUMER);
        consumer.command(Command::Routes(Default::default()));
        assert_eq!(ask(&mut consumer, 1).content.id, 1);
    }

    #[test]
    fn requests_fail_when_it_stops_and_while_it_is_down() {
        let mut consumer = TestNode::start(CONSUMER);
        ask(&mut consumer, 1);
        consumer.command(Command::Stop);
        consumer.command(Command::Request { content: content(2), measured: true });
        let down = Some(Failure::ConsumerDown);
        assert_eq!(ends(&mut consumer), [(1, 0, down), (2, 0, down)]);
    }
}
