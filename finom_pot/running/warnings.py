"""What a run says when it will be slow, or when its result is less certain than it looks."""

from collections.abc import Sequence

import numpy as np

from finom_pot.autodiff import rules
from finom_pot.core.point_flow import takes_minutes
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.geometry.recognition.closeness import warn_if_uncertain
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.result_style import Style
from finom_pot.running.doubts import Cancellation, Shortfall
from finom_pot.running.pairs import Pairs
from finom_pot.running.settings import Settings
from finom_pot.running.solved import Solved
from finom_pot.solvers.exact.solve import exact_route
from finom_pot.solvers.problem import Problem

_MOST_REG_PER_COST = 1e10  # beyond this, rounding spoils the regularised objective
_MOST_PAIRS_NAMED = 5

# ---- Warnings before the solve ----


def warn_of_empty_pairs(problems: Sequence[Problem]) -> None:
    count = sum(len(problem.empty_pairs) for problem in problems)
    if count:
        total = sum(map(len, problems))
        warn_caller(f"In {count} of {total} slices `a` or `b` has no mass, so the distance there is NaN.")


def warn_if_slow(problem: Problem, pairs: Pairs) -> None:
    """Say that an exact solve between many points takes minutes, judging by one pair."""
    geometry = problem.geometry
    if problem.rtol or not takes_minutes(sum(geometry.shape), geometry.ndim):
        return
    if exact_route(problem).name != "point_simplex":
        return
    if problem.balanced and np.count_nonzero(geometry.as_points().spans) <= 1:  # the monotone plan needs no search
        return
    column = -1 if pairs.is_table else 0  # the first pair of a table may be one histogram against itself
    a = problem.weights[SOURCE][0] / problem.masses[SOURCE][0]
    b = problem.weights[TARGET][column] / problem.masses[TARGET][column]
    count = int(np.count_nonzero(a != b) if geometry.common_mass_stays() else np.count_nonzero(a) + np.count_nonzero(b))
    if takes_minutes(count, geometry.ndim):
        warn_caller(
            f"Exact transport between {count:,} points may take minutes or more. With rtol=0.01 it stops as soon as "
            "its value is proved to be within 1 % of the optimum, which is often many times sooner."
        )


# ---- Warnings of unconverged pairs, and of inaccurate divergences ----


def warn_of_doubts(problem: Problem, solved: Solved, settings: Settings) -> None:
    """Warn once: of the pairs that have not converged, or else of the divergences that may be off."""
    doubts = solved.doubts
    if doubts.unconverged:
        shortfalls = _notable_shortfalls(solved, settings)
        if shortfalls:
            warn_caller(_describe_shortfalls(shortfalls, solved.pairs, settings, _auto_is_quicker(problem, settings)))
    elif doubts.cancellations and settings.warn is not False:
        warn_caller(_describe_cancellations(doubts.cancellations, solved.pairs))


def warn_if_gradient_is_rough(solved: Solved, settings: Settings) -> None:
    """A gradient assumes convergence. So when it is taken, warn of the shortfalls that were harmless to the values."""
    shortfalls = solved.doubts.shortfalls
    if shortfalls and not _notable_shortfalls(solved, settings):
        message = _describe_shortfalls(shortfalls, solved.pairs, settings, settings.method.iterates != "any")
        warn_caller(f"{message} The gradient may be further off than the cost.")


def _notable_shortfalls(solved: Solved, settings: Settings) -> Sequence[Shortfall]:
    if not settings.warns_of_shortfalls:
        return ()
    if settings.warn is None and not solved.pairs.is_table:
        return [each for each in solved.doubts.shortfalls if not each.is_harmless]
    return solved.doubts.shortfalls


def _auto_is_quicker(problem: Problem, settings: Settings) -> bool:
    # A debiased barycenter has only one solver.
    is_debiased_barycenter = problem.shares is not None and problem.debiased
    return settings.method.iterates != "any" and not is_debiased_barycenter


def _listed(records: Sequence[Shortfall | Cancellation], pairs: Pairs) -> str:
    names = [str(pairs.name_of(each.pair)) for each in records[:_MOST_PAIRS_NAMED]]
    if len(records) > _MOST_PAIRS_NAMED:
        names.append("...")
    return ", ".join(names)


def _describe_shortfalls(shortfalls: Sequence[Shortfall], pairs: Pairs, settings: Settings, suggest_auto: bool) -> str:
    """Each message starts as POT's does, so that filters for POT's warning catch it."""
    worst = shortfalls[int(np.argmax([each.error for each in shortfalls]))]
    if pairs.is_table:
        steps_name, threshold_name = settings.limit_names
        other_cures = 'or `reg`, or use method="auto"' if suggest_auto else f"or `reg` or `{threshold_name}`"
        return (
            f"Sinkhorn did not converge for {len(shortfalls)} of {pairs.size} pairs: {_listed(shortfalls, pairs)}. "
            f"The largest marginal error is {worst.error:.2e}, against a threshold of {worst.threshold:g}. "
            f"`log` lists them all. Raise `{steps_name}` {other_cures}."
        )
    message = _describe_shortfall(worst, settings, suggest_auto)
    if pairs.size > 1:
        message += f" Of the batch of {pairs.size}, these rows are short: {_listed(shortfalls, pairs)}."
        message += f" The figures are for row {worst.pair}, the worst."
    return message


def _describe_shortfall(shortfall: Shortfall, settings: Settings, suggest_auto: bool) -> str:
    steps_name, threshold_name = settings.limit_names
    state = f"The marginal error is {shortfall.error:.2e} after {shortfall.steps} iterations, "
    if shortfall.error < shortfall.threshold:
        state += f"but no periodic check has met the threshold of {shortfall.threshold:g} yet."
    else:
        state += f"against a threshold of {shortfall.threshold:g}."
    if shortfall.cost is not None:
        state += f" The cost is {shortfall.cost:.4g}, and may be off by up to about {shortfall.cost_error:.2g}."
    if shortfall.has_stalled:
        return (
            f"Sinkhorn did not converge. {state} It has stopped falling, as it does at the limit that "
            f"rounding sets: raise the threshold `{threshold_name}`, or `reg`."
        )
    message = (
        f"Sinkhorn did not converge. You might want to increase the number of iterations `{steps_name}` or the "
        f"regularization parameter `reg`. {state}"
    )
    if suggest_auto:
        message += ' method="auto" reaches the same solution in far fewer steps.'
    return message


def _describe_cancellations(cancellations: Sequence[Cancellation], pairs: Pairs) -> str:
    if pairs.is_table:
        return (
            f"The divergences of these pairs may be over 1 % off: {_listed(cancellations, pairs)}. "
            "Each is a small difference of far larger values. Lower `reg`."
        )
    first = cancellations[0]
    where = f" in row {first.pair} (of the rows {_listed(cancellations, pairs)})" if pairs.size > 1 else ""
    return (
        f"At mass 1, the divergence{where} is {first.value:.2g}, and uncertain by about {first.error:.0e}: "
        "it is a small difference of far larger values. Lower `reg`, or allow more steps."
    )


# ---- Warnings of rounding and overflow ----


def warn_if_objective_is_noise(problem: Problem, settings: Settings) -> None:
    """The objective with the KL regulariser is reg times rounded logarithms, which all but cancel when reg is huge."""
    reg, diameter = problem.reg, problem.geometry.diameter
    if not reg > _MOST_REG_PER_COST * diameter > 0:
        return
    is_transport = problem.shares is None and not problem.debiased
    if is_transport and not problem.entropy and settings.only_value is not rules.COST:
        warn_caller(
            f"`reg` is {reg:g} against costs of at most {diameter:g}, so rounding leaves the regularised value "
            f"uncertain by about {reg * 1e-15:.0e}. Lower `reg`."
        )


def warn_if_matrix_is_coarse(problems: Sequence[Problem], solved: Solved) -> None:
    """Nodes that are recovered from a matrix hold each distance only to the rounding of the largest one."""
    geometry = problems[0].geometry
    if not isinstance(geometry, PointGeometry) or not geometry.fit or not geometry.fit.excess:
        return
    shape = solved.pairs.shape[-2:] if solved.pairs.is_table else (-1,)
    by_problem = solved.values(rules.EXACT_VALUE).reshape(len(problems), *shape)
    for problem, values in zip(problems, by_problem, strict=True):
        warn_if_uncertain(geometry, problem.weights, values)


def warn_if_beyond_range(values: FloatArray, style: Style) -> None:
    if values.item(values.argmax()) == np.inf:
        warn_caller("The value is beyond the range of float64. Scale the weights or the nodes down.")
    elif style.is_half and np.abs(values).max() > np.finfo(np.float16).max:
        warn_caller(f"The value is {np.abs(values).max():.3g}, which float16 makes inf. Give float32 inputs.")
