"""Temporary folders, and the folders that results are saved in."""

import os
import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ._errors import InputError, RunError


class Workspace:
    """A temporary folder that lasts for as long as this object. A pickled one carries its files."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="icnlab-")).resolve()
        weakref.finalize(self, _remove, self.path, os.getpid())

    def __reduce__(self) -> tuple[object, ...]:
        files = (file for file in self.path.rglob("*") if file.is_file())
        return Workspace, (), {str(file.relative_to(self.path)): file.read_bytes() for file in files}

    def __setstate__(self, files: dict[str, bytes]) -> None:
        for name, contents in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_bytes(contents)


def _remove(folder: Path, owner: int) -> None:
    # A forked child has a copy of the object, but the folder is still its parent's.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def claimed(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """Makes a folder for files of these names, and keeps other runs out of it."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _lock(folder, stack)
        except BlockingIOError:
            raise InputError(f"another run is writing to {folder}; choose another folder") from None
        except OSError as error:
            raise InputError(f"cannot write results to {folder}: {error.strerror}") from None
        for name in names:
            if os.path.lexists(folder / name):
                raise InputError(f"{folder / name} exists; choose another folder")
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    """The system drops such a lock however the process ends."""
    if sys.platform != "win32":
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:
            # Some network file systems have no locks. `copy_all` still replaces nothing.
            pass


def copy_all(files: Iterable[Path], folder: Path) -> None:
    """Copies every file, or leaves none. It replaces nothing."""
    with ExitStack() as undo:
        for file in files:
            target = folder / file.name
            try:
                with file.open("rb") as source, target.open("xb") as copy:
                    undo.callback(_unlink, target)
                    shutil.copyfileobj(source, copy)
            except OSError as error:
                raise RunError(f"cannot write {target}: {error.strerror}") from None
        undo.pop_all()


def _unlink(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
