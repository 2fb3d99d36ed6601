"""Writes the two networks and the trace in this folder. Run recompute.py after any change."""

import itertools
import random
from pathlib import Path

HERE = Path(__file__).parent
ROUTERS, ROUTER_LINKS = 12, 16
CONSUMERS = [f"u{number}" for number in range(7)]
PRODUCERS = [f"s{number}" for number in range(3)]
CONTENTS, REQUESTS, ZIPF_EXPONENT = 200, 4_000, 0.8

# The two ends, the delay in ms, and the weight.
Link = tuple[str, str, int, int]


def write_network(name: str, routers: list[str], links: list[Link]) -> None:
    roles = {"router": routers, "consumer": CONSUMERS, "producer": PRODUCERS}
    lines = ["nodes = ["]
    lines += [f'  {{ name = "{node}", role = "{role}" }},' for role, nodes in roles.items() for node in nodes]
    lines += ["]", "links = ["]
    lines += [f'  {{ a = "{a}", b = "{b}", delay = "{ms}ms", weight = {weight} }},' for a, b, ms, weight in links]
    (HERE / name).write_text("\n".join([*lines, "]\n"]))


def main() -> None:
    chance = random.Random(1)
    routers = [f"r{number}" for number in range(ROUTERS)]
    pairs = [(chance.choice(routers[max(0, at - 3) : at]), routers[at]) for at in range(1, ROUTERS)]
    unlinked = [pair for pair in itertools.combinations(routers, 2) if pair not in pairs]
    pairs += chance.sample(unlinked, ROUTER_LINKS - len(pairs))
    # No two sets of these weights have the same sum, so every shortest path is unique.
    links = [(a, b, chance.randint(1, 9), 2**ROUTER_LINKS + 2**at) for at, (a, b) in enumerate(pairs)]
    hosts = CONSUMERS + PRODUCERS
    for host, router in zip(hosts, chance.sample(routers, len(hosts))):
        links.append((host, router, 30 if host in PRODUCERS else 1, 1))
    write_network("mesh.toml", routers, links)
    write_network("one-cache.toml", ["r0"], [(host, "r0", 1, 1) for host in hosts])

    # Requests are a second apart, so none overlap, as in Icarus.
    homes = chance.choices(PRODUCERS, k=CONTENTS)
    popularity = [rank**-ZIPF_EXPONENT for rank in range(1, CONTENTS + 1)]
    contents = chance.choices(range(CONTENTS), popularity, k=REQUESTS)
    rows = [f"{time},{chance.choice(CONSUMERS)},c{rank},{homes[rank]}\n" for time, rank in enumerate(contents)]
    (HERE / "trace.csv").write_text("".join(["time,consumer,content,producer\n", *rows]))


if __name__ == "__main__":
    main()
