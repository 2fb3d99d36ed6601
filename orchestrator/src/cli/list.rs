//! `icnlab list`.

use crate::scenario::registry::Registry;
use icnlab_core::plugin::Catalog;
use icnlab_inputs::topology::GENERATORS;
use serde_json::Value;

use crate::Error;
use crate::scenario::topologies;

pub(super) fn execute(registry: &Registry) -> Result<(), Error> {
    let mut lines = Vec::new();
    plugins("Strategies", "strategy", &registry.strategies, &mut lines)?;
    plugins("Policies", "policy", &registry.policies, &mut lines)?;
    plugins("Forwarding", "forwarding", &registry.forwarding, &mut lines)?;
    lines.push("Topologies (topology.name)".into());
    let built_in = topologies::TOPOLOGIES.iter().map(|topology| (topology.name, topology.about));
    lines.extend(built_in.chain(GENERATORS.iter().copied()).map(|(name, about)| line(name, about)));
    crate::base::console::print(lines.join("\n") + "\n")
}

fn line(name: &str, text: &str) -> String {
    format!("  {name:<19} {text}")
}

fn plugins<P: ?Sized>(
    title: &str,
    kind: &str,
    catalog: &Catalog<P>,
    lines: &mut Vec<String>,
) -> Result<(), Error> {
    lines.push(format!("{title} (cache.{kind}; parameters go in [{kind}.NAME])"));
    for about in catalog.list() {
        lines.push(line(about.name, about.summary));
        let defaults = catalog.complete(about.name, &Value::Null).map_err(Error::run)?;
        for (name, meaning) in about.parameters {
            let default = match &defaults[name] {
                Value::Null => String::new(),
                value => format!(" = {value}"),
            };
            lines.push(line("", &format!("  {name}{default}: {meaning}")));
        }
        if !about.citation.is_empty() {
            lines.push(line("", &format!("  [{}]", about.citation)));
        }
    }
    lines.push(String::new());
    Ok(())
}
