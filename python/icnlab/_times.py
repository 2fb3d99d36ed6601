"""The times and durations of `datetime`, NumPy and pandas, as text that cannot be misread.

NumPy and pandas are not imported for this: whoever has one of their values has imported them.
"""

import sys
from datetime import date, time, timedelta
from typing import Any

from . import _native
from ._errors import InputError

_SECOND = 10**9
_UNITS = {"d": 86_400 * _SECOND, "h": 3_600 * _SECOND, "min": 60 * _SECOND, "s": _SECOND}
_UNITS |= {"ms": 10**6, "us": 10**3, "ns": 1}


def _is_a(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_duration(value: object) -> bool:
    is_foreign = _is_a(value, "numpy", "timedelta64") or _is_a(value, "pandas.tseries.offsets", "Tick")
    return isinstance(value, timedelta) or is_foreign


def is_time(value: object) -> bool:
    """Whether it is a duration, a date or a time of day. NaT is one too."""
    is_foreign = _is_a(value, "numpy", "datetime64") or _is_a(value, "pandas", "Period")
    return isinstance(value, (date, time)) or is_foreign or is_duration(value)


def is_missing(value: object) -> bool:
    """NaN and NaT alone differ from themselves."""
    return bool(value != value)  # noqa: PLR0124


def nanoseconds(duration: Any) -> int:
    if is_missing(duration):
        raise InputError("NaT is not a duration")
    if isinstance(duration, timedelta):
        whole = (duration.days * 86_400 + duration.seconds) * _SECOND + duration.microseconds * 1_000
        return int(whole + getattr(duration, "nanoseconds", 0))
    if hasattr(duration, "nanos"):
        return int(duration.nanos)
    numpy = sys.modules["numpy"]
    unit, count = numpy.datetime_data(duration.dtype)
    if unit in ("generic", "Y", "M"):
        raise InputError(f"{duration!r} has no fixed length; give it a unit from weeks to nanoseconds")
    # In Python's own integers, since NumPy's overflow silently.
    ticks, tick, nanosecond = int(duration.astype("int64")), numpy.timedelta64(count, unit), numpy.timedelta64(1, "ns")
    return ticks * int(tick // nanosecond) if tick >= nanosecond else ticks // int(nanosecond // tick)


def seconds(value: Any) -> float:
    """The length of a duration, of text such as `"2ms"`, or of a number of seconds."""
    if getattr(value, "ndim", None) == 0:
        value = unwrapped(value)
    if isinstance(value, str):
        return _native.nanoseconds(value) / _SECOND
    if is_duration(value):
        return nanoseconds(value) / _SECOND
    if is_time(value):
        raise InputError(f"{value!r} is not a duration")
    return float(value)


def as_text(value: Any) -> str:
    """A duration with the largest unit that divides it, or any other time as ISO 8601 writes it."""
    if is_duration(value):
        length = nanoseconds(value)
        unit = next(unit for unit, size in _UNITS.items() if length % size == 0) if length else "s"
        return f"{length // _UNITS[unit]}{unit}"
    if _is_a(value, "numpy", "datetime64"):
        numpy = sys.modules["numpy"]
        return str(numpy.datetime_as_string(value + numpy.timedelta64(0, "s")))
    return str((value.start_time if _is_a(value, "pandas", "Period") else value).isoformat())


def from_text(text: str, example: Any) -> Any:
    """Reverses `as_text`, for a time of the same type as `example`."""
    if not is_duration(example):
        if _is_a(example, "pandas", "Period"):
            return type(example)(text, example.freq)
        is_foreign = _is_a(example, "numpy", "datetime64") or _is_a(example, "pandas", "Timestamp")
        return type(example)(text) if is_foreign else type(example).fromisoformat(text)
    length = _native.nanoseconds(text)
    if type(example) is timedelta:
        return timedelta(seconds=length // _SECOND, microseconds=length % _SECOND / 1_000)
    if _is_a(example, "numpy", "timedelta64"):
        return type(example)(length, "ns")
    import pandas

    return pandas.Timedelta(length, "ns")


def unwrapped(value: Any) -> Any:
    """The number or the items in one of NumPy's or pandas' values.

    NumPy's own `tolist` would turn its finest times into bare numbers.
    """
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        return list(value) if value.ndim else value[()]
    return value.tolist()
