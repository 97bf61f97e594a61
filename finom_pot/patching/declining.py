"""Declines most of the calls that are POT's within microseconds: by their options, their size and a few entries.

Each function returns the reason as one fixed sentence, or None if the call may be ours. None of them converts an array,
so they read entries only from NumPy's arrays.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.geometry.recognition.screening import may_be_grid
from finom_pot.patching import thresholds
from finom_pot.patching.entropic import is_quicker_in_pot

Arguments = Mapping[str, Any]  # a call's arguments, by POT's names; those left at their defaults are absent

_TOO_SMALL = "POT is as quick at this size."
_OTHER_METRIC = "Only POT makes the matrix of this metric."
_REAL_KINDS = "fiub"


def is_exact(name: str, given: Arguments) -> bool:
    """Whether the call to POT's function of this name asks for transport without regularisation."""
    if not name.startswith(("emd", "solve")):
        return False
    reg = given.get("reg")
    return reg is None or (isinstance(reg, int | float | np.number) and bool(reg == 0))


def reason_to_decline(name: str, given: Arguments) -> str | None:
    """Return why POT should have the call to its function of this name, if that is plain at a glance."""
    exact = is_exact(name, given)
    if "M" in given:
        reason = _by_matrix(name, given, exact)
    elif name == "solve_sample":
        reason = _by_samples(given, given.get("X_a"), given.get("X_b"), exact)
    else:
        reason = _by_samples(given, given.get("X_s"), given.get("X_t"), exact)
    return reason or _by_options(given, exact)


def shape_of(array: Any) -> tuple[int, ...]:
    """Return the shape of an array or of a list of rows, and () for anything else."""
    if isinstance(array, list) and array:
        return len(array), *shape_of(array[0])
    return getattr(array, "shape", ())


def _by_options(given: Arguments, exact: bool) -> str | None:
    if given.get("c") is not None or given.get("plan_init") is not None:
        return "Only POT takes a reference measure or a first plan."
    if given.get("unbalanced") is not None:
        served_penalty = "tv" if exact else "kl"
        if str(given.get("unbalanced_type", "kl")).lower() != served_penalty:
            return "Only POT takes this `unbalanced_type` at this `reg`."
    if not exact and "reg_type" in given and str(given["reg_type"]).lower() not in ("kl", "entropy"):
        return "Only POT takes this `reg_type`."
    return None


def _is_too_small(given: Arguments, n: int, m: int, least_points: int) -> bool:
    """Whether POT's simplex is as quick as ours. With a penalty it runs a far slower solver."""
    return n * m < least_points * least_points and given.get("unbalanced") is None


def _pays_under_any_cost(given: Arguments, n: int, m: int, least_points: int) -> bool:
    if given.get("unbalanced") is not None:
        return True
    return n * m >= least_points * least_points and min(n, m) >= thresholds.LEAST_POINTS_ON_THE_SMALLER_SIDE


# ---- Calls with a matrix ----


def _by_matrix(name: str, given: Arguments, exact: bool) -> str | None:
    M = given["M"]
    shape = shape_of(M)
    if len(shape) != 2:
        return "`M` is not a matrix."
    if exact:
        return _by_exact_matrix(given, M, *shape)
    if type(M) is not np.ndarray:
        return None
    if M.dtype.kind in _REAL_KINDS and is_quicker_in_pot(name, given, M):
        return _TOO_SMALL
    return by_entries(M)


def _count_filled(weights: Any, size: int) -> int:
    """Return how many of a side's `size` points have mass, or `size` if that is not plain at a glance."""
    if type(weights) is np.ndarray and weights.shape == (size,):
        return int(np.count_nonzero(weights))
    return size


def _by_exact_matrix(given: Arguments, M: Any, n: int, m: int) -> str | None:
    if _is_too_small(given, n, m, thresholds.LEAST_POINTS_ON_A_GRID):
        return _TOO_SMALL
    if n * m < thresholds.LEAST_POINTS_HOWEVER_EMPTY**2:
        n, m = _count_filled(given.get("a"), n), _count_filled(given.get("b"), m)
        if _is_too_small(given, n, m, thresholds.LEAST_POINTS_ON_A_GRID):
            return "POT is as quick when so few points have mass."
    if _pays_under_any_cost(given, n, m, thresholds.LEAST_POINTS_OF_ANY_MATRIX) or type(M) is not np.ndarray:
        return None
    return None if by_entries(M) is None else "POT is as quick at this shape, unless `M` is an L1 cost on a grid."


def by_entries(M: NDArray[Any]) -> str | None:
    """Return why a few entries show that a matrix is not the cost on a grid."""
    if M.dtype.kind not in _REAL_KINDS:
        return "`M` does not hold real numbers."
    return None if may_be_grid(M) else "`M` is not an L1 cost on a grid."


# ---- Calls with two samples ----


def _by_samples(given: Arguments, X: Any, Y: Any, exact: bool) -> str | None:
    metric = given.get("metric", "sqeuclidean")
    if not isinstance(metric, str) or metric not in ("cityblock", "euclidean", "minkowski", "sqeuclidean"):
        return _OTHER_METRIC
    if metric == "sqeuclidean" and not exact:
        return "With `reg`, the cost must not be squared."
    if given.get("debias") or given.get("scaler") is not None:
        return "Only POT applies `debias` and `scaler`."
    if exact and given.get("method") is not None:
        return "The `method` is POT's own."
    source_shape, target_shape = shape_of(X), shape_of(Y)
    if len(source_shape) != 2 or len(target_shape) != 2:
        return "The samples are not of shape (n, d)."
    (n, ndim), m = source_shape, target_shape[0]
    if exact and _is_too_small(given, n, m, thresholds.LEAST_POINTS_ON_A_GRID):
        return _TOO_SMALL
    if ndim == 1:
        return None
    if metric == "minkowski":
        return _OTHER_METRIC
    if metric == "cityblock":
        are_readable = type(X) is np.ndarray and type(Y) is np.ndarray
        if not are_readable or _lie_on_grids(X, Y):
            return None
    if not exact:
        return "With `reg`, the cost must be L1 on a grid, and not between scattered points."
    if ndim > thresholds.MOST_DIMENSIONS:
        return "POT is quicker to make the matrix in so many dimensions."
    if not _pays_under_any_cost(given, n, m, thresholds.LEAST_SCATTERED_POINTS):
        return "POT is as quick between scattered points that are so few."
    return None


def _lie_on_grids(X: NDArray[Any], Y: NDArray[Any]) -> bool:
    """Whether the grids that enclose two samples have few enough cells to be quicker than POT's matrix."""
    if X.dtype.kind not in _REAL_KINDS or Y.dtype.kind not in _REAL_KINDS:
        return False
    n, m = len(X), len(Y)
    room = max(thresholds.MOST_CELLS_PER_ENTRY * n * m, thresholds.MOST_CELLS_PER_POINT * (n + m))
    for points in (X, Y):
        cells = 1
        for coordinates in points.T:
            cells *= len(set(coordinates.tolist()))
            if cells > room:
                return False
        room -= cells
    return True
