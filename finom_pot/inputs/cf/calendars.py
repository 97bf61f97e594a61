"""Times that are counted from an epoch, in units such as "hours since 1900-01-01"."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from finom_pot.core.types import AnyArray, FloatArray
from finom_pot.inputs.units import Unit, symbol_for

_SECONDS_IN = {
    "d": 86400,
    "h": 3600,
    "min": 60,
    "s": 1,
    "milliseconds": 1e-3,
    "microseconds": 1e-6,
    "nanoseconds": 1e-9,
}
_EPOCH = re.compile(r"(\d+)-(\d+)-(\d+)(?:[ T]+(\d+)(?::(\d+)(?::([\d.]+))?)?)? *(?:Z|UTC|[+-]0+(?::?0+)?)?")
_SYNONYMS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_FIRST_GREGORIAN_YEAR = 1583  # before it, the "standard" calendar is the Julian one, which NumPy lacks


@dataclass(frozen=True)
class TimeUnit(Unit):
    """A step of time, and the epoch from which it is counted."""

    calendar: str
    seconds: float | None  # the seconds in one step; None for steps of varying length, such as months
    epoch: np.datetime64 | None  # None unless it is a date of NumPy's calendar, in universal time

    def converted(self, values: FloatArray, target: Unit) -> FloatArray | None:
        if not isinstance(target, TimeUnit):
            return None
        if self.epoch is None or target.epoch is None or self.seconds is None or target.seconds is None:
            return None
        offset = (self.epoch - target.epoch) / np.timedelta64(1, "s")
        return (values * self.seconds + offset) / target.seconds


def time_unit(units: str, calendar: str) -> TimeUnit:
    step, _, epoch = units.partition(" since ")
    calendar = _SYNONYMS.get(calendar.lower(), calendar.lower())
    return TimeUnit(units, calendar, seconds=_SECONDS_IN.get(symbol_for(step)), epoch=_read_epoch(epoch, calendar))


def _read_epoch(text: str, calendar: str) -> np.datetime64 | None:
    parts = _EPOCH.fullmatch(text.strip())
    if parts is None:
        return None
    year, month, day, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
    is_standard = calendar == "standard" and year >= _FIRST_GREGORIAN_YEAR
    if not (is_standard or calendar == "proleptic_gregorian"):
        return None
    first_of_month = np.datetime64(round(12 * (year - 1970) + month - 1), "M")
    seconds += 60 * (minutes + 60 * (hours + 24 * (day - 1)))
    return first_of_month + np.timedelta64(round(1e6 * seconds), "us")


def as_dates(labels: AnyArray, unit: Unit) -> AnyArray:
    """Return labels that count time from an epoch as dates, and all other labels as they are.

    In a calendar that NumPy lacks, a date is given as text, which equals only the same count in the same unit.
    """
    if not isinstance(unit, TimeUnit) or labels.dtype.kind not in "iuf":
        return labels
    if unit.epoch is None or unit.seconds is None:
        return np.array([f"{count} {unit.symbol} ({unit.calendar})" for count in labels.astype(np.float64)])
    milliseconds = np.round(labels.astype(np.float64) * unit.seconds * 1000)
    return unit.epoch + milliseconds.astype("m8[ms]")
