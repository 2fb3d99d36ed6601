//! Node Edge-degree-based Caching: each hit moves a copy part of the way to the edge.
//!
//! The paper's Algorithm 1 prints `target = p + e`; this follows its text, `e/2 + p`.

use icnlab_plugin::{
    About, Context, Data, Header, Installed, Interest, Network, Placement, Plugin, Served,
    SettingError,
};
use rand::RngExt;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Nec {
    p: RandomTerm,
    producers_mark: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum RandomTerm {
    Integer,
    Real,
    None,
}

impl Default for Nec {
    fn default() -> Self {
        Self { p: RandomTerm::Integer, producers_mark: true }
    }
}

impl Plugin for Nec {
    type Part = dyn Placement;

    const ABOUT: About = About {
        name: "nec",
        summary: "Store at the router whose edge-degree lies between the server's and half of it",
        citation: crate::citations::NEC_PAPER,
        parameters: &[
            ("p", "The random term in target = e/2 + p: integer, real or none"),
            ("producers_mark", "Whether producers speak NEC; if not, the first cache stores"),
        ],
    };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        Ok(Installed::placement(move |_| self))
    }
}

// The two-byte caching control field, in the first header field. The other six bits are reserved.
const TARGET: u32 = 0xff;
const CACHING: u32 = 1 << 8;
const DEFAULT_CACHING: u32 = 1 << 9;

impl Placement for Nec {
    fn on_serve(&mut self, _: &Interest, header: &mut Header, node: &mut Context<'_>) -> Served {
        let degree = u32::from(node.edge_degree());
        let target = match self.p {
            RandomTerm::Integer => degree / 2 + node.random().random_range(0..=degree / 2),
            RandomTerm::Real => {
                (f64::from(degree) / 2.0 * (1.0 + node.random().random::<f64>())) as u32
            }
            RandomTerm::None => degree / 2,
        };
        // A serving node without a cache is a producer.
        header[0] = if node.has_cache() || self.producers_mark {
            CACHING | target
        } else {
            DEFAULT_CACHING
        };
        Served::KeepCopy
    }

    fn on_data(&mut self, data: &mut Data, _: bool, node: &mut Context<'_>) -> bool {
        let control = &mut data.header[0];
        let is_target =
            *control & CACHING != 0 && *control & TARGET == u32::from(node.edge_degree());
        let stores = node.has_cache() && (*control & DEFAULT_CACHING != 0 || is_target);
        if stores {
            *control &= !(CACHING | DEFAULT_CACHING);
        } else if is_target {
            // A target without a cache leaves the copy to the next router that has one.
            *control = DEFAULT_CACHING;
        }
        stores
    }
}
