#!/usr/bin/env python3
"""Usage: check_cases.py ICNLAB FOLDER

Checks that icnlab reads the small files in FOLDER/files and FOLDER/open/files rightly. Each is of
a kind that could be mistaken for another.
"""

import shutil
import subprocess
import sys
import tempfile
from itertools import chain
from pathlib import Path

from check_samples import ONE_CACHE, Checks, Lab, report

# Each file's nodes and links, its shortest or longest delay in ms, and a part of its notes or warnings.
TOPOLOGIES = [
    ("minindn-bare-delay.conf", 2, 1, 0.5, "µs"),
    ("minindn-cache.conf", 2, 1, 10, "`cache`"),
    ("matrix-3.txt", 3, 3, 2, ""),
    ("matrix-lettered.csv", 4, 4, 2, ""),
    ("arrows.txt", 4, 4, 2, ""),
    ("count-line.txt", 4, 3, 2, "counts"),
    ("inet-small.txt", 3, 2, 0.141, ""),
    ("caida.txt", 3, 2, 2, ""),
    ("abilene-topo.txt", 2, 1, 16.9, ""),
    ("abilene-links.txt", 3, 2, 2, ""),
    ("pixels.json", 3, 2, 2, "x and y"),
    ("nan.json", 2, 1, 2, ""),
    ("units-and-case.csv", 4, 3, 9, "`Paris` and `paris`"),
    ("three.graph", 3, 2, 0.87, ""),
    ("link-array.json", 3, 2, 2, ""),
]

# Each file's hit ratio, and a part of what the run says.
TRACES = [
    ("double-colon.dat", 0.5, ""),
    ("json-lines.jsonl", 0.5, ""),
    ("by-user.csv", 0.995, ""),
    ("three-columns.tr", 0.333, ""),
    ("bracket-header.csv", 0.5, ""),
    ("day-first.csv", 0.5, ""),
    ("month-name.csv", 0.5, ""),
    ("vhost.log", 0, ""),
    ("status-zero.log", 0.5, "skipped 1 row other than a successful GET"),
    ("squid-stripped.log", 0, "2 URLs"),
    ("umass-suffix.dat", 0.5, ""),
    ("umass-llnwd.dat", 0.5, ""),
]

# Each file's settings under `workload`, its requests and contents, and its span in seconds.
WORKLOADS = [
    ("kv-ops.csv", ['only.op=["GET","GET_LEASE"]', "columns.count=op_count"], 10, 2, 4),
    ("json-access.log", [], 3, 2, 4),
    ("drifting.trace", ["format=webcachesim", "size_changes=largest"], 6, 3, 5),
    ("filetime.csv", ["columns={content=5, time=1}"], 3, 2, 20),
    ("compact-date.txt", ["columns={content=2, time=1}"], 3, 2, 3),
    ("date-only-column.jsonl", [], 2, 1, 3600),
    ("quoted-forwarded.log", [], 2, 1, 1),
    ("w3c.log", [], 2, 1, 5),
    (
        "object-store.txt",
        ["columns={time=1, content=3, size=4}", "time_unit=ms", "only.2=REST.GET.OBJECT"],
        2,
        2,
        5.5,
    ),
    ("star-marks.trace", ["arrivals=constant", "rate=1"], 3, 2, 2),
    ("filtered.oracleGeneral", [], 20, 5, 19),
]

# What each file is, whether it is refused, and a part of what is said of it.
MESSAGES = [
    ("kv-ops.csv", "workload", False, "2 GET, 1 SET, 1 DELETE, 1 GET_LEASE"),
    ("size-grows.csv", "workload", False, "size changed in 1 row"),
    ("blocks.lis", "workload", True, "an ARC trace"),
    ("drifting.trace", "workload", True, '"webcachesim"'),
    ("ring-neighbours.txt", "topology", True, "two readings"),
]


def topologies(lab: Lab) -> Checks:
    for name, nodes, links, delay, said in TOPOLOGIES:
        shown = lab.show(name)
        found = (shown["nodes"], shown["links"])
        remarks = shown["notes"] + [warning["message"] for warning in shown["warnings"]]
        has_delay = any(abs(ms - delay) <= delay / 100 for ms in shown["delay_ms"].values())
        holds = found == (nodes, links) and has_delay and said in " ".join(remarks)
        yield f"{name}: {found}, {shown['delay_ms']}", holds
    summary = lab.run(
        f"topology.file={lab.samples / 'minindn-detour.conf'}",
        "topology.consumers_at=a",
        "topology.producers_at=c",
        "cache.strategy=none",
        "workload.arrivals=constant",
        "workload.rate=1",
    )
    latency = summary["latency_ms"]["mean"]
    yield f"minindn-detour.conf: {latency} ms", latency == 48
    for name, written in [
        ("three.graph", 'delay = "1320us"'),
        ("three.graph", 'bandwidth = "10Gbps"'),
        ("packet-loss.gml", "loss = 0.1"),
    ]:
        out = lab.scratch / f"{name}.toml"
        command = [lab.binary, "topology", "convert", "--force", str(lab.samples / name), str(out)]
        subprocess.run(command, check=True, capture_output=True)
        yield f"{name}: {written}", written in out.read_text()


def traces(lab: Lab) -> Checks:
    def replay(name: str, field: str, *settings: str) -> float:
        trace = f"workload.file={lab.samples / name}"
        return round(float(lab.run(*ONE_CACHE, trace, *settings).get(field, "nan")), 3)

    for name, expected, said in TRACES:
        ratio = replay(name, "hit_ratio")
        yield f"{name}: {ratio}", ratio == expected and said in lab.said
    ratio = replay("squid-elapsed.log", "hit_ratio", "cache.size=1")
    yield f"squid-elapsed.log: {ratio}", ratio == 0
    ratio = replay("byte-hits.csv", "byte_hit_ratio")
    yield f"byte-hits.csv: {ratio} of the bytes", ratio == 0.01
    ratio = replay("size-grows.csv", "hit_ratio", "cache.size=1000B")
    yield f"size-grows.csv: {ratio}", ratio == 0


def descriptions(lab: Lab) -> Checks:
    for name, settings, *expected in WORKLOADS:
        shown = lab.show(name, *(f"workload.{key}" for key in settings), what="workload")
        found = shown and [shown["rows"], shown["contents"], round(shown["span_s"], 3)]
        yield f"{name}: {found or lab.said}", found == expected
    for name, what, is_refused, said in MESSAGES:
        shown = lab.show(name, what=what)
        yield f"{name}: {said}", (shown is None) == is_refused and said in lab.said


def main(binary: str, cases: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(scratch) / "files"
        files.mkdir()
        for file in chain(cases.glob("files/*"), cases.glob("open/files/*")):
            shutil.copy(file, files)
        lab = Lab(binary, files, Path(scratch))
        return report(chain(topologies(lab), traces(lab), descriptions(lab)))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
