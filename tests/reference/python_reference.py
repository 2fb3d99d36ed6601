"""Usage: python_reference.py FOLDER

LCD and LRU in Python must give the hits of the built-in ones, and Icarus's, at every router.
"""

import json
import sys
from pathlib import Path
from typing import Any

import icnlab

EXAMPLES = Path(__file__).parents[2] / "python/examples"


def hits(scenario: Path, strategy: str, policy: str) -> dict[str, Any]:
    plugins = [EXAMPLES / "lcd.py", EXAMPLES / "lru.py"]
    nodes = icnlab.run(scenario, strategy=strategy, policy=policy, plugins=plugins).summary["nodes"]
    return {name: node["cache_hits"] for name, node in nodes.items() if node["cache_hits"]}


folders = sorted(file.parent for file in Path(sys.argv[1]).glob("*/expected.json"))
assert folders
for folder in folders:
    cases = json.loads((folder / "expected.json").read_text())["cases"]
    (case,) = (case for case in cases if (case["strategy"], case["policy"]) == ("lcd", "lru"))
    expected = {name: count for name, count in case["cache_hits"].items() if count}
    scenario = folder / "scenario.toml"
    assert hits(scenario, "my-lcd", "my-lru") == hits(scenario, "lcd", "lru") == expected, folder
    print(f"{folder.name}: the same {sum(expected.values())} hits at {len(expected)} routers")
