//! The baseline without caching.

use serde::{Deserialize, Serialize};

use super::Placement;
use crate::network::Network;
use crate::node::Context;
use crate::packet::Data;
use crate::plugin::{About, Installed, Plugin};
use crate::settings::SettingError;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct NoCaching;

impl Plugin for NoCaching {
    type Part = dyn Placement;

    const ABOUT: About =
        About { name: "none", summary: "Never store", citation: "", parameters: &[] };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        Ok(Installed::placement(|_| Self).ignoring_misses())
    }
}

impl Placement for NoCaching {
    fn on_data(&mut self, _: &mut Data, _: bool, _: &mut Context<'_>) -> bool {
        false
    }
}
