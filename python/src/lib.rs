//! The native part of the Python package. `icnlab/_native.pyi` describes what Python sees of it.

#![cfg(feature = "extension")]
#![cfg_attr(feature = "extension", warn(unused_crate_dependencies))]

mod calls;
mod forwarding;
mod network;
mod node;
mod packets;
mod policy;
mod registry;
mod run;
mod strategy;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
mod native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        network::Network,
        node::Node,
        packets::{Access, Content, Data, Interest, Newcomer},
        registry::built_in,
        run::{Finished, Prepared, SetUp, Steps, main, nanoseconds},
    };

    #[pymodule_init]
    fn add_version(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
