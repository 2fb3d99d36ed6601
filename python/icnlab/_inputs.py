"""Writes a graph or a table of requests to a file, so that the usual readers check it."""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

from ._errors import InputError
from ._native import Content
from ._times import as_text, is_duration, is_missing, is_time, nanoseconds, unwrapped

# Icarus and FNSS keep a node's role in its `stack`.
_STACK_ROLES = {"receiver": "consumer", "source": "producer", "router": "router"}

# The names that the reader takes for the column of times, perhaps with a unit.
_TIME_COLUMN = re.compile(
    r"(time(stamp)?s?|ts|datetime)(utc|gmt|local|unix|epoch|h|hours|min|minutes|millis|.?s|.?sec|.*seconds?)?"
)

# pandas handles no signal while it writes, so it gets this many rows at a time.
_ROWS_AT_ONCE = 50_000


def _plain(value: Any) -> object:
    if isinstance(value, Content):
        return value.id
    if is_time(value):
        return None if is_missing(value) else as_text(value)
    return unwrapped(value) if hasattr(value, "tolist") else str(value)


def _plain_cell(value: Any) -> object:
    """A trace's duration becomes the date that long after 1970.

    A date needs no unit, and unlike a scenario's times it may be negative or over 50 years.
    """
    if is_duration(value) and not is_missing(value):
        import numpy

        whole, fraction = divmod(nanoseconds(value), 10**9)
        return f"{numpy.datetime64(whole, 's')}.{fraction:09}"
    return _plain(value)


_ENCODER = json.JSONEncoder(default=_plain, skipkeys=True)
_ROW_ENCODER = json.JSONEncoder(default=_plain_cell, skipkeys=True)


def is_graph(value: object) -> bool:
    return all(hasattr(value, name) for name in ("nodes", "edges", "graph"))


def write_graph(graph: Any, file: Path) -> None:
    """As NetworkX's node-link JSON. A node's name is its `str`."""
    nodes = [{**_role(data), **_named(data), "id": str(node)} for node, data in graph.nodes(data=True)]
    links = [{**_named(data), "source": str(a), "target": str(b)} for a, b, data in graph.edges(data=True)]
    document = {"graph": _named(graph.graph), "nodes": nodes, "links": links}
    file.write_text(_ENCODER.encode(document), encoding="utf-8")


def _named(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): value for name, value in attributes.items()}


def _role(attributes: Mapping[Any, Any]) -> dict[str, str]:
    stack = attributes.get("stack")
    role = _STACK_ROLES.get(stack[0]) if isinstance(stack, (tuple, list)) and stack else None
    return {"role": role} if role else {}


def write_trace(trace: object, file: Path) -> None:
    """As JSON Lines. `trace` is a table, or yields contents, dicts or named tuples."""
    if not isinstance(trace, Iterable) or isinstance(trace, (Mapping, bytes)):
        raise InputError(f"a trace is a DataFrame, an iterable of requests or a path, not {type(trace)}")
    frame = _as_frame(trace)
    with file.open("w", encoding="utf-8") as output:
        if frame is None:
            output.writelines(_ROW_ENCODER.encode(_row(request)) + "\n" for request in trace)
        else:
            _write_frame(frame, output)
    if file.stat().st_size <= len("\n"):
        raise InputError("the trace has no requests")


def _row(request: Any) -> dict[str, Any]:
    if isinstance(request, Mapping):
        return _named(request)
    if hasattr(request, "_asdict"):
        return _named(request._asdict())
    if isinstance(request, Iterable) and not isinstance(request, (str, bytes)):
        raise InputError(f"the fields of the request {request!r} have no names; use a dict with `time` and `content`")
    return {"content": None if is_missing(request) else request}


def _as_frame(trace: Any) -> Any:
    """The trace as a DataFrame if it has columns or a telling index, and otherwise `None`."""
    if getattr(getattr(trace, "dtype", None), "names", None):
        from pandas import DataFrame

        return DataFrame(trace)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(trace, pandas.Series) and (any(trace.index.names) or _time_levels(trace.index)):
        if len(trace) and (isinstance(trace.iloc[0], Mapping) or hasattr(trace.iloc[0], "_asdict")):
            return pandas.DataFrame(map(_row, trace), trace.index)
        return trace.to_frame(trace.name if "content" in trace.index.names else "content")
    return trace if pandas and isinstance(trace, pandas.DataFrame) else None


def _time_levels(index: Any) -> list[Any]:
    levels = (index.get_level_values(level) for level in range(index.nlevels))
    return [level for level in levels if len(level) and is_time(level[0])]


def _write_frame(frame: Any, output: TextIO) -> None:
    times = _time_levels(frame.index)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    if not frame.columns.is_unique:
        raise InputError("two of the trace's columns have the same name")
    # An index of times is the requests' time, but one with another name gives way to such a column.
    has_time = any(_TIME_COLUMN.fullmatch(re.sub(r"[\W_]", "", str(name).lower())) for name in frame)
    if len(times) == 1 and "time" not in frame and (times[0].name is None or not has_time):
        frame["time"] = times[0]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        rows = frame.iloc[start : start + _ROWS_AT_ONCE].copy()
        for name in rows:
            rows[name] = _times_as_text(rows[name])
        rows.to_json(output, orient="records", lines=True, default_handler=str, double_precision=15)


def _times_as_text(column: Any) -> Any:
    import numpy
    import pandas

    if column.dtype.kind in "mM":
        if column.dtype.kind == "m":
            dates = pandas.TimedeltaIndex(column).to_numpy() + numpy.datetime64(0, "s")
        else:
            dates = pandas.DatetimeIndex(pandas.to_datetime(column, utc=True)).tz_convert(None).to_numpy()
        return pandas.Series(numpy.datetime_as_string(dates), column.index).where(column.notna())
    if column.dtype.kind == "O" and pandas.api.types.infer_dtype(column) != "string":
        return pandas.Series([_plain_cell(cell) if is_time(cell) else cell for cell in column], column.index, object)
    return column
