"""Checks the numbers that define a problem: reg, the marginal penalties, and the reference measure."""

import math
from collections.abc import Sequence
from typing import Any

from finom_pot.grid.geometry import Geometry
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import float_array
from finom_pot.inputs.errors import UnsupportedError

_MOST_COST_PER_REG = 1e14  # keeps the kernel's exponents within the whole numbers that float64 holds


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


def check_penalties(penalties: Sequence[float], reg: float) -> None:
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
