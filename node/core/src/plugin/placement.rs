//! Placement strategies, which decide whether a router keeps a copy.

use crate::base::ids::ContentId;
use crate::base::packet::{Data, Header, Interest};
use crate::plugin::Context;

/// What became of an Interest that this router could not serve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Miss {
    /// It goes on upstream.
    Forwarded,
    /// It joined a PIT entry, so changes to its header go no further.
    Aggregated,
}

/// What a cache does with its copy after serving it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Served {
    /// The copy stays.
    KeepCopy,
    /// The copy is removed, as when it moves down.
    DropCopy,
}

/// One node's part of a strategy. Routers without a cache get the same calls, so that they can
/// update headers. Producers get only `on_serve`, and so does a consumer whose application
/// publishes.
pub trait Placement: Send {
    /// Data has arrived from upstream. Returns whether to store a copy. `for_consumer` is true if a
    /// consumer of this very router is waiting for it. Changes to the header travel on downstream.
    fn on_data(&mut self, data: &mut Data, for_consumer: bool, node: &mut Context<'_>) -> bool;

    /// An Interest has arrived at a router with a cache. Returns whether to search that cache.
    fn looks_up(&mut self, _interest: &Interest, _node: &mut Context<'_>) -> bool {
        true
    }

    /// The Interest found no copy here. Changes to its header travel on upstream.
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

    /// A copy has come from [`Context::offer`] or [`Context::offer_to`]. Returns whether to store it.
    fn on_offer(&mut self, _data: &Data, _node: &mut Context<'_>) -> bool {
        true
    }

    /// The router started or restarted.
    fn on_start(&mut self, _node: &mut Context<'_>) {}

    /// The time given to [`Context::wake_at`] has come.
    fn on_timer(&mut self, _node: &mut Context<'_>) {}

    /// The strategy's manager sent this router a message, or a neighbour did with [`Context::send`].
    /// Only a neighbour's has an arrival face.
    fn on_message(&mut self, _message: &[u8], _node: &mut Context<'_>) {}

    /// An Interest for this content may be about to come. A strategy with large tables can start
    /// to fetch their entries from memory. This is only a hint, and must change no result.
    fn prefetch(&self, _content: ContentId) {}

    /// The memory that this router's state takes, for the results.
    fn state_bytes(&self) -> u64 {
        0
    }
}
