import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "python/examples"
ICNLAB = str(Path(sys.executable).with_name("icnlab"))
sys.path.append(str(EXAMPLES))

SMALL = {
    "topology": {"name": "geant"},
    "workload": {"contents": 300, "warmup": 3000, "requests": 3000},
    "cache": {"size": 5},
}
SMALL_FLAGS = [
    f"--set={table}.{key}={value}" for table, keys in SMALL.items() for key, value in keys.items()
]

# A consumer, three routers and a producer, with one request a second.
LINE = {
    "topology": {"name": "line", "routers": 3},
    "workload": {"rate": 1, "arrivals": "constant", "warmup": 0},
    "cache": {"size": 2},
}


def start(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.Popen([str(part) for part in arguments], env=os.environ, **options)


def command(*arguments):
    """Returns the exit status, the output and the log."""
    process = start(ICNLAB, *arguments)
    output, log = process.communicate(timeout=300)
    return process.returncode, output, log


def hits(results):
    return {name: node["cache_hits"] for name, node in results.summary["nodes"].items()}
