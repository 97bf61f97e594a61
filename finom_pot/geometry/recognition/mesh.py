"""Recognise ``M[i, j] = abs(x[i] - y[j])``.

The largest entry joins an end of x to the opposite end of y, and one of those two nodes is an end of both
meshes together. Its row or column is therefore the other mesh's coordinates, and the two ends of that mesh
place all remaining nodes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import FloatArray
from finom_pot.geometry.recognition.evidence import MatrixEvidence, Points
from finom_pot.geometry.recognition.refining import refined

# An entry is compared with up to four others, each rounded when made and again when scaled.
MESH_EPSILONS = 6

Guess = tuple[FloatArray, FloatArray, float]  # x, y and the largest entry


class _Summit(NamedTuple):
    """An entry that is the largest of its row and of its column."""

    entry: float
    row: int
    column: int


def find_mesh(evidence: MatrixEvidence) -> Points | None:
    """The 1D meshes whose distances are the matrix, to a few roundings of its largest entry."""
    for x, y, largest in guess_meshes(evidence):
        tolerance = evidence.tolerance(MESH_EPSILONS, largest)
        for sources, targets in _versions(evidence, x, y, tolerance):
            X = sources[:, None]
            points = X, X if y is x else targets[:, None]
            if evidence.fits(points, tolerance):
                return points
    return None


def _versions(evidence: MatrixEvidence, x: FloatArray, y: FloatArray, tolerance: float) -> Iterator[Points]:
    """Yield a guess with its nodes refined, if it is promising and refining only rounds it. Then yield it as it is."""
    n, m = evidence.matrix.shape
    if evidence.is_coarse and np.abs(np.abs(x[-1] - y) - evidence.row(n - 1)).max() <= tolerance:
        fine_x, fine_y = refined(evidence.matrix, np.arange(n), np.arange(m), x, y)
        if np.abs(fine_x - x).max() <= tolerance:
            yield fine_x, fine_y
    yield x, y


def guess_meshes(evidence: MatrixEvidence) -> Iterator[Guess]:
    """Yield meshes that the matrix could come from. The caller records a misfit before taking the next."""
    if evidence.has_zero_diagonal:
        # The end farthest from the first node counts as the high one, so that a sorted mesh comes back ascending.
        from_high = evidence.row(int(evidence.row(0).argmax()))
        low = int(from_high.argmax())
        length = float(from_high[low])
        x = place(0.0, evidence.row(low), length, from_high)
        yield x, x, length
        return

    # Where each mesh overhangs the other, a search for the largest entry along rows and columns can stop at the nearer
    # pair of opposite ends. A row from the overhang leads to the farther pair: that of the node nearest to the end of
    # y, or else of a misfit.
    summit = _climb(evidence, 0)
    summit = max(summit, _climb(evidence, int(evidence.column(summit.column).argmin())))
    yield _hang_from_column(evidence, summit)
    misfit_row = evidence.misfits[-1].row
    yield _hang_from_row(evidence, summit)
    higher = _climb(evidence, misfit_row)
    if higher.entry > summit.entry:
        yield _hang_from_column(evidence, higher)
        yield _hang_from_row(evidence, higher)


def place(low: float, from_low: FloatArray, high: float, from_high: FloatArray) -> FloatArray:
    """Nodes from their distances to two points, each by the larger distance, whose direction is certain."""
    return np.where(from_low >= from_high, low + from_low, high - from_high)


def _climb(evidence: MatrixEvidence, start_row: int) -> _Summit:
    i = int(evidence.column(int(evidence.row(start_row).argmax())).argmax())
    row = evidence.row(i)
    j = int(row.argmax())
    return _Summit(float(row[j]), i, j)


def _hang_from_column(evidence: MatrixEvidence, summit: _Summit) -> Guess:
    x = evidence.column(summit.column)
    low, high = int(x.argmin()), int(x.argmax())
    return x, place(x[low], evidence.row(low), x[high], evidence.row(high)), summit.entry


def _hang_from_row(evidence: MatrixEvidence, summit: _Summit) -> Guess:
    y = evidence.row(summit.row)
    low, high = int(y.argmin()), int(y.argmax())
    return place(y[low], evidence.column(low), y[high], evidence.column(high)), y, summit.entry
