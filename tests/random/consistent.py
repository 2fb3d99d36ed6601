#!/usr/bin/env python3
"""Runs random scenarios, and checks their figures against the request log and each other."""

import argparse
import csv
import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from scenarios import Plugins, Settings, as_toml, scenario

Row = dict[str, str]

# A check's name, the figure that was reported, and the one that it should be.
Pair = tuple[str, Any, Any]

# What the manual says is refused, and the generator does not avoid.
REFUSALS = ["static-greedy", "knapsack", "picks its own victims", "the partition cuts nothing"]


def table(out: Path, name: str) -> list[Row]:
    with (out / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def total(rows: Iterable[Row], column: str) -> float:
    return sum(float(row[column] or 0) for row in rows)


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def of_requests(name: str, reported: Any, log: list[Row]) -> Iterator[Pair]:
    satisfied = [row for row in log if row["outcome"] == "satisfied"]
    yield f"{name} requests", reported["requests"], len(log)
    yield f"{name} failed", reported["failed"], len(log) - len(satisfied)
    yield f"{name} hit ratio", reported["hit_ratio"], share(sum(row["hit"] == "true" for row in log), len(log))
    yield f"{name} latency", reported["latency_ms"]["mean"], share(total(satisfied, "latency_ms"), len(satisfied))


def of_summary(summary: Any, log: list[Row], settings: Settings) -> Iterator[Pair]:
    yield "complete", summary["incomplete"], []
    yield "requests as asked", summary["requests"], settings["workload"]["requests"]
    yield from of_requests("all", summary, log)
    for name, figures in summary.get("classes", {}).items():
        yield from of_requests(name, figures, [row for row in log if row["content"].startswith(f"{name}/")])
    outcomes = Counter(row["outcome"].replace("-", "_") for row in log)
    for reason, count in summary["failures"].items():
        yield reason, count, outcomes[reason]
    yield "hops", summary["hops_mean"], share(total(log, "hops"), outcomes["satisfied"])
    if "segments" not in settings:
        hits = [row for row in log if row["hit"] == "true"]
        yield "byte hit ratio", summary["byte_hit_ratio"], share(total(hits, "size"), total(log, "size"))
        yield "retransmissions", summary["retransmissions"], total(log, "attempts") - len(log)


def of_events(summary: Any, log: list[Row]) -> Iterator[Pair]:
    events = summary["chaos"]
    yield "failures by event", sum(event["failed"] for event in events) + summary["failed_without_event"], summary["failed"]
    held_up = Counter(int(place) for row in log for place in row["events"].split())
    for place, event in enumerate(events):
        yield f"event {place} held up what it failed", event["failed"] <= held_up[place], True
        if event["idle"] and event["requests"]:
            figures = [event[name] for name in ["served_share", "hit_ratio_recovered_ms", "latency_recovered_ms"]]
            yield f"idle event {place}", [*figures, held_up[place]], [1, 0, 0, 0]
        if event["requests"] and not summary["warmup"]:
            unserved = round((1 - event["served_share"]) * event["requests"])
            is_repair = event["action"] in ["link-up", "link-set", "node-up", "heal"]
            yield f"event {place} held up what it left unserved", is_repair or unserved <= held_up[place], True


def of_series(summary: Any, log: list[Row], series: list[Row]) -> Iterator[Pair]:
    for column in ["requests", "begun"]:
        yield f"the series' {column}", total(series, column), summary["requests"] + summary["warmup"]
    yield "waiting at the end", series[-1]["waiting"], "0"
    if not summary["warmup"]:
        for column, count in [("hit_ratio", sum(row["hit"] == "true" for row in log)), ("failed_share", summary["failed"])]:
            yield column, sum(float(row[f"begun_{column}"] or 0) * int(row["begun"]) for row in series), count


def of_nodes(summary: Any, log: list[Row], out: Path) -> Iterator[Pair]:
    nodes, links = table(out, "nodes"), table(out, "links")
    asked, copies = Counter(row["consumer"] for row in log), Counter(row["node"] for row in table(out, "caches"))
    for node in nodes:
        name = node["node"]
        yield f"{name}'s requests", int(node["requests"] or 0), asked[name]
        yield f"{name}'s copies", int(node["cache_items"]), copies[name]
        yield f"{name}'s bytes", int(node["sent_bytes"]), total((link for link in links if link["from"] == name), "bytes")
    yield "energy", summary["energy"]["total"], total(nodes, "energy")
    yield "traffic", summary["traffic"]["bytes"], total(links, "bytes")
    yield "utilisation", all(0 <= float(link["utilisation"] or 0) <= 1 + 1e-9 for link in links), True


def faults(out: Path, settings: Settings) -> list[str]:
    summary, log = json.loads((out / "summary.json").read_text()), table(out, "requests")
    pairs = [*of_summary(summary, log, settings), *of_events(summary, log), *of_nodes(summary, log, out)]
    pairs += of_series(summary, log, table(out, "timeseries"))

    def agree(a: Any, b: Any) -> bool:
        are_numbers = isinstance(a, int | float) and isinstance(b, int | float)
        return math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6) if are_numbers else bool(a == b)

    return [f"{name} is {reported}, not {right}" for name, reported, right in pairs if not agree(reported, right)]


def trial(binary: str, file: Path, settings: Settings, wall: bool) -> list[str] | None:
    """What was wrong, or None if the scenario was refused as the manual says."""
    first, second = file.parent / "first", file.parent / "second"
    again = ["--listen=off", "--processes=3"] if wall else ["--clock=virtual"]
    for source, flags, out in [(file, ["--clock=virtual"], first), (first / "scenario.toml", again, second)]:
        command = [binary, "run", str(source), *flags, f"--out={out}"]
        done = subprocess.run(command, check=False, capture_output=True, text=True, timeout=120)
        if done.returncode == 2 and out == first and any(words in done.stderr for words in REFUSALS):
            return None
        if found := [f"exit status {done.returncode}: {done.stderr}"] if done.returncode else faults(out, settings):
            return found
    if wall:
        asked = [Counter((row["consumer"], row["content"]) for row in table(out, "requests")) for out in (first, second)]
        return [] if asked[0] == asked[1] else ["the wall clock has other requests"]
    return [f"the rerun's {old.name} differs" for old in first.iterdir() if old.read_bytes() != (second / old.name).read_bytes()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--scenarios", type=int, default=1_000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--wall", action="store_true", help="run each again on the wall clock, in three processes")
    arguments = parser.parse_args()
    plugins, counts = Plugins.of(arguments.binary), Counter[str]()
    for seed in range(arguments.first, arguments.first + arguments.scenarios):
        drawn = scenario(seed, plugins, brief=arguments.wall)
        with tempfile.TemporaryDirectory() as scratch:
            found = trial(arguments.binary, drawn.write(Path(scratch)), drawn.settings, arguments.wall)
        counts["refused" if found is None else "failed" if found else "passed"] += 1
        if found:
            print(f"scenario {seed}:", *found, as_toml(drawn.settings), sep="\n")
    print(f"{counts['refused']} refused, as the manual says")
    print(f"{counts['passed']} passed, {counts['failed']} failed")
    sys.exit(1 if counts["failed"] or not counts["passed"] else 0)


if __name__ == "__main__":
    main()
