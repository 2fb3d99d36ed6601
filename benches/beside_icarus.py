#!/usr/bin/env python3
"""Replays the same requests in icnlab and in Icarus: hash routing's modes, MIN and perfect LFU.

Usage: beside_icarus.py ICNLAB ICARUS TRACE CASE...

ICARUS is a checkout of Icarus, whose dependencies this Python must have. TRACE has one content on
each line. Each CASE is a folder with topology.toml, in which every shortest path is unique, and
trace.csv, with the columns consumer, content and producer.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).parents[1] / "tests/icarus"))
import replay

CACHE, WARMUP = 30, 10_000


def run(icnlab: str, settings: dict[str, object]) -> Any:
    with tempfile.TemporaryDirectory() as out:
        flags = [f"--set={key}={value}" for key, value in settings.items()]
        subprocess.run([icnlab, "run", "--clock=virtual", f"--out={out}", *flags], check=True, capture_output=True)
        return json.loads(Path(out, "summary.json").read_text())


def check_hash_routing(icnlab: str, case: Path) -> bool:
    passed = True
    for mode, strategy in replay.HASH_ROUTING_MODES.items():
        ours = run(icnlab, {
            "seed": replay.SEED, "topology.file": case / "topology.toml", "workload.file": case / "trace.csv",
            "workload.warmup": WARMUP, "cache.size": CACHE, "cache.strategy": "hash-routing",
            "strategy.hash-routing.mode": mode,
        })  # fmt: skip
        hits, latency = ours["hit_ratio"], ours["latency_ms"]["mean"]
        theirs = replay.run(case / "topology.toml", case / "trace.csv", strategy, "LRU", CACHE, WARMUP)
        their_hits, their_latency = theirs["hit_ratio"], theirs["latency_ms"]
        print(f"{case.name} {mode}: {hits:.5f} and {latency:.4f} ms, against {their_hits:.5f} and {their_latency:.4f}")
        passed &= abs(hits - their_hits) <= 0.01 and abs(latency / their_latency - 1) <= 0.03
    return passed


def check_policies(icnlab: str, trace: Path) -> bool:
    contents = trace.read_text().split()
    passed = True
    for size in [100, 1_000]:
        for policy, theirs in [("belady", "MIN"), ("perfect-lfu", "PERFECT_LFU")]:
            their_hits = replay.hits_of_one_cache(contents, theirs, size, warmup=0)
            hits = run(icnlab, {
                "topology.name": "line", "topology.routers": 1, "workload.file": trace,
                "workload.arrivals": "constant", "workload.rate": 1, "cache.size": size, "cache.strategy": "lce",
                "cache.policy": policy, "policy.perfect-lfu.count_fetches": "true",
            })["nodes"]["r0"]["cache_hits"]  # fmt: skip
            print(f"{policy} with {size} items: {hits} hits, against {their_hits}")
            passed &= hits == their_hits
    return passed


def main() -> None:
    icnlab, icarus, trace, *cases = sys.argv[1:]
    replay.load_icarus(icarus)
    results = [check_hash_routing(icnlab, Path(case)) for case in cases] + [check_policies(icnlab, Path(trace))]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
