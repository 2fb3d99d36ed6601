#!/usr/bin/env python3
"""The speed of runs from Python, beside the command.

Needs the Python package and `cargo build --release`. docs/performance.md has the method.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from engines import ICNLAB, PAPER_SCALE, measure, spread

import icnlab

EXAMPLES = Path(__file__).parent.parent / "python/examples"
PLUGINS = [EXAMPLES / "lcd.py", EXAMPLES / "lru.py"]
TURNS = 5


def seconds_of(work: Callable[[], object]) -> float:
    started = time.monotonic()
    work()
    return time.monotonic() - started


def compare(name: str, topology: str) -> None:
    pairs = (setting.split("=", 1) for setting in [topology, *PAPER_SCALE])
    scenario = {key: value if key.startswith("topology") else float(value) for key, value in pairs}
    from_python = partial(icnlab.run, scenario, plugins=PLUGINS, progress=False)
    flags = [f"--set={setting}" for setting in [topology, *PAPER_SCALE, "cache.strategy=lcd"]]
    cases: dict[str, Callable[[], object]] = {
        "the command": partial(measure, [ICNLAB, "run", "/dev/null", "--clock=virtual", *flags]),
        "built-in LCD": partial(from_python, strategy="lcd"),
        "Python's LCD": partial(from_python, strategy="my-lcd"),
        "and Python's LRU": partial(from_python, strategy="my-lcd", policy="my-lru"),
    }
    # In turns, so that a slow minute weighs on all alike.
    times: dict[str, list[float]] = {case: [] for case in cases}
    for _ in range(TURNS):
        for case, work in cases.items():
            times[case].append(seconds_of(work))
    for case, own in times.items():
        ratios = [time / command for time, command in zip(own, times["the command"], strict=True)]
        print(f"{name:8}{case:18}{statistics.median(own):6.2f} s, {spread(ratios, 2)} times the command's")
    sys.stdout.flush()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiscali", metavar="FILE", help="Tiscali, with its roles")
    args = parser.parse_args()
    warnings.simplefilter("ignore", icnlab.ResultWarning)
    compare("GEANT", "topology.name=geant")
    if args.tiscali:
        compare("TISCALI", f"topology.file={args.tiscali}")
