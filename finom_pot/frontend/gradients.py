"""Ties results to the PyTorch tensors that they depend on."""

from typing import Any

import numpy as np

from finom_pot.autodiff.rules import Rule
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.frontend.request import Request
from finom_pot.inputs import autograd


def differentiable(request: Request, rule: Rule, solution: Any) -> Any:
    """The rule's values, as the caller's kind of array. Their gradient waits for a backward pass."""
    sides = [side for side in SIDES if autograd.needs_gradient(request.given_weights[side])]
    moving = [nodes for nodes in request.cost.node_tensors if autograd.needs_gradient(nodes.tensor)]

    def pullback(upstream: FloatArray) -> list[FloatArray]:
        gradient, by_pair = rule.gradient(solution, bool(moving)), upstream.reshape(-1, 1)
        by_side = (by_pair * gradient.weights[SOURCE]).sum(axis=0), request.laid_out(by_pair * gradient.weights[TARGET])
        by_points = [(by_pair[..., None] * each).sum(axis=0) for each in gradient.points]
        by_nodes = [nodes.gradient(request.cost.geometry, by_points[nodes.side]) for nodes in moving]
        # An empty tensor stood for uniform weights, which depend on nothing.
        return [by_side[side] if len(request.given_weights[side]) else np.empty(0) for side in sides] + by_nodes

    tensors = [request.given_weights[side] for side in sides] + [nodes.tensor for nodes in moving]
    return autograd.attach(request.style.convert(request.laid_out(rule.values(solution))), tensors, pullback)
