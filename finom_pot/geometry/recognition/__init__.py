"""Recover the points of a 1D mesh or a tensor grid from their dense L1 cost matrix.

A few rows and columns suggest the points, in O(n + m). They are accepted only once every entry has been
checked against them, to the rounding of the largest entry. A few huge entries make that coarse, so the gaps that
were left are reported too. `closeness.py` judges them against the weights of a call.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import FloatArray
from finom_pot.geometry.geometry import Fit, NodeExcess
from finom_pot.geometry.recognition.euclidean import find_euclidean_mesh
from finom_pot.geometry.recognition.evidence import MatrixEvidence, Points, UnrecognisedError
from finom_pot.geometry.recognition.mesh import find_mesh
from finom_pot.geometry.recognition.rounding import FLOAT32_EPSILON
from finom_pot.geometry.recognition.tensor import find_tensor_grid

__all__ = ["recover_points"]


def recover_points(M: NDArray[Any], precision: float) -> tuple[FloatArray, FloatArray, Fit]:
    """Find points on a grid with ``M[i, j] = abs(X[i] - Y[j]).sum()``, to rounding.

    Parameters
    ----------
    M : ndarray, shape (n, m)
        Non-empty, native float32 or float64, with any strides. It is neither modified nor copied.
    precision : float
        The machine epsilon of the dtype that the matrix came in, or 0.0 for integers.

    Returns
    -------
    X : ndarray, shape (n, d)
    Y : ndarray, shape (m, d)
        The slowest-varying axis comes first. Points on one grid line have exactly equal coordinates, and
        ``X`` equals ``Y`` where the diagonal of ``M`` is zero. A matrix does not fix the origin or the
        direction of an axis, nor tell apart neighbouring axes on which the two grids do not overlap.
    fit : Fit

    Raises
    ------
    ValueError
        If `M` is not such a cost.
    """
    # NaN and inf may pass through the arithmetic of a guess; the check then reports them.
    with np.errstate(all="ignore"):
        evidence = MatrixEvidence(M, precision)
        points = _find_points(evidence)
        if points is None and precision > 0 and evidence.was_widened_from_float32():
            evidence.precision = FLOAT32_EPSILON
            points = _find_points(evidence)
        if points is None:
            raise UnrecognisedError(evidence)
    check = evidence.last_check
    assert check is not None
    fit = Fit(
        largest_gap=check.largest_gap,
        small_entry=_small_entry(M) if check.largest_gap else 0.0,
        excess=float(check.excess.max()),
        has_zero_diagonal=evidence.has_zero_diagonal,
        bias=evidence.bias,
        by_node=NodeExcess(side=check.side, excess=check.excess, epsilon=precision),
    )
    return *points, fit


def _small_entry(M: NDArray[Any]) -> float:
    """Return the entry that an eighth of the positive ones lie below, in a sample of rows."""
    sample = M[:: len(M) // 8 + 1]
    positive = sample[sample > 0]
    if not positive.size:
        return 0.0
    positive.partition(positive.size // 8)
    return float(positive[positive.size // 8])


def _find_points(evidence: MatrixEvidence) -> Points | None:
    """Try each explanation of the matrix, those with tight tolerances first."""
    return find_mesh(evidence) or find_tensor_grid(evidence) or find_euclidean_mesh(evidence)
