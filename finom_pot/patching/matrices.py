"""Refuses the dense `M` of a patched call, or with `reg`, turns it into a cost that gives POT's value."""

from dataclasses import replace

import numpy as np

from finom_pot.core.errors import UnsupportedError
from finom_pot.geometry.recognition.closeness import made_strict
from finom_pot.inputs.arrays import real_array
from finom_pot.inputs.tracing import detached
from finom_pot.patching import thresholds
from finom_pot.patching.declining import Arguments, by_entries, reason_to_decline, shape_of
from finom_pot.request.costs.grid_cost import GridCost, read_cost


def require_served_matrix(name: str, given: Arguments) -> None:
    """Refuse an exact call's matrix of another library than NumPy for the reasons that would decline NumPy's."""
    if type(given["M"]) is np.ndarray:
        return
    reason = reason_to_decline(name, {**given, "M": real_array(given["M"], "M", differentiable=True)})
    if reason:
        raise UnsupportedError(reason)


def recognised(given: Arguments) -> GridCost:
    """Recognise `M`. Once a solver has read the weights, it refuses the result unless that is right to rounding."""
    M = given["M"]
    n, m = shape_of(M)
    with detached(given.get("grad") == "detach"):
        was_screened = type(M) is np.ndarray
        if not was_screened and n * m <= thresholds.MOST_ENTRIES_TO_SCREEN:
            reason = by_entries(real_array(M, "M"))
            if reason:
                raise UnsupportedError(reason)
        cost = read_cost(M)
    return GridCost._of(replace(cost, geometry=made_strict(cost.geometry)))
