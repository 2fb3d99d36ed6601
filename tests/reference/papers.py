"""Checks the replacement policies against libCacheSim's hit counts, and BAIC against LCE.

Usage: papers.py ICNLAB SAMPLES
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

TOLERANCES = {"lru": 0.0, "fifo": 0.0, "sieve": 0.0, "lfu": 0.02, "s3fifo": 0.02}

ONE_CACHE = """
nodes = [
  { name = "u", role = "consumer" },
  { name = "r", role = "router" },
  { name = "s", role = "producer" },
]
links = [{ a = "u", b = "r", delay = "1ms" }, { a = "r", b = "s", delay = "1ms" }]
"""


def run(icnlab: str, scratch: Path, settings: dict[str, object]) -> Any:
    command = [icnlab, "run", "--clock", "virtual", "--force", "--out", str(scratch / "out")]
    for key, value in settings.items():
        command += ["--set", f"{key}={value}"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return json.loads((scratch / "out/summary.json").read_text())


def check_policies(icnlab: str, samples: Path, scratch: Path) -> bool:
    (scratch / "one.toml").write_text(ONE_CACHE)
    expected = json.loads((samples / "expected.json").read_text())
    passed = True
    for policy, tolerance in TOLERANCES.items():
        for size, hits in expected["single_cache_hits"]["cloudPhysicsIO.txt"][policy].items():
            settings: dict[str, object] = {
                "topology.file": scratch / "one.toml",
                "workload.file": samples / "cloudPhysicsIO.txt",
                # No two requests overlap, as none do in libCacheSim.
                "workload.arrivals": "constant",
                "workload.rate": 10,
                "cache.strategy": "lce",
                "cache.policy": policy,
                "cache.size": size,
            }
            found = run(icnlab, scratch, settings)["nodes"]["r"]["cache_hits"]
            print(f"{policy} with {size} items: {found} hits, against {hits}")
            passed &= abs(found - hits) <= tolerance * hits
    return passed


def check_baic(icnlab: str, samples: Path, scratch: Path) -> bool:
    loads = {}
    for strategy in ["lce", "baic"]:
        settings: dict[str, object] = {
            "topology.file": samples / "1755.latencies.intra",
            "workload.contents": 71_000,
            "workload.alpha": 0.7,
            "workload.rate": 100,
            "workload.warmup": 2_500_000,
            "workload.requests": 1_500_000,
            "cache.strategy": strategy,
            "cache.policy": "lfu",
            "cache.ratio": 0.1,
        }
        loads[strategy] = run(icnlab, scratch, settings)["server_load"]
        print(f"{strategy} on AS 1755: server load {loads[strategy]:.4f}")
    return bool(loads["baic"] < loads["lce"])


def main() -> None:
    icnlab, samples = sys.argv[1], Path(sys.argv[2]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        results = [check(icnlab, samples, Path(scratch)) for check in (check_policies, check_baic)]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
