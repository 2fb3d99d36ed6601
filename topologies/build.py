#!/usr/bin/env python3
"""Writes the built-in topologies from the Topology Zoo data in topohub 1.5.1.

Usage: build.py FOLDER, where FOLDER is topohub/data/topozoo in the unpacked package.
"""

import json
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

CREDIT = """\
# Nodes, links and positions: the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and
# Roughan, 2011), by way of topohub 1.5.1 (Piotr Jurkiewicz, MIT). See README.md in this folder.
# Written by build.py.
"""

# topohub omits the Zoo's external nodes, which have no coordinates. These are the routers
# that they were linked to, once for each.
GARR_PEERINGS = ["MI-1"] * 3 + ["MI-2"] * 4 + ["RM-2"] * 2 + ["FI", "PD", "CT", "TO"]
WIDE_PEERINGS = (
    ["KDDI Otemachi"] * 4
    + ["NTT Otemachi"] * 2
    + ["Dojima"] * 2
    + ["San Francisco", "Los Angeles", "Fujisawa"]
)
# GEANT's three nodes without coordinates, and the neighbour of each.
GEANT_OMITTED = {"UA": "PL", "MD": "RO", "BY": "PL"}


@dataclass
class Network:
    roles: dict[str, str] = field(default_factory=dict)
    positions: dict[str, list[float]] = field(default_factory=dict)
    links: list[tuple[str, str]] = field(default_factory=list)

    def of_degree(self, degree: int) -> list[str]:
        degrees = Counter(end for link in self.links for end in link)
        return [name for name in self.roles if degrees[name] == degree]

    def add(self, name: str, role: str, neighbour: str) -> None:
        self.roles[name] = role
        self.links.append((neighbour, name))

    def attach(self, role: str, routers: list[str]) -> None:
        seen: Counter[str] = Counter()
        for router in routers:
            seen[router] += 1
            number = f"-{seen[router]}" if routers.count(router) > 1 else ""
            self.add(f"{router}-{role}{number}", role, router)

    def make_leaves_consumers(self) -> None:
        for name in self.of_degree(1):
            if self.roles[name] == "router":
                self.roles[name] = "consumer"

    def write(self, name: str, delay: str = "2ms", to_producer: str = "34ms") -> None:
        lines = [CREDIT, "format = 1", "nodes = ["]
        for node, role in self.roles.items():
            known = node in self.positions
            position = f", position = {self.positions[node]}" if known else ""
            lines.append(f'  {{ name = "{node}", role = "{role}"{position} }},')
        lines += ["]", "links = ["]
        for a, b in self.links:
            time = to_producer if self.roles[b] == "producer" else delay
            lines.append(f'  {{ a = "{a}", b = "{b}", delay = "{time}" }},')
        path = Path(__file__).with_name(f"{name}.toml")
        path.write_text("\n".join([*lines, "]", ""]), encoding="utf-8")


def read(path: Path) -> Network:
    data = json.loads(path.read_text(encoding="utf-8"))
    names = {node["id"]: node["name"] for node in data["nodes"]}
    return Network(
        roles=dict.fromkeys(names.values(), "router"),
        positions={node["name"]: node["pos"] for node in data["nodes"]},
        links=[(names[e["source"]], names[e["target"]]) for e in data["edges"]],
    )


def main(zoo: Path) -> None:
    geant = read(zoo / "Geant2012.json")
    for name, neighbour in GEANT_OMITTED.items():
        geant.add(name, "router", neighbour)
    geant.make_leaves_consumers()
    geant.attach("producer", geant.of_degree(2))
    geant.write("geant")

    for name, source, peerings in [
        ("garr", "Garr201201.json", GARR_PEERINGS),
        ("wide", "WideJpn.json", WIDE_PEERINGS),
    ]:
        network = read(zoo / source)
        network.attach("producer", peerings)
        network.make_leaves_consumers()
        network.write(name)

    abilene = read(zoo / "Abilene.json")
    rim = abilene.of_degree(2)
    abilene.attach("consumer", rim)
    abilene.attach("producer", ["Sunnyvale", "Kansas City", "Atlanta"])
    abilene.write("abilene")

    abilene = read(zoo / "Abilene.json")
    access = {f"{core}-{side}": core for side in "ab" for core in abilene.roles}
    for router, core in access.items():
        abilene.add(router, "router", core)
    abilene.attach("consumer", (list(access) * 7)[:133])
    abilene.attach("producer", ["New York"])
    abilene.write("abilene-33", delay="10ms", to_producer="10ms")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
