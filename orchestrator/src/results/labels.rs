//! What plots call keys, metrics and plug-ins. Anything else goes by its own name.

const QUANTITIES: &[(&str, &str)] = &[
    ("cache.strategy", "Strategy"),
    ("cache.policy", "Replacement policy"),
    ("cache.forwarding", "Forwarding"),
    ("cache.ratio", "Total cache size (share of the catalogue)"),
    ("cache.size", "Cache size per router"),
    ("topology.name", "Topology"),
    ("topology.file", "Topology"),
    ("topology.loss", "Link loss (share of packets)"),
    ("topology.delay", "Link delay"),
    ("topology.bandwidth", "Link bandwidth"),
    ("cache.ttl", "Lifetime of a copy"),
    ("segments.size", "Segment size"),
    ("segments.window", "Window (segments)"),
    ("segments.goodput_bps", "Mean goodput (bit/s)"),
    ("workload.sizes", "Content size"),
    ("workload.regional", "Regional taste (share of the ranks)"),
    ("workload.alpha", "Zipf exponent α"),
    ("workload.contents", "Catalogue size (contents)"),
    ("workload.lifetime", "Lifetime of a content"),
    ("workload.rate", "Request rate (1/s)"),
    ("workload.requests", "Measured requests"),
    ("hit_ratio", "Cache hit ratio"),
    ("router_hit_ratio", "Router hit ratio (hits per lookup)"),
    ("latency_ms.mean", "Mean latency (ms)"),
    ("latency_ms.p50", "Median latency (ms)"),
    ("latency_ms.p95", "95th percentile latency (ms)"),
    ("latency_ms.p99", "99th percentile latency (ms)"),
    ("hops_mean", "Mean hops (Interest and Data)"),
    ("energy.per_request", "Energy per request (units)"),
    ("energy.total", "Energy (units)"),
    ("traffic.bytes", "Traffic (bytes)"),
    ("traffic.bytes_per_s", "Traffic on all links (bytes/s)"),
    ("server_load", "Server load (share of requests)"),
    ("hop_reduction", "Hop reduction (share of the path)"),
    ("cache.insertions_per_request", "Copies stored per request"),
    ("cache.diversity", "Diversity (share of the catalogue)"),
    ("overhead.state_bytes", "Strategy state (bytes)"),
    ("energy.late_fetches", "Late fetches paid for twice"),
    ("failed", "Failed requests"),
    ("chaos.0.reconverged_ms", "First reconvergence (ms)"),
    ("chaos.0.served_share", "Served during the first fault (share)"),
    ("chaos.0.hit_ratio_recovered_ms", "Hit ratio back after the first fault (ms)"),
    ("chaos.0.latency_recovered_ms", "Latency back after the first fault (ms)"),
];

const PLUGINS: &[&str] = &[
    "LCE",
    "LCD",
    "MCD",
    "ProbCache",
    "CL4M",
    "MPC",
    "FGPC",
    "CPNDD",
    "NEC",
    "PDC",
    "DPPCOP",
    "BAIC",
    "Bernoulli",
    "Edge",
    "Degree",
    "None",
    "Random",
    "Random-choice",
    "LRU",
    "FIFO",
    "LFU",
    "SLRU",
    "SIEVE",
    "S3FIFO",
    "TinyLFU",
    "ENACI",
    "Knapsack",
];

/// A key or a metric, with its unit.
pub(crate) fn quantity(name: &str) -> String {
    QUANTITIES.iter().find(|(key, _)| *key == name).map_or(name, |(_, label)| label).into()
}

/// A plug-in's name as papers write it.
pub(crate) fn plugin(name: &str) -> String {
    PLUGINS.iter().find(|label| label.to_lowercase() == name).unwrap_or(&name).to_string()
}

/// One value of a varied key.
pub(crate) fn value(key: &str, value: &str) -> String {
    match key {
        "cache.strategy" | "cache.policy" => plugin(value),
        "topology.file" | "workload.file" => value.rsplit('/').next().unwrap_or(value).into(),
        _ => value.into(),
    }
}
