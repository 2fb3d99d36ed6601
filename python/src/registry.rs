//! Adds Python's plug-in classes to a [`Registry`].

use std::sync::Arc;

use icnlab::plugin::{self, About, Catalog, Installed, NodeId, Registry, Role, SettingError};
use icnlab_core::network::Source;
use icnlab_core::plugin::{Entry, over_defaults};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::Value;

use crate::calls::{Caller, Invoke};
use crate::forwarding::Forwarding;
use crate::network::Network;
use crate::policy::Policy;
use crate::strategy::{Manager, Strategy};

/// An `icnlab._registration.Registration`, apart from its methods.
#[derive(FromPyObject)]
struct Description {
    kind: String,
    name: String,
    summary: String,
    citation: String,
    meanings: Vec<(String, String)>,
    /// A JSON object.
    defaults: String,
    needs_demand: bool,
    needs_future: bool,
    file: String,
    hash: String,
}

/// The built-in plug-ins, and those of `registrations`.
pub fn registry(registrations: &[Bound<'_, PyAny>], caller: &Caller) -> PyResult<Registry> {
    let mut registry = Registry::default();
    for registration in registrations {
        let description: Description = registration.extract()?;
        let class = Class { registration: registration.clone().unbind(), caller: caller.clone() };
        match description.kind.as_str() {
            "strategy" => add(&mut registry.strategies, description, class, strategy)?,
            "policy" => add(&mut registry.policies, description, class, policy)?,
            _ => add(&mut registry.forwarding, description, class, forwarding)?,
        }
    }
    Ok(registry)
}

/// The names of the built-in plug-ins of one kind.
#[pyfunction]
pub fn built_in(kind: &str) -> Vec<&'static str> {
    let registry = Registry::default();
    let name = |about: &About| about.name;
    match kind {
        "strategy" => registry.strategies.list().map(name).collect(),
        "policy" => registry.policies.list().map(name).collect(),
        _ => registry.forwarding.list().map(name).collect(),
    }
}

type Install<P> = fn(&Bound<'_, PyAny>, &plugin::Network, &Caller) -> PyResult<Installed<P>>;

fn add<P: ?Sized + 'static>(
    catalog: &mut Catalog<P>,
    description: Description,
    class: Class,
    install: Install<P>,
) -> PyResult<()> {
    let Description { name, summary, citation, meanings, file, hash, .. } = description;
    // `About` is made for constants. These few words stay until the process ends.
    let keep = |text: String| &*text.leak();
    let parameters = meanings.into_iter().map(|(name, meaning)| (keep(name), keep(meaning)));
    let parameters = Vec::from_iter(parameters).leak();
    let defaults = json(&description.defaults)?;
    let class = Arc::new(class);
    let installer = class.clone();
    catalog.add_entry(Entry {
        about: About {
            name: keep(name),
            summary: keep(summary),
            citation: keep(citation),
            parameters,
        },
        needs_demand: description.needs_demand,
        needs_future: description.needs_future,
        source: Some(Source { file, hash }),
        complete: Box::new(move |given| {
            let merged = over_defaults(given, defaults.clone())?.to_string();
            class.setting(|class| {
                json(&class.getattr("check")?.invoke((merged,))?.extract::<String>()?)
            })
        }),
        install: Box::new(move |parameters, network| {
            installer.setting(|class| {
                let arguments = (parameters.to_string(), Network::new(network));
                install(&class.getattr("install")?.invoke(arguments)?, network, &installer.caller)
            })
        }),
    });
    Ok(())
}

fn json(text: &str) -> PyResult<Value> {
    serde_json::from_str(text).map_err(|error| PyValueError::new_err(error.to_string()))
}

struct Class {
    registration: Py<PyAny>,
    caller: Caller,
}

impl Class {
    /// Runs a step of the set-up, where an exception counts as bad input.
    fn setting<T>(
        &self,
        step: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>,
    ) -> Result<T, SettingError> {
        self.caller.attach(|py| {
            step(self.registration.bind(py)).map_err(|error| {
                let refusal = error.value(py).getattr("_refusal").and_then(|parts| parts.extract());
                let (key, cause): (String, String) = refusal.unwrap_or_else(|_| {
                    (String::new(), format!("its set-up failed:\n{}", self.caller.keep(py, error)))
                });
                SettingError::new(key, cause)
            })
        })
    }
}

/// Returns the function that builds a node's part, from the method `make` of an installation.
fn maker<T, F: Fn(Caller, &Bound<'_, PyAny>, NodeId) -> PyResult<T>>(
    installation: &Bound<'_, PyAny>,
    caller: &Caller,
    wrap: F,
) -> impl Fn(NodeId) -> T + use<T, F> {
    let (installation, caller) = (installation.clone().unbind(), caller.clone());
    move |id| {
        caller.call(|py| {
            wrap(caller.clone(), &installation.bind(py).getattr("make")?.invoke((id.0,))?, id)
        })
    }
}

fn strategy(
    installation: &Bound<'_, PyAny>,
    network: &plugin::Network,
    caller: &Caller,
) -> PyResult<Installed<dyn plugin::Placement>> {
    let details = json(&installation.getattr("details")?.extract::<String>()?)?;
    let mut installed =
        Installed::placement(maker(installation, caller, Strategy::new)).with_details(details);
    if installation.getattr("has_manager")?.is_truthy()? {
        let (installation, caller) = (installation.clone().unbind(), caller.clone());
        installed = installed.with_manager(move || Manager {
            caller: caller.clone(),
            installation: Python::attach(|py| installation.clone_ref(py)),
        });
    }
    let own_rule = installation.getattr("forwarding")?;
    if !own_rule.is_none() {
        installed =
            installed.with_forwarding(rules(&own_rule, network, caller)).with_routes_to_routers();
    }
    Ok(installed)
}

fn policy(
    installation: &Bound<'_, PyAny>,
    _: &plugin::Network,
    caller: &Caller,
) -> PyResult<Installed<dyn plugin::Replacement>> {
    Ok(Installed::replacement(maker(installation, caller, |caller, part, _| {
        Policy::new(caller, part)
    })))
}

fn forwarding(
    installation: &Bound<'_, PyAny>,
    network: &plugin::Network,
    caller: &Caller,
) -> PyResult<Installed<dyn plugin::Forwarding>> {
    let installed = Installed::forwarding(rules(installation, network, caller));
    Ok(match installation.getattr("resolves_names")?.is_truthy()? {
        true => installed.with_name_resolution(),
        false => installed.with_routes_to_routers(),
    })
}

fn rules(
    installation: &Bound<'_, PyAny>,
    network: &plugin::Network,
    caller: &Caller,
) -> impl Fn(NodeId) -> Forwarding + use<> {
    let first = |role| network.nodes.partition_point(|node| node.role < role) as u32;
    let routers = first(Role::Router)..first(Role::Consumer);
    maker(installation, caller, move |caller, part, id| {
        Forwarding::new(caller, part, id, routers.clone())
    })
}
