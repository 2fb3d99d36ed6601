//! Tests: strategies.
