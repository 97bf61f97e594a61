"""Independent answers for the exact solvers on a complete graph, and a check that a solution proves itself."""

import math
from fractions import Fraction

import numpy as np
import ot
import pytest
from scipy import sparse
from scipy.optimize import linprog

WEIGHTS = {
    "uniform": lambda rng, n: np.ones(n),
    "random": lambda rng, n: rng.random(n),
    "counts": lambda rng, n: rng.integers(0, 3, n) + (np.arange(n) == 0),
    "wild": lambda rng, n: 10.0 ** rng.uniform(-40, 0, n),
}


def solution_of(graph, a, b, price=math.inf, rtol=0.0):
    """Return the value, the transport cost, the plan's entries, and the duals u and v."""
    (value,), (cost,), trees = graph.solve((a[None], b[None]), price, 2, with_trees=True, rtol=rtol)
    u, v = trees.potentials[0, graph.nodes[0]], -trees.potentials[0, graph.nodes[1]]
    return value, cost, graph.tree_plan(trees, 0, (a, b)), u, v


def certified_value(graph, a, b, M, price=math.inf, rtol=0.0):
    """Return the value, after checking that a feasible plan has it, and that feasible potentials prove it."""
    value, cost, (rows, columns, masses), u, v = solution_of(graph, a, b, price, rtol)
    largest = abs(M).max()
    rounding = 1e-14 * (largest + np.ptp(np.r_[u, -v])) * (a.sum() + b.sum())

    assert (masses > 0).all()
    assert masses.size < a.size + b.size
    assert masses @ M[rows, columns] == pytest.approx(cost, rel=1e-12, abs=rounding)
    unmoved = abs(np.bincount(rows, masses, a.size) - a).sum() + abs(np.bincount(columns, masses, b.size) - b).sum()
    if price == math.inf:
        assert unmoved < 1e-13 * a.sum()
    else:
        assert cost + price * unmoved == pytest.approx(value, rel=1e-12, abs=1e-14 * price)
        assert abs(np.r_[u, v]).max() <= price * (1 + 1e-12) + rounding
    assert (u[:, None] + v - M).max() <= 1e-12 * largest + 1e-15 * abs(u).max()
    bound = a @ u + b @ v
    assert value <= bound + (rtol + 1e-11) * abs(bound) + rounding + 1e-15 * abs(u).max()
    assert value == graph.solve((a[None], b[None]), price, 1, rtol=rtol)[0][0]
    return value


def pot_value(a, b, M):
    """POT's tolerances are absolute, and it may refuse negative costs, so it gets costs from 0 to 1."""
    lowest = min(M.min(), 0)
    scale = (M.max() - lowest) or 1.0
    return ot.emd2(a.copy(), b.copy(), (M - lowest) / scale, numItermax=10**8) * scale + lowest * a.sum()


def linprog_value(a, b, M, price):
    """Mass that is moved saves the price on both sides, and no plan gains by exceeding a weight."""
    n, m = M.shape
    marginals = sparse.vstack([sparse.kron(sparse.eye(n), np.ones(m)), sparse.kron(np.ones(n), sparse.eye(m))])
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(1e4 * (M / price - 2).ravel(), marginals, 1e4 * np.r_[a, b], method="highs-ds", options=options)
    return price * (result.fun / 1e8 + a.sum() + b.sum())


def monotone_value(a, b, x, y):
    """The squared cost on a line, in fractions. The totals of a and b must be exactly equal."""
    sources, targets = (
        [[Fraction(p), Fraction(w)] for p, w in sorted(zip(*side, strict=True))] for side in ((x, a), (y, b))
    )
    total = Fraction(0)
    while sources and targets:
        mass = min(sources[-1][1], targets[-1][1])
        total += mass * (sources[-1][0] - targets[-1][0]) ** 2
        for side in (sources, targets):
            side[-1][1] -= mass
            if side[-1][1] == 0:
                side.pop()
    return float(total)
