"""Reads the calls that take whole stacks: all pairs, barycenters, and POT's matrix for each pair of a batch."""

from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import finite_array, real_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.style import Style
from finom_pot.request.alignment import require_same_order
from finom_pot.request.cost import read_cost
from finom_pot.request.reading import Cost
from finom_pot.request.request import Arrays, Request, make_request, require_fit
from finom_pot.request.terms import Terms
from finom_pot.request.weights import (
    LAST,
    Weights,
    checked_rows,
    mass_tolerance,
    precision,
    read_weights,
    require_equal_mass,
)


def read_one_cost(M: Any) -> tuple[Any, int]:
    """POT takes a matrix for each pair of a batch. Return the one that they all are, and how many there were."""
    if len(getattr(M, "shape", ())) != 3 or not len(M):
        return M, 1
    matrices = real_array(M, "M")
    other = next((k for k, each in enumerate(matrices) if not np.array_equal(each, matrices[0], equal_nan=True)), None)
    if other:
        raise UnsupportedError(
            f"One cost serves the whole batch, but `M[{other}]` differs from `M[0]`. "
            "Give one GridCost or one matrix; for a cost of each pair's own, use ot.solve_batch."
        )
    return M[0], len(matrices)


def _read_histograms(value: Any, cost: Cost, side: int, name: str) -> Weights:
    """Read histograms that lie side by side on the last axis. An empty array does not stand for uniform ones here."""
    weights = read_weights(value, cost, side, name, LAST)
    if not weights.shape:
        raise BadValueError(f"`{name}` is empty. Give histograms, side by side on its last axis.")
    return weights


def read_all_pairs(A: Any, B: Any, M: Any, terms: Terms) -> Request:
    """Pair each histogram of `A` with each of `B`, or without `B`, with each of `A`."""
    cost = require_fit(read_cost(M, with_euclidean=not terms.reg))
    source = _read_histograms(A, cost, SOURCE, "A")
    target = _read_histograms(A, cost, TARGET, "A") if B is None else _read_histograms(B, cost, TARGET, "B")
    shape = len(source.rows), len(target.rows)
    require_memory(40 * shape[0] * shape[1], f"A matrix of {shape[0]}×{shape[1]} costs", "Split `A`.")
    source, target = (
        each._replace(rows=each.rows[key], tracked=None if each.tracked is None else each.tracked[key])
        for each, key in ((source, np.s_[:, None]), (target, np.s_[None]))
    )
    style = Style.common(Style.of((A, B)), cost.style)
    return make_request(Arrays(cost, (source, target), style), terms, least_pairs=1)


def _read_shares(weights: Any, A: Any, count: int) -> FloatArray:
    if weights is None:
        return np.full(count, 1 / count)
    shares = finite_array(weights, "weights")
    if shares.shape != (count,):
        raise BadValueError(f"`weights` has shape {shares.shape}, but `A` holds {count} histograms. Give one each.")
    epsilon = precision(weights, real_array(weights, "weights"))
    if shares.min() < 0 or abs(shares.sum() - 1) > mass_tolerance(epsilon, count):
        raise BadValueError(
            f"`weights` must be shares, not negative and of sum 1, but the least is {shares.min():g} and they "
            f"sum to {shares.sum():.8g}. Normalise them, as in weights / weights.sum()."
        )
    require_same_order(weights, "weights", A, "A")
    return shares / shares.sum()


def read_barycenter(A: Any, M: Any, weights: Any, terms: Terms) -> Request:
    """The source holds the histograms. The target's weights only mark the nodes that the barycenter may reach."""
    cost, A = require_fit(read_cost(M)), opened(A, "A")
    for name, array in (("A", A), *(("M", nodes.array) for nodes in cost.tracked)):
        tracing.require_untracked(array, name)
    source = _read_histograms(A, cost, SOURCE, "A")
    masses = checked_rows(source, source.rows)[1][:, None]
    require_equal_mass((source, source), (masses, masses.T), "")
    target = source._replace(dimensions=()) if cost.geometry.has_same_nodes() else read_weights(None, cost, TARGET, "A")
    terms = terms._replace(shares=_read_shares(weights, A, len(masses)), checks_masses=False)
    return make_request(Arrays(cost, (source, target), Style.common(Style.of([A]), cost.style)), terms)
