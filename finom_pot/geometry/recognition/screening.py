"""Tests on a few entries that turn most other matrices down in microseconds. They are for callers who have a fallback.

Passing one proves nothing. Failing one shows that the matrix is not such a cost, to the rounding of ordinary entries.
"""

import math
from operator import sub
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.geometry.recognition.rounding import FLOAT32_EPSILON, FLOAT64_EPSILON

_SAMPLED_ENTRIES = 7  # the entries that are read from each sampled row
# Generous, since `ot.dist` rounds the squares of coordinates that may lie far from the origin.
_EPSILONS_OF_SLACK = 64
_SLACK_BY_ITEM_SIZE = {2: 2.0**-7, 4: _EPSILONS_OF_SLACK * FLOAT32_EPSILON, 8: 1e6 * FLOAT64_EPSILON}
_SLACK_OF_A_RECTANGLE = 0.25  # the share of that tolerance for a rectangle, whose entries come from no rounded squares
_ORDERS_ON_A_LINE = ((0, 1, 2), (1, 0, 2), (0, 2, 1))
_MOST_DIMENSIONS = 3
_SAMPLED_POINTS = 8


def may_be_grid(M: NDArray[Any], least_epsilon: float = 0.0) -> bool:
    """Whether a matrix may hold the L1 cost between two grids, judging by its first four rows and columns.

    Give `least_epsilon` if its entries may have been rounded more coarsely than its dtype shows.
    """
    share = _SLACK_BY_ITEM_SIZE.get(M.itemsize) or _SLACK_BY_ITEM_SIZE[8]
    share = max(share, _EPSILONS_OF_SLACK * least_epsilon)
    return _starts_like_a_grid(M, share) and _starts_like_a_grid(M.T, share)


def _starts_like_a_grid(M: NDArray[Any], share: float) -> bool:
    """A grid begins with three points on a line, or with a rectangle. Entries may be off by `share` of the largest."""
    n, m = M.shape
    if n < 4 or not m:
        return True
    stride = m // (_SAMPLED_ENTRIES + 1) + 1
    while math.gcd(stride, m) > 1:  # or the sample could follow one line of a grid
        stride += 1
    rows = a, b, c, d = M[:4, stride - 1 :: stride].tolist()
    entries = a + b + c
    largest = max(entries)
    if not 0 < largest < math.inf:
        return True
    slack = _error_of(min(entries), largest, share)
    for first, middle, second in _ORDERS_ON_A_LINE:
        # Of three sources in line, take the middle one and an end. The difference of their costs to a target is at most
        # their distance, and each target reaches that for one of the two ends.
        leads = list(map(sub, rows[first], rows[middle])), list(map(sub, rows[second], rows[middle]))
        if not _reach_either(leads, max(leads[0]) - slack, max(leads[1]) - slack):
            continue
        if n != m or M.item(0, 0) or M.item(1, 1) or M.item(2, 2):
            return True
        # Within one set of points, the matrix holds those distances. This rules out costs that level off.
        distances = M.item(first, middle), M.item(second, middle)
        error = slack + _error_of(min(distances), largest, share)
        if _reach_either(leads, distances[0] - error, distances[1] - error):
            return True
    for i, row in enumerate(rows):  # evenly spaced points on a line pass for a rectangle from afar, but not from within
        row.append(M.item(i, min(1, m - 1)))
    slack = share * max(largest, a[-1], d[-1]) * _SLACK_OF_A_RECTANGLE
    return all(abs(p - q - r + s) <= slack for p, q, r, s in zip(*rows, strict=True))


def _error_of(entry: float, largest: float, share: float) -> float:
    """Return how far an entry may be off. Where squares were rounded, as on a line, small ones are the poorest."""
    return share * largest / max(entry / largest, math.sqrt(share))


def _reach_either(leads: tuple[list[float], list[float]], first_goal: float, second_goal: float) -> bool:
    """Whether at each target, one of two differences between rows of the matrix reaches its largest possible value."""
    for first_lead, second_lead in zip(*leads):  # noqa: B905, SIM110 (`strict` and `all` are slow, and this is hot)
        if first_lead < first_goal and second_lead < second_goal:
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
