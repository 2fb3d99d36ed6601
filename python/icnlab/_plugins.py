"""The classes that plug-ins derive from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any, ClassVar, TypeVar, cast

from ._errors import Refusal
from ._native import Access, Content, Data, Interest, Newcomer, Node
from ._network import Network, NodeSpec

_T = TypeVar("_T")
_Method = TypeVar("_Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Parameter:
    default: Any
    meaning: str

    def __get__(self, instance: object, owner: type) -> Any:
        return self.default


def parameter(default: _T, meaning: str = "") -> _T:
    """Makes a class attribute a parameter, which the scenario's `[strategy.NAME]` can set.

    A value must be of the default's type, unless that is `None`. For a duration, such as a
    `timedelta`, a scenario gives any duration or text such as `"2ms"`. `icnlab list` shows `meaning`.
    """
    return cast(_T, Parameter(default, meaning))


def require(holds: object, parameter: str, requirement: str) -> None:
    """In `setup`, refuses the scenario with "`parameter`: must be `requirement`" unless `holds`."""
    if not holds:
        raise Refusal(parameter, f"must be {requirement}")


def _does_nothing(method: _Method) -> _Method:
    """Marks a method that the native part need not call."""
    vars(method)["_does_nothing"] = True
    return method


class Plugin(ABC):
    """What strategies, policies and forwarding rules share.

    Each node gets an instance of its own, made without arguments, and a fresh one when it restarts.
    """

    name: ClassVar[str]
    """What scenarios call it. By default `FirstBelow` is `first-below`."""
    citation: ClassVar[str] = ""
    network: ClassVar[Network]
    spec: NodeSpec
    """The node that this instance belongs to. It is set before `__init__` runs."""

    @classmethod
    def setup(cls, network: Network) -> Any:
        """Runs before the nodes are made, once in every process, and must do the same in each.

        `cls` belongs to this run alone and has the scenario's parameters, so keep what the nodes
        should know on it. What a strategy returns goes under `details` in the summary.
        """
        return None


class Strategy(Plugin):
    """Decides whether a router keeps a copy. Only `on_data` is required.

    Routers without a cache get the same calls, apart from `looks_up`, so that they can update
    headers. Producers get only `on_serve`.
    """

    manager: ClassVar[type[Manager] | None] = None
    """A central part, which nodes reach with `Node.report`."""
    forwarding: ClassVar[type[Forwarding] | None] = None
    """The strategy's own forwarding rule, if it steers Interests itself."""
    needs_demand: ClassVar[bool] = False
    """Whether it reads `Network.demand`, which no real network could know."""

    @abstractmethod
    def on_data(self, data: Data, node: Node) -> bool:
        """Data has arrived from upstream. Returns whether to store a copy."""

    @_does_nothing
    def looks_up(self, interest: Interest, node: Node) -> bool:
        """An Interest has arrived at a router with a cache. Returns whether to search that cache."""
        return True

    @_does_nothing
    def on_miss(self, interest: Interest, node: Node) -> None:
        """The Interest found no copy here. Changes to its header travel on upstream."""

    @_does_nothing
    def on_serve(self, interest: Interest, header: list[int], node: Node) -> bool | None:
        """This cache or producer answers `interest`. `header` is the Data's, and starts as zeros.

        A cache drops its copy if this returns `False`.
        """
        return None

    @_does_nothing
    def on_offer(self, data: Data, node: Node) -> bool:
        """A copy has come from `Node.offer` or `Node.offer_to`. Returns whether to store it."""
        return True

    @_does_nothing
    def on_start(self, node: Node) -> None:
        """The router started or restarted."""

    @_does_nothing
    def on_timer(self, node: Node) -> None:
        """The time given to `Node.wake_at` has come."""

    @_does_nothing
    def on_message(self, message: bytes, node: Node) -> None:
        """The strategy's manager sent this router a message, or a neighbour did with `Node.send`."""

    @_does_nothing
    def state_bytes(self) -> int:
        """The memory that this router's state would take, for the results."""
        return 0


class Policy(Plugin):
    """Decides what one cache evicts. The cache keeps the items, and the policy their order."""

    needs_future: ClassVar[bool] = False
    """Whether it reads `Network.future`, which no real network could know."""

    @cached_property
    def random(self) -> Random:
        """This cache's own random stream, derived from the seed and the node's name."""
        return Random(f"{self.network.seed} policy {self.spec.name}")

    @abstractmethod
    def evict(self, newcomer: Newcomer) -> Content | int | None:
        """Chooses a victim and forgets it, or turns the newcomer away with `None`.

        The cache asks until the newcomer fits.
        """

    @_does_nothing
    def insert(self, newcomer: Newcomer) -> None:
        """The newcomer fits, and is now in the cache."""

    @_does_nothing
    def hit(self, access: Access) -> None:
        """A request was served from the cache."""

    @_does_nothing
    def miss(self, access: Access) -> None:
        """A request found nothing in the cache."""

    @_does_nothing
    def remove(self, content: Content) -> None:
        """The cache dropped an item for a reason of its own, such as its age."""

    @_does_nothing
    def state_bytes(self) -> int:
        """The memory spent on contents that are not in the cache, for the results."""
        return 0


class Forwarding(Plugin):
    """Decides where an Interest goes after a miss."""

    resolves_names: ClassVar[bool] = False
    """If true, `steer` finds the router with the nearest copy in `interest.via`."""
    strategy: ClassVar[type[Any]]
    """In a strategy's own rule, that strategy's class for this run."""

    @abstractmethod
    def steer(self, interest: Interest, node: Node) -> None:
        """May set `interest.via` to a router that the Interest should visit before the producer."""


class Manager(ABC):
    """The central part of a strategy. It is made, without arguments, at the first report."""

    network: Network
    strategy: type[Any]
    """The strategy's class for this run, with its parameters and what `setup` kept on it."""

    @cached_property
    def random(self) -> Random:
        """The manager's own random stream, derived from the seed."""
        return Random(f"{self.network.seed} manager")

    @abstractmethod
    def on_report(self, now: float, sender: int, report: bytes) -> Iterable[tuple[int, bytes]] | None:
        """Takes one report. Returns or yields messages, each with the id of its router."""
