"""A short way for distances between plain arrays. On small ones, the general way takes ten times as long as solving.

It refuses nothing, converts nothing and warns of nothing: whatever may need that goes the general way.
"""

import math
from typing import Any

import numpy as np

from finom_pot.core.flow import FlowGrid, merge_axes
from finom_pot.core.types import FloatArray
from finom_pot.geometry.cost_functions import CITYBLOCK
from finom_pot.inputs.variable import plain_variable
from finom_pot.request.misreading import is_flat_histogram, other_reading_of_arrays
from finom_pot.solvers.problem import ORDINARY

_MOST_AXES = 3


def is_cityblock(metric: Any) -> bool:
    """Whether the argument `metric` is the default, or is its name."""
    return metric is None or (type(metric) is str and metric == CITYBLOCK.name)


def _is_plain(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype == np.float64 and value.size > 0 and 0 < value.ndim <= _MOST_AXES


def _is_bounded(ascending: FloatArray) -> bool:
    return ascending.item(0) > -ORDINARY and ascending.item(-1) < ORDINARY


def _mass(weights: Any, shape: tuple[int, ...]) -> float:
    """Return the total mass, or 0 if the weights must go through the full checks of input."""
    if weights is None:
        return math.prod(shape)
    if not (_is_plain(weights) and weights.shape == shape and np.minimum.reduce(weights, None) >= 0):
        return 0
    mass = np.add.reduce(weights, None)
    return mass if 1 / ORDINARY < mass < ORDINARY else 0


def _in_order(nodes: FloatArray, weights: Any) -> tuple[FloatArray, Any]:
    if weights is None:
        return np.sort(nodes), None
    order = nodes.argsort()
    return nodes[order], weights[order]


def _may_be_misread(a: FloatArray | None, b: FloatArray | None, x: FloatArray | None, y: FloatArray | None) -> bool:
    """Whether the full checks of input may warn that the arrays are tables, or that they are in SciPy's order."""
    if a is None or b is None:
        return False
    if x is None:
        return a.ndim > 1 and other_reading_of_arrays(plain_variable(a), plain_variable(b)) != ""
    return y is not None and is_flat_histogram(x) and is_flat_histogram(y)


def plain_distance(a: Any, b: Any, x: Any, y: Any) -> Any:
    """Return the distance if all is float64 and valid, on a line or on a grid of spacing 1, and otherwise None."""
    if x is None and y is None and _is_plain(a):
        shapes = a.shape, a.shape
    elif _is_plain(x) and x.ndim == 1 and (y is None or (_is_plain(y) and y.ndim == 1)):
        shapes = x.shape, x.shape if y is None else y.shape
    else:
        return None
    mass = _mass(a, shapes[0])
    if not (mass and _mass(b, shapes[1])):
        return None

    if _may_be_misread(a, b, x, y):
        return None

    if x is None:
        grid = FlowGrid(tuple([np.arange(float(size)) for size in a.shape]), (math.inf,) * a.ndim, (None, None))
    elif y is None and np.count_nonzero(x[1:] > x[:-1]) == x.size - 1 and _is_bounded(x):
        grid = FlowGrid((np.ascontiguousarray(x),), (math.inf,), (None, None))
    else:
        (x, a), (y, b) = _in_order(x, a), _in_order(x if y is None else y, b)
        if not (_is_bounded(x) and _is_bounded(y)):
            return None
        nodes, sources, targets = merge_axes(x, y)
        grid = FlowGrid((nodes,), (math.inf,), (sources, targets))
    a, b = (
        np.ones((1, count)) if own is None else own.reshape(1, -1)
        for own, count in zip((a, b), grid.counts, strict=True)
    )
    return grid.solve((a, b), math.inf, 1)[0][0] / mass


def plain_distance_of_samples(u_values: Any, v_values: Any, u_weights: Any, v_weights: Any) -> Any:
    """The same for two sets of samples on a line."""
    if u_values is None or v_values is None:
        return None
    return plain_distance(u_weights, v_weights, u_values, v_values)
