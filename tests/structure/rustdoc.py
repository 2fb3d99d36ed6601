"""Builds the Rust documentation. Fails on any warning, and on a public item without documentation.

Public are the items of `icnlab` and `icnlab-plugin`, and those of the core that `icnlab-plugin`
re-exports. The compiler's `missing_docs` does not look through a re-export, so it is turned on for
every crate, and its findings in the core are kept for the items that the plug-in crate names.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

# With `--examples` the dependencies have the features that they have for clippy, whose work is reused.
COMMAND = "cargo doc --workspace --lib --examples --all-features --no-deps --locked --keep-going --message-format=json"
FLAGS = "--deny warnings --force-warn missing_docs"


PLUGIN_CRATE = re.sub("//.*", "", Path("node/plugin/src/lib.rs").read_text())
REEXPORTED = set(re.findall(r"(\w+)[,};]", PLUGIN_CRATE))


def is_reexported(span: dict[str, Any]) -> bool:
    """Whether the item at `span` is a re-exported one, or its field, variant or method."""
    if span["expansion"]:
        # A macro made it, so any name in the call, but for a field's type, may be its own.
        call = " ".join(re.split("//|:", line["text"])[0] for line in span["expansion"]["span"]["text"])
        return not REEXPORTED.isdisjoint(re.findall(r"\w+", call))
    lines = Path(span["file_name"]).read_text().splitlines()[: span["line_start"]]
    # rustfmt indents everything but the first and last line of a top-level item.
    heading = next((line for line in reversed(lines) if line.startswith(("pub ", "impl"))), "")
    name = re.match(r"(?:impl(?:<[^>]*>)?|pub (?:const fn|const|enum|fn|struct|trait|type)) (\w+)", heading)
    return name is not None and name[1] in REEXPORTED


def is_fault(crate: str, message: dict[str, Any]) -> bool:
    if (message["code"] or {}).get("code") != "missing_docs":
        return True
    return crate in ("icnlab", "icnlab_plugin") or crate == "icnlab_core" and is_reexported(message["spans"][0])


def main() -> None:
    environment = {**os.environ, "RUSTDOCFLAGS": FLAGS}
    cargo = subprocess.run(COMMAND.split(), env=environment, stdout=subprocess.PIPE, text=True, check=False)
    reports = [report for report in map(json.loads, cargo.stdout.splitlines()) if "message" in report]
    faults = [report["message"] for report in reports if is_fault(report["target"]["name"], report["message"])]
    sys.exit("".join(fault["rendered"] for fault in faults) or cargo.returncode)


if __name__ == "__main__":
    main()
