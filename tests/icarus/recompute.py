"""Usage: recompute.py ICARUS

Writes expected.json from Icarus alone. ICARUS is a git checkout of it, whose dependencies this
Python must have.
"""

import csv
import importlib
import json
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

import replay

HERE = Path(__file__).parent
METHOD = (
    "recompute.py replayed trace.csv in Icarus, with the warm-up and the cache size of scenario.toml. "
    "Contents were numbered so that Icarus's hash gives each the router that icnlab's does. "
    "HR_HYBRID_SM was made to count the latency of every request. MIN and PERFECT_LFU are one cache each."
)


def cases() -> Iterator[dict[str, object]]:
    """Each has Icarus's names, the settings that choose the same in icnlab, and Icarus's results."""
    scenario = tomllib.loads((HERE / "scenario.toml").read_text())
    assert scenario["seed"] == replay.SEED
    network, trace = HERE / scenario["topology"]["file"], HERE / scenario["workload"]["file"]
    size, warmup = scenario["cache"]["size"], scenario["workload"]["warmup"]

    def on_mesh(strategy: str, policy: str, settings: dict[str, str]) -> dict[str, object]:
        found = replay.run(network, trace, strategy, policy, size, warmup)
        return {"icarus": f"{strategy} with {policy}", "set": settings, **found}

    def in_one_cache(policy: str, settings: dict[str, str]) -> dict[str, object]:
        contents = [row["content"] for row in csv.DictReader(trace.read_text().splitlines())]
        hits = replay.hits_of_one_cache(contents, policy, size, warmup)
        settings = {"topology.file": "one-cache.toml", "cache.strategy": "lce", **settings}
        return {"icarus": policy, "set": settings, "cache_hits": {"r0": hits}}

    for strategy, theirs in {"none": "NO_CACHE", "lce": "LCE", "lcd": "LCD", "edge": "EDGE"}.items():
        for policy in ["lru", "fifo"]:
            yield on_mesh(theirs, policy.upper(), {"cache.strategy": strategy, "cache.policy": policy})
    for mode, theirs in replay.HASH_ROUTING_MODES.items():
        yield on_mesh(theirs, "LRU", {"cache.strategy": "hash-routing", "strategy.hash-routing.mode": mode})
    yield in_one_cache("MIN", {"cache.policy": "belady"})
    yield in_one_cache("PERFECT_LFU", {"cache.policy": "perfect-lfu", "policy.perfect-lfu.count_fetches": "true"})


def main(checkout: str) -> None:
    replay.load_icarus(checkout)
    lines = ["    " + json.dumps(case) for case in cases()]
    commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "--short=7", "HEAD"], text=True).strip()
    version = importlib.import_module("icarus.release").version
    # A case to a line keeps the file short enough to read.
    head = f'{{\n  "source": "Icarus {version}, commit {commit}",\n  "method": "{METHOD}",\n  "cases": [\n'
    (HERE / "expected.json").write_text(head + ",\n".join(lines) + "\n  ]\n}\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
