"""The `icnlab` command: its entry point, and calls to it from Python."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import DEVNULL, PIPE
from threading import Thread
from typing import Any, BinaryIO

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


def main() -> None:
    """Runs the command, and exits with its status."""
    # The command has its own handler, which saves the results.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Nobody reads a worker's standard output, but a plug-in's `print` should be seen.
    if _is_worker():
        sys.stdout = sys.stderr
    if os.environ.pop(_STOP_WITH_CALLER, None):
        Thread(target=_stop_with_caller, daemon=True).start()
    sys.exit(_native.main(["icnlab", *sys.argv[1:]], _load))


def _stop_with_caller() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _load(files: list[Path]) -> tuple[list[Registration], list[str], list[str]]:
    """Returns the plug-ins, the command line that loads them again, and notes for the user."""
    files = list(dict.fromkeys(file.absolute() for file in files))
    registrations = [registration for file in files for registration in load_file(file)]
    check_names(registrations)
    notes = [] if _is_worker() else replacement_notes(registrations)
    return registrations, [*PROGRAM, *(f"--plugin={file}" for file in files)], notes


def _is_worker() -> bool:
    return bool({"worker", "sweep-worker"} & set(sys.argv))


def replacement_notes(registrations: list[Registration]) -> list[str]:
    replacing = [own for own in registrations if own.name in _native.built_in(own.kind or "")]
    return [f"`{own.name}` is {own.cls.__name__}, not the built-in {own.kind}" for own in replacing]


@dataclass
class Outcome:
    """What the command's events have said, and how it ended."""

    status: int = 0
    warnings: list[str] = field(default_factory=list)
    runs: tuple[int, int] | None = None
    """How many of a sweep's runs are done, and how many it has."""
    _errors: list[str] = field(default_factory=list)
    _first_failure: str | None = None

    def take(self, event: dict[str, Any]) -> None:
        """Keeps what Python shows in its own way, and passes on the rest."""
        match event:
            case {"event": "error", "message": message}:
                self._errors.append(message.strip())
            case {"event": "warning" | "unmet", "message": message}:
                self.warnings.append(message)
            case {"event": "progress", "stage": "sweep", "done": done, "total": total}:
                self.runs = done, total
            case {"event": "saved"}:
                pass
            case {"text": text}:
                print(text, file=sys.stderr)
        if event["event"] == "run-failed" and self._first_failure is None:
            self._first_failure = event["message"].replace("\n", "\n  ")

    @property
    def error(self) -> str:
        """A worker's error comes before the command's own."""
        cause = "\nerror: ".join(self._errors)
        return cause if self._first_failure is None else f"{cause}\nThe first: {self._first_failure}"

    def check(self) -> None:
        if self.status == 2:
            raise InputError(self.error)
        # An expectation that is not met is a result, and one of the warnings.
        if self.status not in (0, 3):
            raise RunError(self.error or f"icnlab ended with status {self.status}")


def call(arguments: Sequence[str], show_runs: Callable[[int, int], None] = lambda done, total: None) -> Outcome:
    """Runs the command in a child process, and passes on its notes and its plug-ins' prints as they come."""
    outcome = Outcome()
    with tempfile.TemporaryDirectory(prefix="icnlab-") as folder:
        events, log = Path(folder, "events"), Path(folder, "log")
        events.touch()
        with log.open("wb") as stderr:
            command = [*PROGRAM, f"--events={events}", "--events-only", *arguments]
            environment = {**os.environ, _STOP_WITH_CALLER: "1"}
            # In a session of its own it gets no Ctrl-C from the terminal, on top of the signal from here.
            child = subprocess.Popen(
                command, env=environment, stdin=PIPE, stdout=DEVNULL, stderr=stderr, start_new_session=True
            )
        try:
            with events.open("rb") as new_events, log.open("rb") as new_log:
                while True:
                    has_ended = _ends_within(child, 0.2)
                    sys.stderr.writelines(line.decode("utf-8", "replace") for line in _whole_lines(new_log))
                    for line in _whole_lines(new_events):
                        outcome.take(json.loads(line))
                    if has_ended:
                        break
                    if outcome.runs:
                        show_runs(*outcome.runs)
        finally:
            try:
                child.communicate(timeout=_GRACE)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
    outcome.status = child.returncode
    return outcome


def _whole_lines(file: BinaryIO) -> list[bytes]:
    """Reads on in a file that grows, and leaves an unfinished line for the next call."""
    lines = file.readlines()
    if lines and not lines[-1].endswith(b"\n"):
        file.seek(-len(lines.pop()), os.SEEK_CUR)
    return lines


def _ends_within(child: "subprocess.Popen[bytes]", seconds: float) -> bool:
    try:
        child.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True
