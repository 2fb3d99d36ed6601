#!/usr/bin/env python3
"""Usage: check_samples.py ICNLAB FOLDER

Checks icnlab on the topologies and traces of other tools in FOLDER, against the counts in
its expected.json, and checks the memory that a longer trace and a shuffled one take.
"""

import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

# What was checked, and whether it holds.
Checks = Iterator[tuple[str, bool]]

# The NEC paper's consumers, routers and producers.
NEC_ROLES = [
    ("Geant2012.graphml", "nec-geant", [8, 32, 13]),
    ("3257.r0.cch", "nec-tiscali", [36, 160, 44]),
    ("WideJpn.graphml", "nec-external", [6, 13, 11]),
    ("Garr201201.graphml", "nec-external", [21, 27, 13]),
]

# One LRU cache, and requests that never overlap.
ONE_CACHE = [
    "topology.name=line",
    "topology.routers=1",
    "cache.strategy=lce",
    "workload.arrivals=constant",
    "workload.rate=100",
]


def flags(settings: tuple[str, ...]) -> list[str]:
    return [f"--set={setting}" for setting in settings]


def watch_peak_kib(child: subprocess.Popen[bytes]) -> int:
    """Waits for the child. Its ru_maxrss would not do: that counts Python's memory too."""
    peak = 0
    while child.poll() is None:
        status = Path(f"/proc/{child.pid}/status").read_text()
        if found := re.search(r"VmHWM:\s*(\d+)", status):
            peak = int(found[1])
        time.sleep(0.01)
    return peak


@dataclass
class Lab:
    binary: str
    samples: Path
    scratch: Path
    peak_kib: int = 0
    # What the last command printed.
    said: str = ""

    def show(self, name: str, *settings: str, what: str = "topology") -> Any:
        """The description of a file, or None if it is refused."""
        command = [self.binary, what, "show", "--json", str(self.samples / name)]
        done = subprocess.run(command + flags(settings), check=False, capture_output=True, text=True)
        self.said = done.stderr
        if done.returncode not in (0, 2):
            sys.exit(self.said)
        return json.loads(done.stdout) if done.returncode == 0 else None

    def run(self, *settings: str) -> Any:
        out = self.scratch / "out"
        command = [self.binary, "run", "--clock=virtual", "--force", f"--out={out}"]
        with tempfile.TemporaryFile("w+") as log:
            child = subprocess.Popen(command + flags(settings), stdout=log, stderr=log)
            self.peak_kib = watch_peak_kib(child)
            log.seek(0)
            self.said = log.read()
            if child.returncode != 0:
                sys.exit(self.said)
        return json.loads((out / "summary.json").read_text())


def topologies(lab: Lab, expected: Any) -> Checks:
    for name, counts in expected["topologies"].items():
        shown = lab.show(name)
        found = {key: shown[key] for key in counts}
        summary = lab.run(f"topology.file={lab.samples / name}")
        served = summary["satisfied"] > 0 and summary["failed"] == 0
        yield f"{name}: {found}, {summary['failed']} failed", served and found == counts
    for name, rule, roles in NEC_ROLES:
        shown = lab.show(name, f"topology.roles={rule}")
        assigned = [shown[key] for key in ("consumers", "routers", "producers")]
        yield f"{name} under {rule}: {assigned}", assigned == roles


def hits(lab: Lab, expected: Any) -> Checks:
    mapping = "workload.columns={content='lbn', time=false, size=false}"
    by_size = expected["single_cache_hits"]["cloudPhysicsIO.txt"]["lru"]
    for size, count in by_size.items():
        for name, extra in [("cloudPhysicsIO.txt", []), ("cloudPhysicsIO.csv", [mapping])]:
            trace = f"workload.file={lab.samples / name}"
            summary = lab.run(*ONE_CACHE, f"cache.size={size}", trace, *extra)
            found = summary["nodes"]["r0"]["cache_hits"]
            yield f"{name}, LRU of {size}: {found} hits", found == count


def memory(lab: Lab) -> Checks:
    trace = lab.scratch / "long.csv"
    draws = random.Random(1)
    block = "".join(f"{draws.randrange(20_000)}\n" for _ in range(100_000))
    peaks = []
    for rows in (2_000_000, 20_000_000):
        with trace.open("w") as file:
            file.writelines(block for _ in range(rows // 100_000))
        summary = lab.run(*ONE_CACHE, f"workload.file={trace}")
        peaks.append(lab.peak_kib)
        yield f"{rows} rows: peak {lab.peak_kib} KiB", summary["satisfied"] == rows
    # A byte for each extra row would add 17 MiB.
    yield "ten times the rows add under 2 MiB", 0 < peaks[1] < peaks[0] + 2048


def sorting(lab: Lab) -> Checks:
    rows = 20_000_000
    trace = lab.scratch / "long.csv"
    spill = lab.scratch / "spill"
    spill.mkdir()
    os.environ["TMPDIR"] = str(spill)
    peaks, ratios = [], []
    # A step that shares no factor with the number of rows visits each of them once.
    for order, step in [("sorted", 1), ("shuffled", 12_360_679)]:
        with trace.open("w") as file:
            file.write("time,content\n")
            times = (row * step % rows for row in range(rows))
            file.writelines(f"{at},{at * at % 20_011}\n" for at in times)
        summary = lab.run(*ONE_CACHE, "cache.size=1000", f"workload.file={trace}")
        peaks.append(lab.peak_kib)
        ratios.append(summary["hit_ratio"])
        yield f"{order}: peak {lab.peak_kib} KiB", summary["satisfied"] == rows
    yield f"both give the same hit ratio: {ratios}", ratios[0] == ratios[1]
    yield "shuffling adds under 256 MiB", peaks[1] < peaks[0] + 256 * 1024
    yield "no temporary file is left", not any(spill.iterdir())


def report(checks: Iterable[tuple[str, bool]]) -> int:
    """Prints each check, and returns the exit status."""
    failed = 0
    for what, holds in checks:
        print("ok  " if holds else "FAIL", what, flush=True)
        failed += not holds
    return 1 if failed else 0


def main(binary: str, samples: Path) -> int:
    expected = json.loads((samples / "expected.json").read_text())
    with tempfile.TemporaryDirectory() as scratch:
        lab = Lab(binary, samples, Path(scratch))
        return report(
            chain(topologies(lab, expected), hits(lab, expected), memory(lab), sorting(lab))
        )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
