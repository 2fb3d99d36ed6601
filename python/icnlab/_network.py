"""The whole network, as a plug-in sees it at set-up."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from . import _native

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class NodeSpec:
    """A node as it is planned."""

    id: int
    """Its place in `Network.nodes`."""
    name: str
    role: Literal["producer", "router", "consumer"]
    capacity: int
    """The size of its cache, in items or in bytes. It is zero without one."""
    capacity_in_bytes: bool
    cache_items: int
    """How many contents of the mean size its cache holds."""
    router_class: Literal["edge", "core", "backbone"]
    position: list[float] | None
    neighbours: list[int]
    """The id of the node behind each of its faces. `Node.arrival_face` adds a consumer that has moved here."""


@dataclass(frozen=True)
class LinkSpec:
    """A link as it is planned, before any chaos."""

    ends: list[int]
    weight: float
    delay: float
    """In seconds."""
    bandwidth: int | None
    """In bits a second."""
    loss: float


class Network:
    """The nodes, the links and the size of the workload. Producers come first, then routers."""

    def __init__(self, native: _native.Network) -> None:
        facts = json.loads(native.describe())
        self._native = native
        self.nodes = [NodeSpec(**node) for node in facts["nodes"]]
        self.links = [LinkSpec(**link) for link in facts["links"]]
        self.seed: int = facts["seed"]
        self.catalogue: int = facts["catalogue"]
        """The number of distinct contents."""
        self.mean_size: float = facts["mean_size"]
        """The mean size of a content, in bytes."""
        self.requests: int = facts["requests"]
        """The expected length of the workload, warm-up included."""
        self.duration: float = facts["duration"]
        """The same, in seconds."""
        self.ttl: float | None = facts["ttl"]
        """How many seconds a cache may keep a copy."""
        self.energy: dict[str, Any] = facts["energy"]
        """The scenario's `[energy]` table."""

    @property
    def routers(self) -> list[NodeSpec]:
        """The nodes that forward packets, with a cache or without."""
        return [node for node in self.nodes if node.role == "router"]

    @cached_property
    def demand(self) -> list[tuple[_native.Content, float]]:
        """Contents with their true share of the requests, largest first.

        It is empty unless the strategy sets `needs_demand`.
        """
        return self._native.demand()

    @cached_property
    def future(self) -> list[int]:
        """The content of every request in order, warm-up included.

        It is empty unless the policy sets `needs_future`.
        """
        return self._native.future()

    @cached_property
    def betweenness(self) -> list[float]:
        """For each node, the number of node pairs whose shortest paths it lies on."""
        return self._native.betweenness()

    def route(self, source: int, destination: int) -> list[int]:
        """The nodes after `source` on the way to a producer or a router, before any chaos."""
        return self._native.route(source, destination)

    def to_networkx(self) -> networkx.Graph[int]:
        """A graph whose nodes are the ids, with the fields of `NodeSpec` and `LinkSpec`."""
        import networkx

        graph: networkx.Graph[int] = networkx.Graph()
        graph.add_nodes_from((node.id, asdict(node)) for node in self.nodes)
        graph.add_edges_from((link.ends[0], link.ends[1], asdict(link)) for link in self.links)
        return graph
