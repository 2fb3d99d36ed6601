"""Usage: every_cut.py ICNLAB TOPOLOGY.toml

Cuts and restores each link in turn, and checks that EDP always reconverges in time.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

LIMIT_MS = 2500
CEILING = 16


def main(binary: str, topology: Path) -> int:
    links = tomllib.loads(topology.read_text())["links"]
    lines = [f"topology.file = {json.dumps(str(topology.resolve()))}"]
    lines.append("workload = { warmup = 0, requests = 1 }")
    for index, link in enumerate(links):
        for offset, action in [(0, "link-down"), (5, "link-up")]:
            ends = json.dumps([link["a"], link["b"]])
            lines.append(f"[[chaos]]\nat = '{10 * index + offset}s'\naction = '{action}'\nlink = {ends}")
    with tempfile.TemporaryDirectory() as scratch:
        scenario, out = Path(scratch, "cuts.toml"), Path(scratch, "out")
        scenario.write_text("\n".join(lines))
        command = [binary, "run", str(scenario), "--clock", "virtual", "--out", str(out)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        summary = json.loads((out / "summary.json").read_text())
    cuts = [event for event in summary["chaos"] if event["action"] == "link-down"]
    times = [event["reconverged_ms"] for event in cuts]
    in_time = [time for time in times if time is not None and time <= LIMIT_MS]
    stranding = [cut for cut in cuts if any(change["to"] == CEILING for change in cut["changes"])]
    print(f"slowest in time: {max(in_time):.0f} ms; {len(stranding)} cuts left nodes at the ceiling")
    print(f"cuts: {len(in_time)} passed, {len(links) - len(in_time)} failed")
    return 0 if len(in_time) == len(links) and stranding else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
