"""What a run or a sweep measured, as dicts, pandas tables and figures."""

from __future__ import annotations

import html
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._command import call
from ._errors import InputError, RunError, warn
from ._experiment import StrPath
from ._folders import Workspace, claimed, copy_all
from ._stopping import saying_what_is_kept

if TYPE_CHECKING:
    import pandas

_FORMAT = 1
_SUMMARY = "summary.json"
_HEADLINE_FIELDS = {"strategy", "policy", "topology", "hit_ratio", "latency_ms"}
_OPTIONAL_FILES = {
    "requests.csv": "request_log",
    "caches.csv": "cache_dump",
    "ranks.csv": "hits_by_rank",
    "routers.csv": "router_series",
}
_RUN_FILES = ["scenario.toml", "nodes.csv", "links.csv", "timeseries.csv", "report.html"]


@dataclass(frozen=True)
class Figure:
    """A plot. A notebook shows it."""

    svg: str = field(repr=False)

    def save(self, file: StrPath) -> None:
        """Writes it as SVG, PDF or PNG, by the file's extension."""
        extension, workspace = Path(file).suffix.lower(), Workspace()
        if extension not in (".svg", ".pdf", ".png"):
            raise InputError(f"{file}: the name of a figure must end in .svg, .pdf or .png")
        svg = workspace.path / "figure.svg"
        svg.write_text(self.svg, encoding="utf-8")
        if extension != ".svg":
            call(["plot", str(svg), f"--format={extension[1:]}"]).check()
        shutil.copyfile(svg.with_suffix(extension), file)

    def _repr_svg_(self) -> str:
        return self.svg


def _figures(folder: Path) -> dict[str, Figure]:
    return {file.stem: Figure(file.read_text("utf-8")) for file in sorted(folder.glob("*.svg"))}


def _table(file: Path, names: tuple[str, ...] = ()) -> pandas.DataFrame:
    """`names` are the columns that stay text, even for a node called `007` or `NA`."""
    import pandas

    # From version 3.1 on, pandas reads numbers exactly without being asked.
    is_exact = tuple(map(int, pandas.__version__.split(".")[:2])) >= (3, 1)
    options: dict[str, Any] = {} if is_exact else {"float_precision": "round_trip"}
    try:
        table: pandas.DataFrame = pandas.read_csv(
            file, dtype=dict.fromkeys(names, str), keep_default_na=False, na_values=[""], **options
        )
    except pandas.errors.EmptyDataError:
        return pandas.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(f"{file.name}: cannot read it: {error}") from None
    if len(table.columns) < 2 or not set(names) <= set(table):
        raise InputError(f"{file.name}: its columns are not those that icnlab wrote; was it saved again?")
    for name in names:
        # The files guard such names against spreadsheets with a quote.
        table[name] = table[name].str.replace(r"^'(?=[\t\r]|\s*[=+@-])", "", regex=True)
    return table


class Results:
    """What one run measured. `docs/results.md` explains every field and column."""

    summary: dict[str, Any]
    """The contents of `summary.json`."""

    def __init__(self, summary: dict[str, Any], workspace: Workspace, write: Callable[[], Path]) -> None:
        self.summary = summary
        self._workspace, self._write = workspace, write
        for warning in summary.get("warnings", []):
            warn(f"{warning['code']}: {warning['message']}")
        if not summary.get("complete", True):
            warn(f"incomplete: {'; '.join(summary.get('incomplete', []))}")

    def __getstate__(self) -> dict[str, Any]:
        """The workspace carries the files, so that a copy needs neither the run nor this machine."""
        return {**vars(self), "_write": None, "_folder": self._folder.relative_to(self._workspace.path)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _folder=state["_workspace"].path / state["_folder"])

    @cached_property
    def _folder(self) -> Path:
        """The files are written only when needed, since drawing the report takes time."""
        return self._write()

    @cached_property
    def nodes(self) -> pandas.DataFrame:
        """A row for each node."""
        return _table(self._folder / "nodes.csv", ("node",))

    @cached_property
    def links(self) -> pandas.DataFrame:
        """A row for each direction of each link."""
        return _table(self._folder / "links.csv", ("from", "to"))

    @cached_property
    def timeseries(self) -> pandas.DataFrame:
        """A row for each interval, warm-up included."""
        return _table(self._folder / "timeseries.csv")

    @cached_property
    def requests(self) -> pandas.DataFrame:
        """A row for each measured request. It needs `run.request_log`."""
        return self._optional("requests.csv", ("consumer", "content", "served_by"))

    @cached_property
    def caches(self) -> pandas.DataFrame:
        """A row for each copy in a cache at the end. It needs `run.cache_dump`."""
        return self._optional("caches.csv", ("node", "content"))

    @cached_property
    def ranks(self) -> pandas.DataFrame:
        """Requests and hits by popularity rank. It needs `run.hits_by_rank`."""
        return self._optional("ranks.csv", ("class",))

    @cached_property
    def routers(self) -> pandas.DataFrame:
        """A row for each router and interval. It needs `run.router_series`."""
        return self._optional("routers.csv", ("node",))

    def _optional(self, file: str, names: tuple[str, ...]) -> pandas.DataFrame:
        if not (self._folder / file).exists():
            raise InputError(f"the run wrote no {file}; set run.{_OPTIONAL_FILES[file]} = true")
        return _table(self._folder / file, names)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The report's plots by name, such as `hit-ratio`, `latency` and `topology`."""
        return _figures(self._folder)

    def save(self, folder: StrPath) -> None:
        """Writes the result files, with a graph or trace that came from Python. It replaces none."""
        with saying_what_is_kept(lambda: f"nothing was saved in {folder}"):
            files = self._files()
            with claimed(Path(folder), [file.name for file in files]):
                copy_all(files, Path(folder))

    def _files(self) -> list[Path]:
        """The summary comes last, so that a folder that has it is whole."""
        return sorted(self._folder.iterdir(), key=lambda file: file.name == _SUMMARY)

    def __repr__(self) -> str:
        summary = self.summary
        run = f"{summary['strategy']} with {summary['policy']} on {summary['topology']}"
        return f"<Results of {run}: hit ratio {summary['hit_ratio']}, {summary['latency_ms']['mean']} ms>"

    def _repr_html_(self) -> str:
        return _report(self._folder)


@contextmanager
def saving_in(folder: StrPath | None) -> Iterator[Callable[[Results], None]]:
    """Claims a folder before a run, and gives the function that saves the run's results in it."""
    if folder is None:
        yield lambda _: None
        return

    def save(results: Results) -> None:
        files = results._files()
        try:
            copy_all(files, Path(folder))
        except RunError as error:
            refuge = Path(tempfile.mkdtemp(prefix="icnlab-results-"))
            copy_all(files, refuge)
            raise RunError(f"{error}; the results are in {refuge}") from None

    with claimed(Path(folder), [_SUMMARY, *_RUN_FILES]):
        yield save


def _report(folder: Path) -> str:
    """In a frame without scripts, which also keeps its styles from the notebook."""
    page = html.escape((folder / "report.html").read_text("utf-8"))
    return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 40em; border: 0"></iframe>'


class SweepResults:
    """What a sweep measured. `docs/experiments.md` explains the columns."""

    runs: pandas.DataFrame
    """A row for each run."""
    statistics: pandas.DataFrame
    """A row for each point and metric, with its mean, its interval and a test against the baseline."""
    curves: pandas.DataFrame
    """A row for each point of each curve, such as the distribution of latency."""
    figures: dict[str, Figure]
    """The report's plots by name."""

    def __init__(self, folder: Path) -> None:
        self.runs = _table(folder / "results.csv")
        self.statistics = _table(folder / "statistics.csv")
        self.curves = _table(folder / "curves.csv")
        self.figures = _figures(folder / "figures")
        self._html = _report(folder)

    def __repr__(self) -> str:
        return f"<SweepResults of {len(self.runs)} runs>"

    def _repr_html_(self) -> str:
        return self._html


def load(folder: StrPath) -> Results | SweepResults:
    """Opens the folder of a run or of a sweep, even an unfinished one, and repeats its warnings."""
    folder, workspace = Path(folder), Workspace()
    if (folder / "sweep.json").exists():
        return _load_sweep(folder, workspace.path / "sweep")
    try:
        summary = json.loads((folder / _SUMMARY).read_bytes())
        version = summary["format"]
        if version == _FORMAT and not _HEADLINE_FIELDS <= summary.keys():
            raise KeyError
    except OSError as error:
        raise InputError(f"{folder} holds no results: {error.strerror} for {_SUMMARY} and sweep.json") from None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{folder / _SUMMARY}: it is damaged, or not icnlab's") from None
    if version != _FORMAT:
        raise InputError(f"{folder / _SUMMARY}: this icnlab reads format {_FORMAT}, not {version!r}; a newer one may")
    # A copy, so that the tables cannot come from a later run in the same folder.
    names = [_SUMMARY, *_RUN_FILES, *_OPTIONAL_FILES, "trace.jsonl", "graph.json"]
    for file in [*(folder / name for name in names), *folder.glob("*.svg")]:
        if file.is_file():
            shutil.copyfile(file, workspace.path / file.name)
    return Results(summary, workspace, lambda: workspace.path)


def _load_sweep(folder: Path, scratch: Path) -> SweepResults:
    """The tables are made afresh from the saved runs, since a shard or a stopped sweep has none."""
    outcome = call(["sweep", "merge", f"--out={scratch}", "--", str(folder)])
    if not (scratch / "report.html").exists():
        outcome.check()
    for message in outcome.warnings + ([f"incomplete: {outcome.error}"] if outcome.status == 1 else []):
        warn(message)
    return SweepResults(scratch)
