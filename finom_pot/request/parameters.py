"""Checks the numbers that define a problem: reg, the marginal penalties, and the reference measure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.types import FloatArray
from finom_pot.geometry.cost_functions import Cityblock
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.geometry.recognition.closeness import require_close
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import real_values, require_untracked
from finom_pot.inputs.reading import read

FIXED = math.inf, math.inf  # the marginal penalties of a balanced problem

_MOST_COST_PER_REG = 1e14  # keeps the kernel's exponents within the whole numbers that float64 holds
_OUT_OF_REACH = 1e6  # a node without mass that is this many regs from all mass has no effect on a plan


def read_reg(value: Any) -> float:
    """Read a `reg` that may be None or 0, which ask for exact transport."""
    reg = 0.0 if value is None else scalars.real_number(value, "reg")
    return reg and scalars.positive_number(reg, "reg")


def read_rtol(value: Any, reg: float = 0.0) -> float:
    rtol = scalars.real_number(value, "rtol")
    if not 0 <= rtol < math.inf:
        raise BadValueError(f"`rtol` must be finite and not negative, but is {rtol:g}. 0 asks for the optimum.")
    if rtol and reg:
        raise BadValueError("`rtol` is for exact transport. Leave out either it or `reg`.")
    return rtol


def fit_to_reg(
    geometry: PointGeometry, reg: float, weights: Sequence[FloatArray], penalties: tuple[float, float]
) -> PointGeometry:
    """Return the geometry to solve on at this reg. Far nodes that have no mass in `weights` may be brought nearer."""
    cost_function = geometry.cost_function
    require_close(geometry, reg, weights, min(penalties))
    if not reg:
        return geometry
    if not isinstance(geometry, GridGeometry):
        found = (
            "is between scattered points"
            if isinstance(cost_function, Cityblock)
            else f"has the metric {cost_function.name!r}"
        )
        raise UnsupportedError(
            f"`M` {found}, and the entropic solvers need the cityblock cost on a grid. Use an exact function, such as "
            "emd_w1_grid or w1_distance, or for the entropic plan, ot.sinkhorn(a, b, np.asarray(M), reg)."
        )
    if geometry.wraps:
        raise UnsupportedError(
            "`M` has a `period`, which the entropic solvers cannot serve. The exact ones do: use emd2_w1_grid or "
            "w1_distance, or leave `reg` out of solve_w1_grid, solve_batch_w1_grid or pairwise_w1_grid."
        )
    if geometry.diameter / reg > _MOST_COST_PER_REG:
        reach = _OUT_OF_REACH * reg + 100 * sum(penalty for penalty in penalties if penalty < math.inf)
        geometry = geometry.clipped(geometry.box(weights) + np.array([-1, 1]) * reach / geometry.scale)
    if geometry.diameter / reg > _MOST_COST_PER_REG or reg / geometry.scale < 1e-300:
        raise BadValueError(
            f"`reg` is {reg:g}, which float64 cannot resolve against costs of up to {geometry.diameter:g}. "
            f"Use at least {max(geometry.diameter / _MOST_COST_PER_REG, 1e-300 * geometry.scale):.1e}."
        )
    return geometry


def read_penalties(value: Any, name: str, reg: float) -> tuple[float, float]:
    """Read the marginal penalties: one number for both sides, or one for each."""
    variable = read(value, name)
    require_untracked(variable)
    scalars.warn_of_unit(variable)
    array = real_values(variable).astype(np.float64)
    if array.shape not in ((), (1,), (2,)) or not (array > 0).all():
        found = array.tolist() if array.size <= 2 else f"of shape {array.shape}"
        raise BadValueError(f"`{name}` must be a positive number, or a pair of them, but is {found}. inf is allowed.")
    for penalty in array.flat:
        if reg and penalty < math.inf and not 1 / _MOST_COST_PER_REG <= penalty / reg <= _MOST_COST_PER_REG:
            raise BadValueError(
                f"The marginal penalty is {penalty:g}, which float64 cannot resolve against `reg` = {reg:g}. "
                f"Keep them within a factor of {_MOST_COST_PER_REG:g}, or use inf to fix a marginal."
            )
    return array.flat[0].item(), array.flat[-1].item()


def refuse_reference(c: Any, instead: str) -> None:
    if c is not None:
        raise UnsupportedError(
            "A reference measure `c` is an n×m array, which the linear-time kernel cannot serve. Leave it out: "
            f'`reg_type` chooses outer(a, b) ("kl") or all ones ("entropy"). For any other, use {instead}.'
        )


def read_is_entropy(reg_type: Any) -> bool:
    """Return whether the reference measure is all ones, as against ab'."""
    return scalars.choice(reg_type, "reg_type", ("kl", "entropy")) == "entropy"


def read_unbalanced(unbalanced: Any, unbalanced_type: Any, reg: float, debiased: bool = False) -> tuple[float, float]:
    """Read the penalties of `ot.solve`. They price the KL divergence with `reg`, and total variation without it."""
    if unbalanced is None:
        return FIXED
    if debiased and reg:
        raise UnsupportedError("`debias` is served only for equal masses. Leave out either it or `unbalanced`.")
    if scalars.choice(unbalanced_type, "unbalanced_type", ("kl", "l2", "tv")) != ("kl" if reg else "tv"):
        raise not_served(
            f"`unbalanced_type` = {unbalanced_type!r} at `reg` = {reg:g}",
            'give unbalanced_type="TV" without `reg`, or "KL" with it',
        )
    penalties = read_penalties(unbalanced, "unbalanced", reg)
    if not reg and penalties[0] != penalties[1]:
        raise not_served("a TV penalty that differs between the sides", "give one number")
    return penalties


def not_served(option: str, instead: str) -> UnsupportedError:
    """Return the refusal of an option of `ot.solve`."""
    return UnsupportedError(f"finom_pot cannot serve {option}. Instead {instead}, or use ot.solve.")
