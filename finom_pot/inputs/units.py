"""The units that arrays state: those of astropy and pint, and the `units` attribute of xarray and netCDF."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

_SPELLINGS = {
    "degree": r"deg(ree)?s?([_ ]?(north|east|n|e))?|°[ne]?",
    "radian": r"rad(ian)?s?",
    "m": r"met(er|re)s?",
    "km": r"kilomet(er|re)s?",
    "s": r"sec(ond)?s?",
    "h": r"hr|hours?",
    "d": r"days?",
    "hPa": r"hectopascals?|mb|mbar|millibars?",
    "": r"1|dimensionless|none",
}


def is_quantity(value: Any) -> bool:
    """Whether `value` carries a unit that it can convert, as astropy's and pint's quantities do."""
    return hasattr(type(value), "to") and (hasattr(type(value), "unit") or hasattr(type(value), "units"))


def _unit_object(value: Any) -> Any:
    return getattr(value, "unit", None) or getattr(value, "units", None)


def unit_of(value: Any) -> str:
    """Return the unit that `value` states, in one spelling, or "" if it states none."""
    if type(value) is np.ndarray:
        return ""
    if isinstance(value, list | tuple):
        return unit_of(value[0]) if value else ""
    if is_quantity(value):
        stated = _unit_object(value)
    elif hasattr(value, "attrs"):
        held = getattr(getattr(value, "variable", None), "_data", None)  # pint-xarray keeps the unit in the data
        stated = _unit_object(held) if is_quantity(held) else value.attrs.get("units")
    else:
        stated = getattr(value, "units", None) if hasattr(value, "ncattrs") else None
    text = "" if stated is None else str(stated).strip()
    return next((unit for unit, others in _SPELLINGS.items() if re.fullmatch(others, text, re.IGNORECASE)), text)


def is_date_unit(unit: str) -> bool:
    """The CF conventions count dates in units such as "hours since 1900-01-01"."""
    return " since " in unit


def in_one_unit(values: Sequence[Any]) -> list[Any]:
    """Convert quantities to the unit of the first one, where they are of its kind."""
    first = next(filter(is_quantity, values), None)

    def converted(value: Any) -> Any:
        try:
            return value.to(_unit_object(first)) if is_quantity(value) else value
        except (TypeError, ValueError):  # their errors for units of another kind
            return value

    return [*map(converted, values)]


def as_number_in_unit_of(nodes: Any, length: Any) -> Any:
    """Strip `length` of its unit, if that is the unit of `nodes` or can be converted to it."""
    length = in_one_unit([nodes, length])[-1]
    if not (is_quantity(length) and unit_of(length) == unit_of(nodes)):
        return length
    return length.magnitude if hasattr(length, "magnitude") else length.value
