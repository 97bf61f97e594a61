"""Tests on a few entries that turn most other matrices down in microseconds. They are for callers who have a fallback.

Passing one proves nothing. Failing one shows that the matrix is not such a cost, to the rounding of ordinary entries.
"""

import math
from operator import sub
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.geometry.recognition.rounding import FLOAT32_EPSILON, FLOAT64_EPSILON

_SAMPLED_ENTRIES = 7  # of each row
# Generous, since `ot.dist` rounds the squares of coordinates that may lie far from the origin.
_SLACK_BY_ITEM_SIZE = {2: 2.0**-7, 4: 64 * FLOAT32_EPSILON, 8: 1e6 * FLOAT64_EPSILON}
_SLACK_OF_A_RECTANGLE = 0.25  # of that, since no rounding of squares gives one
_MOST_DIMENSIONS = 3
_SAMPLED_POINTS = 8


def may_be_grid(M: NDArray[Any]) -> bool:
    """Whether a matrix may hold the L1 cost between two grids, judging by its first four rows and columns."""
    share = _SLACK_BY_ITEM_SIZE.get(M.itemsize) or _SLACK_BY_ITEM_SIZE[8]
    return _starts_like_a_grid(M, share) and _starts_like_a_grid(M.T, share)


def _starts_like_a_grid(M: NDArray[Any], share: float) -> bool:
    """A grid begins with three points on a line, or with a rectangle. Entries may be off by `share` of the largest."""
    n, m = M.shape
    if n < 4 or not m:
        return True
    stride = m // (_SAMPLED_ENTRIES + 1) + 1
    while math.gcd(stride, m) > 1:  # or the sample could follow one line of a grid
        stride += 1
    a, b, c, d = M[:4, stride - 1 :: stride].tolist()
    entries = a + b + c
    largest = max(entries)
    if not 0 < largest < math.inf:
        return True
    # Where squares were rounded, as may be the case on a line, small entries are the poorest.
    slack = share * largest / max(min(entries) / largest, math.sqrt(share))
    if _lies_between(b, a, c, slack) or _lies_between(a, b, c, slack) or _lies_between(c, a, b, slack):
        return True
    slack = share * largest * _SLACK_OF_A_RECTANGLE
    return all(abs(p - q - r + s) <= slack for p, q, r, s in zip(a, b, c, d, strict=True))


def _lies_between(middle: list[float], first: list[float], second: list[float], slack: float) -> bool:
    """Whether three rows may belong to points on a line, in the order `first`, `middle`, `second`.

    Any target lies beyond the middle as seen from one of the ends, and the middle's lead over that end is then largest.
    """
    first_leads = list(map(sub, first, middle))
    second_leads = list(map(sub, second, middle))
    first_most, second_most = max(first_leads) - slack, max(second_leads) - slack
    for first_lead, second_lead in zip(first_leads, second_leads):  # noqa: B905 (`strict` is slow, and this is hot)
        if first_lead < first_most and second_lead < second_most:
            return False
    return True


def may_be_point_set(M: NDArray[Any]) -> bool:
    """Whether a matrix may hold the Euclidean distances within a set of points, in at most three dimensions."""
    n, m = M.shape
    if n != m or not n:
        return False
    picked = np.arange(_SAMPLED_POINTS) ** 2 * (n - 1) // (_SAMPLED_POINTS - 1) ** 2  # unevenly, to leave a grid's line
    sample = M[picked[:, None], picked].astype(np.float64)
    if not (sample.min() >= 0 and 0 < sample.max() < math.inf):
        return False
    squares = np.maximum(sample / sample.max(), FLOAT64_EPSILON) ** 2
    # By the law of cosines, these are twice the inner products of the points, with the first as their origin.
    eigenvalues = np.linalg.eigvalsh(squares[:1] + squares[:, :1] - squares)
    return bool(np.abs(eigenvalues[:-_MOST_DIMENSIONS]).max() <= 1e-4 * eigenvalues[-1])
