"""Units of measurement, in one spelling."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from finom_pot.core.types import FloatArray

_SPELLINGS = {
    "degree": r"deg(ree)?s?([_ ]?(north|east|n|e))?|°[ne]?|arc_?deg(ree)?s?",
    "radian": r"rad(ian)?s?",
    "arcminute": r"arc[_ ]?min(ute)?s?|angular_minutes?",
    "arcsecond": r"arc[_ ]?sec(ond)?s?|angular_seconds?",
    "m": r"met(er|re)s?",
    "km": r"kilomet(er|re)s?",
    "s": r"sec(ond)?s?",
    "min": r"min(ute)?s?",
    "h": r"hrs?|hours?",
    "d": r"days?",
    "hPa": r"hectopascals?|(?-i:mb)|mbar|millibars?",
    "": r"1|dimensionless|none",
}
DEGREES_IN = {"degree": 1.0, "radian": 180 / math.pi, "arcminute": 1 / 60, "arcsecond": 1 / 3600}


@dataclass(frozen=True)
class Unit:
    """A unit that is only named, as by a `units` attribute. Subclasses can convert between units."""

    symbol: str  # "" if no unit is stated

    def __bool__(self) -> bool:
        return bool(self.symbol)

    @property
    def is_stated(self) -> bool:
        """Whether there is a unit at all. That of a dimensionless quantity has no symbol, but can be converted."""
        return bool(self.symbol)

    def converted(self, values: FloatArray, target: Unit) -> FloatArray | None:
        """Return values that are in this unit in the `target` one, or None if that cannot be done."""
        return None

    def attached_to(self, values: object) -> object:
        """Return values as a quantity in this unit, if it is that of a library of quantities."""
        return values


NO_UNIT = Unit("")
DEGREE = Unit("degree")


def symbol_for(stated: object) -> str:
    """Return our spelling of a unit, such as "m" for "metres". An unknown unit keeps its own."""
    if stated is None:
        return ""
    text = str(stated).strip()
    for symbol, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, text, re.IGNORECASE):
            return symbol
    return text


def product(first: Unit, second: Unit) -> Unit:
    """Return the product of two units, written as the CF conventions write it. Both must be known for it to be."""
    return Unit(f"{first.symbol} {second.symbol}") if first and second else NO_UNIT


def quotient(numerator: Unit, denominator: Unit) -> Unit:
    return Unit(f"({numerator.symbol}) / ({denominator.symbol})") if numerator and denominator else NO_UNIT
