#!/usr/bin/env python3
"""Benchmarks of the two engines. Each prints its figures side by side with what they compare to.

Needs Linux and `cargo build --release`. docs/performance.md explains each one.
"""

import argparse
import collections
import dataclasses
import json
import os
import shlex
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

ICNLAB = os.environ.get("ICNLAB", str(Path(__file__).parent.parent / "target/release/icnlab"))

RATES = [10, 2_000, 100_000]

PAPER_SCALE = [
    "workload.contents=1000000",
    "workload.warmup=1000000",
    "workload.requests=1000000",
    "workload.rate=10",
    "cache.ratio=0.1",
]


@dataclasses.dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mib: float
    # The resident memory of the process and its children, without their code, every half second.
    mib_over_time: list[float]

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.peak_mib:7.1f} MiB"


def status_mib(pid: int, field: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def family_mib(pid: int) -> float:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    children = [int(child) for task in tasks for child in (task / "children").read_text().split()]
    return sum(status_mib(member, "RssAnon") for member in [pid, *children])


def measure(command: list[str], stdout: IO[str] | int = subprocess.DEVNULL) -> Cost:
    """Runs under GNU time, since a child forked from Python would inherit its peak memory."""
    with tempfile.NamedTemporaryFile("r") as report:
        timed = ["/usr/bin/time", "-o", report.name, "-f", "%U %S %M", *command]
        started = time.monotonic()
        process = subprocess.Popen(timed, stdout=stdout)
        samples: list[float] = []
        done = threading.Event()

        def watch() -> None:
            while not done.wait(0.5):
                try:
                    child = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
                    samples.append(family_mib(int(child)))
                except (OSError, ValueError):
                    continue  # A process ended while it was being read.

        threading.Thread(target=watch).start()
        status = process.wait()
        seconds = time.monotonic() - started
        done.set()
        if status != 0:
            raise SystemExit(f"{shlex.join(command)} exited with {status}")
        user, system, peak_kib = map(float, report.read().split())
    return Cost(seconds, user + system, peak_kib / 1024, samples)


def run(
    clock: str, settings: list[str], *flags: str, binary: str = ICNLAB
) -> tuple[Cost, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as out:
        overrides = [part for setting in settings for part in ("--set", setting)]
        cost = measure([binary, "run", "--clock", clock, "--out", out, *overrides, *flags])
        return cost, json.loads(Path(out, "summary.json").read_text())


def median(costs: list[Cost]) -> Cost:
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


def topologies(args: argparse.Namespace) -> dict[str, str]:
    return {"GEANT": args.geant} | ({"TISCALI": args.tiscali} if args.tiscali else {})


def spread(values: list[float], digits: int = 1) -> str:
    """The median and the range."""
    return f"{statistics.median(values):,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def sized(args: argparse.Namespace) -> list[str]:
    """The paper's workload with --requests, of which half are the warm-up."""
    return [*PAPER_SCALE, f"workload.warmup={args.requests // 2}", f"workload.requests={args.requests // 2}"]


def peer(args: argparse.Namespace) -> None:
    """Speed and memory of LCD at three request rates, in pairs with --peer and --baseline if they are given."""
    for name, topology in topologies(args).items():
        own: dict[int, list[Cost]] = {rate: [] for rate in RATES}
        others: dict[tuple[int, str], list[Cost]] = collections.defaultdict(list)
        # In turns, so that a slow minute weighs on both of a pair.
        for _ in range(args.pairs):
            theirs = run_peer(args.peer, name, args.requests) if args.peer else None
            for rate in RATES:
                settings = [topology, *sized(args), "cache.strategy=lcd", f"workload.rate={rate}"]
                own[rate].append(run("virtual", settings)[0])
                if theirs:
                    others[rate, "the peer"].append(theirs)
                if args.baseline:
                    others[rate, "the baseline"].append(run("virtual", settings, binary=args.baseline)[0])
        for rate in RATES:
            print(f"{name} at {rate:,}/s: {speed_and_memory(own[rate], args.requests)}")
        for (rate, other), costs in others.items():
            ratios = [theirs.seconds / ours.seconds for ours, theirs in zip(own[rate], costs, strict=True)]
            print(f"  at {rate:,}/s, {spread(ratios, 2)} times as fast as {other}:", speed_and_memory(costs, args.requests))


def speed_and_memory(costs: list[Cost], requests: int) -> str:
    return f"{spread([requests / cost.seconds for cost in costs], 0)} requests/s, {median(costs).peak_mib:.0f} MiB"


def run_peer(command: str, topology: str, requests: int) -> Cost:
    """The peer prints the seconds that its requests took, which leaves out its set-up."""
    with tempfile.TemporaryFile("w+") as printed:
        cost = measure([*shlex.split(command), topology, "LCD", str(requests)], printed)
        printed.seek(0)
        return dataclasses.replace(cost, seconds=float(printed.read()))


def scaling(args: argparse.Namespace) -> None:
    """Ten times the requests, and a hundred times the catalogue."""
    base = [args.geant, *PAPER_SCALE, "cache.strategy=lce"]
    lengths = [base, [*base, "workload.requests=19000000"]]
    rounds = [[run("virtual", settings)[0] for settings in lengths] for _ in range(3)]
    short, long = (median(list(costs)) for costs in zip(*rounds, strict=True))
    print(f"2 million requests  {short}\n20 million requests {long}: {long.seconds / short.seconds:.1f} times")
    for requests in [1_000_000, 19_000_000]:
        cost, _ = run("virtual", [*base, "workload.contents=100000000", f"workload.requests={requests}"])
        print(f"10^8 contents, caches for a tenth of them, {requests + 1_000_000:,} requests {cost}")


def strategies(args: argparse.Namespace) -> None:
    """Each strategy's time, as a multiple of LCE's."""
    listing = subprocess.run([ICNLAB, "list"], check=True, capture_output=True, text=True).stdout
    names = [row.split()[0] for row in listing.split("\n\n")[0].splitlines()[1:] if row[2] != " "]
    for name, topology in topologies(args).items():
        costs: dict[str, list[Cost]] = {strategy: [] for strategy in names}
        for strategy in names * 3:
            costs[strategy].append(run("virtual", [topology, *sized(args), f"cache.strategy={strategy}"])[0])
        for strategy in names:
            cost, lce = median(costs[strategy]), median(costs["lce"])
            print(f"{name:8}{strategy:15}{cost} {cost.seconds / lce.seconds:5.2f} times", flush=True)


def sweep(args: argparse.Namespace) -> None:
    """A sweep on one core and on two."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "sweep.toml")
        scenario = "\n".join(["topology.name = 'geant'", *PAPER_SCALE])
        file.write_text(f"{scenario}\n[sweep]\nseeds = 4\nvary.cache.strategy = ['lce', 'lcd']\n")
        costs = [
            measure([ICNLAB, "sweep", str(file), "--out", f"{scratch}/{turn}", "--jobs", jobs])
            for turn, jobs in enumerate("121212")
        ]
    one, two = median(costs[::2]).seconds, median(costs[1::2]).seconds
    print(f"one core {one:.1f} s, two cores {two:.1f} s: {one / two:.2f} times as fast")


def compare_clocks(settings: list[str]) -> None:
    _, ideal = run("virtual", settings)
    cost, real = run("wall", settings)
    latencies = [summary["latency_ms"]["mean"] for summary in (real, ideal)]
    print(f"latency {latencies[0]:.2f} ms on the wall clock, {latencies[1]:.2f} ms on the virtual:", end=" ")
    print(f"{latencies[0] / latencies[1] - 1:+.2%}")
    print(f"hit ratio {real['hit_ratio']:.4f} and {ideal['hit_ratio']:.4f}; {real['failed']} failed")
    print(f"{real['timing']}; {cost.cpu_seconds / cost.seconds:.0%} of a core, {cost.peak_mib:.0f} MiB")


def at_rate(rate: int, warmup_seconds: int, seconds: int) -> list[str]:
    counts = {"rate": rate, "warmup": rate * warmup_seconds, "requests": rate * seconds}
    return [f"workload.{key}={value}" for key, value in counts.items()]


def fidelity(args: argparse.Namespace) -> None:
    """The wall clock against the virtual, on GEANT at 2,000 requests/s."""
    compare_clocks([args.geant, *at_rate(2000, 5, 10)])


def load(args: argparse.Namespace) -> None:
    """The same on Tiscali at --rate."""
    compare_clocks([args.tiscali, *at_rate(args.rate, 5, 15)])


def idle(args: argparse.Namespace) -> None:
    """The processor time of Tiscali with no traffic."""
    cost, _ = run("wall", [args.tiscali, *at_rate(1, 0, 1), "run.linger=20s"])
    print(f"{cost.cpu_seconds / cost.seconds:.1%} of a core over {cost.seconds:.0f} s")


def large(_: argparse.Namespace) -> None:
    """Starting 10,000 to 100,000 routers as actors, until EDP has converged and 100 requests are served."""
    for routers in [10_000, 50_000, 100_000]:
        sizes = ["topology.name=scale-free", f"topology.routers={routers}"]
        cost, summary = run("wall", [*sizes, *at_rate(100, 0, 1)])
        print(f"{len(summary['nodes'])} nodes {cost}, results written; EDP {summary['edp']}")
        print(f"  {summary['satisfied']} satisfied; lateness is {summary['timing']['lateness_share']:.1%} of their latency")


def flat_out(args: argparse.Namespace) -> None:
    """The requests a second that Tiscali carries at ten times --rate, on threads and on processes."""
    layouts = {"--threads=1": ICNLAB, "--threads=2": ICNLAB, "--processes=2": ICNLAB}
    if args.baseline:
        layouts["--processes=1"] = args.baseline
    rates: dict[str, list[float]] = {layout: [] for layout in layouts}
    for layout in [*layouts] * 3:
        _, summary = run("wall", [args.tiscali, *at_rate(10 * args.rate, 0, 1)], layout, binary=layouts[layout])
        rates[layout].append(summary["satisfied"] / summary["duration_s"])
    for layout, own in rates.items():
        ratios = sorted(rate / one for rate, one in zip(own, rates["--threads=1"], strict=True))
        name = "the baseline" if layout == "--processes=1" else layout
        print(f"{name:14}{sorted(own)[1]:10,.0f}/s: {ratios[1]:.2f} times one thread ({ratios[0]:.2f} to {ratios[2]:.2f})")


def orchestrator(args: argparse.Namespace) -> None:
    """The orchestrator's own processor time, with Tiscali on two workers, at a tenth of --rate and at --rate."""
    for rate in [args.rate // 10, args.rate]:
        sets = [f"--set={setting}" for setting in [args.tiscali, *at_rate(rate, 0, 14)]]
        with subprocess.Popen([ICNLAB, "run", "--processes=2", *sets], stdout=subprocess.DEVNULL) as process:
            time.sleep(3)
            before = running_seconds(process.pid)
            time.sleep(10)
            print(f"{rate:7,}/s: {(running_seconds(process.pid) - before) / 10:.2%} of a core")


def running_seconds(pid: int) -> float:
    """The processor time of a process's own threads, without that of its children."""
    threads = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


def overload(args: argparse.Namespace) -> None:
    """Tiscali at ten times --rate, for a shorter and a longer run."""
    for seconds in [1, 3]:
        cost, summary = run("wall", [args.tiscali, *at_rate(10 * args.rate, 0, seconds)])
        print(f"{summary['requests']:,} requests, {summary['failed']} failed {cost} {summary['timing']}")


def soak(args: argparse.Namespace) -> None:
    """Ten minutes of random chaos on four processes."""
    actions = "['link-down', 'link-blackhole', 'node-down']"
    chaos = f"random_chaos={{ mtbf = '5s', mttr = '4s', actions = {actions} }}"
    cost, summary = run("wall", [args.geant, *at_rate(2000, 0, 600), chaos], "--processes", "4")
    counts = ["complete", "requests", "satisfied", "failed", "unfinished"]
    print({key: summary[key] for key in counts}, f"{len(summary['chaos'])} events", summary["edp"])
    print("MiB in all processes, minute by minute:", [round(mib, 1) for mib in cost.mib_over_time[60::120]])


def main() -> None:
    everything: list[Callable[[argparse.Namespace], None]] = [
        peer, scaling, strategies, sweep, fidelity, load, idle, large, flat_out, orchestrator, overload, soak,
    ]  # fmt: skip
    by_name = {benchmark.__name__: benchmark for benchmark in everything}
    listing = "\n".join(f"  {name:12}{benchmark.__doc__}" for name, benchmark in by_name.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=listing, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benchmarks", nargs="+", choices=by_name, metavar="BENCHMARK")
    from_file = "topology.file={}".format
    parser.add_argument("--geant", type=from_file, metavar="FILE", help="instead of the built-in GEANT")
    parser.add_argument("--tiscali", type=from_file, metavar="FILE", help="Tiscali, with its roles")
    parser.add_argument("--peer", metavar="COMMAND", help="is given a topology, a strategy and a number of requests")
    parser.add_argument("--pairs", type=int, default=10, help="turns of `peer`")
    parser.add_argument("--requests", type=int, default=2_000_000, help="of `peer` and `strategies`")
    parser.add_argument("--baseline", metavar="FILE", help="another build of icnlab to compare with")
    parser.add_argument("--rate", type=int, default=100_000, help="requests per second")
    args = parser.parse_args()
    args.geant = args.geant or "topology.name=geant"
    if not args.tiscali and {"load", "idle", "flat_out", "orchestrator", "overload"} & set(args.benchmarks):
        parser.error("these benchmarks need --tiscali")
    for name in args.benchmarks:
        print(f"== {name}", flush=True)
        by_name[name](args)


if __name__ == "__main__":
    main()
