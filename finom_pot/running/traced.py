"""Solves a traced request, once a transformation such as jax.jit or torch.func.vmap brings its numbers."""

import math
from collections.abc import Sequence

import numpy as np

from finom_pot.core.types import SIDES, FloatArray
from finom_pot.inputs.errors import entry_point
from finom_pot.request.request import Request
from finom_pot.running.pairs import Pairs
from finom_pot.running.runner import solve_pairs
from finom_pot.running.settings import Settings
from finom_pot.running.solved import Solved


@entry_point
def solve_traced(request: Request, inputs: Sequence[FloatArray], pairs: Pairs, settings: Settings) -> Solved:
    """`inputs` has the numbers of the tracked weights, and then of the tracked nodes or matrix.

    Each vmap adds an axis in front of them, and so in front of the `pairs`. An index into those axes is one *call*.
    """
    shape = np.broadcast_shapes(pairs.shape, *(each.shape[:-1] for each in inputs))
    calls_shape = shape[: len(shape) - len(pairs.shape)]
    given = map(np.ascontiguousarray, inputs)  # the rounding of a sum depends on the order in memory
    a, b = (next(given) if side in request.tracked_sides else request.weights[side].rows for side in SIDES)
    nodes = list(given)

    calls_share_nodes = all(each.size == each.shape[-1] for each in nodes) and not request.cost.geometry.is_stack
    stops_together = settings.method.together and pairs.size > 1
    if calls_share_nodes and not pairs.is_table and not stops_together:
        # All calls that vmap maps over make one batch, in which each pair stops by itself.
        problems = [request.pose(request.cost.moved([each.ravel() for each in nodes]), a, b, shape)]
        if math.prod(calls_shape) > 1:
            settings = settings._replace(method=settings.method._replace(together=False))
    else:
        problems = []
        for call in np.ndindex(calls_shape):
            own_a, own_b, *own_nodes = (_of_call(each, call, calls_shape, pairs) for each in (a, b, *nodes))
            geometry = request.cost.moved([each.ravel() for each in own_nodes])
            problems.append(request.pose(geometry, own_a, own_b, None if pairs.is_table else pairs.shape))
    return solve_pairs(problems, pairs._replace(shape=shape), settings)


def _of_call(array: FloatArray, call: tuple[int, ...], calls_shape: tuple[int, ...], pairs: Pairs) -> FloatArray:
    """Return the part of an input that one call gets. Its last axes are those of the pairs, and one for the nodes."""
    own_shape = array.shape[-len(pairs.shape) - 1 :]
    return np.broadcast_to(array, calls_shape + own_shape)[call]
