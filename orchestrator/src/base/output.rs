//! Writing files so that each appears whole or not at all, and never in place of an input.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempDir, TempPath};

use crate::Error;
use crate::base::signal::{interrupted, remove_if_ended};

/// Fails if `output` is one of the `inputs`, under whatever name. Not even `--force` allows that.
pub(crate) fn refuse_if_input(output: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        let cause = "is an input, and the output would replace it; write somewhere else";
        return Err(Error::Input(format!("{} {cause}", output.display())));
    }
    Ok(())
}

/// Writes `bytes` to a hidden file in `folder`, ready to be renamed into place.
pub(crate) fn stage(folder: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    stage_with(folder, |file| file.write_all(bytes))
}

/// As [`stage`], for contents that are too large to hold.
pub(crate) fn stage_with(
    folder: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<NamedTempFile> {
    // Made by hand, since a temporary file would be readable by its owner alone.
    let mut file = make_hidden(folder, |path| File::create_new(path))?;
    write(&mut file)?;
    sync(file.as_file())?;
    Ok(file)
}

/// As [`stage`], for a file without a name on the same disk. It gets one, and is not copied.
#[cfg(target_os = "linux")]
pub(crate) fn stage_unnamed(folder: &Path, file: &File) -> io::Result<TempPath> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let source = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
    let link = |path: &Path| Ok(linkat(CWD, &source, CWD, path, AtFlags::SYMLINK_FOLLOW)?);
    let staged = make_hidden(folder, link)?.into_temp_path();
    sync(file).map(|()| staged)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn stage_unnamed(_: &Path, _: &File) -> io::Result<TempPath> {
    Err(io::ErrorKind::Unsupported.into())
}

fn make_hidden<T>(
    folder: &Path,
    make: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().make_in(folder, make).inspect(|file| remove_if_ended(file.path()))
}

/// After a signal there is no time to wait for the disk.
fn sync(file: &File) -> io::Result<()> {
    if interrupted() { Ok(()) } else { file.sync_all() }
}

/// A folder that is gone once it is dropped, or a signal has ended the command.
pub(crate) fn scratch_folder() -> Result<TempDir, Error> {
    (TempDir::with_prefix("icnlab-").inspect(|folder| remove_if_ended(folder.path())))
        .map_err(|error| Error::Run(format!("no temporary folder: {error}")))
}

/// Removes the PDF and the PNG of a plot that is about to be replaced, since they show old figures.
pub(crate) fn remove_converted(file: &Path) -> io::Result<()> {
    let converted = ["pdf", "png"].map(|format| file.with_extension(format));
    converted.iter().filter(|other| is_plot(file) && other.exists()).try_for_each(fs::remove_file)
}

pub(crate) fn is_plot(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension == "svg") && file.is_file()
}

/// Writes each file whole or not at all. Its name may start with a folder.
pub(crate) fn write_files(
    folder: &Path,
    files: impl IntoIterator<Item = (String, Vec<u8>)>,
) -> Result<(), Error> {
    files.into_iter().try_for_each(|(name, bytes)| {
        let file = folder.join(name);
        write_file(&file, |output| {
            if is_plot(&file) && fs::read(&file)? != bytes {
                remove_converted(&file)?;
            }
            output.write_all(&bytes)
        })
    })
}

/// Writes one file whole or not at all, and makes its folder if need be.
pub(crate) fn write_file(
    file: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let folder = file.parent().unwrap_or(Path::new("."));
    (fs::create_dir_all(folder).and_then(|()| stage_with(folder, write)))
        .and_then(|staged| Ok(staged.persist(file).map(drop)?))
        .map_err(|error| Error::Run(format!("cannot write {}: {error}", file.display())))
}
