"""What has been read of a matrix, how guesses at its points have fared, and the refusal if none fits."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.dense import MatrixGaps, compare
from finom_pot.core.errors import BadValueError
from finom_pot.core.types import FloatArray
from finom_pot.geometry.recognition.other_costs import name_other_cost
from finom_pot.geometry.recognition.rounding import FLOAT32_EPSILON, FLOAT64_EPSILON, relative_rounding, share_of

Points = tuple[FloatArray, FloatArray]

# Below this size, checking the whole matrix is as quick as checking one row first.
_FEW_ENTRIES = 10_000

_WHAT_WE_NEED = (
    'An L1 cost is ot.dist(x, y, "cityblock") between the nodes of 1D meshes or of tensor grids in '
    "meshgrid order. To give the nodes themselves, pass GridCost(x, y) or GridCost.from_points(X, Y). "
    "For any other matrix, use ot.sinkhorn, or an exact function such as emd_w1_grid, which takes it as it is."
)


class Misfit(NamedTuple):
    """An entry that a guess at the points does not explain."""

    row: int
    column: int
    entry: float
    distance: float  # the distance between the guessed points, at that entry
    entries_passed: int  # how far the check got, which ranks the guesses


class MatrixEvidence:
    """A matrix, read a row or column at a time, and the entries that the guesses at its points have not explained."""

    def __init__(self, matrix: NDArray[Any], precision: float) -> None:
        self.matrix = matrix
        self.epsilon = precision  # the machine epsilon of the matrix's dtype
        # The relative error of the entries, which may have been rounded before.
        self.precision = max(precision, FLOAT64_EPSILON)
        self.rows: dict[int, FloatArray] = {}
        self.columns: dict[int, FloatArray] = {}
        self.misfits: list[Misfit] = []
        self.last_check: MatrixGaps | None = None
        # The part of the entries' error that has one sign, if their squares were rounded.
        self.bias: float | None = None
        self.is_coarse = precision > FLOAT64_EPSILON  # whether nodes can be more accurate than the large entries
        self._share = relative_rounding(precision, matrix.shape)
        n, m = matrix.shape
        self.has_zero_diagonal = n == m and not np.count_nonzero(matrix.diagonal())
        # Rows where a wrong guess is likely to fail. They are checked first, to save it a long pass.
        self._telling_rows = [n - 1]

    def row(self, i: int) -> FloatArray:
        if i not in self.rows:
            self.rows[i] = self.matrix[i].astype(np.float64)
        return self.rows[i]

    def column(self, j: int) -> FloatArray:
        if j not in self.columns:
            self.columns[j] = self.matrix[:, j].astype(np.float64)
        return self.columns[j]

    def tolerance(self, epsilons: float, largest: float) -> float:
        """The error that so many epsilons make in a matrix with this largest entry."""
        if not 0 <= largest < math.inf:
            return 0.0
        return largest * share_of(epsilons, self.precision)

    def fits(self, points: Points, tolerance: float, squared_tolerance: float = 0.0, rows: slice = slice(None)) -> bool:
        """Whether the points explain every entry of `rows`. If not, the one at fault joins `misfits`."""
        X, Y = points
        n, m = self.matrix.shape
        first_checks = [slice(i, i + 1) for i in self._telling_rows] if n * m > _FEW_ENTRIES else []
        for rows_passed, span in enumerate([*first_checks, rows]):
            self.last_check = compare(self.matrix[span], X[span], Y, tolerance, squared_tolerance, self._share)
            position = self.last_check.misfit
            if position is not None:
                i, j = range(n)[span][position[0]], position[1]
                entry, distance = float(self.matrix[i, j]), float(np.abs(X[i] - Y[j]).sum())
                self.misfits.append(Misfit(i, j, entry, distance, (rows_passed + position[0]) * m + j))
                if i not in self._telling_rows:
                    self._telling_rows.append(i)
                return False
        return True

    def was_widened_from_float32(self) -> bool:
        """Whether the entries seen so far were rounded to float32, though their dtype is finer."""
        if self.precision >= FLOAT32_EPSILON:
            return False
        if any(float(np.float32(misfit.entry)) != misfit.entry for misfit in self.misfits):
            return False
        entries = np.concatenate([*self.rows.values(), *self.columns.values()])
        narrowed = entries.astype(np.float32)
        # Small integers are float32 values too, but exact ones: they leave the last bits unused.
        fills_mantissa = np.count_nonzero(narrowed.view(np.uint32) & 0b11) > 0
        return bool(fills_mantissa and np.array_equal(narrowed, entries))

    def fault(self) -> str:
        """Word what is wrong with the matrix, once no guess has fitted."""
        invalid = self._invalid_entry()
        if invalid is not None:
            i, j = invalid
            entry = float(self.matrix[i, j])
            fault = "NaN" if math.isnan(entry) else "infinite" if math.isinf(entry) else f"negative ({entry:g})"
            return f"M[{i}, {j}] is {fault}, so M is not a cost on a grid. {_WHAT_WE_NEED}"
        i, j, entry, distance, _ = max(self.misfits, key=lambda misfit: misfit.entries_passed)
        return (
            f"M is not an L1 cost on a grid. {name_other_cost(self.matrix)}M[{i}, {j}] is {entry:.9g}, but the grid "
            f"that other entries suggest puts {distance:.9g} there (off by {abs(entry - distance):.2g}). "
            f"{_WHAT_WE_NEED}"
        )

    def _invalid_entry(self) -> tuple[int, int] | None:
        """A NaN, infinite or negative entry among those seen. It may have made sound entries misfit."""
        for misfit in self.misfits:
            if not 0 <= misfit.entry < math.inf:
                return misfit.row, misfit.column
        for lines in (self.rows, self.columns):
            for index, line in lines.items():
                for position in (int(line.argmin()), int(line.argmax())):  # argmin and argmax both stop at a NaN
                    if not 0 <= line[position] < math.inf:
                        return (index, position) if lines is self.rows else (position, index)
        return None


class UnrecognisedError(BadValueError):
    """A matrix that no nodes explain. Naming its fault takes time, so that is done only when the error is shown."""

    def __init__(self, evidence: MatrixEvidence) -> None:
        super().__init__("M is not an L1 cost on a grid.")
        self._evidence = evidence

    def __str__(self) -> str:
        with np.errstate(all="ignore"):
            return self._evidence.fault()

    def __reduce__(self) -> tuple[Any, ...]:
        return BadValueError, (str(self),)
