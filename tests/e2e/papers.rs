//! Tests: papers.
