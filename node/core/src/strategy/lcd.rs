//! Leave Copy Down.

use serde::{Deserialize, Serialize};

use super::Placement;
use crate::network::Network;
use crate::node::Context;
use crate::packet::Data;
use crate::plugin::{About, Installed, Plugin};
use crate::settings::SettingError;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Lcd;

impl Plugin for Lcd {
    type Part = dyn Placement;

    const ABOUT: About = About {
        name: "lcd",
        summary: "The first cache below the serving node stores a copy",
        citation: "Laoutaris, Syntila and Stavrakakis, Meta algorithms for hierarchical web caches, 2004",
        parameters: &[],
    };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        Ok(Installed::placement(|_| Self).ignoring_misses())
    }
}

/// The Data's header field that says a cache has taken its copy.
const TAKEN: usize = 0;

impl Placement for Lcd {
    fn on_data(&mut self, data: &mut Data, _: bool, node: &mut Context<'_>) -> bool {
        node.has_cache() && std::mem::replace(&mut data.header[TAKEN], 1) == 0
    }
}
