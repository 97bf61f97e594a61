"""Ties results to the PyTorch tensors that they depend on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.frontend.reporting import warn_if_value_is_noise
from finom_pot.frontend.request import Request
from finom_pot.grid.cost import NodeTensor
from finom_pot.grid.grid import Grid
from finom_pot.inputs import autograd
from finom_pot.solvers.derivatives import Gradient, cost_gradient, value_gradient
from finom_pot.solvers.problem import Solution
from finom_pot.solvers.values import objective


def _for_nodes(nodes: NodeTensor, grid: Grid, by_point: FloatArray) -> FloatArray:
    """A node of an axis moves all the points on its grid line."""
    if nodes.axis is None:
        return by_point
    others = tuple(axis for axis in range(len(grid.shape)) if axis != nodes.axis)
    return by_point[:, nodes.axis].reshape(grid.shape).sum(axis=others)


def differentiable(request: Request, values: Sequence[float], gradient_of: Callable[[int, bool], Gradient]) -> Any:
    """`values`, one for each problem, as the caller's kind of array.

    `gradient_of(problem, with_nodes)` runs in the backward pass, and only if there is one.
    """
    sides = [side for side in SIDES if autograd.needs_gradient(request.given_weights[side])]
    tensors = [request.given_weights[side] for side in sides]
    moving = [nodes for nodes in request.cost.node_tensors if autograd.needs_gradient(nodes.tensor)]

    def pullback(upstream: FloatArray) -> list[FloatArray]:
        parts = [gradient_of(k, bool(moving)).times(factor) for k, factor in enumerate(upstream.ravel())]
        by_side = {
            SOURCE: np.sum([part.weights[SOURCE] for part in parts], axis=0),
            TARGET: request.stacked([part.weights[TARGET] for part in parts]),
        }
        by_nodes = [
            _for_nodes(
                nodes,
                request.cost.geometry.grids[nodes.side],
                np.sum([part.points[nodes.side] for part in parts], axis=0),
            )
            for nodes in moving
        ]
        # An empty tensor stood for uniform weights, which depend on nothing.
        return [by_side[side] if len(request.given_weights[side]) else np.empty(0) for side in sides] + by_nodes

    result = request.style.convert(request.stacked(values))
    return autograd.attach(result, tensors + [nodes.tensor for nodes in moving], pullback)


def transport_costs(request: Request, solutions: Sequence[Solution]) -> Any:
    costs = [solution.coupling.cost() for solution in solutions]
    return differentiable(request, costs, lambda k, with_nodes: cost_gradient(solutions[k], with_nodes))


def objectives(request: Request, solutions: Sequence[Solution]) -> Any:
    warn_if_value_is_noise(solutions[0].problem)
    values = list(map(objective, solutions))
    return differentiable(request, values, lambda k, with_nodes: value_gradient(solutions[k], with_nodes))
