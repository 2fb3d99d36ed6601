"""Fails if the top-level modules of any crate import each other in a circle.

It also holds the core's layers to the order in which its lib.rs lists them, and the built-in
plug-ins to the interface that users have.
"""

import re
import subprocess
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter
from pathlib import Path


def code_of(file: Path) -> str:
    return re.sub(r"//.*", "", file.read_text())


def first_names(text: str) -> list[str]:
    """The first name of each path at the start of `text`: `a::b` or `{a::b, c::{d, e}}`."""
    if not text.startswith("{"):
        return re.findall(r"^\w+", text)
    names, depth, starts_path = [], 0, False
    for token in re.finditer(r"\w+|[{},]", text):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if depth == 0:
            break
        if starts_path and token[0] not in "{},":
            names.append(token[0])
        starts_path = depth == 1 and token[0] in "{,"
    return names


def imports_of(source: Path) -> dict[str, set[str]]:
    """For each top-level module of the crate in `source`, the others that it names."""
    root = code_of(source / "lib.rs")
    owners = {module: module for module in re.findall(r"\bmod (\w+);", root)}
    graph: dict[str, set[str]] = {module: set() for module in owners}
    for module, names in re.findall(r"\buse (\w+)::([^;]+);", root):
        if module in graph:
            owners |= dict.fromkeys(re.findall(r"\w+", names), module)
    # The root's own items may use any module, so a module that uses them closes a circle.
    graph["the crate root"] = set(graph)
    for file in source.rglob("*.rs"):
        parts = [part for part in file.relative_to(source).with_suffix("").parts if part != "mod"]
        if parts[0] not in graph:
            continue
        code, _, tests = code_of(file).partition("mod tests {")
        for text, depth in [(code, len(parts)), (tests, len(parts) + 1)]:
            for path in re.finditer(rf"\bcrate::|(?<!::)(super::){{{depth}}}", text):
                for name in first_names(text[path.end() :]):
                    graph[parts[0]].add(owners.get(name, "the crate root"))
        graph[parts[0]].discard(parts[0])
    return graph


def faults() -> list[str]:
    found = []
    roots = subprocess.run(["git", "ls-files", "*/lib.rs"], check=True, capture_output=True, text=True)
    for source in (Path(root).parent for root in roots.stdout.split()):
        try:
            TopologicalSorter(imports_of(source)).prepare()
        except CycleError as error:
            found.append(f"{source}: {' <- '.join(error.args[1])}")
    layers = imports_of(Path("node/core/src"))
    order = list(layers)
    for layer, used in layers.items():
        later = [other for other in used if order.index(other) > order.index(layer)]
        found += [f"node/core/src: {layer} imports {other}, a later layer" for other in later]
    needs = tomllib.loads(Path("node/builtin/Cargo.toml").read_text())["dependencies"]
    own = [name for name in needs if name.startswith("icnlab") and name != "icnlab-plugin"]
    return found + [f"node/builtin depends on {name}" for name in own]


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
