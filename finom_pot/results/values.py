"""Which values a call's terms stand for, and the types that POT gives exact ones."""

from typing import Any

from finom_pot.autodiff import rules
from finom_pot.core.types import FloatArray
from finom_pot.request.parameters import FIXED
from finom_pot.request.request import Request
from finom_pot.request.terms import Terms


def objective_rule(terms: Terms) -> rules.AnyRule:
    """Return the rule of all that the problem minimises, which POT calls `value`."""
    if not terms.reg:
        return rules.EXACT_VALUE
    if terms.debiased:
        return rules.DIVERGENCE
    return rules.OBJECTIVE if terms.has_mass_terms else rules.BALANCED_VALUE


def cost_rule(terms: Terms) -> rules.AnyRule:
    """Return the rule of the transport cost <P, M>, which POT calls `value_linear`."""
    if not terms.reg:
        return rules.EXACT_VALUE if terms.penalties == FIXED else rules.EXACT_COST
    return rules.CROSS_COST if terms.debiased else rules.COST


def pairwise_rule(terms: Terms) -> rules.AnyRule:
    """Return the rule of an entry of `pairwise_w1_grid`: the cost, unless there is a penalty or debiasing."""
    if terms.debiased or terms.has_mass_terms:
        return objective_rule(terms)
    return cost_rule(terms)


def exact_numbers(request: Request, values: FloatArray) -> Any:
    """POT's exact values are never narrower than float64, and for a dense `M` they are Python's own floats."""
    return values.tolist() if request.cost.was_dense else values
