"""Counts the instructions that a request costs on the virtual clock, and fails on a rise of over 3%.

The workload is LCD with LRU on GEANT, with a million contents and a cache ratio of 0.1. Valgrind
counts a run of 200,000 requests and one of 100,000, and the difference leaves out the set-up. Unlike
a time, the count hardly moves with the load on the machine. It does depend on the compiler
and the instruction set, which are recorded with it.
"""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

RECORD = Path(__file__).with_name("instructions.json")
RATES = [10, 2_000, 100_000]
SHORT_RUN, LONG_RUN = 100_000, 200_000
ALLOWED_RISE = 0.03
SETTINGS = [
    "topology.name=geant",
    "cache.strategy=lcd",
    "cache.policy=lru",
    "cache.ratio=0.1",
    "workload.contents=1000000",
    "workload.warmup=0",
]

# glibc picks its memcpy, pow and others by the processor. These are the ones that every x86-64 has.
EXTENSIONS = ["AVX", "AVX2", "AVX_Fast_Unaligned_Load", "BMI2", "ERMS", "FMA", "FMA4", "SSE4_1", "SSE4_2", "SSSE3"]
ENVIRONMENT = {
    "PATH": os.environ["PATH"],
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=" + ",".join(f"-{name}" for name in EXTENSIONS),
}


def instructions(icnlab: Path, rate: int, requests: int) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        counts = Path(scratch, "counts")
        command = ["valgrind", "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={counts}"]
        command += [str(icnlab), "run", "--clock=virtual", f"--out={scratch}/out"]
        command += [f"--set={key}" for key in [*SETTINGS, f"workload.rate={rate}", f"workload.requests={requests}"]]
        run = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=False)
        if run.returncode != 0:
            sys.exit(run.stderr)
        assert json.loads(Path(scratch, "out/summary.json").read_text())["satisfied"] == requests
        return int(counts.read_text().rpartition("summary:")[2])


def per_request(icnlab: Path, rate: int) -> int:
    extra = instructions(icnlab, rate, LONG_RUN) - instructions(icnlab, rate, SHORT_RUN)
    return round(extra / (LONG_RUN - SHORT_RUN))


def compiler(icnlab: Path) -> str:
    found = re.search(rb"rustc version ([\w.-]+)", icnlab.read_bytes())
    return f"Rust {found[1].decode() if found else 'of unknown version'} on {platform.machine()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("icnlab", type=Path, help="a release build")
    parser.add_argument("--record", action="store_true", help=f"write the counts to {RECORD.name}")
    arguments = parser.parse_args()
    icnlab = arguments.icnlab.resolve()
    with ThreadPoolExecutor() as pool:
        counts = dict(zip(map(str, RATES), pool.map(lambda rate: per_request(icnlab, rate), RATES)))
    if arguments.record:
        RECORD.write_text(json.dumps({"compiler": compiler(icnlab), "by_request_rate": counts}, indent=2) + "\n")

    record = json.loads(RECORD.read_text())
    changes = {rate: count / record["by_request_rate"][rate] - 1 for rate, count in counts.items()}
    for rate, change in changes.items():
        print(f"{int(rate):>7,} requests/s: {counts[rate]:,} instructions a request, {change:+.1%} against the record")
    if compiler(icnlab) != record["compiler"]:
        print(f"The record is from {record['compiler']}, and this build from {compiler(icnlab)}.")
    if max(changes.values()) > ALLOWED_RISE:
        sys.exit(f"A request costs over {ALLOWED_RISE:.0%} more than recorded. If it must, run this with --record.")
    if min(changes.values()) < -ALLOWED_RISE:
        print("A request costs less than recorded. Run this with --record, so that the gain is guarded too.")


if __name__ == "__main__":
    main()
