"""`icnlab.run`."""

import json
import sys
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, Literal

from . import _native
from ._command import call, replacement_notes
from ._errors import Error, InputError
from ._experiment import Experiment, Scenario, StrPath
from ._plugins import Forwarding, Plugin, Policy, Strategy
from ._progress import Progress
from ._results import Results, saving_in
from ._stopping import Task, cancelled_by_signals, saying_what_is_kept


def run(
    scenario: Scenario | None = None,
    *,
    strategy: type[Strategy] | str | None = None,
    policy: type[Policy] | str | None = None,
    forwarding: type[Forwarding] | str | None = None,
    topology: Any = None,
    trace: Iterable[Any] | StrPath | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Iterable[type[Plugin] | StrPath] = (),
    clock: Literal["virtual", "wall"] = "virtual",
    processes: int = 1,
    out: StrPath | None = None,
    progress: bool = True,
) -> Results:
    """Runs one scenario to its end.

    Args:
        scenario: A scenario file, or a dict with the same keys.
        strategy: A class of your own, or a name. `policy` and `forwarding` are alike.
        topology: A NetworkX graph, a built-in topology's name, or a file.
        trace: The requests: a DataFrame, a file, or an iterable of contents or of dicts.
        set: Overrides, as in `{"cache.ratio": 0.1}`.
        plugins: More classes, or Python files, for the scenario to choose from by name.
        clock: `virtual` simulates, and `wall` emulates in real time.
        processes: On the wall clock, how many processes the nodes are spread over.
        out: A folder for the result files. No other run can take it while this one lasts.
        progress: Whether a run of over two seconds shows a bar.

    Raises:
        InputError: The input cannot be used.
        RunError: The run failed. A plug-in's exception is its cause.
        KeyboardInterrupt: At Ctrl-C. Nothing of the run is kept.
    """
    if clock not in ("virtual", "wall"):
        raise InputError(f"clock must be 'virtual' or 'wall', not {clock!r}")
    with saying_what_is_kept(lambda: "nothing of this run was kept"):
        experiment = Experiment({} if scenario is None else scenario, plugins)
        choices = {"cache.strategy": strategy, "cache.policy": policy, "cache.forwarding": forwarding}
        experiment.use(topology, trace, {**choices, **(set or {})})
        with saving_in(out) as save, experiment.own_errors():
            if processes == 1:
                with closing(Progress(progress, "requests")) as bar:
                    finished = _run_here(experiment, clock == "wall", bar)
            else:
                flags = [f"--clock={clock}", f"--processes={processes}", f"--out={experiment.inputs}"]
                outcome = call(["run", *flags, *experiment.flags(), "--", str(experiment.file)])
                # A run that lost a worker still has results, which warn that they are incomplete.
                if not (experiment.inputs / "summary.json").exists():
                    outcome.check()
                finished = None
            results = results_of(experiment, finished)
            save(results)
    return results


def _run_here(experiment: Experiment, wall_clock: bool, bar: Progress) -> _native.Finished:
    setup, prepared = prepare(experiment, wall_clock, bar)
    try:
        if prepared.calls_python_on_this_thread:
            with cancelled_by_signals(setup.cancel):
                return prepared.run(bar.update)
        # Only this thread draws the bar, since the other may be interrupted at any point.
        latest: deque[tuple[int, int | None]] = deque([(0, None)], maxlen=1)
        task = Task(lambda: prepared.run(lambda ended, total: latest.append((ended, total))))
        return task.result(lambda: bar.update(*latest[0]))
    finally:
        # Even after a whole run, a manager may still be at work.
        setup.cancel()


def results_of(experiment: Experiment, finished: _native.Finished | None) -> Results:
    """The files go beside the inputs, so that the saved scenario finds those wherever they move."""
    folder = experiment.inputs

    # If the wait is interrupted, the next one is for the same writing.
    @cache
    def writing() -> Task[None]:
        return Task(lambda: finished.save(folder) if finished else None)

    def write() -> Path:
        try:
            writing().result()
        except Error:
            writing.cache_clear()
            raise
        return folder

    summary = finished.summary() if finished else (folder / "summary.json").read_text("utf-8")
    return Results(json.loads(summary), experiment.workspace, write)


def prepare(
    experiment: Experiment, wall_clock: bool, bar: Progress, quiet: bool = False
) -> tuple[_native.SetUp, _native.Prepared]:
    registrations = experiment.registrations()
    setup = _native.SetUp(registrations)
    try:
        task = Task(lambda: setup.prepare(experiment.file, experiment.overrides, wall_clock))
        prepared = task.result(lambda: bar.update(0, None, setup.stage()))
    except BaseException:
        setup.cancel()
        raise
    if not quiet:
        sys.stderr.writelines(f"note: {note}\n" for note in [*replacement_notes(registrations), *prepared.notes])
    return setup, prepared
