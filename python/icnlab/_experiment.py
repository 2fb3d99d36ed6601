"""Turns Python's arguments into what the command takes: a scenario file, `--set` and `--plugin`."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w

from ._digest import digest
from ._errors import Error, InputError
from ._folders import Workspace
from ._inputs import is_graph, write_graph, write_trace
from ._plugin_files import load_file, write_file
from ._plugins import Plugin
from ._registration import Registration, check_names, kind_of
from ._times import as_text, is_time, unwrapped

StrPath: TypeAlias = str | os.PathLike[str]
Scenario: TypeAlias = StrPath | Mapping[str, Any]

_FILE_KEYS = ("topology.file", "workload.file", "sweep.scenario")


class Experiment:
    def __init__(self, scenario: Scenario, plugins: Iterable[type[Plugin] | StrPath]) -> None:
        self.workspace = Workspace()
        self.inputs = self.workspace.path / "inputs"
        """Holds the graph and the trace, if they came as objects."""
        self.inputs.mkdir()
        self.overrides: list[str] = []
        self._classes: dict[type[Plugin], Registration] = {}
        self._files: list[Path] = []
        for plugin in [plugins] if isinstance(plugins, (str, os.PathLike)) else plugins:
            if isinstance(plugin, (str, os.PathLike)):
                self._files.append(Path(plugin).absolute())
            else:
                self._register(plugin)
        if isinstance(scenario, (str, os.PathLike)):
            self.file = Path(scenario)
        elif isinstance(scenario, Mapping):
            self.file = self.workspace.path / "scenario.toml"
            self.file.write_text(tomli_w.dumps(self._plain("", scenario)), encoding="utf-8")
        else:
            raise InputError(f"a scenario is a path or a dict, not a {type(scenario).__name__}")

    def copy(self) -> "Experiment":
        """The same experiment with a folder of its own, which its results will need."""
        workspace = Workspace()
        shutil.copytree(self.workspace.path, workspace.path, copy_function=os.link, dirs_exist_ok=True)
        other = Experiment.__new__(Experiment)
        other.__setstate__({**vars(self), "workspace": workspace})
        return other

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's workspace is in another place, so the paths that lead into it must change."""
        vars(self).update(state, _classes=dict(state["_classes"]))
        old, self.inputs = self.inputs, self.workspace.path / "inputs"
        self.inputs.mkdir(exist_ok=True)
        self.overrides = [text.replace(str(old), str(self.inputs)) for text in self.overrides]
        if self.file.parent == old.parent:
            self.file = self.workspace.path / self.file.name
            text = self.file.read_text("utf-8").replace(str(old), str(self.inputs))
            # It may be a link to the original's.
            self.file.unlink()
            self.file.write_text(text, encoding="utf-8")

    def override(self, key: str, value: object) -> None:
        if isinstance(value, Mapping):
            for name, inner in value.items():
                self.override(f"{key}.{name}", inner)
        elif value is not None:
            self.overrides.append(f"{key}={self.toml(key, value)}")

    def use(self, topology: object, trace: object, settings: Mapping[str, object]) -> None:
        if is_graph(topology):
            self.override("topology", self._plain("topology", topology))
        elif topology is not None:
            is_file = isinstance(topology, os.PathLike) or (isinstance(topology, str) and "." in topology)
            self.override("topology.file" if is_file else "topology.name", topology)
        if trace is not None and not isinstance(trace, (str, os.PathLike)):
            write_trace(trace, self.inputs / "trace.jsonl")
            trace = self.inputs / "trace.jsonl"
            self.override("workload.format", "json-lines")
        self.override("workload", trace and {"kind": "trace", "file": trace})
        for key, value in settings.items():
            self.override(key, value)

    def toml(self, key: str, value: object) -> str:
        """The value on one line, as a flag needs it."""
        return _inline(self._plain(key, value))

    def _plain(self, key: str, value: Any) -> Any:
        """The value with nothing but what TOML has. A plug-in's class becomes its name."""
        if isinstance(value, type):
            return self._register(value).name
        if is_graph(value) and key.endswith("topology"):
            count = len(list(self.inputs.glob("graph*")))
            file = self.inputs / f"graph{count + 1 if count else ''}.json"
            write_graph(value, file)
            return {"file": str(file)}
        if isinstance(value, (str, os.PathLike)):
            return os.path.abspath(value) if key.endswith(_FILE_KEYS) else os.fspath(value)
        if isinstance(value, Mapping):
            table: dict[str, Any] = {}
            for name, inner in value.items():
                # The name of a case is the user's own text, in which a dot means nothing.
                parts = [str(name)] if re.fullmatch(r"sweep\.cases\.[^.]+", key) else str(name).split(".")
                if inner is not None:
                    _insert(table, parts, self._plain(f"{key}.{name}".lstrip("."), inner))
            return table
        if isinstance(value, (list, tuple, range)):
            return [self._plain(key, item) for item in value]
        if is_time(value):
            return as_text(value)
        if hasattr(value, "tolist"):
            return self._plain(key, unwrapped(value))
        if isinstance(value, (bool, int, float)):
            return value
        raise InputError(f"{key}: a scenario cannot hold a {type(value).__name__}")

    def _register(self, cls: Any) -> Registration:
        if not kind_of(cls):
            raise InputError(f"{cls!r} is not a subclass of icnlab.Strategy, Policy or Forwarding")
        if cls not in self._classes:
            self._classes[cls] = Registration(cls, f"class {cls.__name__}", "")
        return self._classes[cls]

    def registrations(self) -> list[Registration]:
        """The plug-ins, for a run in this process."""
        found = [*self._classes.values(), *(own for file in self._files for own in load_file(file))]
        check_names(found)
        return found

    def flags(self) -> list[str]:
        """The plug-ins and the overrides, for a child process."""
        files = list(self._files)
        if self._classes:
            for cls, registration in self._classes.items():
                registration.hash = digest(cls)
            files.append(self.workspace.path / "plugins.py")
            write_file(files[-1], list(self._classes.values()))
        return [*(f"--plugin={file}" for file in files), *(f"--set={text}" for text in self.overrides)]

    @contextmanager
    def own_errors(self) -> Iterator[None]:
        """Leaves out of an error the temporary files, which the user has never seen."""
        try:
            yield
        except Error as error:
            folder = re.escape(f"{self.workspace.path}{os.sep}")
            error.args = (re.sub(rf"{folder}(scenario\.toml(:\d+)?: |inputs.)", "", str(error)),)
            raise


def _insert(table: dict[str, Any], parts: list[str], value: Any) -> None:
    """Sets a dotted key, beside the keys that its tables have already."""
    name, *rest = parts
    if not rest and not isinstance(value, dict) and name not in table:
        table[name] = value
    elif not isinstance(table.setdefault(name, {}), dict) or not (rest or isinstance(value, dict)):
        raise InputError(f"`{name}` is set twice")
    elif rest:
        _insert(table[name], rest, value)
    else:
        for inner, item in value.items():
            _insert(table[name], [inner], item)


def _inline(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(name)} = {_inline(inner)}" for name, inner in value.items()) + "}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
