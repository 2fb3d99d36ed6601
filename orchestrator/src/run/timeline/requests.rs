//! The workload as commands for consumers.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::packet::Content;
use icnlab_core::base::units::Nanos;
use icnlab_core::io::Command;
use icnlab_core::network::{Network, Role};
use icnlab_inputs::workload::{Request, Workload};

const BATCH: usize = 128;

/// A request's consumer and content, in a network whose first consumer has this id.
#[inline]
pub(crate) fn address(request: &Request, first_consumer: u32) -> (NodeId, Content) {
    let Request { consumer, producer, content, size, .. } = *request;
    (NodeId(first_consumer + consumer), Content { id: content, producer: NodeId(producer), size })
}

pub(super) struct Requests {
    workload: Workload,
    first_consumer: u32,
    /// Requests to come, the next one last. Drawing many at once is quicker.
    drawn: Vec<Request>,
    /// Why no more could be drawn.
    error: Option<String>,
    /// Whether the hosts draw the requests instead, and have more to issue.
    pub hosts_are_drawing: bool,
    /// When the last request that has been drawn is due.
    pub last_at: Nanos,
    pub issued: u64,
    pub issued_measured: u64,
    /// Why the workload ended early, if it did. The run winds down and keeps what it measured.
    pub failure: Option<String>,
}

impl Requests {
    pub fn new(workload: Workload, network: &Network) -> Self {
        let first_consumer = network.with_role(Role::Consumer).next().map_or(0, |id| id.0);
        let mut requests = Self {
            workload,
            first_consumer,
            drawn: Vec::new(),
            error: None,
            hosts_are_drawing: false,
            last_at: 0,
            issued: 0,
            issued_measured: 0,
            failure: None,
        };
        requests.draw();
        requests
    }

    pub fn workload(&self) -> &Workload {
        &self.workload
    }

    /// When the next request is due, from the start of the workload.
    pub fn next_at(&self) -> Option<Nanos> {
        self.drawn.last().map(|request| request.at)
    }

    /// Whether every request has been issued.
    #[inline]
    pub fn is_exhausted(&self) -> bool {
        self.drawn.is_empty() && !self.hosts_are_drawing
    }

    pub fn next_is_measured(&self) -> bool {
        self.drawn.last().is_some_and(|request| request.measured)
    }

    /// Who will ask next, and for what.
    #[inline]
    pub fn peek(&self) -> Option<(NodeId, Content)> {
        Some(address(self.drawn.last()?, self.first_consumer))
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(NodeId, Command)> {
        let ((consumer, content), measured) = (self.peek()?, self.next_is_measured());
        self.issued += 1;
        self.issued_measured += u64::from(measured);
        self.drawn.pop();
        if self.drawn.is_empty() {
            self.draw();
        }
        Some((consumer, Command::Request { content, measured }))
    }

    pub fn stop(&mut self) {
        self.drawn.clear();
    }

    #[inline(never)]
    fn draw(&mut self) {
        if self.error.is_none() {
            let drawing = self.workload.next_requests(BATCH, &mut self.drawn);
            self.error = drawing.err().map(|error| error.to_string());
        }
        self.last_at = self.drawn.last().map_or(self.last_at, |request| request.at);
        self.drawn.reverse();
        if self.drawn.is_empty() {
            self.failure = self.error.take();
        }
    }
}
