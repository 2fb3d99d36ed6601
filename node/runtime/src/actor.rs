//! A node as an actix actor.

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{self, Waker};

use actix::dev::ContextFut;
use actix::{Actor, Addr, AsyncContext, Context, Handler, Message};
use icnlab_core::agenda::Due;
use icnlab_core::counters::Snapshot;
use icnlab_core::node::{Command, Node, Outbox};
use icnlab_core::packet::Packet;
use icnlab_core::units::Nanos;

use crate::clock::Clock;
use crate::lateness::Lateness;

/// Where the actors of one thread leave their output for its scheduler.
#[derive(Default)]
pub(crate) struct Desk {
    pub out: Outbox,
    pub snapshots: Vec<Snapshot>,
    pub lateness: Lateness,
}

pub(crate) enum Mail {
    Due(Due),
    Command { at: Nanos, command: Command },
    Snapshot { with_contents: bool },
}

impl Message for Mail {
    type Result = ();
}

/// An actor that runs when it is given mail, and so in the order of the deadline queue.
///
/// As a task of its own it would wait its turn in tokio's queue as well, which costs more than
/// handling the packet. This way a mailbox also never holds more than one message, although
/// `do_send` ignores its limit.
pub(crate) struct Addressee {
    address: Addr<NodeActor>,
    actor: ContextFut<NodeActor, Context<NodeActor>>,
}

impl Addressee {
    pub fn new(node: Node, clock: Clock, desk: Rc<RefCell<Desk>>) -> Self {
        let context = Context::new();
        let address = context.address();
        Self { address, actor: context.into_future(NodeActor { node, clock, desk }) }
    }

    pub fn deliver(&mut self, mail: Mail) {
        self.address.do_send(mail);
        // The actor does not stop while its address is held, so this is always pending.
        _ = Pin::new(&mut self.actor).poll(&mut task::Context::from_waker(Waker::noop()));
    }
}

struct NodeActor {
    node: Node,
    clock: Clock,
    desk: Rc<RefCell<Desk>>,
}

impl Actor for NodeActor {
    type Context = Context<Self>;
}

impl Handler<Mail> for NodeActor {
    type Result = ();

    fn handle(&mut self, mail: Mail, _: &mut Context<Self>) {
        // The node gets the real time, never the deadline, so lateness shows in the latency.
        let now = self.clock.now();
        let desk = &mut *self.desk.borrow_mut();
        match mail {
            Mail::Due(Due::Packet(ref delivery)) => {
                if !matches!(delivery.packet, Packet::Edp(_)) {
                    desk.lateness.record(now.saturating_sub(delivery.at));
                }
                self.node.on_packet(now, delivery, &mut desk.out);
            }
            Mail::Due(Due::Timer(wake)) => self.node.on_timer(now, wake.timer, &mut desk.out),
            Mail::Command { at, command } => {
                if matches!(command, Command::Request { .. }) {
                    desk.lateness.record(now.saturating_sub(at));
                }
                self.node.on_command(now, command, &mut desk.out);
            }
            Mail::Snapshot { with_contents } => {
                desk.snapshots.push(self.node.snapshot(now, with_contents));
            }
        }
    }
}
