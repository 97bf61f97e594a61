"""Tells whether POT's plain entropic iteration would finish before ours, from the size of `M` and its first row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.patching import thresholds

# The largest x for which exp(-x) does not underflow, by the bytes of a number.
_LARGEST_EXPONENT_BY_ITEM_SIZE = {2: 9, 4: 87, 8: 708}
_NUMBERS = (float, int, np.floating, np.integer)


def is_quicker_in_pot(name: str, given: Mapping[str, Any], M: NDArray[Any]) -> bool:
    """Whether a call to POT's function of this name, with `reg` and a real matrix, is too small to gain from us.

    POT's iteration breaks down on a kernel that underflows, and Sinkhorn's on empty bins. Those are ours at any size.
    """
    method, reg = given.get("method", "sinkhorn"), given.get("reg")
    is_plain_iteration = name != "solve" and isinstance(method, str) and method.lower() == "sinkhorn"
    if not is_plain_iteration or not isinstance(reg, _NUMBERS) or not reg > 0 or not M.size:
        return False
    is_balanced_sinkhorn = name in ("sinkhorn", "sinkhorn2")
    if not is_balanced_sinkhorn and M.size >= thresholds.LEAST_ENTROPIC_POINTS[name] ** 2:
        return False
    first_row = M[0]
    largest_exponent = first_row.item(first_row.argmax()) / float(reg)  # of a metric, at least half of the true one
    if not 2 * largest_exponent < _LARGEST_EXPONENT_BY_ITEM_SIZE.get(M.itemsize, 0):
        return False
    if _has_empty_bin(given.get("a")) or _has_empty_bin(given.get("b")):
        return False
    if not is_balanced_sinkhorn:
        return True
    iterations = thresholds.ITERATIONS_PER_EXPONENT * largest_exponent
    most_iterations = given.get("numItermax")
    if isinstance(most_iterations, _NUMBERS):
        iterations = min(iterations, float(most_iterations))
    work = (iterations + thresholds.ITERATIONS_FOR_THE_KERNEL) * (M.size + thresholds.ENTRIES_FOR_AN_ITERATION)
    return work < thresholds.LEAST_SINKHORN_WORK


def _has_empty_bin(weights: Any) -> bool:
    if isinstance(weights, list):
        return any(isinstance(weight, _NUMBERS) and weight == 0 for weight in weights)
    return isinstance(weights, np.ndarray) and int(np.count_nonzero(weights)) < weights.size
