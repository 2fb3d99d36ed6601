//! Caching with a fixed probability.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Placement;
use crate::network::Network;
use crate::node::Context;
use crate::packet::Data;
use crate::plugin::{About, Installed, Plugin};
use crate::settings::{SettingError, require};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Bernoulli {
    p: f64,
}

impl Default for Bernoulli {
    fn default() -> Self {
        Self { p: 0.2 }
    }
}

impl Plugin for Bernoulli {
    type Part = dyn Placement;

    const ABOUT: About = About {
        name: "bernoulli",
        summary: "Every router on the way down stores with a fixed probability",
        citation: "Laoutaris, Syntila and Stavrakakis, Meta algorithms for hierarchical web caches, 2004",
        parameters: &[("p", "The probability of storing")],
    };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        require((0.0..=1.0).contains(&self.p), "p", "from 0 to 1")?;
        Ok(Installed::placement(move |_| self).ignoring_misses())
    }
}

impl Placement for Bernoulli {
    fn on_data(&mut self, _: &mut Data, _: bool, node: &mut Context<'_>) -> bool {
        node.random().random::<f64>() < self.p
    }
}
