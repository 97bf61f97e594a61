"""Turns the dense `M` of a patched call into a cost that gives POT's value, or refuses it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import UnsupportedError
from finom_pot.geometry.recognition.closeness import made_strict
from finom_pot.inputs.arrays import real_array
from finom_pot.inputs.tracing import detached
from finom_pot.patching import thresholds
from finom_pot.patching.declining import Arguments, by_entries, shape_of
from finom_pot.request.costs.grid_cost import GridCost, read_cost


def recognised(given: Arguments, exact: bool) -> GridCost:
    """Recognise `M`. Once a solver has read the weights, it refuses the result unless that is right to rounding."""
    M = given["M"]
    n, m = shape_of(M)
    with detached(given.get("grad") == "detach"):
        with_euclidean = exact and _points_would_pay(n, given.get("a"), given.get("b"))
        was_screened_alike = type(M) is np.ndarray and not exact
        if not was_screened_alike and n * m <= thresholds.MOST_ENTRIES_TO_SCREEN:
            reason = by_entries(real_array(M, "M"), with_euclidean)
            if reason:
                raise UnsupportedError(reason)
        cost = read_cost(M, with_euclidean=with_euclidean)
    return GridCost._of(replace(cost, geometry=made_strict(cost.geometry)))


def _points_would_pay(rows: int, a: Any, b: Any) -> bool:
    """Whether finding points in a Euclidean matrix, and solving between them, is quicker than POT."""
    if rows < thresholds.LEAST_ROWS_OF_A_EUCLIDEAN_MATRIX:
        return False
    filled = math.sqrt(_filled_share(a, "a") * _filled_share(b, "b"))
    return filled >= thresholds.LEAST_FILLED_SHARE and filled * rows >= thresholds.LEAST_SCATTERED_POINTS


def _filled_share(weights: Any, name: str) -> float:
    array = real_array(() if weights is None else weights, name, differentiable=True)
    return int(np.count_nonzero(array)) / array.size if array.size else 1.0
