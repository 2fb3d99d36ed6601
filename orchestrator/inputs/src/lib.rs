//! Topologies and workloads.
