"""Has a real Prometheus scrape a run of three workers with a link cut, and checks what it got."""

import json
import math
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from lab import ICNLAB, ROOT, emulation, get, wait_for
from prometheus import Prometheus, dashboards, filled, scraping

WORKERS = 3

# Prometheus takes up new targets every five seconds, and must have them before the cut.
SCENARIO = """
topology.name = "geant"
workload = { warmup = 0, requests = 8000, rate = 400, contents = 2000 }
chaos = [
  { at = "13s", action = "link-down", link = ["DK", "SE"] },
  { at = "17s", action = "link-up", link = ["DK", "SE"] },
]
"""


def check_format(prometheus: Prometheus, orchestrator: str) -> None:
    targets = [target["scrapeUrl"] for target in prometheus.ask("targets")["activeTargets"]]
    assert len(targets) == WORKERS + 1, targets
    for url in [*targets, f"http://{orchestrator}/metrics"]:
        subprocess.run(["promtool", "check", "metrics"], input=get(url), text=True, check=True)
    served = set(re.findall(r"^# TYPE (\S+)", get(f"http://{orchestrator}/metrics"), re.MULTILINE))
    documented = set(re.findall(r"`(icnlab_\w+)`", (ROOT / "docs/monitoring.md").read_text()))
    assert served == documented, f"served or documented, but not both: {served ^ documented}"
    print(f"promtool accepts {len(targets)} targets, with {len(served)} metrics")


def check_counters(prometheus: Prometheus, summary: Any) -> None:
    nodes = summary["nodes"]
    assert prometheus.by("node", "icnlab_node_up").keys() == nodes.keys()
    assert len(prometheus.by("instance", "count by (instance) (icnlab_node_up)")) == WORKERS
    pairs = []
    for field, query in [
        ("cache_hits", "icnlab_cache_hits_total"),
        ("cache_misses", "icnlab_cache_misses_total"),
        ("edge_degree", "icnlab_edge_degree"),
        ("energy", "sum by (node) (icnlab_energy_total)"),
    ]:
        scraped = prometheus.by("node", query)
        pairs += [(f"{field} of {n}", scraped.get(n, 0), nodes[n][field] or 0) for n in nodes]
    latency = "icnlab_request_latency_seconds"
    totals = {
        "sum(icnlab_requests_total)": summary["requests"],
        "icnlab_requests_begun_total": summary["requests"],
        "icnlab_requests_waiting": 0,
        'icnlab_requests_total{outcome="failed"}': summary["failed"],
        'icnlab_requests_total{outcome="cache"}': summary["hit_ratio"] * summary["requests"],
        f"{latency}_count": summary["satisfied"],
        f"1000 * {latency}_sum / {latency}_count": summary["latency_ms"]["mean"],
        f"icnlab_request_hops_total / {latency}_count": summary["hops_mean"],
        "icnlab_run_energy_total": summary["energy"]["total"],
        f"icnlab_request_lateness_seconds_total / {latency}_sum": summary["timing"]["lateness_share"],
        "sum(icnlab_retransmissions_total)": summary["retransmissions"],
        "sum(icnlab_sent_packets_total)": summary["traffic"]["packets"],
        "sum(icnlab_sent_bytes_total)": summary["traffic"]["bytes"],
        "sum(icnlab_link_sent_bytes_total)": summary["traffic"]["bytes"],
        "sum(icnlab_link_dropped_packets_total)": summary["traffic"]["drops"],
        'sum(icnlab_edp_messages_total{type!="hello"})': summary["edp"]["messages"],
        "sum(icnlab_chaos_events_total)": len(summary["chaos"]),
    }
    for number, event in enumerate(summary["chaos"], 1):
        which = f'{{event="{number}", action="{event["action"]}"}}'
        totals[f"1000 * icnlab_chaos_event_reconvergence_seconds{which}"] = event["reconverged_ms"]
        totals[f"icnlab_chaos_event_edp_messages{which}"] = event["edp_messages"]
    pairs += [(query, prometheus.one(query), expected) for query, expected in totals.items()]
    wrong = [pair for pair in pairs if not math.isclose(pair[1], pair[2], rel_tol=1e-12)]
    assert not wrong, f"scraped, and in summary.json: {wrong}"
    print(f"{len(pairs)} scraped figures agree with summary.json")


def check_cut_was_seen(prometheus: Prometheus, summary: Any, since: float) -> None:
    assert set(prometheus.history('sum(icnlab_link_state{state="down"})', since)) == {0, 1}
    change = next(c for c in summary["chaos"][0]["changes"] if c["from"] != c["to"])
    degrees = prometheus.history(f'icnlab_edge_degree{{node="{change["node"]}"}}', since)
    assert change["to"] in degrees and degrees[-1] == change["from"], (change, degrees)
    applied = prometheus.by("event", "icnlab_chaos_event_timestamp_seconds")
    assert since < applied["1"] < applied["2"] < time.time(), applied


def check_dashboards(prometheus: Prometheus, since: float) -> None:
    [run] = prometheus.by("run", "icnlab_run_info")
    source = (ROOT / "grafana/provisioning/datasources/prometheus.yml").read_text()
    boards = dashboards()
    assert len(boards) == 3
    asked = 0
    for board in boards:
        for variable in board["templating"]["list"]:
            series, label = variable["query"].removeprefix("label_values(")[:-1].rsplit(", ", 1)
            assert prometheus.ask(f"label/{label}/values", **{"match[]": filled(series, run)}), series
        targets = [target for panel in board["panels"] for target in panel["targets"]]
        for target in targets + board["annotations"]["list"]:
            assert f"uid: {target['datasource']['uid']}\n" in source
            query = filled(target["expr"], run)
            if target.get("instant"):
                found = [
                    float(s["value"][1]) for s in prometheus.ask("query", query=query)["result"]
                ]
            else:
                found = prometheus.history(query, since)
            assert any(map(math.isfinite, found)), f"{board['title']}: no data for {query}"
            asked += 1
    print(f"all {asked} dashboard queries return data")


def main(folder: Path) -> None:
    since = time.time()
    (folder / "cut.toml").write_text(SCENARIO)
    arguments = f"cut.toml --processes {WORKERS} --out out --hold 10min".split()
    with (
        emulation(folder, *arguments) as orchestrator,
        scraping(folder, orchestrator) as prometheus,
    ):
        log = folder / f"{Path(ICNLAB).name}.log"
        wait_for("the run to end", lambda: "Serving the final" in log.read_text())
        summary = json.loads((folder / "out/summary.json").read_text())
        assert summary["complete"], summary["incomplete"]
        prometheus.await_last_scrape(WORKERS + 1)
        assert prometheus.one("icnlab_run_finished") == 1
        check_format(prometheus, orchestrator)
        check_counters(prometheus, summary)
        check_cut_was_seen(prometheus, summary, since)
        check_dashboards(prometheus, since)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
