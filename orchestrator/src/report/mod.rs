//! `report.html` and its figures, for a run and for a sweep.

mod figures;
pub(crate) mod labels;
pub(crate) mod run;
mod sweep;

pub(crate) use sweep::SweepReport;
