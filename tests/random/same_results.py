#!/usr/bin/env python3
"""Checks that two builds of icnlab give the same results on random scenarios.

Run it after any change that should not move results. A scenario that differs is printed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from scenarios import Plugins, as_toml, scenario


def results(binary: str, file: Path) -> dict[str, bytes]:
    """The files that a run writes, or else why it was refused."""
    out = file.parent / "out"
    command = [binary, "run", str(file), "--clock", "virtual", "--force", "--out", str(out)]
    done = subprocess.run(command, check=False, capture_output=True)
    if done.returncode == 2:
        return {"refusal": done.stderr}
    done.check_returncode()
    return {path.name: path.read_bytes() for path in out.iterdir()}


def only_fields_of(old: object, new: object) -> object:
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: only_fields_of(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [only_fields_of(*pair) for pair in zip(old, new)]
    return new


def figures_agree(name: str, old: bytes, new: bytes) -> bool:
    if name.endswith(".json"):
        return bool(json.loads(old) | {"version": 0} == only_fields_of(json.loads(old), json.loads(new) | {"version": 0}))
    old_rows, new_rows = old.splitlines(), new.splitlines()
    are_kept = all((b + b",").startswith(a + b",") for a, b in zip(old_rows, new_rows))
    return not name.endswith(".csv") or len(old_rows) == len(new_rows) and are_kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old")
    parser.add_argument("new")
    parser.add_argument("--scenarios", type=int, default=1_000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--figures", action="store_true", help="allow added fields and columns, and other plots")
    arguments = parser.parse_args()
    plugins, different, refused = Plugins.of(arguments.old), 0, 0
    for seed in range(arguments.first, arguments.first + arguments.scenarios):
        drawn = scenario(seed, plugins)
        with tempfile.TemporaryDirectory() as scratch:
            file = drawn.write(Path(scratch))
            old, new = results(arguments.old, file), results(arguments.new, file)
        if arguments.figures:
            differing = [name for name in old if name not in new or not figures_agree(name, old[name], new[name])]
        else:
            differing = sorted(name for name in old | new if old.get(name) != new.get(name))
        refused += "refusal" in old and not differing
        if differing:
            different += 1
            print(f"scenario {seed} differs in", *differing)
            print(as_toml(drawn.settings))
    print(f"{arguments.scenarios - different - refused} the same, {different} different, {refused} refused by both")
    sys.exit(1 if different else 0)


if __name__ == "__main__":
    main()
