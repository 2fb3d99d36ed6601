"""Holds every dashboard panel against summary.json, where Prometheus also has series that have ended.

The first run loses a worker, which another replaces. The second has the same name, and fewer events.
"""

import json
import math
import os
import re
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lab import ICNLAB, emulation, wait_for
from prometheus import Prometheus, dashboards, filled, scraping

RUN = "twice"
FLAGS = f"--processes 2 --run-name {RUN} --out out --hold 10min".split()
SCENARIO = """
topology.name = "geant"
workload = {{ warmup = 0, requests = {requests}, rate = 400, contents = 2000 }}
chaos = [{{ at = "1s", action = "link-down", link = {link} }}]
"""
OUTAGE = """
topology.name = "line"
workload = { warmup = 0, requests = 5600, rate = 400 }
chaos = [{ at = "6s", action = "node-down", node = "r1" }]
"""


def figures(summary: Any) -> dict[str, dict[str, float]]:
    """What each panel of single values must show, by its series' event number or node."""

    def by_event(field: str, scale: float = 1) -> dict[str, float]:
        events = enumerate(summary["chaos"], 1)
        return {str(n): event[field] * scale for n, event in events if event[field] is not None}

    degrees = {name: node["edge_degree"] for name, node in summary["nodes"].items()}
    return {
        "Requests": {"": summary["requests"]},
        "Hit ratio": {"": summary["hit_ratio"]},
        "Mean latency": {"": summary["latency_ms"]["mean"] / 1e3},
        "Energy per request": {"": summary["energy"]["per_request"]},
        "Edge-degree reconverged": by_event("reconverged_ms", 1e-3),
        "EDP messages by event": by_event("edp_messages"),
        "Failed requests by event": by_event("failed"),
        "Edge-degree": {name: degree for name, degree in degrees.items() if degree is not None},
        "Nodes with a wrong degree": {"": summary["edp"]["wrong_degrees"]},
    }


def rates(summary: Any) -> dict[str, float]:
    """What the series of each panel of rates must add up to, on average over the run."""
    totals = {
        "Requests": summary["requests"],
        "Traffic": 8 * summary["traffic"]["bytes"],
        "Traffic sent": 8 * summary["traffic"]["bytes"],
        "Energy per second": summary["energy"]["total"],
        "Load on producers": summary["server_load"] * summary["requests"],
        "Evictions": summary["cache"]["evictions"],
    }
    return {title: total / summary["duration_s"] for title, total in totals.items()}


def check_panels(prometheus: Prometheus, summary: Any, since: float) -> None:
    exact, averages, compared = figures(summary), rates(summary), 0
    for panel in (panel for board in dashboards() for panel in board["panels"]):
        title, target = panel["title"], panel["targets"][0]
        query = filled(target["expr"], RUN)
        if target.get("instant") or title in exact.keys() - {"Requests", "Hit ratio"}:
            shown = prometheus.by("node" if title == "Edge-degree" else "event", query)
            assert shown.keys() == exact[title].keys(), (title, shown, exact[title])
            for key, value in shown.items():
                assert math.isclose(value, exact[title][key], rel_tol=1e-9), (title, key, value)
        elif title in averages:
            # Prometheus misses the start of each new target, and a lost worker's nodes do nothing
            # for a while. Series counted twice would still stand out.
            steps = sorted(value for value in prometheus.history(f"sum({query})", since) if value > 0)
            typical = steps[len(steps) * 3 // 4]
            assert 0.6 < typical / averages[title] < 1.7, (title, typical, averages[title])
        else:
            # The summary has no such figure, but no line may be drawn twice.
            series = prometheus.ask("query", query=query)["result"]
            labels = re.findall(r"{{(\w+)}}", target["legendFormat"])
            names = [tuple(each["metric"][label] for label in labels) for each in series]
            assert len(set(names)) == len(names), (title, names)
            continue
        compared += 1
    print(f"{compared} panels agree with summary.json")


def check_outage(prometheus: Prometheus, since: float) -> None:
    """While a producer is cut off, the requests for it wait, and the panels must show that."""
    chaos = next(board for board in dashboards() if board["uid"] == "icnlab-chaos")
    shown = {
        panel["title"].split()[0]: prometheus.history(filled(panel["targets"][0]["expr"], RUN), since)
        for panel in chaos["panels"]
        if panel["title"].startswith(("Answers", "Waiting"))
    }
    assert min(shown["Answers"]) < 0.5 and max(shown["Answers"]) > 0.9, shown
    assert max(shown["Waiting"]) > 500, shown
    print("the panels show an outage as one")


def finished(folder: Path, prometheus: Prometheus) -> Any:
    wait_for("the run to end", lambda: "Serving the final" in log_of(folder))
    prometheus.await_last_scrape(3)
    # The dashboards look at a series' times once in each whole second.
    time.sleep(1)
    return json.loads((folder / "out/summary.json").read_text())


def log_of(folder: Path) -> str:
    return (folder / f"{Path(ICNLAB).name}.log").read_text()


def replace_a_worker(folder: Path, prometheus: Prometheus) -> subprocess.Popen[bytes]:
    wait_for("both workers' energy", lambda: len(prometheus.by("instance", "sum by (instance) (icnlab_energy_total) > 0")) == 2)
    [victim, _] = re.findall(r", process (\d+)\) runs", log_of(folder))
    os.kill(int(victim), signal.SIGKILL)
    hint = wait_for("the loss", lambda: re.search(r"run: icnlab (worker .*)", log_of(folder)))
    return subprocess.Popen([ICNLAB, *hint[1].split()], stderr=subprocess.DEVNULL)


def main(folder: Path) -> None:
    os.environ["RUST_LOG"] = "info"
    first, second = folder / "first", folder / "second"
    for run, requests, link in [(first, 12_000, ["DK", "SE"]), (second, 6_000, ["DE", "NL"])]:
        run.mkdir()
        (run / "s.toml").write_text(SCENARIO.format(requests=requests, link=link))

    third = folder / "third"
    third.mkdir()
    (third / "s.toml").write_text(OUTAGE)

    with ExitStack() as first_run:
        since = time.time()
        orchestrator = first_run.enter_context(emulation(first, "s.toml", *FLAGS))
        with scraping(folder, orchestrator) as prometheus:
            successor = replace_a_worker(first, prometheus)
            first_run.callback(successor.wait)
            first_run.callback(successor.kill)
            summary = finished(first, prometheus)
            assert [event["action"] for event in summary["chaos"]][1:] == ["worker-lost", "worker-rejoined"]
            assert summary["requests"] == 12_000 and summary["failed"] > 0, summary["requests"]
            check_panels(prometheus, summary, since)
            first_run.close()

            since = time.time()
            with emulation(second, "s.toml", *FLAGS, address=orchestrator):
                check_panels(prometheus, finished(second, prometheus), since)

            since = time.time()
            with emulation(third, "s.toml", *FLAGS, address=orchestrator):
                finished(third, prometheus)
                check_outage(prometheus, since)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
