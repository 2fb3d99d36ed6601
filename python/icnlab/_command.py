"""The `icnlab` command: its entry point, and calls to it from Python."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Thread

from . import _native
from ._errors import InputError, RunError
from ._plugin_files import load_file
from ._registration import Registration, check_names

# Unlike `-m icnlab`, this keeps the current folder's files from hiding Python's own modules.
_START = "import sys; sys.path[:] = filter(None, sys.path); from icnlab._command import main; main()"
PROGRAM = [sys.executable, "-c", _START]

# Makes the command stop when its standard input closes, as that does however its caller ends.
_STOP_WITH_CALLER = "ICNLAB_CALLED_FROM_PYTHON"

# How many seconds it then gets to stop in good order, before it is killed.
_GRACE = 1.2

# What the command says that Python shows in its own way.
_NOT_RELAYED = re.compile(r"Results are in |.*: \d+ runs$|\d+ of \d+ runs, about ")


def main() -> None:
    """Runs the command, and exits with its status."""
    # The command has its own handler, which saves the results.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Nobody reads a worker's standard output, but a plug-in's `print` should be seen.
    if {"worker", "sweep-worker"} & set(sys.argv):
        sys.stdout = sys.stderr
    if os.environ.pop(_STOP_WITH_CALLER, None):
        Thread(target=_stop_with_caller, daemon=True).start()
    sys.exit(_native.main(["icnlab", *sys.argv[1:]], _load))


def _stop_with_caller() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _load(files: list[Path]) -> tuple[list[Registration], list[str]]:
    files = list(dict.fromkeys(file.absolute() for file in files))
    registrations = [registration for file in files for registration in load_file(file)]
    check_names(registrations)
    note_replaced(registrations)
    return registrations, [*PROGRAM, *(f"--plugin={file}" for file in files)]


def note_replaced(registrations: list[Registration]) -> None:
    for own in registrations:
        if own.name in _native.built_in(own.kind or "") and sys.stdout is not sys.stderr:
            print(f"note: `{own.name}` is {own.cls.__name__}, not the built-in {own.kind}", file=sys.stderr)


@dataclass
class Outcome:
    status: int
    output: str
    error: str

    def check(self) -> None:
        if self.status == 2:
            raise InputError(self.error)
        # An expectation that is not met is a result, and one of the warnings.
        if self.status not in (0, 3):
            raise RunError(self.error or f"icnlab ended with status {self.status}")

    @property
    def warnings(self) -> list[str]:
        return re.findall(r"^(?:WARNING |(?=NOT MET ))(.*)", self.output, re.MULTILINE)


def call(arguments: Sequence[str], on_wait: Callable[[], None] = lambda: None) -> Outcome:
    """Runs the command in a child process, and passes on its notes as they come."""
    with tempfile.TemporaryDirectory(prefix="icnlab-") as folder:
        output, log = Path(folder, "output"), Path(folder, "log")
        with output.open("wb") as stdout, log.open("wb") as stderr:
            command, environment = [*PROGRAM, *arguments], {**os.environ, _STOP_WITH_CALLER: "1"}
            # In a session of its own it gets no Ctrl-C from the terminal, on top of the signal from here.
            child = subprocess.Popen(
                command, env=environment, stdin=subprocess.PIPE, stdout=stdout, stderr=stderr, start_new_session=True
            )
        relayed = 0
        try:
            while True:
                has_ended = _ends_within(child, 0.2)
                text = log.read_text("utf-8", "replace")
                said, *error = re.split("^error: ", text, maxsplit=1, flags=re.MULTILINE)
                lines = said.split("\n")[:-1]
                sys.stderr.writelines(f"{line}\n" for line in lines[relayed:] if not _NOT_RELAYED.match(line))
                relayed = len(lines)
                if has_ended:
                    break
                on_wait()
        finally:
            try:
                child.communicate(timeout=_GRACE)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        first_failure = re.findall(r"^failed: (.*(?:\n  .*)*)", said, re.MULTILINE)[:1]
        cause = "\nThe first: ".join(["".join(error).strip(), *first_failure])
        return Outcome(child.returncode, output.read_text("utf-8", "replace"), cause)


def _ends_within(child: "subprocess.Popen[bytes]", seconds: float) -> bool:
    try:
        child.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True
