//! A command's hold on its output folder.
//!
//! It is the operating system's lock on the folder itself, so it leaves no file behind and ends
//! with the process, however that ends. Some file systems have no such locks, and NFS keeps them to
//! one machine, so whoever writes must still look at what the folder holds.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use crate::Error;
use crate::base::output::stage;

#[derive(Clone, Copy)]
pub(crate) enum Sharing {
    Alone,
    /// With others that share it, as a sweep's shards do.
    Shared,
}

/// The folder is free again once this is dropped.
pub(crate) struct Claim {
    _lock: Option<File>,
}

impl Claim {
    /// Creates the folder if need be, and checks that it can be written to. Returns `None` if another
    /// command has it.
    pub fn try_take(folder: &Path, sharing: Sharing) -> Result<Option<Self>, Error> {
        fs::create_dir_all(folder).and_then(|()| stage(folder, b"")).map_err(|error| {
            Error::Input(format!("cannot write results to {}: {error}", folder.display()))
        })?;
        let lock = File::open(Path::new(".").join(folder)).ok();
        let locked = lock.as_ref().map(|lock| match sharing {
            Sharing::Alone => lock.try_lock(),
            Sharing::Shared => lock.try_lock_shared(),
        });
        let is_taken = matches!(locked, Some(Err(TryLockError::WouldBlock)));
        Ok((!is_taken).then_some(Self { _lock: lock }))
    }

    pub fn take(folder: &Path, sharing: Sharing) -> Result<Self, Error> {
        Self::try_take(folder, sharing)?.ok_or_else(|| {
            let cause = "is in use by another icnlab; wait for it to end, or choose another folder";
            Error::Input(format!("{} {cause}", folder.display()))
        })
    }
}
