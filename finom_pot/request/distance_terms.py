"""Reads the keywords that say which distance is meant: `p`, `max_distance`, `normalize` and `rtol`."""

import math
from typing import Any

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.geometry.cost_functions import EUCLIDEAN, SQUARED_EUCLIDEAN, CostFunction
from finom_pot.inputs import scalars
from finom_pot.inputs.units import Unit
from finom_pot.request.costs.from_nodes import Metric, read_metric
from finom_pot.request.parameters import read_rtol
from finom_pot.request.terms import Terms


def read_ground_cost(metric: Any, p: Any, default: CostFunction) -> Metric:
    """Return the cost of a move: its length under the metric, or with p = 2, the square of its Euclidean length."""
    power = scalars.real_number(p, "p")
    if power not in (1, 2):
        raise UnsupportedError(
            f"`p` is {power:g}, but must be 1 or 2. For another power, pass a matrix to emd2_w1_grid."
        )
    found = read_metric(metric, default if power == 1 else EUCLIDEAN)
    if power == 1:
        found.require_distance()
        return found
    if found.cost_function != EUCLIDEAN:
        raise UnsupportedError(f'With p=2 the metric is "euclidean", not {metric!r}. Leave `metric` out, or give p=1.')
    return Metric(cost_function=SQUARED_EUCLIDEAN, is_given=False)


def read_distance_terms(
    power: int, unit: Unit, *, max_distance: Any = None, normalize: Any = True, rtol: Any = 0, n_threads: Any = None
) -> Terms:
    """`power` is p, and `unit` is that of the nodes."""
    normalizes = scalars.flag(normalize, "normalize")
    penalty = _cost_of_unmatched_mass(max_distance, power, unit)
    tolerance = read_rtol(rtol)
    if power == 2:  # the solver bounds the square of the distance
        tolerance = min(tolerance * (2 + tolerance), 1e300)
    return Terms(
        reg=0.0,
        threads=scalars.threads(n_threads),
        penalties=(penalty, penalty),
        rtol=tolerance,
        normalizes=normalizes,
        keeps_totals=not normalizes,
        takes_empty=not normalizes,
        checks_masses=False,
    )


def _cost_of_unmatched_mass(max_distance: Any, power: int, unit: Unit) -> float:
    """To drop a unit of mass on one side and create it on the other costs as much as a move of `max_distance`."""
    if max_distance is None:
        return math.inf
    length = scalars.length_in(unit, max_distance, "max_distance")
    if length == math.inf:
        return math.inf
    if not 1e-150 < length < 1e150:
        raise BadValueError(f"`max_distance` must be a positive length, between 1e-150 and 1e150, but is {length:g}.")
    return length**power / 2
