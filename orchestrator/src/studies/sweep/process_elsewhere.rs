//! Without Unix sockets, a sweep cannot make runs in child processes.

use super::order::Order;
use super::record::RunRecord;
use crate::scenario::registry::{Program, Registry};
use crate::{Error, Scenario};

const NEEDS_UNIX: &str = "a sweep with Python plug-ins needs a Unix system";

#[derive(Default)]
pub(super) struct Pool;

impl Pool {
    pub fn make(&self, _: &Order, _: &Scenario, _: &Program) -> Result<RunRecord, Error> {
        Err(Error::input(NEEDS_UNIX))
    }
}

pub(crate) fn serve(_: &Registry) -> Result<(), Error> {
    Err(Error::input(NEEDS_UNIX))
}
