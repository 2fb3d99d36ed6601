//! The central services of a wall-clock run: the strategy's manager, and name resolution.

use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread;

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::Nanos;
use icnlab_core::control::ControlServices;
use icnlab_core::io::ControlRequest;
use icnlab_core::network::Routes;
use icnlab_runtime::clock::Clock;
use icnlab_runtime::host::HostEvent;
use icnlab_runtime::panics;

use super::inbox::EngineInput;

pub(super) enum ServiceInput {
    Request(Nanos, NodeId, ControlRequest),
    Routes(Arc<Routes>),
}

/// Runs the central services on a thread that nothing waits for, because a strategy's manager may
/// train for seconds.
pub(super) fn spawn_services(
    mut services: ControlServices,
    clock: Clock,
    inbox: Sender<EngineInput>,
) -> Sender<ServiceInput> {
    let (sender, messages) = mpsc::channel();
    thread::spawn(move || {
        for message in messages {
            match message {
                ServiceInput::Request(at, node, request) => {
                    let mut replies = Vec::new();
                    // Copies expire in the nodes' scheduled time, which may lag behind the clock.
                    let is_report = matches!(request, ControlRequest::Strategy(_));
                    let now = if is_report { clock.now() } else { at };
                    let answer = || services.on_request(now, node, &request, &mut replies);
                    if let Err(message) = panics::catch(answer) {
                        let cause = format!("the manager {message}");
                        _ = inbox.send(EngineInput::Host(HostEvent::Failed(cause)));
                        return;
                    }
                    if !replies.is_empty() {
                        _ = inbox.send(EngineInput::Replies(at, replies));
                    }
                }
                ServiceInput::Routes(routes) => services.set_routes(routes),
            }
        }
    });
    sender
}
