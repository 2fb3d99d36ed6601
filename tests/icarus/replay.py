"""Replays one of icnlab's traces on one of its networks, in Icarus."""

import collections
import collections.abc
import csv
import importlib
import sys
import tomllib
from pathlib import Path
from typing import Any

HASH_ROUTING_MODES = {
    "symmetric": "HR_SYMM",
    "asymmetric": "HR_ASYMM",
    "multicast": "HR_MULTICAST",
    "hybrid-am": "HR_HYBRID_AM",
    "hybrid-sm": "HR_HYBRID_SM",
}
# The seed of icnlab's run, on which its hash depends.
SEED = 1
WORD = 2**64


def load_icarus(checkout: str) -> None:
    # Icarus and FNSS use names that Python 3.10 moved and NumPy 2 dropped.
    for name in ["Iterable", "Mapping", "MutableMapping", "Callable"]:
        setattr(collections, name, getattr(collections.abc, name))
    importlib.import_module("numpy").__dict__["infty"] = float("inf")
    sys.path.insert(0, checkout)
    end_every_hybrid_sm_request()


def end_every_hybrid_sm_request() -> None:
    """Icarus ends only the requests that it delivers off the path, and takes the others to have no latency."""
    strategy = importlib.import_module("icarus.registry").STRATEGY["HR_HYBRID_SM"]
    process_event = strategy.process_event

    def process_and_end(self: Any, *arguments: Any, **named: Any) -> None:
        process_event(self, *arguments, **named)
        if self.controller.session is not None:
            self.controller.end_session()

    strategy.process_event = process_and_end


def mix(value: int) -> int:
    value = (value + 0x9E3779B97F4A7C15) % WORD
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 % WORD
    value = (value ^ value >> 27) * 0x94D049BB133111EB % WORD
    return value ^ value >> 31


def owner(content: int, routers: int) -> int:
    """The router that icnlab hashes a content to. With another hash, chance would hide a small error."""
    text = b"hash routing"
    key = mix(mix(SEED) ^ len(text))
    for byte in text:
        key = mix(key ^ byte)
    return mix(key ^ content) * routers // WORD


def run(network_file: Path, trace: Path, strategy: str, policy: str, cache_size: int, warmup: int) -> dict[str, Any]:
    """`strategy` and `policy` are Icarus's names. Every shortest path of the network must be unique."""
    fnss, networkx, execution = map(importlib.import_module, ["fnss", "networkx", "icarus.execution"])
    network = tomllib.loads(network_file.read_text())
    routers = [node["name"] for node in network["nodes"] if node["role"] == "router"]
    numbers: dict[str, int] = {}
    stock = collections.defaultdict(set)
    requests = []
    with open(trace) as rows:
        for time, row in enumerate(csv.DictReader(rows)):
            number = numbers.setdefault(row["content"], len(numbers))
            # Icarus's hash routing takes a content's number modulo the number of caches.
            content = number * len(routers) + owner(number, len(routers))
            stock[row["producer"]].add(content)
            requests.append((time, {"receiver": row["consumer"], "content": content, "log": time >= warmup}))
    topology = fnss.Topology(delay_unit="ms")
    for node in network["nodes"]:
        stack, properties = {
            "router": ("router", {"cache_size": cache_size}),
            "consumer": ("receiver", {}),
            "producer": ("source", {"contents": stock[node["name"]]}),
        }[node["role"]]
        topology.add_node(node["name"])
        fnss.add_stack(topology, node["name"], stack, properties)
    for link in network["links"]:
        delay = float(link["delay"].removesuffix("ms"))
        topology.add_edge(link["a"], link["b"], delay=delay, weight=link["weight"], type="internal")
    paths = {"shortest_path": dict(networkx.all_pairs_dijkstra_path(topology))}
    collectors: dict[str, Any] = {"CACHE_HIT_RATIO": {}, "LATENCY": {}}
    found = execution.exec_experiment(topology, requests, paths, {"name": strategy}, {"name": policy}, collectors)
    # Icarus gives each router's hits as a share of the measured requests.
    shares = dict(found["CACHE_HIT_RATIO"]["PER_NODE_CACHE_HIT_RATIO"])
    return {
        "hit_ratio": found["CACHE_HIT_RATIO"]["MEAN"],
        "latency_ms": found["LATENCY"]["MEAN"],
        "cache_hits": {router: round(shares.get(router, 0) * (len(requests) - warmup)) for router in routers},
    }


def hits_of_one_cache(contents: list[str], policy: str, size: int, warmup: int) -> int:
    """Asks the cache itself, since Icarus's LCE looks twice after a miss, which a policy that counts would notice."""
    cache = importlib.import_module("icarus.registry").CACHE_POLICY[policy](size, trace=contents)
    hits = 0
    for time, content in enumerate(contents):
        if cache.get(content):
            hits += time >= warmup
        else:
            cache.put(content)
    return hits
