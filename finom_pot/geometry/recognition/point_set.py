"""Recover a set of 2D or 3D points from the Euclidean distances between them, up to a rigid motion.

1. Take one point as the origin, and one after another, the point farthest from the span of those before as an anchor.
2. By the law of cosines, the rows of the origin and of an anchor give each point's inner product with that anchor. That
   yields one more coordinate, as a step of a pivoted Cholesky factorisation does.
3. Check every entry. `ot.dist` rounds the squares of its entries, so they are compared in squares.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import SOURCE, FloatArray
from finom_pot.geometry.geometry import Fit, NodeExcess
from finom_pot.geometry.recognition.rounding import FLOAT32_EPSILON, FLOAT64_EPSILON, relative_rounding

# The most that the square of an entry may be off, as a share of the largest square. In float64, that leaves room for
# points that lie hundreds of extents from the origin.
_TOLERANCE_IN_FLOAT64, _TOLERANCE_IN_FLOAT32 = 1e-9, 32 * FLOAT32_EPSILON
_ENTRIES_PER_BLOCK = 1 << 15  # so that a block stays in the cache
_SAMPLED_ROWS = 16


def find_point_set(M: NDArray[Any], precision: float) -> tuple[FloatArray, Fit] | None:
    """Return the points whose distances are the matrix, or None. `precision` is the epsilon of its dtype."""
    from scipy.spatial.distance import cdist  # slow to import

    origin = M[M[0].argmax() % len(M)].astype(np.float64)
    if M.shape[0] != M.shape[1] or precision > FLOAT32_EPSILON or not 1e-140 < origin.max() < 1e140:
        return None
    tolerance = (_TOLERANCE_IN_FLOAT32 if precision == FLOAT32_EPSILON else _TOLERANCE_IN_FLOAT64) * origin.max() ** 2
    X, heights = np.empty((len(M), 0)), origin**2  # each point's squared distance from the span of the anchors
    # Rounding leaves heights of both signs, so only larger ones than those below zero show one more dimension.
    floor = 16 * max(precision, FLOAT64_EPSILON) * origin.max() ** 2
    while heights.max() > min(floor - 8 * heights.min(), tolerance) and X.shape[1] < 3:
        anchor = heights.argmax()
        products = (origin**2 + origin[anchor] ** 2 - M[anchor].astype(np.float64) ** 2) / 2
        X = np.c_[X, (products - X @ X[anchor]) / np.sqrt(heights[anchor])]
        heights = heights - X[:, -1] ** 2
    if X.shape[1] < 2 or not np.abs(heights).max() <= tolerance:
        return None
    largest_gap, height = 0.0, max(1, _ENTRIES_PER_BLOCK // len(M))
    share, excess = relative_rounding(precision, M.shape), np.empty(len(M))
    for start in range(0, len(M), height):
        distances = cdist(X[start : start + height], X)
        gaps = np.abs(M[start : start + height] - distances)
        gap = float(gaps.max())
        if not (gap * (gap + 4 * origin.max()) <= tolerance or (gaps * (gaps + 2 * distances)).max() <= tolerance):
            return None
        largest_gap = max(largest_gap, gap)
        distances *= share
        gaps -= distances
        gaps.max(axis=1, initial=0.0, out=excess[start : start + height])
    # Mass often moves only to the nearest point, so the gap must be small beside that distance.
    sample = M[:: len(M) // _SAMPLED_ROWS + 1]
    to_nearest = np.where(sample > 2 * largest_gap, sample, np.inf).min(axis=1)
    fit = Fit(
        largest_gap=largest_gap,
        small_entry=float(np.median(to_nearest)),
        excess=float(excess.max()),
        has_zero_diagonal=not M.diagonal().any(),
        by_node=NodeExcess(side=SOURCE, excess=excess, epsilon=precision),
    )
    return X, fit
