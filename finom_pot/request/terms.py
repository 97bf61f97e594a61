"""The terms of a problem: all that defines it but its cost and its weights."""

import math
from typing import Any

from finom_pot.core.records import record
from finom_pot.core.types import FloatArray
from finom_pot.inputs import scalars
from finom_pot.request.parameters import FIXED, read_is_entropy, read_reg, read_rtol, read_unbalanced


@record
class Terms:
    """All of a `Problem` but its geometry and its weights, and what to do if a balanced one's masses differ."""

    reg: float  # 0 for exact transport
    threads: int
    penalties: tuple[float, float] = FIXED
    entropy: bool = False
    debiased: bool = False
    shares: FloatArray | None = None
    rtol: float = 0.0
    has_mass_terms: bool = False  # the value is the unbalanced objective, even if both penalties are infinite
    takes_empty: bool = False  # a histogram may have no mass, where the masses are free to differ
    normalizes: bool = False  # each side counts as scaled to mass 1
    keeps_totals: bool = False  # a distance is wanted between the weights as they are, which may then be signed
    checks_masses: bool = True  # whether unequal masses are refused; if not, b is scaled to the mass of a
    if_masses_differ: str = ""  # advice that ends the error for unequal masses

    def may_be_empty(self, side: int) -> bool:
        """An empty side leaves the other's mass nowhere to go, which only a finite penalty on the other allows."""
        return self.takes_empty and (not self.checks_masses or self.penalties[1 - side] < math.inf)


def read_terms(
    reg: Any, threads: int, reg_type: Any, unbalanced: Any, unbalanced_type: Any, debias: Any, rtol: Any
) -> Terms:
    """Read the terms in the words of `ot.solve`, which batches and all pairs share."""
    reg = read_reg(reg)
    debiased = scalars.flag(debias, "debias") and reg > 0
    if_masses_differ = ", or give `unbalanced`"
    if debiased:
        if_masses_differ = ""
    elif not reg:
        if_masses_differ += ' and unbalanced_type="TV"'
    return Terms(
        reg=reg,
        threads=threads,
        penalties=read_unbalanced(unbalanced, unbalanced_type, reg, debiased),
        entropy=reg > 0 and read_is_entropy(reg_type) and not debiased,
        debiased=debiased,
        rtol=read_rtol(rtol, reg),
        has_mass_terms=unbalanced is not None,
        takes_empty=True,
        if_masses_differ=if_masses_differ,
    )
