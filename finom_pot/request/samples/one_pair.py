"""Reads one pair of sets of samples, and their weights, as `scipy.stats.wasserstein_distance_nd` takes them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SIDES, SOURCE, TARGET, AnyArray
from finom_pot.inputs.arrays import real_values, require_real
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.reading import read
from finom_pot.inputs.result_style import FLOAT64, Style
from finom_pot.inputs.variable import Variable
from finom_pot.request.alignment.order import require_same_order
from finom_pot.request.alignment.sides import Side
from finom_pot.request.costs.from_nodes import Metric, cost_between, matched, warn_of_cost
from finom_pot.request.fields import Comparison, Fields, common_unit, lay_out
from finom_pot.request.layout import without_missing
from finom_pot.request.nodes.given import points_in
from finom_pot.request.nodes.nodes import Placement

_NOTABLY_NEGATIVE = 1e-3  # as a share of the largest weight; what is smaller may be rounding, and is checked later


def read_samples(
    u_values: Any, v_values: Any, u_weights: Any, v_weights: Any, metric: Metric, *, is_capped: bool
) -> Fields | float:
    """Return the two sets, or if a sample is not finite, the distance that SciPy gives then.

    That infinite distance is wrong for moves that are capped, so such samples are then refused.
    """
    u, v = _read_values(u_values, "u_values"), _read_values(v_values, "v_values")
    shapes = f"`u_values` has shape {u.shape} and `v_values` {v.shape}"
    if not 0 < u.ndim == v.ndim < 3:
        raise BadValueError(
            f"Invalid input values. Dimensions do not fit: {shapes}. Give a number for each sample in both, or a row "
            "in both."
        )
    if u.shape[1:] != v.shape[1:]:
        raise BadValueError(f"Invalid input values. If two-dimensional, both need as many columns, but {shapes}.")
    if u.dimension_names != v.dimension_names and u.dimension_names == v.dimension_names[::-1]:
        warn_caller(
            f"`u_values` has the dimensions {u.dimension_names} and `v_values` {v.dimension_names}, but each is read "
            "with its samples along the first. Transpose one of them."
        )
    if u.size == 0 or v.size == 0:
        raise BadValueError("Distribution can't be empty. Give `u_values` and `v_values` at least one sample each.")
    sides = _read_weights(u_weights, "u_weights", u), _read_weights(v_weights, "v_weights", v)
    distance = _distance_if_not_finite(u, v)
    if distance is not None and not is_capped:
        return distance

    nodes = matched(points_in(u), points_in(v), metric)
    cost = cost_between(*nodes, metric)
    cost.require_room()
    warn_of_cost(*nodes, cost, metric)
    layouts = [lay_out(sides[k], k, Placement(nodes=nodes[k], moving=sides[k].moving), cost) for k in SIDES]
    style = Style.joined([*(side.weights.style for side in sides if side.weights is not None), cost.style])
    if style is None or style.is_numpy:  # SciPy's result is a float64, whatever the samples are
        style = FLOAT64
    return Fields(
        comparison=Comparison(cost=cost, layouts=(layouts[SOURCE], layouts[TARGET]), style=style, is_mapped=False),
        sides=sides,
        source_nodes=nodes[SOURCE],
        slices=None,
        unit=common_unit(nodes[SOURCE]),
        has_nodes=True,
    )


def _read_values(values: Any, argument: str) -> Variable:
    """SciPy casts all samples to floats, also integers that this rounds."""
    variable = read(values, argument).in_memory()
    if variable.is_traced:
        return variable
    array = real_values(variable, if_masked="Drop those samples, and their weights with them.")
    if array.dtype.kind == "f":
        return variable
    return replace(variable, data=InMemory(array.astype(np.float64)), style=None)


def _read_weights(weights: Any, argument: str, samples: Variable) -> Side:
    """The weights of n samples have the shape (n,), or are a column of shape (n, 1)."""
    if weights is None:
        return Side(argument=argument, weights=None, moving=())
    variable = replace(read(weights, argument).in_memory(), is_nan_missing=False)
    count = samples.shape[0]
    if variable.shape not in ((count,), (count, 1)):
        raise BadValueError(
            "Value and weight array-likes for the same empirical distribution must be of the same size. "
            f"`{argument}` has shape {variable.shape}, for {count} samples."
        )
    if not variable.is_traced:
        require_real(variable.load(), argument)
        _require_mass(without_missing(variable.load(), is_nan_missing=False), argument)
    if variable.dimensions and samples.dimensions:
        require_same_order(variable.dimensions[0], argument, samples.dimensions[0], samples.argument)
    return Side(argument=argument, weights=variable, moving=(0,))


def _require_mass(weights: AnyArray, argument: str) -> None:
    if weights.min() < -_NOTABLY_NEGATIVE * abs(weights.max()):
        raise BadValueError(f"All weights must be non-negative. `{argument}` has {weights.min():g}: clip it at 0.")
    total = weights.sum(dtype=np.float64)
    if not 0 < total < math.inf:
        raise BadValueError(f"Weight array-like sum must be positive and finite. `{argument}` sums to {total:g}.")


def _distance_if_not_finite(u: Variable, v: Variable) -> float | None:
    arrays = [each.load() for each in (u, v) if not each.is_traced]
    if all(np.isfinite(array).all() for array in arrays):
        return None
    if u.ndim == 1 and any(np.isnan(array).any() for array in arrays):
        warn_caller("A sample is NaN, so the distance is too. Drop such samples first.")
        return math.nan
    infinite = [array for array in arrays if np.isinf(array).any()]
    if not infinite:  # a row with NaN is refused, as any such node is
        return None
    # The distance between two infinite samples is undefined, unless they lie at opposite ends of a line.
    share_an_end = any(all(end in array for array in infinite) for end in (math.inf, -math.inf))
    if len(infinite) == 2 and (u.ndim == 2 or share_an_end):
        return math.nan
    return math.inf
