"""Reads two sets of samples and their weights, as `scipy.stats.wasserstein_distance_nd` takes them."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import real_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.labels import dimensions_of
from finom_pot.inputs.style import Style
from finom_pot.request.alignment import require_same_order
from finom_pot.request.cost import cost_of_nodes, read_nodes
from finom_pot.request.fields import Fields
from finom_pot.request.point_lists import Points
from finom_pot.request.request import require_fit
from finom_pot.request.sides import Side, numbers

_NAMES = "u_values", "v_values"
_IF_MASKED = "Drop those samples, and their weights with them."


def _as_scipy_reads(values: Any, name: str) -> Any:
    """SciPy casts all samples to floats, also Python objects and integers that this rounds."""
    if type(values) is np.ndarray and values.dtype.kind in "iuO":
        with suppress(TypeError, ValueError):
            return values.astype(float)
    return opened(values, name)


def _read_weights(weights: Any, name: str, count: int) -> Side:
    """SciPy's own words open each refusal, for programs that match them."""
    array = numbers(opened(weights, name), name, False)
    if array is not None and tuple(array.shape) != (count,):
        raise BadValueError(
            "Value and weight array-likes for the same empirical distribution must be of the same size. "
            f"`{name}` has shape {tuple(array.shape)}, for {count} samples."
        )
    if isinstance(array, np.ndarray) and array.min() < -1e-3 * abs(array.max()):
        raise BadValueError(f"All weights must be non-negative. `{name}` has {array.min():g}: clip it at 0.")
    if isinstance(array, np.ndarray) and not 0 < array.sum(dtype=float) < math.inf:
        raise BadValueError(f"Weight array-like sum must be positive and finite. `{name}` sums to {array.sum():g}.")
    return Side(name, weights, array, () if array is None else (0,))


def read_samples(u_values: Any, v_values: Any, u_weights: Any, v_weights: Any, metric: str) -> Fields | float:
    """Return the two sets, or if a sample is not finite, the distance that SciPy gives then."""
    values = [*map(_as_scipy_reads, (u_values, v_values), _NAMES)]
    u, v = (
        np.zeros(tuple(each.shape))
        if tracing.is_traced(each)
        else real_array(each, name, differentiable=True, if_masked=_IF_MASKED)
        for each, name in zip(values, _NAMES, strict=True)
    )
    if not 0 < u.ndim == v.ndim < 3 or u.shape[1:] != v.shape[1:]:
        raise BadValueError(
            f"Invalid input values. `u_values` has shape {u.shape} and `v_values` {v.shape}. Give a number for each "
            "sample in both, or a row with the same number of columns in both."
        )
    if not (u.size and v.size):
        raise BadValueError("Distribution can't be empty. Give `u_values` and `v_values` at least one sample each.")
    sides = _read_weights(u_weights, "u_weights", len(u)), _read_weights(v_weights, "v_weights", len(v))
    if u.ndim == 1 and (np.isnan(u).any() or np.isnan(v).any()):
        warn_caller("A sample is NaN, so the distance is too. Drop such samples first.")
        return math.nan
    if infinite := [each for each in (u, v) if np.isinf(each).any()]:
        is_one_end = u.ndim == 2 or any(end in u and end in v for end in (math.inf, -math.inf))
        return math.nan if len(infinite) == 2 and is_one_end else math.inf
    cost = cost_of_nodes(read_nodes(Points(values[:1]), Points(values[1:]), metric), None, metric, _NAMES)
    cost = require_fit(cost._replace(names=("`u_values`", "`v_values`")))
    for k, side in enumerate(sides):
        if dimensions_of(side.value) and dimensions_of(values[k]):
            require_same_order(side.value, side.name, values[k].T, _NAMES[k])
    style = Style.common(Style.of((u_weights, v_weights)), cost.style)
    return Fields(
        cost, sides, Style() if style.is_numpy else style, False, "Clip it at 0.", (), (), True, are_points=True
    )
