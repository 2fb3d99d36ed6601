"""`icnlab.sweep`."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from ._command import call
from ._errors import warn
from ._experiment import Experiment, Scenario, StrPath
from ._plugins import Forwarding, Plugin, Policy, Strategy
from ._progress import Progress
from ._results import SweepResults
from ._stopping import saying_what_is_kept
from ._times import is_time


def sweep(
    scenario: Scenario | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    baseline: object = None,
    metrics: Iterable[str] | None = None,
    strategy: type[Strategy] | str | None = None,
    policy: type[Policy] | str | None = None,
    forwarding: type[Forwarding] | str | None = None,
    topology: Any = None,
    trace: Iterable[Any] | StrPath | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Iterable[type[Plugin] | StrPath] = (),
    jobs: int | None = None,
    out: StrPath | None = None,
    progress: bool = True,
) -> SweepResults:
    """Runs a scenario at every combination of some values, with several seeds, on all cores.

    The runs are made in other processes, so a plug-in's changes to globals are not seen here. The
    arguments that are not listed are as for `run`.

    Args:
        scenario: A scenario or sweep file, or a dict with the same keys.
        vary: The values of each key, as in `{"cache.strategy": ["lce", Mine]}`.
        seeds: The runs at each point. The default is the file's number, or 5.
        baseline: The value to test the others against.
        metrics: The columns of `runs` to plot, as in `["hit_ratio", "latency_ms.p99"]`.
        jobs: How many runs to make at once.
        out: A folder for the runs. If it holds a part of this sweep, the sweep resumes.

    Raises:
        InputError: The input cannot be used, or `out` holds a sweep with other settings or code.
        RunError: A run failed. The others are in `out`.
        KeyboardInterrupt: At Ctrl-C. The finished runs are in `out`.
    """
    experiment = Experiment({} if scenario is None else scenario, plugins)
    choices = {"cache.strategy": strategy, "cache.policy": policy, "cache.forwarding": forwarding}
    experiment.use(topology, trace, {**choices, **(set or {})})
    folder = experiment.workspace.path / "sweep" if out is None else Path(out)
    flags = [f"--{name}={value}" for name, value in [("seeds", seeds), ("jobs", jobs)] if value is not None]
    for key, values in (vary or {}).items():
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        flags.append(f"--vary={key}={experiment.toml(key, listed)}")
    if baseline is not None:
        is_named = isinstance(baseline, type) or is_time(baseline)
        name = json.loads(experiment.toml("baseline", baseline)) if is_named else baseline
        flags.append(f"--baseline={name}")
    if metrics is not None:
        flags += [f"--metric={name}" for name in ([metrics] if isinstance(metrics, str) else metrics)]

    with saying_what_is_kept(lambda: _kept(out)), experiment.own_errors(), closing(Progress(progress, "runs")) as bar:
        arguments = ["sweep", f"--out={folder}", *flags, *experiment.flags(), os.path.join(".", experiment.file)]
        outcome = call(arguments, bar.update)
        if outcome.status != 2 and any(experiment.inputs.iterdir()):
            shutil.copytree(experiment.inputs, folder / "inputs", dirs_exist_ok=True)
        outcome.check()
    for message in outcome.warnings:
        warn(message)
    return SweepResults(folder)


def _kept(out: StrPath | None) -> str:
    if out is None:
        return "nothing was kept, but `out` would have kept the finished runs"
    saved = sum(1 for _ in Path(out, "runs").glob("point*.json"))
    return f"{out} has {saved} finished run(s), and the same call resumes the sweep"
