//! The central services that nodes send messages to: the strategy's manager, and name resolution.

mod name_resolver;

use std::sync::Arc;

use name_resolver::NameResolver;

use crate::base::ids::NodeId;
use crate::base::units::Nanos;
use crate::io::{Command, ControlReply, ControlRequest, Message};
use crate::network::Routes;
use crate::plugin::{Manager, Model};

pub struct ControlServices {
    manager: Option<Box<dyn Manager>>,
    resolver: Option<NameResolver>,
    /// The manager writes here. It is kept so that a report allocates nothing.
    messages: Vec<(NodeId, Message)>,
}

impl ControlServices {
    /// The services that the model's plug-ins ask for, which may be none.
    pub fn new(model: &Model, routes: &Arc<Routes>) -> Self {
        let resolves_names = model.forwarding.resolves_names;
        Self {
            manager: model.strategy.manager.as_ref().map(|make| make()),
            resolver: resolves_names.then(|| NameResolver::new(&model.network, routes.clone())),
            messages: Vec::new(),
        }
    }

    /// The nodes have new routes, so other copies may be nearest, or out of reach.
    pub fn set_routes(&mut self, routes: Arc<Routes>) {
        if let Some(resolver) = &mut self.resolver {
            resolver.set_routes(routes);
        }
    }

    /// Handles one message from a node, and appends the commands that answer it.
    pub fn on_request(
        &mut self,
        now: Nanos,
        from: NodeId,
        request: &ControlRequest,
        commands: &mut Vec<(NodeId, Command)>,
    ) {
        match (request, &mut self.manager, &mut self.resolver) {
            (ControlRequest::Strategy(report), Some(manager), _) => {
                manager.on_report(now, from, report, &mut self.messages);
                for (to, message) in self.messages.drain(..) {
                    commands.push((to, Command::Control(ControlReply::Strategy(message))));
                }
            }
            (ControlRequest::CacheChanged(changes), _, Some(resolver)) => {
                changes.iter().for_each(|&(id, stored)| resolver.record(now, from, id, stored));
            }
            (ControlRequest::Stopped, _, Some(resolver)) => resolver.forget(from),
            (&ControlRequest::Resolve { nonce, content, producer }, _, Some(resolver)) => {
                let via = resolver.nearest(now, from, content, producer);
                commands.push((from, Command::Control(ControlReply::Resolved { nonce, via })));
            }
            // Only a strategy that reports without having a manager gets here.
            _ => {}
        }
    }
}
