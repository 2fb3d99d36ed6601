//! Leave Copy Everywhere.

use serde::{Deserialize, Serialize};

use super::Placement;
use crate::network::Network;
use crate::node::Context;
use crate::packet::Data;
use crate::plugin::{About, Installed, Plugin};
use crate::settings::SettingError;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Lce;

impl Plugin for Lce {
    type Part = dyn Placement;

    const ABOUT: About = About {
        name: "lce",
        summary: "Every router on the way down stores a copy",
        citation: "Laoutaris, Syntila and Stavrakakis, Meta algorithms for hierarchical web caches, 2004",
        parameters: &[],
    };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        Ok(Installed::placement(|_| Self).ignoring_misses())
    }
}

impl Placement for Lce {
    fn on_data(&mut self, _: &mut Data, _: bool, _: &mut Context<'_>) -> bool {
        true
    }
}
