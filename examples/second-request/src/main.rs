//! The whole `icnlab` command, with a strategy that stores a content on its second request.

use std::process::ExitCode;

use icnlab::plugin::*;
use serde::{Deserialize, Serialize};

/// The parameters, which a scenario sets under `[strategy.second-request]`.
#[derive(Serialize, Deserialize)]
struct SecondRequest {
    memory: u32,
}

impl Default for SecondRequest {
    fn default() -> Self {
        Self { memory: 500 }
    }
}

impl Plugin for SecondRequest {
    type Part = dyn Placement;

    const ABOUT: About = About {
        name: "second-request",
        summary: "Store a content that has come by recently",
        citation: "",
        parameters: &[("memory", "How many names a router remembers")],
    };

    fn install(self, _: &Network) -> Result<Installed<dyn Placement>, SettingError> {
        require((1..=1_000_000).contains(&self.memory), "memory", "from 1 to 1000000")?;
        Ok(Installed::placement(move |_| Router { seen: vec![None; self.memory as usize] }))
    }
}

/// One router's state.
struct Router {
    seen: Vec<Option<ContentId>>,
}

impl Placement for Router {
    fn on_data(&mut self, data: &mut Data, _for_consumer: bool, _: &mut Context<'_>) -> bool {
        let place = (data.content.id % self.seen.len() as u64) as usize;
        self.seen[place].replace(data.content.id) == Some(data.content.id)
    }

    fn state_bytes(&self) -> u64 {
        size_of_val(&self.seen[..]) as u64
    }
}

fn main() -> ExitCode {
    let mut registry = Registry::default();
    registry.strategies.add::<SecondRequest>();
    icnlab::main_with(registry)
}
