//! From a scenario to a plan: nodes, links, cache sizes, plug-ins, workload and chaos.

mod caches;
mod faces;
mod future;
mod memory;
mod queues;
mod warnings;

use std::fs::File;
use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;

use crate::scenario::registry::Registry;
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::network::graph::edge_degrees;
use icnlab_core::network::{
    Choice, DEFAULT_QUEUE, EdpRule, LinkProfile, Network, Role, RouterClass, Routes,
};
use icnlab_core::plugin::{Catalog, Model};
use icnlab_inputs::topology::{self, Topology, TopologyNode};
use icnlab_inputs::workload::{Kind, Legend, Workload};
use icnlab_inputs::{InputError, OptionalKey};
use icnlab_runtime::faces::Opening;

use crate::base::setup_progress::SetUpProgress;
use crate::base::warnings::Warning;
use crate::scenario::chaos::{self, Fault};
use crate::scenario::{CacheSettings, Parameters, RunSettings, Settings, topologies};
use crate::{Clock, Error, Scenario};
pub(crate) use faces::node_for_face;
pub(crate) use queues::DefaultQueues;
pub(crate) use warnings::unused_key;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Length {
    AsPlanned,
    /// The workload goes on until the run is interrupted.
    Endless,
}

/// A run that has passed every check and can start.
pub(crate) struct Plan {
    pub clock: Clock,
    /// The scenario, with the chosen plug-ins' parameters filled in.
    pub settings: Settings,
    pub topology_name: String,
    /// What the readers merged, dropped or assumed.
    pub notes: Vec<String>,
    pub model: Arc<Model>,
    pub routes: Arc<Routes>,
    pub warnings: Vec<Warning>,
    /// The largest content that any cache can hold, in bytes.
    pub largest_content: u64,
    pub default_queues: DefaultQueues,
    pub workload: Workload,
    /// What the ids of the contents stand for, if anything will ask.
    pub legend: Option<Arc<Legend>>,
    /// It has no name until the results are saved, so it is gone however the run ends.
    pub request_log: Option<File>,
    /// Sorted by time.
    pub faults: Vec<Fault>,
    pub length: Length,
    /// How many threads each process runs its nodes on, if the user has chosen.
    pub threads: Option<NonZero<usize>>,
    /// The faces to open at the start. Only flags can ask for them, never a scenario.
    pub faces: Vec<(NodeId, Opening)>,
}

impl Plan {
    /// An automatic warm-up counts as the default here. `experiment::prepare` finds its length.
    pub fn new(
        scenario: &Scenario,
        clock: Clock,
        length: Length,
        registry: &Registry,
        setup: &SetUpProgress,
    ) -> Result<Self, Error> {
        Self::build(scenario, clock, length, registry, setup)
            .map_err(|error| scenario.locate(error))
    }

    /// Starts the request log, if the scenario asks for one. `folder` holds it during the run.
    pub fn open_request_log(&mut self, folder: &Path) -> Result<(), Error> {
        let log = self.settings.run.request_log.then(|| tempfile::tempfile_in(folder));
        self.request_log = log.transpose().map_err(|error| {
            Error::Input(format!("cannot write the request log to {}: {error}", folder.display()))
        })?;
        Ok(())
    }

    /// Warns of the files that the scenario asks for, but that this run has no place for.
    pub fn drop_extra_files(&mut self, needs: &str) {
        let unused =
            |key: &str| OptionalKey { key: key.into(), is_used: false, needs: needs.into() };
        self.warnings.extend(
            self.settings.run.extra_files().into_iter().map(|key| unused_key(&unused(key))),
        );
        let RunSettings { settle, linger, sample_interval, .. } = self.settings.run;
        self.settings.run =
            RunSettings { settle, linger, sample_interval, ..RunSettings::default() };
    }

    fn build(
        scenario: &Scenario,
        clock: Clock,
        length: Length,
        registry: &Registry,
        setup: &SetUpProgress,
    ) -> Result<Self, InputError> {
        let mut settings = scenario.settings.clone();
        let mut network = Network::default();
        let CacheSettings { strategy, policy, forwarding, .. } = &mut settings.cache;
        network.strategy = choose(&registry.strategies, strategy, &mut settings.strategy)?;
        network.policy = choose(&registry.policies, policy, &mut settings.policy)?;
        network.forwarding = choose(&registry.forwarding, forwarding, &mut settings.forwarding)?;
        network.seed = settings.seed;
        network.interest = settings.interest;
        network.edp = settings.edp;
        network.energy = settings.energy.clone();
        network.ties = settings.routing.ties;
        network.segments = settings.segments;
        network.processing = settings.processing;
        network.cache_shares =
            settings.workload.active_classes().map(|(_, class)| class.cache_share).collect();
        network.counts_hits = clock == Clock::Wall;
        network.ttl = settings.cache.ttl.map(|ttl| ttl.0);

        setup.now_doing("reading the topology");
        let topology = topology::load(&settings.topology, topologies::TOPOLOGIES)?;
        let nodes = add_topology(&mut network, &topology);
        let names = |role: Role| -> Vec<&str> {
            nodes.iter().filter(|node| node.role == role).map(|node| node.name.as_str()).collect()
        };
        let (consumers, producers) = (names(Role::Consumer), names(Role::Producer));
        network.extra_replicas = extra_replicas(&settings, producers.len())?;
        setup.now_doing("reading the workload");
        let mut workload = Workload::open_segmented(
            &settings.workload,
            settings.seed,
            [&consumers, &producers],
            settings.segments,
        )?;
        network.requests = workload.total_requests().unwrap_or_default();
        network.duration = workload.duration().unwrap_or_default();
        if length == Length::Endless {
            workload.run_forever();
        }
        network.catalogue = workload.catalogue();
        network.mean_size = workload.mean_size();
        setup.now_doing("sizing the caches");
        caches::size(&mut network, &nodes, &settings.cache);
        if registry.strategies.needs_demand(&network.strategy.name) {
            let requirement = "one that needs no known demand, since workload.kind is \"none\"";
            require(settings.workload.kind() != Kind::None, "cache.strategy", requirement)?;
            if let Some(key) =
                settings.workload.uneven_key().or(settings.segments.and(Some("[segments]")))
            {
                let name = &network.strategy.name;
                let cause = format!(
                    "`{name}` takes all consumers to ask alike for whole contents, so it cannot run with {key}"
                );
                return Err(SettingError::new("cache.strategy", cause).into());
            }
            network.demand = caches::demand(&network, &workload)?;
        }
        classify_routers(&mut network, &nodes);

        let faults = chaos::schedule(
            &settings.chaos,
            (settings.random_chaos.as_ref(), settings.random_moves.as_ref()),
            &network,
            workload.duration(),
        )?;
        if registry.policies.needs_future(&network.policy.name) {
            let copy = Workload::open(&settings.workload, settings.seed, &consumers, &producers)?;
            network.future = future::requests(copy, &network, length, &faults)?;
        }
        network.edp.hellos.get_or_insert(clock == Clock::Wall || needs_hellos(&network, &faults));
        let producers = Routes::destinations(&network, Role::Producer)?;
        memory::check(&network, producers, false, &faults)?;
        setup.now_doing(format!("installing {}", network.strategy.name));
        let mut model = registry.install(network)?;
        let destinations = model.destinations();
        // A plug-in may have asked for routes to every router, so check again.
        memory::check(&model.network, destinations, model.fails_over(), &faults)?;
        let mut routes = Routes::with_progress(&model.network, destinations, |done| {
            setup.now_doing(format!("routes to {done} of {destinations} destinations"));
        });
        if model.fails_over() {
            setup.now_doing("ranking the next hops");
            routes = routes.with_alternatives(&model.network);
        }
        memory::check_windows(&model.network, &routes, workload.objects())?;
        measure_routes(&mut model.network, &routes);
        let network = &model.network;
        let has_names = clock == Clock::Wall || !settings.run.extra_files().is_empty();
        let needs_legend =
            has_names || settings.segments.is_some() || !network.cache_shares.is_empty();
        Ok(Self {
            clock,
            legend: needs_legend.then(|| Arc::new(workload.legend(&settings.workload))),
            request_log: None,
            warnings: warnings::before_run(
                &scenario.settings,
                network,
                &topology,
                &faults,
                workload.objects(),
            ),
            largest_content: caches::largest_content(network),
            default_queues: DefaultQueues::of(&topology),
            routes: Arc::new(routes),
            settings,
            notes: [&topology.notes, workload.notes()].concat(),
            topology_name: topology.name,
            model: Arc::new(model),
            workload,
            faults,
            length,
            threads: None,
            faces: Vec::new(),
        })
    }
}

/// Checks every table of parameters, used or not, and fills in the defaults of the chosen one.
fn choose<P: ?Sized>(
    catalog: &Catalog<P>,
    name: &mut String,
    tables: &mut Parameters,
) -> Result<Choice, SettingError> {
    catalog.respell(name, tables)?;
    let name = name.as_str();
    catalog.check_choice(name)?;
    tables.entry(name.into()).or_default();
    let source = catalog.source(name).cloned();
    let mut choice = Choice { name: name.into(), parameters: String::new(), source };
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

fn extra_replicas(settings: &Settings, producers: usize) -> Result<u32, SettingError> {
    let extra = settings.workload.replicas.map_or(0, |replicas| replicas.saturating_sub(1));
    let requirement = format!(
        "at most the number of producers, which is {producers}; topology.producers_at adds more"
    );
    require((extra as usize) < producers.max(1), "workload.replicas", &requirement).map(|()| extra)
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

/// Gives each consumer the length of its routes, against which hop reduction is measured.
fn measure_routes(network: &mut Network, routes: &Routes) {
    let producers: Vec<NodeId> = network.with_role(Role::Producer).collect();
    for (id, node) in network.ids().zip(&mut network.nodes) {
        if node.role == Role::Consumer {
            node.producer_hops = producers.iter().map(|&to| routes.hops(id, to)).collect();
        }
    }
}
