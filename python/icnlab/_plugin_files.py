"""Loads the files of `--plugin`, and writes one that takes classes to a child process."""

import hashlib
import inspect
import sys
from pathlib import Path
from types import ModuleType

from ._errors import InputError, traceback_of
from ._registration import KINDS, Registration, kind_of

# A file that has this name brings its plug-ins ready-made.
_READY_MADE = "_icnlab_registrations"


def load_file(file: Path) -> list[Registration]:
    """Runs a file, and returns the plug-ins whose names do not start with an underscore."""
    file = file.absolute()
    try:
        source = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot read it: {error.strerror}") from None
    module = ModuleType(f"icnlab_plugin_{file.stem}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    # Last, so that a file beside it cannot hide one of Python's own modules.
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    try:
        exec(compile(source, file, "exec"), vars(module))  # noqa: S102
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} failed to load:\n{traceback_of(error, error.__traceback__)}") from error
    if hasattr(module, _READY_MADE):
        return list(getattr(module, _READY_MADE))

    public = [value for name, value in vars(module).items() if not name.startswith("_")]
    classes = [cls for cls in dict.fromkeys(filter(kind_of, public)) if cls not in KINDS.values()]
    classes = [cls for cls in classes if not (inspect.isabstract(cls) and cls.__subclasses__())]
    if not classes:
        raise InputError(f"{file} has no subclass of icnlab.Strategy, Policy or Forwarding")
    imported = b"".join(own.read_bytes() for own in _imported_from(file.parent) if own != file)
    version = hashlib.sha256(source + imported).hexdigest()[:16]
    return [Registration(cls, file.name, version) for cls in classes]


def _imported_from(folder: Path) -> list[Path]:
    """The user's modules in `folder`, which may hold Python itself too."""
    names = (getattr(module, "__file__", None) for module in list(sys.modules.values()))
    files = {Path(name) for name in names if isinstance(name, str)}
    installed = [Path(prefix) for prefix in (sys.prefix, sys.base_prefix) if not folder.is_relative_to(prefix)]
    main = getattr(sys.modules["__main__"], "__file__", None)
    return sorted(
        file
        for file in files
        if file.is_relative_to(folder) and file.is_file() and str(file) != main
        if "site-packages" not in file.parts and not any(map(file.is_relative_to, installed))
    )


def write_file(file: Path, registrations: list[Registration]) -> None:
    """Classes from a script or a notebook cannot be imported, so they are saved with their code."""
    import cloudpickle

    # cloudpickle knows the script as `__main__`, but a process that a pool has spawned renames it.
    if (script := sys.modules.get("__mp_main__")) and script.__name__ == "__mp_main__":
        cloudpickle.register_pickle_by_value(script)
    try:
        pickled = cloudpickle.dumps(registrations)
    except Exception as error:
        cause = f"the plug-ins cannot be copied to another process ({error})"
        raise InputError(f"{cause}; put them in a file, and name it in `plugins`") from error
    path = [str(Path(folder).absolute()) for folder in sys.path]
    lines = ["import pickle, sys", f"sys.path[:] = {path!r}", f"{_READY_MADE} = pickle.loads({pickled!r})"]
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")
