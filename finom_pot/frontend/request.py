"""Checks a call's weights, cost and reg once, into canonical problems."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.frontend.weights import read_weights, require_equal_mass
from finom_pot.grid.cost import Cost, read_cost
from finom_pot.grid.coupling import Coupling
from finom_pot.grid.geometry import Geometry
from finom_pot.grid.plan import GridPlan
from finom_pot.inputs import autograd, scalars
from finom_pot.inputs.arrays import Style, float_array
from finom_pot.inputs.errors import UnsupportedError, warn_caller
from finom_pot.solvers.problem import Problem

_MOST_COST_PER_REG = 1e14  # keeps the kernel's exponents within the whole numbers that float64 holds
_LEAST_BYTES_PER_CELL = 40


def read_reg(value: Any, geometry: Geometry) -> float:
    reg = scalars.positive_number(value, "reg")
    if geometry.diameter / reg > _MOST_COST_PER_REG or reg / geometry.scale < 1e-300:
        raise ValueError(
            f"`reg` is {reg:g}, which float64 cannot resolve against costs of up to {geometry.diameter:g}. "
            f"Use at least {max(geometry.diameter / _MOST_COST_PER_REG, 1e-300 * geometry.scale):.1e}."
        )
    if geometry.fit and not geometry.fit.is_close(reg / geometry.scale):
        raise ValueError(
            f"`M` is an L1 cost on a grid only to within {geometry.fit.largest_gap * geometry.scale:.2g}, which is "
            f"too coarse for its small entries and `reg` = {reg:g}. If it is meant to be one, pass the nodes "
            "themselves, as GridCost(x, y). Otherwise use POT's own solver."
        )
    return reg


def _check_penalties(penalties: Sequence[float], reg: float) -> None:
    for penalty in penalties:
        if penalty < math.inf and not 1 / _MOST_COST_PER_REG <= penalty / reg <= _MOST_COST_PER_REG:
            raise ValueError(
                f"The marginal penalty is {penalty:g}, which float64 cannot resolve against `reg` = {reg:g}. "
                f"Keep them within a factor of {_MOST_COST_PER_REG:g}, or use inf to fix a marginal."
            )


def read_penalties(value: Any, name: str) -> tuple[float, float]:
    """One number for both marginals, or one for each."""
    array = float_array(value, name)
    if array.shape not in ((), (1,), (2,)) or not (array > 0).all():
        found = array.tolist() if array.size <= 2 else f"of shape {array.shape}"
        raise ValueError(f"`{name}` must be a positive number, or a pair of them, but is {found}. inf is allowed.")
    return array.flat[0].item(), array.flat[-1].item()


def refuse_reference(c: Any, instead: str) -> None:
    if c is not None:
        raise UnsupportedError(
            "A reference measure `c` is an n×m array, which the linear-time kernel cannot serve. Leave it out: "
            f'`reg_type` chooses outer(a, b) ("kl") or all ones ("entropy"). For any other, use {instead}.'
        )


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


def read_keywords(keywords: Mapping[str, Any], known: Collection[str] = ()) -> None:
    """Call it last: a warning should not come before an error."""
    for name in keywords.keys() - {"n_threads", *known}:
        warn_caller(f"The keyword `{name}` is unknown here, and is ignored.")


@dataclass(frozen=True)
class Request:
    """A checked call: a problem for each histogram of `b`."""

    problems: list[Problem]
    cost: Cost
    style: Style
    given_weights: tuple[Any, Any]
    is_batch: bool

    def stacked(self, values: Sequence[Any]) -> Any:
        """One value for each problem, with a batch on the last axis."""
        return np.stack(values, axis=-1) if self.is_batch else values[0]

    def plan(self, coupling: Coupling) -> Any:
        """Dense where `M` was."""
        plan = GridPlan(coupling, self.style)
        return plan[:] if self.cost.was_dense else plan


def read_request(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    n_threads: Any,
    *,
    batch: bool = True,
    differentiable: bool = False,
    penalties: tuple[float, float] | None = None,
    entropy: bool = False,
) -> Request:
    threads = scalars.threads(n_threads)
    cost, style = read_setting(M, (a, b), differentiable=differentiable)
    reg = read_reg(reg, cost.geometry)
    _check_penalties(penalties or (), reg)
    sources, _ = read_weights(a, cost, SOURCE, "a", differentiable=differentiable)
    targets, is_batch = read_weights(b, cost, TARGET, "b", batch=batch, differentiable=differentiable)
    if style.tracked:  # the backward pass reads them later, when the caller may have written to theirs
        sources, targets = sources.copy(), targets.copy()
    form = penalties or (math.inf, math.inf), entropy, penalties is not None
    problems = [Problem(cost.geometry, (sources[0], row), reg, threads, *form) for row in targets]
    if problems[0].balanced:
        other_way = (
            "make a marginal penalty finite" if penalties else "use the unbalanced solver, sinkhorn_unbalanced_w1_grid"
        )
        require_equal_mass({"a": sources, "b": targets}, f", or {other_way}")
    return Request(problems, cost, style, (a, b), is_batch)
