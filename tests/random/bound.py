"""Checks `icnlab bound` on random small networks, against SciPy's linear programme and the true optimum.

Usage: bound.py ICNLAB [NETWORKS]
"""

import itertools
import json
import random
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from scipy.optimize import linprog
from scipy.sparse import dok_array

MOST_PLACEMENTS = 30_000


@dataclass
class Case:
    """A tree of routers. Router 0 is next to the producer, and every other has a parent before it."""

    parents: list[int]
    # Each router's delay to its parent or the producer, in ms.
    delays: list[int]
    caches: list[int]
    # The router of each consumer, which is 1 ms away.
    consumers: list[int]
    contents: int
    alpha: float

    def path(self, router: int) -> list[int]:
        return [router, *self.path(self.parents[router])] if router else [0]

    def shares(self) -> list[float]:
        weights = [float(rank**-self.alpha) for rank in range(1, self.contents + 1)]
        return [weight / sum(weights) for weight in weights]


def draw(seed: int) -> Case:
    rng = random.Random(seed)
    small = seed % 2 == 0
    routers = rng.randint(1, 5) if small else rng.randint(6, 20)
    return Case(
        parents=[rng.randrange(max(0, router - 3), max(1, router)) for router in range(routers)],
        delays=[rng.choice([1, 2, 5, 34]) for _ in range(routers)],
        caches=[rng.randint(0, 2 if small else 8) for _ in range(routers)],
        consumers=[rng.randrange(routers) for _ in range(rng.randint(1, routers + 1))],
        contents=rng.randint(3, 5) if small else rng.randint(20, 120),
        alpha=rng.choice([0, 0.5, 0.8, 1.2, 2.5]),
    )


def bound(icnlab: str, case: Case, folder: Path) -> tuple[float, float]:
    nodes, links = ["{ name = 's', role = 'producer' }"], []
    for router, (parent, delay, cache) in enumerate(zip(case.parents, case.delays, case.caches)):
        nodes.append(f"{{ name = 'r{router}', role = 'router', cache = {cache} }}")
        links.append(f"{{ a = 'r{router}', b = '{f'r{parent}' if router else 's'}', delay = '{delay}ms' }}")
    for consumer, router in enumerate(case.consumers):
        nodes.append(f"{{ name = 'u{consumer}', role = 'consumer' }}")
        links.append(f"{{ a = 'u{consumer}', b = 'r{router}', delay = '1ms' }}")
    (folder / "net.toml").write_text(f"nodes = [{', '.join(nodes)}]\nlinks = [{', '.join(links)}]")
    workload = f"workload = {{ contents = {case.contents}, alpha = {case.alpha}, rate = 10 }}"
    (folder / "case.toml").write_text(f"topology.file = 'net.toml'\n{workload}")
    command = [icnlab, "bound", "--json", str(folder / "case.toml")]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return found["latency_ms"], found["without_overlap_ms"]


def programme(case: Case) -> float:
    """Each copy is a fraction, and a request crosses a link as far as the fractions below it lack of 1."""
    routers = len(case.parents)
    crossings = [
        (content, share / len(case.consumers), case.path(entry)[: hop + 1])
        for content, share in enumerate(case.shares())
        for entry in case.consumers
        for hop in range(len(case.path(entry)))
    ]
    copies = routers * case.contents
    rows = dok_array((routers + len(crossings), copies + len(crossings)))
    for router, content in itertools.product(range(routers), range(case.contents)):
        rows[router, content * routers + router] = 1
    for index, (content, _, below) in enumerate(crossings):
        for column in [copies + index, *(content * routers + router for router in below)]:
            rows[routers + index, column] = -1
    costs = [0.0] * copies + [2 * weight * case.delays[below[-1]] for _, weight, below in crossings]
    solved = linprog(costs, A_ub=rows.tocsr(), b_ub=case.caches + [-1] * len(crossings), bounds=(0, 1))
    return 2 + float(solved.fun)


def optimum(case: Case) -> float | None:
    """The least latency of all placements, if they are few enough to try."""
    choices, count = [], 1
    for cache in case.caches:
        choices.append(list(itertools.islice(itertools.combinations(range(case.contents), cache), MOST_PLACEMENTS + 1)))
        count *= len(choices[-1])
        if count > MOST_PLACEMENTS:
            return None
    shares, paths = case.shares(), [case.path(entry) for entry in case.consumers]

    def latency(held: tuple[tuple[int, ...], ...]) -> float:
        total = 0.0
        for (content, share), path in itertools.product(enumerate(shares), paths):
            for router in path:
                if content in held[router]:
                    break
                total += 2 * share * case.delays[router]
        return 2 + total / len(paths)

    return min(map(latency, itertools.product(*choices)))


def main() -> None:
    icnlab, networks = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 40
    worst, enumerated = 0.0, 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(networks):
            case = draw(seed)
            (with_overlap, ours), exact, best = bound(icnlab, case, Path(folder)), programme(case), optimum(case)
            # SciPy's own tolerance is 1e-7 for each variable.
            assert with_overlap <= ours <= exact * (1 + 1e-4), (case, with_overlap, ours, exact)
            assert ours >= 0.98 * exact, (case, ours, exact)
            assert best is None or ours <= best * (1 + 1e-9), (case, ours, best)
            worst, enumerated = max(worst, 1 - ours / exact), enumerated + (best is not None)
    assert enumerated > 0
    print(f"{networks} networks: at most {worst:.3%} below the programme; {enumerated} enumerated, none beaten")


if __name__ == "__main__":
    main()
