"""Has each histogram solved against each other one, and gives the matrix of costs and its log."""

from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.inputs.errors import warn_caller
from finom_pot.request.options import Options
from finom_pot.request.request import Request
from finom_pot.results.blocks import Block, solve_blocks
from finom_pot.results.progress import progress_bar
from finom_pot.results.solving import outcome_of, value_rules
from finom_pot.results.warnings import (
    listed,
    warn_if_beyond_range,
    warn_if_matrix_is_coarse,
    warn_if_slow,
    warn_if_value_is_noise,
)


def _log(is_short: Any, route: str) -> dict[str, Any]:
    unconverged = list(map(tuple, np.argwhere(is_short).tolist()))
    return {"converged": not unconverged, "unconverged": unconverged, "route": route}


def as_one_batch(request: Request, options: Options) -> Any:
    """Solve all pairs at once, and keep their solutions for the backward pass."""
    outcome = outcome_of(request, options)
    terms = request.terms
    costs = outcome.value(value_rules(terms)[0 if terms.debiased or terms.has_mass_terms else 1])
    if not options.log:
        return costs
    solution = outcome.solution.cross if terms.debiased else outcome.solution
    is_short = [not history.converged for history in solution.histories] if terms.reg else []
    return costs, _log(np.reshape(is_short, (-1, request.shape[1])), solution.route.name)


def in_blocks(request: Request, options: Options, executor: Executor | None, progress: bool) -> Any:
    """Solve a block of pairs at a time, in bounded memory. A symmetric matrix is solved only above its diagonal."""
    sides, method = request.problem(stacked=False), options.named.method._replace(together=False)
    is_symmetric = np.array_equal(*sides.weights) and sides.geometry.has_same_nodes() and len({*sides.penalties}) == 1
    whole = Block(sides, options.stopping, method, request.terms.has_mass_terms, is_symmetric)
    if not sides.reg:
        warn_if_slow(replace(sides, weights=(sides.weights[0][:1], sides.weights[1][-1:])))
    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar(whole.pair_count)).update if progress else lambda _: None
        (costs, errors, are_doubtful), route = solve_blocks(whole, executor, advance)
    log = _log(~(errors < 0), route)
    if (short := log["unconverged"]) and options.warn is not False:
        cure = "or `reg` or `stopThr`" if method.iterates == "any" else 'or `reg`, or use method="auto"'
        warn_caller(
            f"Sinkhorn did not converge for {len(short)} of {errors.size} pairs: {listed(short)}. The largest marginal "
            f"error is {errors.max():.2e}, against a threshold of {options.stopping.threshold:g}. `log` lists them "
            f"all. Raise `numItermax` {cure}."
        )
    elif are_doubtful.any() and options.warn is not False:
        warn_caller(
            "The divergences of these pairs may be over 1 % off: "
            f"{listed([*map(tuple, np.argwhere(are_doubtful).tolist())])}. Each is a small difference of far larger "
            "values. Lower `reg`."
        )
    if not sides.reg:
        warn_if_matrix_is_coarse(sides, costs)
    if request.terms.has_mass_terms:
        warn_if_value_is_noise(request)
    warn_if_beyond_range(costs, request.style)
    return (request.style(costs.copy()), log) if options.log else request.style(costs.copy())
