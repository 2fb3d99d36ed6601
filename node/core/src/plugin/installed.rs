//! How a plug-in is described, and how it is set up for one network.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::ids::NodeId;
use crate::base::settings::SettingError;
use crate::network::Network;
use crate::plugin::{Forwarding, Manager, Placement};
use crate::tables::Replacement;

/// What `icnlab list` says about a plug-in.
#[derive(Clone, Copy, Debug)]
pub struct About {
    /// The name by which a scenario chooses it.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// Empty where there is no one source.
    pub citation: &'static str,
    /// Each parameter's name and meaning.
    pub parameters: &'static [(&'static str, &'static str)],
}

/// A plug-in's parameters, and how to set it up from them. The scenario's table
/// `[strategy.NAME]`, `[policy.NAME]` or `[forwarding.NAME]` is read over `Self::default()`.
pub trait Plugin: Default + Serialize + DeserializeOwned + 'static {
    /// `dyn Placement`, `dyn Replacement` or `dyn Forwarding`.
    type Part: ?Sized;

    /// The plug-in's name and description.
    const ABOUT: About;

    /// Whether a strategy reads [`Network::demand`], which no real network could know.
    const NEEDS_DEMAND: bool = false;

    /// Whether a policy reads [`Network::future`], which no real network could know either.
    const NEEDS_FUTURE: bool = false;

    /// Runs once in every process, and must give the same answer in each. This is the control
    /// plane: it sees the whole network, and hands each node what that node may know.
    fn install(self, network: &Network) -> Result<Installed<Self::Part>, SettingError>;
}

type MakePart<P> = Box<dyn Fn(NodeId) -> Box<P> + Send + Sync>;
type MakeManager = Box<dyn Fn() -> Box<dyn Manager> + Send + Sync>;

/// A plug-in set up for one network. It makes a node's part when the node starts or restarts.
pub struct Installed<P: ?Sized> {
    pub(crate) part: MakePart<P>,
    pub(crate) manager: Option<MakeManager>,
    pub(crate) details: serde_json::Value,
    pub(crate) routes_to_routers: bool,
    /// The forwarding rule that a strategy brings with it.
    pub(crate) forwarding: Option<MakePart<dyn Forwarding>>,
    /// Whether a forwarding rule uses the name resolution service.
    pub(crate) resolves_names: bool,
    pub(crate) fails_over: bool,
}

impl<P: ?Sized> Installed<P> {
    fn new(part: MakePart<P>) -> Self {
        Self {
            part,
            manager: None,
            details: serde_json::Value::Null,
            routes_to_routers: false,
            forwarding: None,
            resolves_names: false,
            fails_over: false,
        }
    }

    /// Asks for routes to every router as well as to every producer.
    pub fn with_routes_to_routers(mut self) -> Self {
        self.routes_to_routers = true;
        self
    }
}

impl Installed<dyn Placement> {
    /// Adds a central manager, which nodes reach with `Context::report`.
    pub fn with_manager<M: Manager + 'static>(
        mut self,
        make: impl Fn() -> M + Send + Sync + 'static,
    ) -> Self {
        self.manager = Some(Box::new(move || Box::new(make())));
        self
    }

    /// Brings the strategy's own forwarding rule, for a strategy that steers Interests itself.
    pub fn with_forwarding<T: Forwarding + 'static>(
        mut self,
        make: impl Fn(NodeId) -> T + Send + Sync + 'static,
    ) -> Self {
        self.forwarding = Some(Box::new(move |node| Box::new(make(node))));
        self
    }

    /// Adds facts about the set-up, such as partitions, to `summary.json`.
    pub fn with_details(mut self, details: serde_json::Value) -> Self {
        self.details = details;
        self
    }
}

impl Installed<dyn Forwarding> {
    /// Turns on a name resolution service. Caches tell it what they hold, and a consumer's first
    /// router asks it after a miss. `steer` then finds the nearest copy's router in `interest.via`.
    pub fn with_name_resolution(mut self) -> Self {
        self.resolves_names = true;
        self.with_routes_to_routers()
    }

    /// Makes routers try their other next hops at once when one is cut or sends a NACK. They then
    /// choose every hop themselves, so `steer` is not called.
    pub fn with_failover(mut self) -> Self {
        self.fails_over = true;
        self
    }
}

macro_rules! installs {
    ($($constructor:ident makes $part:ident),*) => {$(
        impl Installed<dyn $part> {
            /// `make` builds a node's part whenever that node starts or restarts.
            pub fn $constructor<T: $part + 'static>(
                make: impl Fn(NodeId) -> T + Send + Sync + 'static,
            ) -> Self {
                Self::new(Box::new(move |node| Box::new(make(node))))
            }
        }
    )*};
}

installs!(placement makes Placement, replacement makes Replacement, forwarding makes Forwarding);
