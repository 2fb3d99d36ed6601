//! Forwarding: where does an Interest go after a miss?

mod best_route;
mod nearest_replica;

pub(crate) use nearest_replica::Directory;

use crate::node::Context;
use crate::packet::Interest;
use crate::registry::Catalog;

/// One router's forwarding rule.
pub trait Forwarding: Send {
    /// May set `interest.via` to a router that the Interest should visit before the producer.
    /// The detour ends at that router, or where no route leads to it.
    fn steer(&mut self, interest: &mut Interest, node: &mut Context<'_>);
}

pub(crate) fn register(catalog: &mut Catalog<dyn Forwarding>) {
    catalog.add::<best_route::BestRoute>();
    catalog.add::<nearest_replica::NearestReplica>();
}
