"""Checks a call's weights, cost and reg once, into canonical problems."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.grid.cost import Cost, read_cost
from finom_pot.grid.coupling import Coupling
from finom_pot.grid.geometry import Geometry
from finom_pot.grid.plan import GridPlan
from finom_pot.inputs import autograd, scalars
from finom_pot.inputs.arrays import Style, describe_first, float_array
from finom_pot.inputs.errors import UnsupportedError, warn_caller
from finom_pot.solvers.problem import Problem

MASS_TOLERANCE = 1e-5
_MOST_COST_PER_REG = 1e14  # past this, the kernel's exponents are no longer whole floats
_LEAST_BYTES_PER_CELL = 40


def _shape_error(shape: tuple[int, ...], cost: Cost, side: int, name: str, batch: bool) -> ValueError:
    grid = cost.geometry.grids[side]
    layout = f" on a grid of shape {grid.shape}" if len(grid.shape) > 1 else ""
    cure = "Give one weight for each node, flat or in the grid's shape"
    cure += ", with any batch on one more, last axis." if batch else "."
    if tuple(size + 1 for size in shape[: len(grid.shape)]) == grid.shape:
        cure = "If the nodes are bin edges, pass the bin centres instead: (edges[1:] + edges[:-1]) / 2."
    return ValueError(
        f"`{name}` has shape {shape}, but `M` has {grid.size} {('source', 'target')[side]} nodes{layout}. {cure}"
    )


def as_rows(array: FloatArray, cost: Cost, side: int, name: str, *, batch: bool) -> tuple[FloatArray, bool]:
    """One flat row for each histogram, and whether `array` was a batch."""
    grid = cost.geometry.grids[side]
    shapes = ((grid.size,), grid.shape)
    as_in_pot = batch and cost.was_dense and array.shape[:-1] == (grid.size,)
    if array.shape in shapes and not as_in_pot:
        return array.reshape(1, grid.size), False
    if batch and array.shape[:-1] in shapes and array.size:
        return np.ascontiguousarray(array.reshape(grid.size, -1).T), True
    raise _shape_error(array.shape, cost, side, name, batch)


def read_weights(
    value: Any, cost: Cost, side: int, name: str, *, batch: bool = False, differentiable: bool = False
) -> tuple[FloatArray, bool]:
    """As `as_rows`. None, or an empty list or vector, means uniform."""
    array = float_array([] if value is None else value, name, differentiable=differentiable)
    size = cost.geometry.shape[side]
    if array.shape == (0,):
        return np.full((1, size), 1 / size), False
    rows, is_batch = as_rows(array, cost, side, name, batch=batch)
    totals = rows.sum(axis=1).tolist()
    if not (rows.min() >= 0 and max(totals) < math.inf):
        is_bad = ~(np.isfinite(array) & (array >= 0))
        if not is_bad.any():
            raise ValueError(f"The sum of `{name}` overflows. Scale the weights down.")
        found = describe_first(array, is_bad, name)
        raise ValueError(f"{found}, but weights must be finite and not negative. Clip or replace it.")
    if 0 in totals:
        which = f"Histogram {totals.index(0)} of `{name}`" if is_batch else f"`{name}`"
        raise ValueError(f"{which} has no mass: every weight is 0. Give it some, or leave it out.")
    return rows, is_batch


def read_histograms(value: Any, cost: Cost, side: int, name: str) -> FloatArray:
    """One row for each histogram on the last axis. Here nothing stands for uniform."""
    if value is None or float_array(value, name).size == 0:
        raise ValueError(f"`{name}` is empty. Give histograms, side by side on its last axis.")
    return read_weights(value, cost, side, name, batch=True)[0]


def require_equal_mass(histograms: Mapping[str, FloatArray], other_cure: str = "") -> None:
    """Each value has one row for each histogram."""
    totals = [
        (total, f"histogram {k} of `{name}`" if len(rows) > 1 else f"`{name}`")
        for name, rows in histograms.items()
        for k, total in enumerate(rows.sum(axis=1).tolist())
    ]
    (least, lightest), (most, heaviest) = min(totals), max(totals)
    if most - least > MASS_TOLERANCE * most:
        raise ValueError(
            f"The total masses differ: {lightest} sums to {least:.8g} and {heaviest} to {most:.8g}. Normalise "
            f"each, as in a / a.sum(){other_cure}."
        )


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
