"""Every way to solve Newton's linear system, against a dense solve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import log_of, normalised, over_shapes, random_case
from scipy.linalg import block_diag

import finom_pot as fp
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits
from finom_pot.linear.hessian import Hessian
from finom_pot.linear.solver import LinearSolver

# One plan on a line is solved by elimination under each of these.
PRECONDITIONERS = {
    "diagonal": {"edges_below": 0.0, "multigrid_from": 10**6},
    "multigrid": {"edges_below": 0.0, "multigrid_from": 0},
    "cholesky": {"edges_below": np.inf, "multigrid_from": 0},
}
LIMITS = Limits(tolerance=1e-12, most_products=1000)


@pytest.fixture
def any_union_grid(monkeypatch):
    """Lets the systems on edges run between two grids that share no node."""
    monkeypatch.setattr("finom_pot.linear.solver._MOST_UNION_NODES_PER_CELL", np.inf)


def hessian_and_matrix(a, b, M, reg, relaxation):
    """The damping of a hundredth of the mass keeps the condition number below 100."""
    plan = fp.sinkhorn_w1_grid(a, b, M, reg, "auto")
    rows, columns, P = plan[:].sum(axis=1), plan[:].sum(axis=0), plan[a > 0]
    matrix = np.diag(columns + 0.01 * b) - P.T @ (P / P.sum(axis=1, keepdims=True)) / (1 + relaxation)
    kernel = Kernel(plan._coupling.geometry, reg, threads=1)
    with np.errstate(all="ignore"):
        log_u, log_v = kernel.absorb_plan(plan._coupling)
    hessian = Hessian(
        kernel=kernel,
        log_u=log_u,
        log_v=log_v,
        log_rows=log_of(rows),
        columns=columns,
        relaxation=relaxation,
        damping=0.01 * b,
    )
    return hessian, matrix


@over_shapes
@pytest.mark.parametrize("relaxation", [0.0, 0.3])
@pytest.mark.parametrize("reg", [0.1, 1e-4])
@pytest.mark.parametrize("preconditioner", PRECONDITIONERS)
def test_one_plan(instruction_set, any_union_grid, shapes, relaxation, reg, preconditioner):
    case = random_case(*shapes, zeros=0.2)
    hessian, matrix = hessian_and_matrix(case.a, case.b, case.M, reg, relaxation)
    right_side, used = np.random.default_rng(0).standard_normal(len(case.b)) * case.b, case.b > 0
    expected = np.linalg.solve(matrix[np.ix_(used, used)], right_side[used])

    limits = Limits(tolerance=1e-12, most_products=100) if preconditioner == "cholesky" else LIMITS
    solver = LinearSolver(hessian.kernel, **PRECONDITIONERS[preconditioner])
    with np.errstate(all="ignore"):
        solution = solver.solve(hessian, right_side, limits, edge_stiffness=0.0)
    assert solution.converged
    assert_allclose(solution.values[used], expected, rtol=0, atol=1e-10 * abs(expected).max())


@over_shapes
@pytest.mark.parametrize("reg", [0.1, 1e-3])
@pytest.mark.parametrize("preconditioner", ["multigrid", "cholesky"])
def test_plans_under_a_barycenters_constraint(any_union_grid, shapes, reg, preconditioner):
    case, rng, w = random_case(*shapes), np.random.default_rng(0), np.array([0.6, 0.39, 0.01])
    size = len(case.b)
    sources = [normalised(rng.random(len(case.a))) for _ in w]
    hessians, matrices = zip(*(hessian_and_matrix(a, case.b, case.M, reg, 0.0) for a in sources), strict=True)
    right_sides = rng.standard_normal((len(w), size)) * case.b

    # The last unknowns are the constraint's Lagrange multipliers.
    multipliers, constraint = np.tile(np.eye(size), (len(w), 1)), np.kron(w, np.eye(size))
    saddle = np.block([[block_diag(*matrices), multipliers], [constraint, np.zeros((size, size))]])
    expected = np.linalg.solve(saddle, np.append(right_sides, np.zeros(size)))[:-size].reshape(len(w), size)

    solver = LinearSolver(hessians[0].kernel, **PRECONDITIONERS[preconditioner], plans=len(w))
    with np.errstate(all="ignore"):
        solution = solver.solve_constrained(hessians, w, right_sides, LIMITS, edge_stiffness=0.0)
    assert solution.converged
    assert_allclose(solution.values, expected, rtol=0, atol=1e-9 * abs(expected).max())


def solver_for(M, reg, plans=1):
    a, b = (normalised(np.ones(size)) for size in M.shape)
    geometry = fp.sinkhorn_w1_grid(a, b, M, 300.0)._coupling.geometry
    return LinearSolver(Kernel(geometry, reg, threads=1), edges_below=0.24, multigrid_from=0, plans=plans)


def test_edges_are_damped_only_below_the_spacing():
    M = fp.GridCost.from_shape((5, 6), spacing=2.0)
    assert solver_for(M, 0.47).union_grid is not None
    assert solver_for(M, 0.49).union_grid is None


def test_on_a_line_only_a_barycenter_damps_edges():
    M = fp.GridCost.from_shape((9,))
    assert solver_for(M, 0.01).union_grid is None
    assert solver_for(M, 0.01, plans=2).union_grid is not None


def test_edges_are_not_damped_between_grids_that_cross():
    long, short = np.arange(300.0), np.array([0.5, 200.5])
    assert solver_for(fp.GridCost((long, short), (short, long)), 0.01).union_grid is None
