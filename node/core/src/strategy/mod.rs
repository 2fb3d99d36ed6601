//! Placement strategies: should this router keep a copy?

mod baic;
mod bernoulli;
mod centrality;
mod cpndd;
mod dppcop;
mod edge;
mod fgpc;
mod hash_routing;
mod lcd;
mod lce;
mod mcd;
mod mpc;
mod nec;
mod none;
mod partition;
mod pdc;
mod probcache;
mod random_choice;
mod static_greedy;
mod trail;

use crate::node::Context;
use crate::packet::{ContentId, Data, Header, Interest};
use crate::registry::Catalog;

pub(crate) const NEC_PAPER: &str = "Yang, Deng and Wang, A lightweight caching decision strategy based on node edge-degree for ICN, 2020";

pub(crate) fn register(catalog: &mut Catalog<dyn Placement>) {
    catalog.add::<none::NoCaching>();
    catalog.add::<lce::Lce>();
    catalog.add::<lcd::Lcd>();
    catalog.add::<mcd::Mcd>();
    catalog.add::<edge::Edge>();
    catalog.add::<bernoulli::Bernoulli>();
    catalog.add::<random_choice::RandomChoice>();
    catalog.add::<probcache::ProbCache>();
    catalog.add::<centrality::Cl4m>();
    catalog.add::<centrality::Degree>();
    catalog.add::<mpc::Mpc>();
    catalog.add::<fgpc::Fgpc>();
    catalog.add::<cpndd::Cpndd>();
    catalog.add::<nec::Nec>();
    catalog.add::<pdc::Pdc>();
    catalog.add::<dppcop::Dppcop>();
    catalog.add::<baic::Baic>();
    catalog.add::<hash_routing::HashRouting>();
    catalog.add::<static_greedy::StaticGreedy>();
}

/// What became of an Interest that this router could not serve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Miss {
    Forwarded,
    /// It joined a PIT entry, so changes to its header go no further.
    Aggregated,
}

/// What a cache does with its copy after serving it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Served {
    KeepCopy,
    DropCopy,
}

/// One node's part of a strategy. Routers without a cache get the same calls, so that they can
/// update headers. Producers get only `on_serve`.
pub trait Placement: Send {
    /// Data arrived from upstream: store it? `for_consumer` is true if a consumer of this very
    /// router is waiting for it. Changes to the header travel on downstream.
    fn on_data(&mut self, data: &mut Data, for_consumer: bool, node: &mut Context<'_>) -> bool;

    /// Whether to search the cache at all.
    fn looks_up(&mut self, _interest: &Interest, _node: &mut Context<'_>) -> bool {
        true
    }

    fn on_miss(&mut self, _interest: &mut Interest, _miss: Miss, _node: &mut Context<'_>) {}

    /// This cache or producer answers `interest`. Writes the header of the Data.
    fn on_serve(
        &mut self,
        _interest: &Interest,
        _header: &mut Header,
        _node: &mut Context<'_>,
    ) -> Served {
        Served::KeepCopy
    }

    /// A neighbour sent a copy with [`Context::offer`]: store it?
    fn on_offer(&mut self, _data: &Data, _node: &mut Context<'_>) -> bool {
        true
    }

    /// The router started or restarted.
    fn on_start(&mut self, _node: &mut Context<'_>) {}

    /// The time given to [`Context::wake_at`] has come.
    fn on_timer(&mut self, _node: &mut Context<'_>) {}

    /// The strategy's manager sent this router a message.
    fn on_message(&mut self, _message: &[u8], _node: &mut Context<'_>) {}

    /// For built-in strategies: an Interest for this content may be about to come.
    #[doc(hidden)]
    fn prefetch(&self, _content: ContentId) {}

    /// The memory that this router's state takes, for the results.
    fn state_bytes(&self) -> u64 {
        0
    }
}
