"""Checks a call's weights, cost and reg once, into one problem."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.parameters import check_penalties, read_reg
from finom_pot.frontend.weights import read_weights, require_equal_mass
from finom_pot.grid.cost import read_cost
from finom_pot.grid.reading import Cost
from finom_pot.inputs import autograd
from finom_pot.inputs.arrays import Style
from finom_pot.kernel.plan import GridPlan
from finom_pot.solvers.problem import Problem, Solution

_LEAST_BYTES_PER_CELL = 40


def read_setting(M: Any, arrays: Sequence[Any], *, differentiable: bool) -> tuple[Cost, Style]:
    """The cost, and the style of results. A GridCost of NumPy nodes goes with weights of any library."""
    cost = read_cost(M)
    require_memory(_LEAST_BYTES_PER_CELL * cost.geometry.cell_count, f"A problem of shape {cost.geometry.shape}")
    if cost.node_tensors and not differentiable and autograd.needs_gradient(cost.node_tensors[0].tensor):
        autograd.refuse_gradient("with respect to the nodes of `M` here")
    for nodes in cost.node_tensors:
        nodes.require_unmoved()
    style, own = Style.of(arrays), cost.style
    if style and own and (cost.was_dense or style.is_numpy == own.is_numpy):
        style = Style.of([style.like, own.like])
    elif own and not (style and own.is_numpy):
        style = own
    inputs = (*arrays, *(nodes.tensor for nodes in cost.node_tensors))
    return cost, (style or Style()).tracking(tuple(filter(autograd.needs_gradient, inputs)))


class Request(NamedTuple):
    """A checked call: a pair for each histogram of `b`."""

    problem: Problem
    cost: Cost
    style: Style
    given_weights: tuple[Any, Any]
    is_batch: bool

    def laid_out(self, by_pair: FloatArray) -> Any:
        """As POT has it, with any batch on the last axis."""
        return by_pair.T if self.is_batch else by_pair[0]

    def plan(self, solution: Solution) -> Any:
        """Dense where `M` was."""
        plan = GridPlan(solution.coupling[0], self.style)
        return plan[:] if self.cost.was_dense else plan


def read_request(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    threads: int,
    *,
    batch: bool = True,
    differentiable: bool = False,
    penalties: tuple[float, float] | None = None,
    entropy: bool = False,
) -> Request:
    cost, style = read_setting(M, (a, b), differentiable=differentiable)
    reg = read_reg(reg, cost.geometry)
    check_penalties(penalties or (), reg)
    sources, _ = read_weights(a, cost, SOURCE, "a", differentiable=differentiable)
    targets, is_batch = read_weights(b, cost, TARGET, "b", batch=batch, differentiable=differentiable)
    if style.tracked:  # the backward pass reads them later, when the caller may have written to theirs
        sources, targets = sources.copy(), targets.copy()
    weights = np.broadcast_to(sources, (len(targets), sources.size)), targets
    problem = Problem(cost.geometry, weights, reg, threads, penalties or (math.inf, math.inf), entropy)
    if problem.balanced:
        cure = (
            "make a marginal penalty finite" if penalties else "use the unbalanced solver, sinkhorn_unbalanced_w1_grid"
        )
        require_equal_mass({"a": sources, "b": targets}, f", or {cure}")
    return Request(problem, cost, style, (a, b), is_batch)
