//! Tests: forwarding.
