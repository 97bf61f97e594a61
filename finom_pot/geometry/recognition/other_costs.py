"""Names the cost that a refused matrix holds, from a sample of its entries.

Squared distances in d dimensions have rank d once row and column means are taken off. On a circle of length L,
cos(2π M / L) has rank 2.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import FloatArray

_SAMPLED_LINES = 10
_GOLDEN = (5**0.5 - 1) / 2  # sampling at multiples of this ratio avoids following one grid line


def _rank(block: FloatArray) -> int:
    sizes = np.linalg.svd(block, compute_uv=False)
    return int(np.count_nonzero(sizes > 1e-5 * sizes[0]))


def _dimension(squares: FloatArray) -> int:
    """Return the dimension of the points with these squared distances, or 0 if the sample cannot tell."""
    rank = _rank(squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean())
    return rank if rank < min(5, min(squares.shape) - 1) else 0


def _period(block: FloatArray) -> float:
    """Return the length of the circle with these distances, or 0. Around three points that span it, they sum to it."""
    lengths = [2 * block.max()]
    if block.shape[0] == block.shape[1] and not block.diagonal().any():
        lengths.insert(0, (block[:, :, None] + block[None] + block.T[:, None]).max())
    return next((length for length in lengths if len(block) > 3 and _rank(np.cos(2 * np.pi / length * block)) == 2), 0)


def name_other_cost(M: NDArray[Any]) -> str:
    """Return sentences that name the cost that `M` holds, or "" if it is none that we know."""
    rows, columns = (np.unique((np.arange(3 * _SAMPLED_LINES) * _GOLDEN % 1 * size).astype(int)) for size in M.shape)
    block = M[np.ix_(*(each[:: -(-len(each) // _SAMPLED_LINES)] for each in (rows, columns)))].astype(np.float64)
    top = block.max()
    if not (0 < top < np.inf and block.min() >= 0) or _dimension((block := block / top) ** 2) == 1:
        return ""
    if dimension := _dimension(block):
        on_a_line = "On a line, np.sqrt(M) is the L1 cost. " if dimension == 1 else ""
        return f"It holds squared Euclidean distances, which is the default of ot.dist. {on_a_line}"
    if period := _period(block):
        return (
            f"It holds circular distances. The exact solver serves those, with GridCost(x, period={period * top:.6g}). "
        )
    if _dimension(block**2):
        return (
            "It holds Euclidean distances. An exact function such as emd_w1_grid also takes their points, as "
            'GridCost.from_points(X, Y, metric="euclidean"). '
        )
    return ""
