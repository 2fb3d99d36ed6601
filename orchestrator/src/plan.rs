//! From a scenario to a plan: nodes, links, cache sizes, plug-ins, workload and chaos.

use std::sync::Arc;

use icnlab_core::blueprint::Blueprint;
use icnlab_core::edp::EdpRule;
use icnlab_core::graph::edge_degrees;
use icnlab_core::link::{DEFAULT_QUEUE, LinkProfile};
use icnlab_core::network::{Choice, Network, NodeId, Role, RouterClass};
use icnlab_core::registry::{Catalog, Registry};
use icnlab_core::settings::SettingError;
use icnlab_core::units::Capacity;
use icnlab_inputs::InputError;
use icnlab_inputs::topology::{self, Topology, TopologyNode};
use icnlab_inputs::workload::Workload;

use crate::chaos::{self, Fault};
use crate::scenario::{CacheSettings, Parameters, Settings};
use crate::{Clock, Error, Scenario, builtin};

const DEFAULT_CACHE: Capacity = Capacity::Items(50);

/// The forwarding tables of all nodes together may have this many entries: 1 GiB of them.
const MAX_ROUTES: usize = 1 << 29;

/// A run that has passed every check and can start.
pub(crate) struct Plan {
    pub clock: Clock,
    /// The scenario, with the chosen plug-ins' parameters filled in.
    pub settings: Settings,
    pub topology_name: String,
    /// What the readers merged, dropped or assumed.
    pub notes: Vec<String>,
    pub blueprint: Arc<Blueprint>,
    pub workload: Workload,
    /// Sorted by time.
    pub faults: Vec<Fault>,
    pub forever: bool,
}

impl Plan {
    pub fn new(scenario: &Scenario, clock: Clock, registry: &Registry) -> Result<Self, Error> {
        Self::build(scenario, clock, registry, false).map_err(|error| scenario.locate(error))
    }

    /// A wall-clock run whose workload goes on until it is interrupted.
    pub fn endless(scenario: &Scenario, registry: &Registry) -> Result<Self, Error> {
        Self::build(scenario, Clock::Wall, registry, true).map_err(|error| scenario.locate(error))
    }

    fn build(
        scenario: &Scenario,
        clock: Clock,
        registry: &Registry,
        forever: bool,
    ) -> Result<Self, InputError> {
        let mut settings = scenario.settings.clone();
        let mut network = Network::default();
        let CacheSettings { strategy, policy, forwarding, .. } = &settings.cache;
        network.strategy = choose(&registry.strategies, strategy, &mut settings.strategy)?;
        network.policy = choose(&registry.policies, policy, &mut settings.policy)?;
        network.forwarding = choose(&registry.forwarding, forwarding, &mut settings.forwarding)?;
        network.seed = settings.seed;
        network.interest = settings.interest;
        network.edp = settings.edp;
        network.energy = settings.energy;

        let topology = topology::load(&settings.topology, builtin::TOPOLOGIES)?;
        let nodes = add_topology(&mut network, &topology);
        let names = |role: Role| -> Vec<&str> {
            nodes.iter().filter(|node| node.role == role).map(|node| node.name.as_str()).collect()
        };
        let (consumers, producers) = (names(Role::Consumer), names(Role::Producer));
        let mut workload =
            Workload::open(&settings.workload, settings.seed, &consumers, &producers)?;
        if forever {
            workload.run_forever();
        }
        network.catalogue = workload.catalogue();
        network.mean_size = workload.mean_size();
        size_caches(&mut network, &nodes, &settings.cache);
        classify_routers(&mut network, &nodes);

        let horizon = workload.duration().filter(|_| !forever);
        let faults = chaos::schedule(&settings, &network, horizon)?;
        network.edp.hellos.get_or_insert(clock == Clock::Wall || needs_hellos(&network, &faults));
        let blueprint = Blueprint::new(network, registry)?;
        check_route_count(&blueprint)?;
        Ok(Self {
            clock,
            settings,
            notes: [&topology.notes, workload.notes()].concat(),
            topology_name: topology.name,
            blueprint: Arc::new(blueprint),
            workload,
            faults,
            forever,
        })
    }
}

/// Checks every table of parameters, used or not, and fills in the defaults of the chosen one.
fn choose<P: ?Sized>(
    catalog: &Catalog<P>,
    name: &str,
    tables: &mut Parameters,
) -> Result<Choice, SettingError> {
    catalog.check_choice(name)?;
    tables.entry(name.into()).or_default();
    let mut choice = Choice { name: name.into(), parameters: String::new() };
    for (plugin, table) in tables.iter_mut() {
        let given = serde_json::to_value(&table).unwrap_or_default();
        let complete = catalog.complete(plugin, &given)?;
        if plugin == name {
            choice.parameters = complete.to_string();
            // TOML has no null, so a parameter that is unset stays out.
            let values = complete.as_object().into_iter().flatten();
            table.extend(values.filter_map(|(key, value)| {
                Some((key.clone(), toml::Value::try_from(value).ok()?))
            }));
        }
    }
    tables.retain(|_, table| !table.is_empty());
    Ok(choice)
}

/// Returns the topology's nodes in the order of their ids.
fn add_topology<'a>(network: &mut Network, topology: &'a Topology) -> Vec<&'a TopologyNode> {
    let mut order: Vec<usize> = (0..topology.nodes.len()).collect();
    order.sort_by_key(|&index| topology.nodes[index].role);
    let mut ids = vec![NodeId::NONE; order.len()];
    for (id, &index) in order.iter().enumerate() {
        let node = &topology.nodes[index];
        network.add_node(&node.name, node.role).position = node.position;
        ids[index] = NodeId(id as u32);
    }
    for link in &topology.links {
        let mut profile = LinkProfile::with_delay(link.delay.0);
        profile.jitter = link.jitter.0;
        profile.bandwidth = link.bandwidth;
        profile.queue = link.queue.unwrap_or(DEFAULT_QUEUE);
        profile.loss = link.loss;
        network.add_link(ids[link.a], ids[link.b], link.weight, profile);
    }
    order.into_iter().map(|index| &topology.nodes[index]).collect()
}

/// A router with a size of its own in the topology keeps it. With `ratio`, the others share
/// what is left of the budget.
fn size_caches(network: &mut Network, nodes: &[&TopologyNode], cache: &CacheSettings) {
    let routers = || nodes.iter().filter(|node| node.role == Role::Router);
    let shared = cache.ratio.map(|ratio| {
        let in_items = |capacity: Capacity| match capacity {
            Capacity::Items(items) => items as f64,
            Capacity::Bytes(bytes) => bytes as f64 / network.mean_size,
        };
        let taken: f64 = routers().filter_map(|node| node.cache).map(in_items).sum();
        let sharing = routers().filter(|node| node.cache.is_none()).count().max(1);
        let each = (ratio * network.catalogue as f64 - taken) / sharing as f64;
        Capacity::Items((each.round() as u32).into())
    });
    let common = shared.or(cache.size).unwrap_or(DEFAULT_CACHE);
    for (spec, node) in network.nodes.iter_mut().zip(nodes) {
        if node.role == Role::Router {
            spec.capacity = node.cache.unwrap_or(common);
        }
    }
}

fn classify_routers(network: &mut Network, nodes: &[&TopologyNode]) {
    let degrees = edge_degrees(network, |_| true);
    for ((spec, node), degree) in network.nodes.iter_mut().zip(nodes).zip(degrees) {
        spec.class = node.class.unwrap_or(match degree {
            None | Some(0 | 1) => RouterClass::Edge,
            Some(2) => RouterClass::Core,
            Some(_) => RouterClass::Backbone,
        });
    }
}

/// A virtual run may span days, over which hellos would cost far more than its requests. They
/// matter only for silent failures, and as the published rule's periodic advertisement.
fn needs_hellos(network: &Network, faults: &[Fault]) -> bool {
    network.links.iter().any(|link| link.profile.loss >= 1.0)
        || faults.iter().any(|fault| fault.event.is_silent_cut())
        || (network.edp.rule == EdpRule::Published && !faults.is_empty())
}

fn check_route_count(blueprint: &Blueprint) -> Result<(), SettingError> {
    let (nodes, destinations) = (blueprint.network.nodes.len(), blueprint.destinations());
    if nodes * destinations > MAX_ROUTES {
        let cause = format!(
            "{nodes} nodes with routes to {destinations} destinations is over the limit of \
             {MAX_ROUTES} routes; use fewer producers"
        );
        return Err(SettingError::new("topology", cause));
    }
    Ok(())
}
