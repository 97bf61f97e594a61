"""Hands a request to its solver, with the printing and the warnings that belong to a run."""

from collections.abc import Sequence
from typing import Any

from finom_pot.autodiff import rules
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.request.options import Options
from finom_pot.request.parameters import FIXED
from finom_pot.request.request import Request
from finom_pot.request.terms import Terms
from finom_pot.request.weights import LAST
from finom_pot.results.outcome import Outcome
from finom_pot.results.progress import ErrorTable, LevelTable
from finom_pot.results.warnings import (
    warn_if_divergence_is_doubtful,
    warn_if_matrix_is_coarse,
    warn_if_short,
    warn_if_slow,
)
from finom_pot.solvers.accuracy import for_gradients
from finom_pot.solvers.divergence import divergence
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.exact.solve import solve_exact
from finom_pot.solvers.problem import Problem, Start
from finom_pot.solvers.solve import solve_entropic


def exact_outcome(request: Request, *, in_full: bool = False, verbose: bool = False) -> Outcome[ExactSolution]:
    """Unless the solution is wanted `in_full`, or a gradient needs it, no plan, potentials or flow are kept."""
    in_full = in_full or bool(request.inputs)

    def solve(problem: Problem) -> ExactSolution:
        warn_if_slow(problem)
        solution = solve_exact(problem, in_full, LevelTable() if verbose else None)
        warn_if_matrix_is_coarse(problem, solution.values)
        return solution

    return Outcome(request, solve)


def outcome_of(request: Request, options: Options, starts: Sequence[Start | None] = (), in_full: bool = False) -> Any:
    """Return the `Outcome` of any request for transport. Its solution is exact, entropic, or a `Divergence`."""
    if not request.terms.reg:
        return exact_outcome(request, in_full=in_full, verbose=options.verbose)
    method, wants_gradient = options.named.method, bool(request.inputs)
    limits = options.stopping._replace(watch=ErrorTable()) if options.verbose else options.stopping
    # POT stops all pairs together only where one `a` meets a batch on the last axis of `b`.
    is_pots_batch = request.weights[TARGET].batch_axis == LAST and not request.weights[SOURCE].is_batch
    if method.together and (request.is_traced or request.terms.debiased or not is_pots_batch):
        method = method._replace(together=False)

    def solve(problem: Problem) -> Any:
        if problem.debiased:
            found = divergence(problem, limits, method)
            warn_if_divergence_is_doubtful(found, options)
            return found
        stopping = for_gradients(problem, limits) if wants_gradient and problem.balanced else limits
        solution = solve_entropic(problem, stopping, method, starts)
        warn_if_short(solution, options, for_gradient=wants_gradient)
        return solution

    return Outcome(request, solve)


def value_rules(terms: Terms) -> tuple[rules.Rule, rules.Rule]:
    """Return the rules of all that a problem minimises, and of its transport cost alone."""
    if not terms.reg:
        return rules.EXACT_VALUE, rules.EXACT_VALUE if terms.penalties == FIXED else rules.EXACT_COST
    if terms.debiased:
        return rules.DIVERGENCE, rules.CROSS_COST
    return rules.OBJECTIVE if terms.has_mass_terms else rules.BALANCED_VALUE, rules.COST
