"""Recognise 1D meshes through the rounding of ``ot.dist(x, y, "euclidean")``.

POT computes ``sqrt(x² + y² - 2xy)``. The error is in the square of an entry, so small entries are poor, and
it grows with the meshes' distance from the origin, which the matrix does not tell. So it is measured.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.recognition.evidence import MatrixEvidence, Points
from finom_pot.geometry.recognition.mesh import MESH_EPSILONS, guess_meshes, place
from finom_pot.geometry.recognition.rounding import FLOAT32_EPSILON, rounding_with_reg

# An entry that alone is off by this share of the largest is a fault, whatever rounding could do.
_LONE_ERROR = 2e-5
# The most that the square of an entry may be off, as a share of the largest square.
_CEILING_IN_FLOAT64 = 2.5e-9
_CEILING_IN_FLOAT32 = 1e-5
# The least error allowed in a squared entry, in epsilons of the largest. Meshes about the origin need this much.
_FLOOR_EPSILONS = 8
# The worst error of a matrix, over the error that one entry in 16 exceeds in each direction.
_WORST_OVER_TYPICAL = 16
_SAMPLED_ROWS = 16
# With so few nodes, the fit uses up the entries that would show the rounding, so a little is taken on trust.
_FEW_NODES = 8
_UNMEASURED_ERROR = 1e-12
# The length of a mesh without its outliers, over that of the middle half of its nodes.
_EXTENT_PER_MIDDLE_HALF = 2


class _NearEntries(NamedTuple):
    """For each row, the few entries whose columns lie nearest to it."""

    columns: IntArray
    entries: FloatArray
    distances: FloatArray


def find_euclidean_mesh(evidence: MatrixEvidence) -> Points | None:
    """The 1D meshes whose squared distances are the squared matrix, to the rounding that it shows."""
    if evidence.precision > FLOAT32_EPSILON:
        return None
    ceiling = _CEILING_IN_FLOAT32 if evidence.precision == FLOAT32_EPSILON else _CEILING_IN_FLOAT64
    # Rounding of squares can explain the matrix only if nodes that were tried earlier came near. This spares most
    # matrices the search.
    reach = 4 * math.sqrt(ceiling) * float(max(row.max() for row in evidence.rows.values()))
    if not any(abs(misfit.entry - misfit.distance) <= reach for misfit in evidence.misfits):
        return None
    for x, y, largest in guess_meshes(evidence):
        if not 1e-140 < largest < 1e140:  # the squares would leave the range of float64
            return None
        if not evidence.has_zero_diagonal:
            x, y = _take_from_large_entries(evidence, x, y)
        if _fits_in_squares(evidence, (x[:, None], y[:, None]), largest, ceiling * largest**2):
            return x[:, None], y[:, None]
    return None


def _take_from_large_entries(evidence: MatrixEvidence, rough_x: FloatArray, rough_y: FloatArray) -> Points:
    """Place each node again, by its distance to the farther end of the other mesh."""
    end_rows = [int(rough_x.argmin()), int(rough_x.argmax())]
    end_columns = [int(rough_y.argmin()), int(rough_y.argmax())]
    rows = np.array([evidence.row(i) for i in end_rows])
    columns = np.array([evidence.column(j) for j in end_columns])
    x = place(rough_y[end_columns[0]], columns[0], rough_y[end_columns[1]], columns[1])
    y = place(x[end_rows[0]], rows[0], x[end_rows[1]], rows[1])

    # Each node was placed by its distance to one of the two ends of y. So the nodes form two groups, with only a rough
    # offset between them. Fit that offset to the entries that join the groups, weighted by their accuracy.
    x_moves = (columns[0] < columns[1]).astype(np.float64)
    y_moves = np.where(rows[0] >= rows[1], x_moves[end_rows[0]], x_moves[end_rows[1]])
    entries = np.concatenate([rows, columns], axis=1)
    gaps = np.concatenate([x[end_rows, None] - y, x - y[end_columns, None]], axis=1)
    rates = np.concatenate([x_moves[end_rows, None] - y_moves, x_moves - y_moves[end_columns, None]], axis=1)
    weights = (rates * entries) ** 2
    total_weight = weights.sum()
    if not total_weight > 0:
        return x, y
    offset = 0.0
    for _ in range(2):  # the first fit settles the order of close nodes, and so the signs for the second
        signed_entries = np.copysign(entries, gaps + offset * rates)
        offset = (weights * rates * (signed_entries - gaps)).sum() / total_weight
    return x + offset * x_moves, y + offset * y_moves


def _fits_in_squares(evidence: MatrixEvidence, points: Points, largest: float, ceiling: float) -> bool:
    """Check every entry, allowing in its square only the error that a sample of rows shows to be common."""
    X, Y = points
    tolerance = evidence.tolerance(MESH_EPSILONS, largest)
    sample = slice(None, None, math.ceil(len(X) / _SAMPLED_ROWS))
    if not evidence.fits(points, tolerance, ceiling, rows=sample):
        return False

    typical = _typical_rounding(evidence.matrix[sample], np.abs(X[sample] - Y.T))
    floor = _FLOOR_EPSILONS * evidence.precision * largest**2
    node_counts = len(np.unique(X)), len(np.unique(Y))
    if min(node_counts) <= _FEW_NODES:
        tolerance = max(tolerance, _UNMEASURED_ERROR * largest)
    squared_tolerance = min(floor + _WORST_OVER_TYPICAL * typical, ceiling)
    if not evidence.fits(points, tolerance, squared_tolerance):
        return False

    # In float32, the error allowed in the squares could hide one wrong small entry in a matrix that is otherwise exact.
    lone_error = _LONE_ERROR * largest
    near = _near_entries(evidence, points)
    shows_rounding = max(node_counts) > _FEW_NODES and _are_poor(near, tolerance, lone_error)
    if not shows_rounding:
        return evidence.precision < FLOAT32_EPSILON or evidence.fits(points, lone_error)

    # Beside an outlier, the error allowed in the squares exceeds the other nodes' rounding, and could hide anything.
    lower_quartile, upper_quartile = np.quantile(np.concatenate(points), [0.25, 0.75])
    extent = _EXTENT_PER_MIDDLE_HALF * (upper_quartile - lower_quartile)
    if squared_tolerance <= rounding_with_reg(evidence.epsilon) * extent**2:
        evidence.bias = _bias(near)
    return True


def _typical_rounding(entries: FloatArray, distances: FloatArray) -> float:
    """The error in the squares that is common in both directions, since a bias is not rounding."""
    # Zeros come out exact, so they say nothing of the rounding.
    errors = np.sort(((entries - distances) * (entries + distances))[entries > 0])
    if not errors.size:
        return 0.0
    tail = errors.size // 16
    return max(float(min(-errors[tail], errors[-1 - tail])), 0.0)


def _near_entries(evidence: MatrixEvidence, points: Points) -> _NearEntries:
    x, y = points[0][:, 0], points[1][:, 0]
    order = y.argsort()
    neighbours = np.searchsorted(y[order], x)[:, None] + np.arange(-2, 3)
    columns = order[neighbours.clip(0, len(y) - 1)]
    entries = evidence.matrix[np.arange(len(x))[:, None], columns]
    return _NearEntries(columns, entries, np.abs(x[:, None] - y[columns]))


def _bias(near: _NearEntries) -> float:
    """The error of one sign that nearly all rows have at their smallest entry, as a floor under the cost gives."""
    nearest = near.distances.argmin(axis=1)
    gaps = np.sort((near.entries - near.distances)[np.arange(len(nearest)), nearest])
    tail = gaps.size // 8
    return max(float(gaps[tail]), float(-gaps[-1 - tail]), 0.0)


def _are_poor(near: _NearEntries, tolerance: float, lone_error: float) -> bool:
    """Whether entries between near nodes are off in more than the row and column of one misplaced node."""
    columns, entries, distances = near
    errors = np.abs(entries - distances)
    # Larger errors prove nothing: a wrong entry that placed the nodes passes its own error on to many.
    is_off = (errors > tolerance) & (errors < lone_error) & (entries > 0)
    is_off[is_off.sum(axis=1).argmax()] = False
    return len(np.unique(columns[is_off])) > 1
