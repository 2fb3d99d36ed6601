//! A kit for unit tests of a plug-in: draw a small network, send requests one at a time, and
//! assert who served and who stored.
//!
//! ```
//! use icnlab::plugin::testing::TestNetwork;
//!
//! // With no strategy given, every router on the way down stores a copy.
//! let mut network = TestNetwork::draw("u-a-b-s u2-b").start()?;
//! let first = network.request("u2", 7);
//! assert_eq!(first.served_by, "s");
//! assert_eq!(first.stored_at, ["b"]);
//! let second = network.request("u", 7);
//! assert_eq!(second.served_by, "b");
//! assert_eq!(second.stored_at, ["a"]);
//! # Ok::<(), icnlab::plugin::SettingError>(())
//! ```

use std::fmt;
use std::sync::Arc;

use icnlab_core::base::ids::{ContentId, NodeId};
use icnlab_core::base::packet::Content;
use icnlab_core::base::settings::{SettingError, require, unknown};
use icnlab_core::base::units::{Capacity, MILLISECOND, Nanos, SECOND};
use icnlab_core::control::ControlServices;
use icnlab_core::io::{Command, Notification, Snapshot};
use icnlab_core::network::{Choice, LinkProfile, Network, Role, Routes};
use icnlab_core::plugin::{Catalog, Forwarding, Model, Placement, Plugin};
use icnlab_core::simulator::Simulator;
use icnlab_core::tables::{Fib, Replacement};

use crate::scenario::registry::Registry;

const CONTENT_BYTES: u32 = 1_024;

/// A network that is being drawn. Its links take 1 ms, and its contents are 1 KiB.
pub struct TestNetwork {
    drawing: String,
    network: Network,
    cache_size: u64,
    registry: Registry,
}

/// A network that takes requests. Its nodes are the same ones that a real run has.
pub struct RunningNetwork {
    model: Arc<Model>,
    simulator: Simulator,
    services: ControlServices,
}

// With this, a test can call `unwrap_err` on what `start` returns.
impl fmt::Debug for RunningNetwork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RunningNetwork").finish_non_exhaustive()
    }
}

/// What one request did. Nodes are listed in alphabetical order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Response {
    /// The router or producer that answered.
    pub served_by: String,
    /// The routers that hold the content now, and did not before.
    pub stored_at: Vec<String>,
    /// Each content that left a cache meanwhile, with that cache's router.
    pub evicted: Vec<(String, ContentId)>,
}

impl TestNetwork {
    /// Draws a network from paths such as `"u-a-b-s u2-b"`. A name that starts with `u` is a
    /// consumer (a user), one that starts with `s` a producer (a server), and any other a router.
    ///
    /// Until told otherwise, each router holds 10 items, with `lce`, `lru` and `best-route`. The
    /// catalogue has 1,000 contents, and the seed is 1.
    pub fn draw(paths: &str) -> Self {
        let built_in =
            |name: &str| Choice { name: name.into(), parameters: "null".into(), source: None };
        let mut network = Network::default();
        (network.seed, network.catalogue, network.mean_size) = (1, 1_000, CONTENT_BYTES.into());
        network.strategy = built_in("lce");
        network.policy = built_in("lru");
        network.forwarding = built_in("best-route");
        Self { drawing: paths.into(), network, cache_size: 10, registry: Registry::default() }
    }

    /// Uses this strategy, with the parameters that it holds.
    pub fn strategy<T: Plugin<Part = dyn Placement>>(mut self, strategy: T) -> Self {
        self.network.strategy = add(&mut self.registry.strategies, &strategy);
        self
    }

    /// Uses this replacement policy, with the parameters that it holds.
    pub fn policy<T: Plugin<Part = dyn Replacement>>(mut self, policy: T) -> Self {
        self.network.policy = add(&mut self.registry.policies, &policy);
        self
    }

    /// Uses this forwarding rule, with the parameters that it holds.
    pub fn forwarding<T: Plugin<Part = dyn Forwarding>>(mut self, rule: T) -> Self {
        self.network.forwarding = add(&mut self.registry.forwarding, &rule);
        self
    }

    /// Sets how many items each router holds.
    pub fn cache_size(mut self, items: u64) -> Self {
        self.cache_size = items;
        self
    }

    /// Sets the seed of every node's random stream.
    pub fn seed(mut self, seed: u64) -> Self {
        self.network.seed = seed;
        self
    }

    /// Installs the plug-ins, starts the nodes, and lets them learn their edge-degrees, which
    /// takes two seconds of the network's time. Fails if a plug-in refuses its parameters.
    pub fn start(mut self) -> Result<RunningNetwork, SettingError> {
        self.add_nodes_and_links()?;
        let model = Arc::new(self.registry.install(self.network)?);
        let routes = Arc::new(Routes::new(&model.network, model.destinations()));
        let (simulator, services) = (Simulator::new(&model), ControlServices::new(&model, &routes));
        let mut running = RunningNetwork { model, simulator, services };
        for id in running.model.network.ids() {
            running.simulator.command(id, Command::Routes(Fib::new(1, routes.table(id).into())));
            running.simulator.command(id, Command::Start);
        }
        running.wait(2 * SECOND);
        Ok(running)
    }

    fn add_nodes_and_links(&mut self) -> Result<(), SettingError> {
        let paths: Vec<Vec<&str>> =
            self.drawing.split_whitespace().map(|path| path.split('-').collect()).collect();
        let mut names = paths.concat();
        names.sort_by_key(|&name| (role_of(name), name));
        names.dedup();
        let has = |role: Role| names.iter().any(|name| role_of(name) == role);
        let is_whole = has(Role::Consumer) && has(Role::Producer) && !names.contains(&"");
        require(
            is_whole,
            "the drawing",
            "paths such as \"u-a-b-s\", with a consumer and a producer",
        )?;
        for &name in &names {
            let items = if role_of(name) == Role::Router { self.cache_size } else { 0 };
            self.network.add_node(name, role_of(name)).capacity = Capacity::Items(items);
        }
        for pair in paths.iter().flat_map(|path| path.windows(2)) {
            let [a, b] = [pair[0], pair[1]].map(|name| find(&self.network, name));
            // Paths that share a stretch name its links twice.
            if a != b && self.network.node(a).faces.iter().all(|face| face.peer != b) {
                self.network.add_link(a, b, 1.0, LinkProfile::with_delay(MILLISECOND));
            }
        }
        Ok(())
    }
}

impl RunningNetwork {
    /// Has `consumer` ask for a content, and lets one second pass. The content comes from the
    /// producer whose name is first in alphabetical order.
    ///
    /// # Panics
    ///
    /// If there is no such consumer, or the request gets no answer.
    #[track_caller]
    pub fn request(&mut self, consumer: &str, content: ContentId) -> Response {
        let producer = self.model.network.nodes[0].name.clone();
        self.request_from(consumer, content, &producer)
    }

    /// As [`RunningNetwork::request`], for a content that `producer` has.
    #[track_caller]
    pub fn request_from(&mut self, consumer: &str, content: ContentId, producer: &str) -> Response {
        let model = self.model.clone();
        let [from, producer] = [consumer, producer].map(|name| find(&model.network, name));
        let before = self.simulator.snapshots(true);
        let asked = Content { id: content, producer, size: CONTENT_BYTES };
        self.simulator.command(from, Command::Request { content: asked, measured: true });
        self.wait(SECOND);
        let after = self.simulator.snapshots(true);

        let answers =
            |node: &Snapshot| node.counters.total().cache_hits + node.counters.total().served;
        let (mut served_by, mut stored_at, mut evicted) = (None, Vec::new(), Vec::new());
        for ((spec, before), after) in model.network.nodes.iter().zip(&before).zip(&after) {
            if answers(after) > answers(before) {
                served_by = Some(spec.name.clone());
            }
            if after.contents.contains(&content) && !before.contents.contains(&content) {
                stored_at.push(spec.name.clone());
            }
            let gone = before.contents.iter().filter(|id| !after.contents.contains(id));
            evicted.extend(gone.map(|&id| (spec.name.clone(), id)));
        }
        let was_answered = self.simulator.outcomes().drain(..).any(|end| end.answer.is_ok());
        let Some(served_by) = served_by.filter(|_| was_answered) else {
            panic!("`{consumer}` got no answer; is it a consumer with a path to the producer?");
        };
        Response { served_by, stored_at, evicted }
    }

    /// The contents that a router holds, sorted.
    #[track_caller]
    pub fn contents(&mut self, router: &str) -> Vec<ContentId> {
        let id = find(&self.model.network, router);
        let mut contents = self.simulator.snapshots(true).swap_remove(id.index()).contents;
        contents.sort_unstable();
        contents
    }

    /// Lets time pass, in which timers fire and the strategy's manager answers.
    pub fn wait(&mut self, time: Nanos) {
        let (end, mut commands) = (self.simulator.now + time, Vec::new());
        loop {
            while !self.simulator.notifications().is_empty() {
                let now = self.simulator.now;
                for notification in self.simulator.notifications().drain(..) {
                    if let Notification::Control { node, request, .. } = notification {
                        self.services.on_request(now, node, &request, &mut commands);
                    }
                }
                self.simulator.extend(commands.drain(..));
            }
            if self.simulator.run_before(end, u32::MAX) {
                break;
            }
        }
        self.simulator.now = end;
    }
}

fn role_of(name: &str) -> Role {
    match name.chars().next() {
        Some('u') => Role::Consumer,
        Some('s') => Role::Producer,
        _ => Role::Router,
    }
}

#[track_caller]
fn find(network: &Network, name: &str) -> NodeId {
    let names = network.nodes.iter().map(|node| node.name.as_str());
    let Some(id) = network.ids().find(|&id| network.node(id).name == name) else {
        panic!("{}", unknown("node", name, names));
    };
    id
}

/// Registers a plug-in, and returns it with its parameters as a scenario would choose it.
fn add<P: ?Sized, T: Plugin<Part = P>>(catalog: &mut Catalog<P>, plugin: &T) -> Choice {
    catalog.add::<T>();
    // Parameters that cannot be written are then refused by `start`, as unreadable.
    let parameters = serde_json::to_string(plugin).unwrap_or_default();
    Choice { name: T::ABOUT.name.into(), parameters, source: None }
}
