"""Recognise the L1 cost between two tensor grids.

Write the row index in mixed radix, with as many digits as leave each column a sum of one term per digit;
likewise the column index. A row digit and a column digit interact if their terms do not simply add, and
digits linked by interactions make up one axis. A digit that interacts with none belongs to an axis on which
the grids do not overlap. Each axis is then a 1D problem, known up to the constant that the others add.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import FloatArray
from finom_pot.geometry.recognition.evidence import MatrixEvidence, Points
from finom_pot.geometry.recognition.refining import refined

Indices = NDArray[np.intp]

# A sum of four entries that should cancel counts as zero below this many epsilons of the largest entry.
_NOISE_EPSILONS = 6
# Each axis adds to the rounding of an entry, and to that of the coordinates it is compared with.
_BASE_EPSILONS = 4
_EPSILONS_PER_AXIS = 2
# The tolerance of the first quick test, in epsilons. It is generous, since that test only saves time.
_SCREEN_EPSILONS = 32
_SAMPLES_PER_DIGIT = 16
# Which rows and columns to read besides the ends, as shares of their number. Irrational, to fall inside every axis.
_PROBES = (math.sqrt(2) - 1, math.pi / 4)


class _AxisDigits(NamedTuple):
    """The digits of the row index and of the column index that run along one axis."""

    row_digits: tuple[int, ...]
    column_digits: tuple[int, ...]
    overlaps: bool


class _GridShapes(NamedTuple):
    """The radices of the row index and of the column index, and the axes, all slowest first."""

    row_radices: tuple[int, ...]
    column_radices: tuple[int, ...]
    axes: tuple[_AxisDigits, ...]


def find_tensor_grid(evidence: MatrixEvidence) -> Points | None:
    """The grids whose L1 distances are the matrix, to a few roundings of its largest entry per axis."""
    n, m = evidence.matrix.shape
    if n > 3 and not _starts_like_a_grid(evidence):
        return None
    for share in _PROBES:
        evidence.row(int(share * n))
        evidence.column(int(share * m))
    evidence.column(0)

    # A guess at the grids' shapes rests on the rows and columns read so far. Each entry that refutes a guess adds its
    # own, until they have nothing new to say.
    tried: set[_GridShapes] = set()
    while True:
        rows, columns = np.array([*evidence.rows.values()]), np.array([*evidence.columns.values()])
        noise = evidence.tolerance(_NOISE_EPSILONS, float(max(rows.max(), columns.max())))
        layout, seeds = _find_layout(evidence, _radices(columns, noise), _radices(rows, noise), noise)
        if layout in tried:
            return None
        tried.add(layout)
        epsilons = _BASE_EPSILONS + _EPSILONS_PER_AXIS * len(layout.axes)
        # Only within one grid are there entries that hold the distance along a single axis.
        for refines in (True, False) if evidence.is_coarse and evidence.has_zero_diagonal else (False,):
            X, Y, largest = _fit_points(evidence, layout, seeds, noise, refines)
            if evidence.fits((X, Y), evidence.tolerance(epsilons, largest)):
                return X, Y
        evidence.row(evidence.misfits[-1].row)
        evidence.column(evidence.misfits[-1].column)


def _starts_like_a_grid(evidence: MatrixEvidence) -> bool:
    """A quick test that most other matrices fail: a grid begins with three points in line, or a rectangle."""
    a, b, c, d = (evidence.row(i) for i in range(4))
    slack = _SCREEN_EPSILONS * evidence.precision * max(row.max() for row in (a, b, c, d))
    for middle, one_end, other_end in ((b, a, c), (a, b, c), (c, a, b)):
        # Of three sources in line, take the middle one and an end. The difference of their costs to a target is at most
        # their distance, and each target reaches that for one of the two ends.
        leads = one_end - middle, other_end - middle
        if np.minimum(leads[0].max() - leads[0], leads[1].max() - leads[1]).max() <= slack:
            return True
    return bool(np.abs((a - b) - (c - d)).max() <= slack)


def _radices(lines: FloatArray, noise: float) -> tuple[int, ...]:
    """The finest shape in which each of these rows or columns is a sum of one vector per dimension."""
    length = lines.shape[1]
    sizes = np.arange(2, length // 2 + 1)
    sizes = sizes[length % sizes == 0]
    # Comparing the first two blocks at their ends rules out most sizes at once.
    mismatch = lines[:, 2 * sizes - 1] - lines[:, sizes] - (lines[:, sizes - 1] - lines[:, :1])
    for size in sizes[np.abs(mismatch).max(axis=0) <= noise].tolist():
        blocks = lines.reshape(len(lines), -1, size)
        steps = blocks - blocks[:, :, :1]
        if np.abs(steps - steps[:, :1]).max() <= noise:
            return (*_radices(lines[:, ::size], noise), size)
    return (length,)


def _find_layout(
    evidence: MatrixEvidence, row_radices: tuple[int, ...], column_radices: tuple[int, ...], noise: float
) -> tuple[_GridShapes, dict[_AxisDigits, int]]:
    """Group the digits of the mixed-radix indices into axes. Where the grids overlap, give a column that shows it."""
    rows, row_starts = _sample_digits(row_radices, [*evidence.rows])
    columns, column_starts = _sample_digits(column_radices, [*evidence.columns])
    block = evidence.matrix[rows[:, None], columns].astype(np.float64)
    block = block - block[:, :1]
    strength = np.maximum.reduceat(np.abs(block - block[0]), row_starts, axis=0)  # (row digit, column)
    interacts = np.maximum.reduceat(strength, column_starts, axis=1) > noise  # (row digit, column digit)

    groups: list[tuple[set[int], set[int]]] = []
    for digit, links in enumerate(interacts.tolist()):
        row_digits, column_digits = {digit}, {other for other, linked in enumerate(links) if linked}
        for group in [group for group in groups if group[1] & column_digits]:
            groups.remove(group)
            row_digits |= group[0]
            column_digits |= group[1]
        if column_digits:
            groups.append((row_digits, column_digits))
    overlapping = sorted(_AxisDigits(tuple(sorted(a)), tuple(sorted(b)), True) for a, b in groups)
    seeds = {axis: int(columns[strength[list(axis.row_digits)].max(axis=0).argmax()]) for axis in overlapping}

    # Leftover digits between the same two overlapping axes share an axis, which keeps the grid in C order.
    row_runs = _leftover_runs(len(row_radices), [axis.row_digits for axis in overlapping])
    column_runs = _leftover_runs(len(column_radices), [axis.column_digits for axis in overlapping])
    axes: list[_AxisDigits] = []
    for position, (row_run, column_run) in enumerate(zip(row_runs, column_runs, strict=True)):
        if row_run or column_run:
            axes.append(_AxisDigits(row_run, column_run, False))
        axes += overlapping[position : position + 1]
    return _GridShapes(row_radices, column_radices, tuple(axes)), seeds


def _sample_digits(radices: tuple[int, ...], seen: list[int]) -> tuple[Indices, list[int]]:
    """Indices with one digit set, digit by digit, and where each digit's begin. The first index is 0."""
    indices: list[int] = []
    starts = []
    for digit, radix in enumerate(radices):
        stride = math.prod(radices[digit + 1 :])
        values = {*range(0, radix, math.ceil(radix / _SAMPLES_PER_DIGIT)), radix - 1}
        values.update(index // stride % radix for index in seen)
        starts.append(len(indices))
        indices += [value * stride for value in sorted(values)]
    return np.array(indices, dtype=np.intp), starts


def _leftover_runs(n_digits: int, taken: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """The digits in none of the groups `taken`, split by how many of those groups begin before them."""
    runs: list[tuple[int, ...]] = [()] * (len(taken) + 1)
    for digit in range(n_digits):
        if not any(digit in group for group in taken):
            runs[sum(group[0] < digit for group in taken)] += (digit,)
    return runs


def _fit_points(
    evidence: MatrixEvidence, layout: _GridShapes, seeds: dict[_AxisDigits, int], noise: float, refines: bool
) -> tuple[FloatArray, FloatArray, float]:
    """The points that a guess at the grids' shapes implies, and the largest distance between them."""
    n, m = evidence.matrix.shape
    first_row, first_column = evidence.row(0), evidence.column(0)
    xs: list[FloatArray] = []
    ys: list[FloatArray] = []
    separated = None  # an axis on which all of y lies above all of x
    for axis in layout.axes:
        rows = _indices_along(layout.row_radices, axis.row_digits)
        columns = _indices_along(layout.column_radices, axis.column_digits)
        if axis.overlaps:
            x, y = _fit_overlapping_axis(evidence, rows, columns, seeds[axis], noise)
            if refines:
                fine_x, fine_y = refined(evidence.matrix, rows.ravel(), columns.ravel(), x.ravel(), y.ravel())
                x, y = fine_x.reshape(x.shape), fine_y.reshape(y.shape)
        else:
            x, y = first_column[rows], first_row[columns]
            x, y = x.min() - x, y - y.min()
            if not (x.any() or y.any()):  # only repeats of the other axes' nodes
                continue
            separated = len(xs)
        xs.append(np.broadcast_to(x, layout.row_radices).ravel())
        ys.append(np.broadcast_to(y, layout.column_radices).ravel())

    if evidence.has_zero_diagonal and xs:
        ys = xs
    else:
        # Each axis has brought the grids as close as it can. What is left is a gap between them.
        distances = sum(np.abs(x[0] - y) for x, y in zip(xs, ys, strict=True))
        gap = max(float((first_row - distances).mean()), 0.0)
        if separated is not None:
            ys[separated] = ys[separated] + gap
        elif gap > noise or not xs:
            xs.append(np.zeros(n))
            ys.append(np.full(m, gap))
    largest = sum(max(x.max() - y.min(), y.max() - x.min()) for x, y in zip(xs, ys, strict=True))
    return np.stack(xs, axis=1), np.stack(ys, axis=1), float(largest)


def _indices_along(radices: tuple[int, ...], digits: tuple[int, ...]) -> Indices:
    """The indices whose other digits are zero, shaped to broadcast against `radices`."""
    window = tuple(slice(None if digit in digits else 1) for digit in range(len(radices)))
    return np.arange(math.prod(radices)).reshape(radices)[window]


def _fit_overlapping_axis(evidence: MatrixEvidence, rows: Indices, columns: Indices, seed: int, noise: float) -> Points:
    """The nodes of one axis, where `seed` is a column whose node differs from that of column 0."""
    low, high = _ends(rows, evidence.column(0), evidence.column(seed))
    from_x_ends = evidence.row(low), evidence.row(high)
    low, high = _ends(columns, *from_x_ends)
    x = _nodes_about_overlap(evidence.column(low)[rows], evidence.column(high)[rows], noise)
    y = _nodes_about_overlap(from_x_ends[0][columns], from_x_ends[1][columns], noise)
    if x.size == y.size and np.abs(x.ravel() - y.ravel()).max() <= noise / 2:
        y = x.reshape(y.shape)
    return x, y


def _ends(indices: Indices, from_low: FloatArray, from_high: FloatArray) -> tuple[int, int]:
    """The lowest and highest node among `indices`, from the distances to any two points that part them."""
    indices = indices.ravel()
    from_low, from_high = from_low[indices], from_high[indices]
    lean = from_low - from_high
    is_high = lean > (lean.min() + lean.max()) / 2
    low, high = np.where(is_high, -np.inf, from_high).argmax(), np.where(is_high, from_low, -np.inf).argmax()
    return int(indices[low]), int(indices[high])


def _nodes_about_overlap(from_low: FloatArray, from_high: FloatArray, noise: float) -> FloatArray:
    """Nodes, measured from the middle of the overlap, from their distances to the other mesh's ends.

    Half the difference of the two distances is the node, clipped to the other mesh; half their sum grows by
    as much as was clipped. A constant added to both changes neither.
    """
    clipped = (from_low - from_high) / 2
    clipped -= (clipped.min() + clipped.max()) / 2
    overhang = from_low / 2 + from_high / 2
    overhang -= overhang.min()
    overhang[overhang <= noise / 2] = 0.0
    return clipped + np.copysign(overhang, clipped)
