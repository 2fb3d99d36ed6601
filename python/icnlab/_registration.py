"""A plug-in's class as the native part uses it: first registered, then installed for each run."""

import inspect
import json
import re
from functools import cached_property
from typing import Any

from . import _native
from ._errors import InputError, Refusal
from ._network import Network
from ._plugins import Forwarding, Manager, Parameter, Plugin, Policy, Strategy
from ._times import as_text, from_text, is_duration, is_time, unwrapped

KINDS: dict[str, type[Plugin]] = {"strategy": Strategy, "policy": Policy, "forwarding": Forwarding}

_TYPE_NAMES: dict[type, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "a string",
    list: "a list",
    dict: "a table",
}


def kind_of(cls: object) -> str | None:
    """The key under `[cache]` that can choose `cls`, if it is a plug-in's class."""
    kinds = (kind for kind, base in KINDS.items() if isinstance(cls, type) and issubclass(cls, base))
    return next(kinds, None)


def _require_methods(cls: type) -> None:
    if inspect.isabstract(cls):
        missing = " and ".join(sorted(getattr(cls, "__abstractmethods__", [])))
        raise InputError(f"{cls.__name__} needs a method {missing}")


def _parameters(cls: type) -> dict[str, Parameter]:
    """A subclass may give a parameter another default by plain assignment."""
    attributes = (item for base in reversed(cls.__mro__) for item in vars(base).items())
    declared = {name: value for name, value in attributes if isinstance(value, Parameter)}
    return {name: Parameter(getattr(cls, name), value.meaning) for name, value in declared.items()}


def _plain(value: Any) -> object:
    if is_time(value):
        return as_text(value)
    if hasattr(value, "tolist"):
        return unwrapped(value)
    raise TypeError(f"one is a {type(value).__name__}")


def _with_times(value: Any, default: Any) -> Any:
    """A parameter from JSON, with a time of the default's type wherever the default has one."""
    if is_time(default):
        if not isinstance(value, str):
            wanted = 'a time with a unit, such as "2ms"' if is_duration(default) else "a date"
            raise InputError(f"must be {wanted}")
        return from_text(value, default)
    if getattr(default, "ndim", 0):
        default = unwrapped(default)
    if isinstance(value, list) and isinstance(default, (list, tuple)) and default:
        return [_with_times(item, default[min(place, len(default) - 1)]) for place, item in enumerate(value)]
    if isinstance(value, dict) and isinstance(default, dict):
        return {key: _with_times(item, default.get(key)) for key, item in value.items()}
    return value


def _as_json(value: object, what: str) -> str:
    try:
        return json.dumps(value, allow_nan=False, default=_plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers, strings, times, lists and dicts: {error}") from None


class Registration:
    """`file` and `hash` tell one version of the plug-in from another."""

    def __init__(self, cls: type[Plugin], file: str, hash: str) -> None:
        for part in [cls, getattr(cls, "manager", None), getattr(cls, "forwarding", None)]:
            _require_methods(part or cls)
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", cls.__name__.strip("_"))
        # A subclass does not inherit the name, or it would take the place of its base.
        self.name: str = vars(cls).get("name", words.lower())
        if not isinstance(self.name, str) or not re.fullmatch(r"[\w-]{1,100}", self.name):
            raise InputError(f"the name of {cls.__name__} must be letters, digits and hyphens")
        self.cls, self.kind, self.file, self.hash = cls, kind_of(cls), file, hash
        self.summary = (cls.__doc__ or "").strip().partition("\n")[0].removesuffix(".")
        self.citation = cls.citation
        self.needs_demand = bool(getattr(cls, "needs_demand", False))
        self.needs_future = bool(getattr(cls, "needs_future", False))
        parameters = _parameters(cls)
        self.meanings = [(name, parameter.meaning) for name, parameter in parameters.items()]
        defaults = {name: parameter.default for name, parameter in parameters.items()}
        self.defaults = _as_json(defaults, f"the parameters of {cls.__name__}")

    def check(self, parameters: str) -> str:
        """Holds each value to the type of its default. Both texts are JSON."""
        values = json.loads(parameters)
        for name, default in json.loads(self.defaults).items():
            value, wanted = values[name], type(default)
            try:
                _with_times(value, getattr(self.cls, name))
            except ValueError as error:
                raise Refusal(name, str(error)) from None
            is_number = type(value) in (int, float)
            if is_number and (wanted is float or (wanted is int and value == int(value))):
                values[name] = wanted(value)
            elif default is not None and type(value) is not wanted:
                raise Refusal(name, f"must be {_TYPE_NAMES[wanted]}")
        return json.dumps(values)

    def install(self, parameters: str, network: _native.Network) -> "Installation":
        values = {name: _with_times(value, getattr(self.cls, name)) for name, value in json.loads(parameters).items()}
        return Installation(self.cls, values, Network(network))


class Installation:
    """A plug-in that is set up for one network."""

    def __init__(self, cls: Any, attributes: dict[str, Any], network: Network) -> None:
        # A subclass of its own keeps one run's parameters and set-up from the next run.
        own = {**attributes, "network": network, "__module__": cls.__module__}
        self.cls, self.network = type(cls)(cls.__name__, (cls,), own), network
        self.details = _as_json(self.cls.setup(network), "what setup returns")
        self.resolves_names = getattr(cls, "resolves_names", False)
        self.has_manager = getattr(cls, "manager", None) is not None
        rule = getattr(cls, "forwarding", None) if issubclass(cls, Strategy) else None
        self.forwarding = rule and Installation(rule, {"strategy": self.cls}, network)

    def make(self, node: int) -> Any:
        return _instance(self.cls, spec=self.network.nodes[node])

    @cached_property
    def manager(self) -> Manager:
        manager: Manager = _instance(self.cls.manager, network=self.network, strategy=self.cls)
        return manager

    def on_report(self, now: float, sender: int, report: bytes) -> list[tuple[int, bytes]]:
        messages = list(self.manager.on_report(now, sender, report) or [])
        nodes = self.network.nodes
        for to, _ in messages:
            if not (0 <= to < len(nodes) and nodes[to].role == "router"):
                raise ValueError(f"a message is for {to!r}, which is not the id of a router")
        return messages


def _instance(cls: Any, **attributes: object) -> Any:
    """Sets the attributes first, so that `__init__` can use them and needs no arguments."""
    instance = cls.__new__(cls)
    vars(instance).update(attributes)
    instance.__init__()
    return instance


def check_names(registrations: list[Registration]) -> None:
    """Refuses two classes that a scenario could not tell apart."""
    seen: dict[tuple[str | None, str], Registration] = {}
    for new in registrations:
        old = seen.setdefault((new.kind, re.sub("[-_]", "", new.name.lower())), new)
        if old.cls is not new.cls:
            classes = f"{old.cls.__name__} and {new.cls.__name__}"
            raise InputError(f"{classes} are both called `{new.name}`; give one another `name`")
