"""A hash of what a class does, so that a sweep does not resume with other code.

A file's hash will not do for a class in a notebook, nor in a script whose plotting is still being
edited. So this follows the code itself, and the globals that it names.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

_BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__"}
_BOOKKEEPING |= {"__slotnames__", "__annotations__", "__annotate_func__", "__annotations_cache__"}


def digest(value: object) -> str:
    return hashlib.sha256("\0".join(_parts(value, set())).encode(errors="replace")).hexdigest()[:16]


def _file(module: str) -> Path:
    return Path(getattr(sys.modules.get(module), "__file__", None) or "")


def _is_icnlab_or_stdlib(module: str) -> bool:
    package = module.partition(".")[0]
    return package == "icnlab" or package in sys.stdlib_module_names


def _is_installed(module: str) -> bool:
    # The user's own code can be `__main__` under an installed launcher, such as a debugger.
    is_script = module in ("__main__", "__mp_main__")
    return not is_script and (_is_icnlab_or_stdlib(module) or "site-packages" in _file(module).parts)


def _source(module: str) -> bytes | None:
    """A module's file, which is hashed whole so that an edit or a reinstall changes the digest."""
    file = _file(module)
    return file.read_bytes() if file.is_file() and not _is_icnlab_or_stdlib(module) else None


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _parts(value: object, path: set[int]) -> Iterator[str]:
    """`path` holds the objects that led here, since a class may name itself."""
    if id(value) in path:
        return
    yield type(value).__name__
    inner: list[object] = []
    match value:
        case None | bool() | int() | float() | str() | bytes():
            yield repr(value)
        case type() | FunctionType() if _is_installed(value.__module__ or "builtins"):
            inner = [value.__qualname__, _source(value.__module__ or "builtins")]
        case type():
            inner = [value.__bases__, {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}]
        case FunctionType():
            used = [value.__globals__.get(name) for name in _names(value.__code__)]
            closure = [cell.cell_contents for cell in value.__closure__ or []]
            inner = [value.__code__, value.__defaults__, value.__kwdefaults__, closure, used]
        case CodeType():
            inner = [value.co_code, value.co_consts, value.co_names]
        case ModuleType():
            inner = [value.__name__, _source(value.__name__)]
        case classmethod() | staticmethod():
            inner = [value.__func__]
        case property():
            inner = [value.fget]
        case cached_property():
            inner = [value.func]
        case dict():
            inner = list(value.items())
        case list() | tuple():
            inner = list(value)
        case set() | frozenset():
            yield from sorted("\0".join(_parts(item, path)) for item in value)
        case _:
            inner = [type(value), getattr(value, "__wrapped__", None), _state(value)]
    for item in inner:
        yield from _parts(item, path | {id(value)})


def _state(value: object) -> bytes | None:
    """Such as an array of weights. An open file or a lock has no state that could be saved."""
    try:
        return pickle.dumps(value)
    except Exception:  # noqa: BLE001
        return None
