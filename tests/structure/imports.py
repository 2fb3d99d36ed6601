"""Fails if modules of any crate import each other in a circle, at any depth.

The modules in one folder are checked together, each with all that lies below it. A name counts as
an import of the module that defines it, whichever module hands it on. A folder's mod.rs and the
files below it are parts of one module, and may use each other. A crate's lib.rs may not be used.

It also holds the core's layers to the order in which its lib.rs lists them, and the built-in
plug-ins to the interface that users have.
"""

import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

# The names along a path, such as ("host", "pacing"). The crate's root is ().
Names = tuple[str, ...]

ROOT = "the crate root"

COMMENT_OR_LITERAL = re.compile(r"""//[^\n]*|\br(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL)


def paths_in_use(tree: str) -> Iterator[tuple[Names, str]]:
    """Each path in a tree such as `a::{b as c, d::*}`, with the name that it binds."""
    stems: list[Names] = [()]
    for text, end in re.findall(r"([^{},]*)([{},]|$)", tree):
        text, _, alias = text.partition(" as ")
        path = stems[-1] + tuple(re.findall(r"\w+|\*", text))
        if end == "{":
            stems.append(path)
            continue
        if text.strip():
            path = path[:-1] if path[-1] == "self" else path
            yield path, alias.strip() or path[-1]
        if end == "}":
            stems.pop()


class Crate:
    def __init__(self, source: Path) -> None:
        # For each module: the paths in its code, and what its `use` lines bind.
        self.paths: dict[Names, list[Names]] = {}
        self.bound: dict[Names, dict[str, Names]] = {}
        for file in sorted(source.rglob("*.rs")):
            module = file.relative_to(source).with_suffix("").parts
            module = module[:-1] if module[-1] in ("mod", "lib") else module
            code, _, tests = COMMENT_OR_LITERAL.sub("", file.read_text()).partition("mod tests {")
            self.add(module, code)
            if tests:
                self.add((*module, "tests"), tests)

    def add(self, module: Names, code: str) -> None:
        code = re.sub(r"\bpub\([^)]*\)", "", code)
        use = re.compile(r"\buse\s+([^;<]+);")
        used = [pair for tree in use.findall(code) for pair in paths_in_use(tree)]
        written = re.findall(r"(?<!::)\b\w+(?:::\w+)+", use.sub("", code))
        self.paths[module] = [path for path, _ in used] + [tuple(path.split("::")) for path in written]
        self.bound[module] = {name: path for path, name in used if name != "*" and path != (name,)}

    def owner(self, module: Names, path: Names) -> Names:
        """The module that defines what `path` means in `module`, or that takes it from another crate."""
        for at, name in enumerate(path):
            if name in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[name]
            elif (*module, name) in self.paths:
                module = (*module, name)
            elif name in self.bound[module] and self.bound[module][name][0] != name:
                return self.owner(module, self.bound[module][name] + path[at + 1 :])
            else:
                break
        return module

    def imports(self) -> dict[Names, dict[str, set[str]]]:
        """For each folder, which of its modules each one imports."""
        folders: dict[Names, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for module, paths in self.paths.items():
            for owner in {self.owner(module, path) for path in paths}:
                for depth, (user, used) in enumerate(zip(module or (ROOT,), owner or (ROOT,))):
                    if user != used:
                        folders[module[:depth]][user].add(used)
                        break
        # The root's own items may use any module, so a module that uses them closes a circle.
        folders[()][ROOT] = {module[0] for module in self.paths if module}
        return folders


def circles(source: Path) -> Iterator[str]:
    for folder, graph in Crate(source).imports().items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            yield f"{source.joinpath(*folder)}: {' <- '.join(error.args[1])}"


def faults() -> Iterator[str]:
    roots = subprocess.run(["git", "ls-files", "*/lib.rs"], check=True, capture_output=True, text=True)
    for root in roots.stdout.split():
        yield from circles(Path(root).parent)
    core = Path("node/core/src")
    order, layers = re.findall(r"\bmod (\w+);", (core / "lib.rs").read_text()), Crate(core).imports()[()]
    for place, layer in enumerate(order):
        for later in layers[layer].intersection(order[place:]):
            yield f"{core}: {layer} imports {later}, a later layer"
    for name in tomllib.loads(Path("node/builtin/Cargo.toml").read_text())["dependencies"]:
        if name.startswith("icnlab") and name != "icnlab-plugin":
            yield f"node/builtin depends on {name}"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
