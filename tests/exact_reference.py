"""Independent checks of exact transport under any matrix: a certificate of optimality, and a linear program."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog


def sparse_weights(rng, size):
    """Return weights of mass 1, of which about a quarter are 0."""
    weights = rng.random(size) * (rng.random(size) > 0.25)
    weights[rng.integers(size)] = 1
    return weights / weights.sum()


def assert_optimal(a, b, M, plan, log):
    """A feasible plan and feasible potentials that have one value are both optimal."""
    rounding = 1e-13 * np.abs(M).max()
    assert plan.min() >= 0
    assert_allclose(plan.sum(axis=1), a, atol=1e-14)
    assert_allclose(plan.sum(axis=0), b, atol=1e-14)
    assert (log["u"][:, None] + log["v"] - M).max() <= rounding
    assert_allclose([(plan * M).sum(), a @ log["u"] + b @ log["v"]], log["cost"], rtol=0, atol=rounding)


def tv_by_linprog(a, b, M, price):
    """Return the least <P, M> + price (|a - P1| + |b - P'1|), with a surplus and a deficit for each marginal."""
    n, m = M.shape
    sums = sparse.vstack([sparse.kron(sparse.eye(n), np.ones((1, m))), sparse.kron(np.ones((1, n)), sparse.eye(m))])
    constraints = sparse.hstack([sums, sparse.eye(n + m), -sparse.eye(n + m)])
    return linprog(np.r_[M.ravel(), np.full(2 * (n + m), price)], A_eq=constraints, b_eq=np.r_[a, b]).fun
