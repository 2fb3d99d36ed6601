//! Forwarding along the shortest path to the producer.

use serde::{Deserialize, Serialize};

use super::Forwarding;
use crate::network::Network;
use crate::node::Context;
use crate::packet::Interest;
use crate::plugin::{About, Installed, Plugin};
use crate::settings::SettingError;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct BestRoute;

impl Plugin for BestRoute {
    type Part = dyn Forwarding;

    const ABOUT: About = About {
        name: "best-route",
        summary: "Follow the shortest path to the producer",
        citation: "",
        parameters: &[],
    };

    fn install(self, _: &Network) -> Result<Installed<dyn Forwarding>, SettingError> {
        Ok(Installed::forwarding(|_| Self).ignoring_misses())
    }
}

impl Forwarding for BestRoute {
    fn steer(&mut self, _: &mut Interest, _: &mut Context<'_>) {}
}
