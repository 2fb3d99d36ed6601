//! A generated workload in a form that any process can draw from.

use std::sync::Arc;

use icnlab_core::network::{Network, Role};
use icnlab_inputs::workload::{Workload, WorkloadSettings};
use icnlab_runtime::host::{Generator, Request};
use serde::{Deserialize, Serialize};

use crate::run::controller::Controller;
use crate::run::timeline::address;

#[derive(Serialize, Deserialize)]
struct Description {
    settings: WorkloadSettings,
    endless: bool,
}

/// Describes the run's workload as text, unless it is a trace.
pub(super) fn describe(controller: &Controller) -> Option<String> {
    let settings =
        Some(controller.spec().settings.workload.clone()).filter(|s| s.file.is_none())?;
    serde_json::to_string(&Description { settings, endless: controller.spec().is_endless }).ok()
}

/// Reads and checks such a description.
pub(crate) fn generator(description: &str, network: &Network) -> Result<Generator, String> {
    let Description { settings, endless } =
        serde_json::from_str(description).map_err(|error| error.to_string())?;
    if settings.file.is_some() {
        return Err("a worker opens no file that the orchestrator names".into());
    }
    let names = [Role::Consumer, Role::Producer].map(|role| {
        Vec::from_iter(network.with_role(role).map(|id| network.node(id).name.clone()))
    });
    let first_consumer = (network.nodes.len() - names[0].len()) as u32;
    let Network { seed, segments, .. } = *network;
    let open = move || {
        let [consumers, producers] =
            names.each_ref().map(|names| Vec::from_iter(names.iter().map(String::as_str)));
        Workload::open_segmented(&settings, seed, [&consumers, &producers], segments)
    };
    open().map_err(|error| error.to_string())?;
    Ok(Arc::new(move || {
        let mut workload = open().expect("the same settings have been opened before");
        if endless {
            workload.run_forever();
        }
        // Drawing cannot fail, since no file is read.
        Box::new(std::iter::from_fn(move || {
            let request = workload.next_request().ok()??;
            let (consumer, content) = address(&request, first_consumer);
            Some(Request { at: request.at, consumer, content, measured: request.measured })
        }))
    }))
}
