"""Wide numbers: floats with a separate exponent, since Sinkhorn's scalings overflow float64 at a small reg."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from finom_pot.core.types import FloatArray

LN2 = math.log(2)
_BEYOND_ANY_FLOAT = 4000  # an exponent that overflows, or underflows, with every mantissa


@dataclass(frozen=True, slots=True)
class Wide:
    """The entries `mantissa * 2**exponent`. Without exponents, they are plain floats."""

    mantissa: FloatArray
    exponent: FloatArray | None = None

    def parts(self) -> tuple[FloatArray, FloatArray]:
        """Return the mantissas, which are near 1 or zero, and the integer exponents."""
        if self.exponent is not None:
            return self.mantissa, self.exponent
        mantissa, exponent = np.frexp(self.mantissa)
        return mantissa, exponent.astype(np.float64)

    def widened(self) -> Wide:
        return Wide(*self.parts())

    def normalised(self) -> Wide:
        """Return the same entries in the one form whose mantissas are zero, or from 1/2 up to 1 in size."""
        mantissa, exponent = np.frexp(self.mantissa)
        return Wide(mantissa, exponent + (0.0 if self.exponent is None else self.exponent))

    def value(self) -> FloatArray:
        if self.exponent is None:
            return self.mantissa
        exponent = np.clip(self.exponent, -_BEYOND_ANY_FLOAT, _BEYOND_ANY_FLOAT)
        return np.ldexp(self.mantissa, exponent.astype(np.int32))

    def log(self) -> FloatArray:
        logs = np.log(self.mantissa)
        return logs if self.exponent is None else logs + self.exponent * LN2

    def __mul__(self, other: Wide | FloatArray | float) -> Wide:
        factor = other if isinstance(other, Wide) else Wide(np.asarray(other, np.float64))
        (first, first_exponent), (second, second_exponent) = self.parts(), factor.parts()
        return Wide(first * second, first_exponent + second_exponent)

    def reciprocal(self) -> Wide:
        mantissa, exponent = self.parts()
        return Wide(1 / mantissa, -exponent)

    def __truediv__(self, other: Wide) -> Wide:
        return self * other.reciprocal()

    def __getitem__(self, key: Any) -> Wide:
        return self.map(lambda part: part[key])

    def map(self, rearrange: Callable[..., FloatArray]) -> Wide:
        """Rearrange the mantissas and the exponents alike, as by indexing or reshaping."""
        return Wide(rearrange(self.mantissa), None if self.exponent is None else rearrange(self.exponent))

    @staticmethod
    def stack(rows: Sequence[Wide]) -> Wide:
        if len(rows) == 1:
            return rows[0][None]
        return Wide(*map(np.stack, zip(*(row.parts() for row in rows), strict=True)))
