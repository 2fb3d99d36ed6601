//! What users ask of runs: a single [`experiment`], or a study of many. Each study has its own report.

pub(crate) mod bound;
pub(crate) mod compare;
pub(crate) mod experiment;
pub(crate) mod hunt;
pub(crate) mod parallel;
pub(crate) mod reproduce;
pub(crate) mod sweep;
mod warmup;
