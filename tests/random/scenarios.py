"""Draws small scenarios that mix icnlab's features. Add each new feature here."""

import json
import random
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# Dotted scenario keys, and their values.
Settings = dict[str, Any]

# How often each optional setting is used.
OPTIONAL = 0.15


@dataclass
class Plugins:
    strategies: list[str]
    policies: list[str]
    forwarding: list[str]

    @classmethod
    def of(cls, binary: str) -> "Plugins":
        listing = subprocess.run([binary, "list"], check=True, capture_output=True, text=True).stdout
        sections = [section.splitlines()[1:] for section in listing.split("\n\n")[:3]]
        names = [[row.split()[0] for row in rows if not row.startswith("   ")] for rows in sections]
        # MIN refuses all but a single cache.
        return cls(*([name for name in kind if name != "belady"] for kind in names))


@dataclass
class Network:
    routers: list[str]
    consumers: list[str]
    producers: list[str]
    links: list[list[str]]


@dataclass
class Scenario:
    settings: Settings
    files: dict[str, str] = field(default_factory=dict)

    def write(self, folder: Path) -> Path:
        for name, text in {**self.files, "s.toml": as_toml(self.settings)}.items():
            (folder / name).write_text(text)
        return folder / "s.toml"


def as_toml(settings: Settings) -> str:
    def value(item: Any) -> str:
        if isinstance(item, dict):
            return "{ " + ", ".join(f"{key} = {value(inner)}" for key, inner in item.items()) + " }"
        if isinstance(item, list):
            return "[" + ", ".join(value(inner) for inner in item) + "]"
        return json.dumps(item)

    return "".join(f"{key} = {value(item)}\n" for key, item in settings.items())


def time(seconds: float) -> str:
    return f"{max(round(seconds * 1e6), 2_000)}us"


def some(draw: random.Random, options: dict[str, list[Any]], chance: float = OPTIONAL) -> Settings:
    return {key: draw.choice(values) for key, values in options.items() if draw.random() < chance}


def network(draw: random.Random) -> tuple[Network, str]:
    """A tree of routers with some more links, and hosts on one or two routers each."""
    routers = [f"r{index}" for index in range(draw.randint(1, 14))]
    consumers = [f"u{index}" for index in range(draw.randint(1, 5))]
    producers = [f"s{index}" for index in range(draw.randint(1, 3))]
    pairs = {(draw.choice(routers[:i][-4:]), routers[i]) for i in range(1, len(routers))}
    for _ in range(draw.randint(0, 6)):
        a, b = sorted(draw.choices(range(len(routers)), k=2))
        if a != b:
            pairs.add((routers[a], routers[b]))
    for host in consumers + producers:
        pairs |= {(router, host) for router in draw.choices(routers, k=draw.choice([1, 1, 1, 2]))}
    nodes = [{"name": name, "role": "router", **some(draw, {"cache": [0, 3, "6KiB"]}, 0.08)} for name in routers]
    nodes += [{"name": name, "role": "consumer"} for name in consumers]
    nodes += [{"name": name, "role": "producer"} for name in producers]
    delays = draw.choice([["2ms"], ["1ms", "2ms", "34ms"], [f"{n}us" for n in range(0, 9000, 7)]])
    own: dict[str, list[Any]] = {"weight": [2, 7], "bandwidth": ["5Mbps", "100Mbps"]}
    links = [{"a": a, "b": b, "delay": draw.choice(delays), **some(draw, own, 0.08)} for a, b in sorted(pairs)]
    drawn = Network(routers, consumers, producers, [list(pair) for pair in sorted(pairs)])
    return drawn, as_toml({"nodes": nodes, "links": links})


def generated_demand(draw: random.Random, net: Network, rate: int) -> Settings:
    kind = draw.choice(["zipf", "zipf", "zipf-mandelbrot", "shot-noise", "flash-crowd"])
    sizes = [["1B"], ["100B", "1KiB", "4KiB"], ["12KiB"]]
    demand: Settings = {"kind": kind, "rate": rate, "contents": draw.choice([1, 5, 200, 20_000])}
    demand |= some(draw, {"alpha": [0, 1.5], "arrivals": ["constant"], "sizes": list(sizes), "regional": [0.3, 1]})
    if len(net.consumers) > 1:
        uneven: dict[str, list[Any]] = draw.choice(
            [{"consumer_alpha": [1.2]}, {"rates": [{"u0": 0}, {"u1": rate / 2}]}]
        )
        demand |= some(draw, uneven, 0.3)
    if len(net.producers) > 1:
        demand |= some(draw, {"producer_shares": [{"s0": 0}, {"s1": 0.9}]})
    if kind != "flash-crowd" and draw.random() < 0.25:
        own: dict[str, list[Any]] = {"contents": [3, 500], "sizes": list(sizes), "cache_share": [0, 0.3]}
        if "rates" not in demand and "consumer_alpha" not in demand:
            own["consumers"] = [net.consumers[:1], net.consumers[-2:]]
        demand["classes"] = {f"k{n}": some(draw, own, 0.4) for n in range(draw.randint(1, 3))}
    return demand


def trace(draw: random.Random, net: Network, rate: int, rows: int) -> str:
    """Some rows share their time, and some contents change their size."""
    text, now, changes = "time,consumer,content,size\n", 0.0, draw.choice([0, 0.2])
    for _ in range(rows):
        now += draw.expovariate(rate) if draw.random() < 0.9 else 0
        content = int(300 ** draw.random())
        size = draw.choice([50, 6_000]) if draw.random() < changes else 200 + 13 * content
        text += f"{now:.6f},{draw.choice(net.consumers)},c{content},{size}\n"
    return text


def chaos(draw: random.Random, net: Network, seconds: float) -> list[Settings]:
    """The events share a few targets, so that they overlap and repair each other."""
    links, events = draw.choices(net.links, k=3), []
    for _ in range(draw.choice([0, 2, 5, 10])):
        link, router = draw.choice(links), draw.choice(net.routers)
        profiles: dict[str, list[Any]] = {"loss": [0.3, 1.0], "delay": ["80ms"], "bandwidth": ["1Mbps"]}
        actions: dict[str, Settings] = {
            "link-down": {"link": link},
            "link-up": {"link": link},
            "link-blackhole": {"link": link},
            "link-set": {"link": link, **some(draw, profiles, 0.3)},
            "link-flap": {"link": link, "period": time(seconds / 7), "count": 3},
            "node-down": {"node": draw.choice(link)},
            "node-up": {"node": draw.choice(link)},
            "cache-wipe": {"node": router},
            "partition": {"nodes": [router, net.consumers[0]] if len(net.routers) > 1 else net.consumers[:1]},
            "heal": {},
            "move": {"node": draw.choice(net.consumers), "to": router, **some(draw, {"gap": [time(seconds / 9)]}, 0.5)},
        }
        action = draw.choice(list(actions))
        events.append({"at": time(seconds * draw.randint(0, 21) / 20), "action": action, **actions[action]})
    return events


def scenario(seed: int, plugins: Plugins, brief: bool = False) -> Scenario:
    """A `brief` one takes a few seconds on the wall clock."""
    draw = random.Random(seed)
    net, topology = network(draw)
    rate = 300 if brief else draw.choice([20, 500, 20_000])
    warmup, requests = draw.choice([0, 0, 200]), 400 if brief else draw.choice([1, 300, 2_000])
    seconds = (warmup + requests) / rate
    files = {"net.toml": topology}
    if draw.random() < 0.15:
        files["trace.csv"] = trace(draw, net, rate, warmup + requests)
        demand: Settings = {"file": "trace.csv"}
    else:
        demand = generated_demand(draw, net, rate)
    demand |= {"warmup": warmup, "requests": requests}
    if len(net.producers) > 1:
        demand |= some(draw, {"replicas": [2]}, 0.25)

    strategy = draw.choice(plugins.strategies)
    settings: Settings = {"seed": seed, "topology.file": "net.toml", "workload": demand}
    settings |= {"cache.strategy": strategy, "cache.policy": draw.choice(plugins.policies)}
    settings |= draw.choice([{"cache.size": size} for size in [0, 1, 10, 10, "9KiB"]] + [{"cache.ratio": 0.1}])
    settings |= {f"run.{name}": True for name in ["request_log", "cache_dump", "router_series"]}
    options: dict[str, list[Any]] = {
        "topology.loss": [0.002, 0.02, 0.2],
        "topology.jitter": ["500us"],
        "topology.bandwidth": ["2Mbps", "1Gbps"],
        "cache.ttl": ["50ms", "2s"],
        "cache.spread": ["degree", "betweenness"],
        "interest.timeout": ["20ms", "200ms"],
        "interest.lifetime": ["30ms"],
        "interest.retries": [0, 1],
        "interest.suppression": ["0ms", "5ms"],
        "interest.pit_limit": [1, 20],
        "processing.router": ["200us"],
        "processing.producer": ["7ms"],
        "routing.delay": ["0s", "1s"],
        "routing.ties": ["seeded"],
        "edp.rule": ["published"],
        "energy.late_fetches": [True],
        "run.hits_by_rank": [True],
        "random_chaos": [
            {"mtbf": time(seconds / 6), "mttr": time(seconds / 9), "actions": actions}
            for actions in [["link-down"], ["link-blackhole", "node-down"]]
        ],
    }
    if len(net.routers) > 1:
        options["random_moves"] = [{"interval": time(seconds / 8), "gap": gap} for gap in ["0s", time(seconds / 20)]]
    settings |= some(draw, options)
    if draw.random() < 0.3:
        settings["segments"] = {"size": draw.choice(["700B", "8KiB"]), **some(draw, {"window": [1, 6]}, 0.5)}
    if strategy == "hash-routing":
        settings["strategy.hash-routing.mode"] = draw.choice(["symmetric", "asymmetric", "multicast", "hybrid-am"])
    else:
        settings |= some(draw, {"cache.forwarding": list(plugins.forwarding)}, 0.5)
    if strategy == "baic":
        settings["strategy.baic"] = {"sample": 20, "labellings": 4, "purge": draw.random() < 0.5}
    if brief:
        settings |= {"interest.timeout": "300ms", "interest.retries": 1, "run.settle": "2s"}
    settings["chaos"] = chaos(draw, net, seconds)
    return Scenario(settings, files)
