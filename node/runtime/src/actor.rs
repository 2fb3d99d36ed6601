//! A node as an actix actor.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::Waker;

use actix::{Actor, Context, Handler, Message};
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
    /// Mail not yet handled. `do_send` ignores mailbox limits, so the scheduler waits for zero
    /// before it sends more.
    pub unread: usize,
    pub scheduler: Option<Waker>,
    /// An actor has gone, so its mail will never be read.
    pub crashed: bool,
}

pub(crate) enum Mail {
    Due(Due),
    Command { at: Nanos, command: Command },
    Snapshot { with_contents: bool },
}

impl Message for Mail {
    type Result = ();
}

pub(crate) struct NodeActor {
    pub node: Node,
    pub clock: Clock,
    pub desk: Rc<RefCell<Desk>>,
}

impl Actor for NodeActor {
    type Context = Context<Self>;
}

/// Tokio catches a panic in a plug-in and drops the actor. The run must fail, not hang.
impl Drop for NodeActor {
    fn drop(&mut self) {
        let mut desk = self.desk.borrow_mut();
        desk.crashed = true;
        if let Some(scheduler) = desk.scheduler.take() {
            scheduler.wake();
        }
    }
}

impl Handler<Mail> for NodeActor {
    type Result = ();

    fn handle(&mut self, mail: Mail, _: &mut Context<Self>) {
        // The node gets the real time, never the deadline, so lateness shows in the latency.
        let now = self.clock.now();
        let desk = &mut *self.desk.borrow_mut();
        match mail {
            Mail::Due(Due::Packet(delivery)) => {
                if !matches!(delivery.packet, Packet::Edp(_)) {
                    desk.lateness.record(now.saturating_sub(delivery.at));
                }
                self.node.on_packet(now, &delivery, &mut desk.out);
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
        desk.unread -= 1;
        if let Some(scheduler) = desk.scheduler.take_if(|_| desk.unread == 0) {
            scheduler.wake();
        }
    }
}
