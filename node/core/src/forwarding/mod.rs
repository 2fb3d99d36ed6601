//! Forwarding: where does an Interest go after a miss?

mod best_route;

use crate::network::NodeId;
use crate::node::Context;
use crate::packet::Interest;
use crate::registry::Catalog;

/// One router's forwarding rule.
pub trait Forwarding: Send {
    /// The node to head for; the router's FIB turns it into a face. To head for a router, also
    /// write it into `interest.via`, and clear that on arrival.
    fn destination(&mut self, interest: &mut Interest, node: &mut Context<'_>) -> NodeId;
}

pub(crate) fn register(catalog: &mut Catalog<dyn Forwarding>) {
    catalog.add::<best_route::BestRoute>();
}
