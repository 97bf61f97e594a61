"""What a run says when its result is less certain than it looks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.core.arithmetic import norm
from finom_pot.core.point_flow import takes_minutes
from finom_pot.core.types import SIDES, SOURCE, FloatArray
from finom_pot.geometry.cost_functions import CITYBLOCK
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.style import Style
from finom_pot.request.options import Options
from finom_pot.request.request import Request
from finom_pot.solvers.accuracy import NOTABLE_SHARE
from finom_pot.solvers.divergence import Divergence
from finom_pot.solvers.exact.solve import exact_route
from finom_pot.solvers.problem import Problem
from finom_pot.solvers.solution import History, Solution
from finom_pot.solvers.values import marginal_gap

_MOST_REG_PER_COST = 1e10
_PAIRS_NAMED = 5


def listed(pairs: Sequence[Any]) -> str:
    return ", ".join(map(str, pairs[:_PAIRS_NAMED])) + (", ..." if len(pairs) > _PAIRS_NAMED else "")


def shortfall(history: History, error: float, options: Options, doubt: str = "", suggest_auto: bool = True) -> str:
    """Word the warning of a run that stopped short. It starts as POT's does, so that filters for that catch it."""
    threshold, (steps_name, threshold_name) = history.stopping.threshold, options.limit_names
    suggest_auto &= options.named.method.iterates != "any"
    state = f"The marginal error is {error:.2e} after {history.last_step + 1} iterations, " + (
        f"but no periodic check has met the threshold of {threshold:g} yet."
        if error < threshold
        else f"against a threshold of {threshold:g}."
    )
    if history.stalled:
        return (
            f"Sinkhorn did not converge. {state}{doubt} It has stopped falling, as it does at the limit that "
            f"rounding sets: raise the threshold `{threshold_name}`, or `reg`."
        )
    return (
        f"Sinkhorn did not converge. You might want to increase the number of iterations `{steps_name}` or the "
        f"regularization parameter `reg`. {state}{doubt}"
        + (' method="auto" reaches the same solution in far fewer steps.' if suggest_auto else "")
    )


def shortfalls(solution: Solution) -> tuple[FloatArray, FloatArray]:
    """Return for each pair the larger L2 gap of its marginals, and how far off its cost may be; -1 if converged.

    The misplaced mass may still have to cross the box that holds all mass.
    """
    problem, converged = solution.problem, np.array([history.converged for history in solution.histories])
    if converged.all():
        return np.full(len(converged), -1.0), np.full(len(converged), -1.0)
    gaps = [marginal_gap(solution, side) for side in SIDES]
    extent = np.ptp(problem.geometry.as_grid().box(problem.weights), axis=1).sum()
    misplaced = np.add(*(np.abs(gap).sum(axis=1) for gap in gaps)) / 2 * problem.mass_unit[:, 0]
    doubts = misplaced * extent * problem.geometry.scale
    return np.where(converged, -1.0, np.maximum(*map(norm, gaps))), np.where(converged, -1.0, doubts)


def warn_if_short(solution: Solution, options: Options, *, for_gradient: bool) -> None:
    """Warn once if some pair has not converged. A gradient assumes convergence, so any shortfall is notable there."""
    if options.warn is False or solution.converged or (options.warn is None and options.stopping.threshold <= 0):
        return
    (errors, doubts), costs = shortfalls(solution), solution.coupling.cost()
    is_harmless = (doubts <= NOTABLE_SHARE * costs) & (options.warn is None and not for_gradient)
    short = np.flatnonzero(~(errors < 0) & ~is_harmless)
    if not short.size:
        return
    k = short[errors[short].argmax()]
    doubt = f" The cost is {costs[k]:.4g}, and may be off by up to about {doubts[k]:.2g}." * solution.problem.balanced
    message = shortfall(solution.histories[k], errors[k], options, doubt)
    if len(errors) > 1:
        rows = f"Of the batch of {len(errors)}, these rows are short: {listed(short.tolist())}."
        message += f" {rows} The figures are for row {k}, the worst."
    warn_caller(message)


def warn_if_value_is_noise(request: Request) -> None:
    """The KL value is reg times logarithms that are rounded, and that all but cancel when reg is huge."""
    terms, reg, diameter = request.terms, request.terms.reg, request.cost.geometry.diameter
    if not (terms.entropy or terms.debiased or request.cost.is_traced) and reg > _MOST_REG_PER_COST * diameter > 0:
        warn_caller(
            f"`reg` is {reg:g} against costs of at most {diameter:g}, so rounding leaves the regularised value "
            f"uncertain by about {reg * 1e-15:.0e}. Lower `reg`."
        )


def warn_if_divergence_is_doubtful(found: Divergence, options: Options) -> None:
    """Warn if one of the three problems stopped short, or if their errors are notable beside the divergence."""
    if not found.converged:
        warn_if_short(min(found.plans(), *found.own, key=lambda each: each.converged), options, for_gradient=True)
    if not found.converged or options.warn is False:
        return
    if rows := np.flatnonzero(found.are_doubtful()).tolist():
        where = f" in row {rows[0]} (of the rows {listed(rows)})" * (len(found.doubts) > 1)
        warn_caller(
            f"At mass 1, the divergence{where} is {found.unit_values[rows[0]]:.2g}, and uncertain by about "
            f"{found.doubts[rows[0]]:.0e}: it is a small difference of far larger values. "
            "Lower `reg`, or allow more steps."
        )


def warn_if_matrix_is_coarse(problem: Problem, values: FloatArray) -> None:
    """Nodes that are recovered from a matrix hold each distance only to the rounding of the largest one.

    `values` has an entry for each pair of a stack, or is the matrix of each source against each target.
    """
    geometry = problem.geometry
    if not isinstance(geometry, PointGeometry) or not geometry.fit:
        return
    if geometry.has_same_nodes() and geometry.cost_function == CITYBLOCK:
        return
    rounding, masses = geometry.fit.largest_gap * geometry.scale, problem.masses[SOURCE]
    is_small = rounding * masses.max() > NOTABLE_SHARE * values
    if not is_small.any():
        return
    a, b = problem.unit_weights()
    for index in np.argwhere(is_small):
        row, column, value = index[0], index[-1], values[tuple(index)]
        moved = masses[row, 0]
        if geometry.common_mass_stays():  # the mass that stays put costs exactly nothing
            moved = np.abs(a[row] - b[column]).sum() / 2 * problem.mass_unit[row, 0]
        if rounding * moved > NOTABLE_SHARE * value:
            warn_caller(
                f"The distance is {value:.2g}, and the rounding of `M` leaves it uncertain by up to "
                f"{rounding * moved:.1g}. Pass the nodes themselves, as GridCost(x, y)."
            )
            return


def warn_if_slow(problem: Problem) -> None:
    """Say before the solve that an exact one between many points takes minutes, judging by the first pair."""
    geometry = problem.geometry
    if (
        problem.rtol
        or not takes_minutes(sum(geometry.shape), geometry.ndim)
        or exact_route(problem).name != "point_simplex"
    ):
        return
    a, b = (rows[0] / masses[0] for rows, masses in zip(problem.weights, problem.masses, strict=True))
    count = int(np.count_nonzero(a != b) if geometry.common_mass_stays() else np.count_nonzero(a) + np.count_nonzero(b))
    if takes_minutes(count, geometry.ndim):
        warn_caller(
            f"Exact transport between {count:,} points may take minutes or more. With rtol=0.01 it stops as soon as "
            "its value is proved to be within 1 % of the optimum, which is often many times sooner."
        )


def warn_if_beyond_range(values: FloatArray, style: Style) -> None:
    if values.item(values.argmax()) == np.inf:
        warn_caller("The value is beyond the range of float64. Scale the weights or the nodes down.")
    elif style.is_half and np.abs(values).max() > np.finfo(np.float16).max:
        warn_caller(f"The value is {np.abs(values).max():.3g}, which float16 makes inf. Give float32 inputs.")
