"""The solver under paired batches, against dense matrices and against single solves."""

import pickle

import mpmath
import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import Case, dense_sinkhorn, forced_route, hostile_cases, over_shapes, random_case
from scipy.special import logsumexp

from finom_pot.core.arithmetic import finite_log
from finom_pot.core.batch import NEWTON, RELAXED, SYMMETRIC, BatchSolver
from finom_pot.geometry.grid import FullGrid, PartialGrid
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.solvers.batched import lanes
from finom_pot.solvers.newton.pairs import newton
from finom_pot.solvers.problem import Method, Problem, Stopping
from finom_pot.solvers.solve import solve_entropic

TIGHT = Stopping(1000, 1e-11)
both_modes = pytest.mark.parametrize("accelerated", [False, True])


@pytest.fixture(autouse=True)
def _logs_of_zero():
    with np.errstate(all="ignore"):
        yield


def solve_pairs(problem, stopping, accelerated):
    return solve_entropic(problem, stopping, Method("any" if accelerated else "sinkhorn"))


def solve_symmetric(problem, stopping):
    return lanes.solve_symmetric(problem, stopping.threshold)


def geometry_of(case):
    return GridGeometry((FullGrid.from_axes(case.x), FullGrid.from_axes(case.y)))


def stack_of(case, pairs, zeros=0.2):
    rng, sides = np.random.default_rng(1), []
    for size in (case.a.size, case.b.size):
        weights = (0.05 + rng.random((pairs, size))) * (rng.random((pairs, size)) >= zeros)
        weights[:, 0] += 0.1
        sides.append(weights / weights.sum(axis=1, keepdims=True))
    return tuple(sides)


def plans_of(solution, M):
    log_u, log_v = map(solution.coupling.log_scaling, (0, 1))
    return np.exp(log_u[:, :, None] + log_v[:, None] - M / solution.problem.reg)


def assert_solved(solution, M, rounding=1e-13):
    """A plan diag(u) K diag(v) that has the marginals is the optimum."""
    plans, (a, b) = plans_of(solution, M), solution.problem.unit_weights()
    masses = solution.problem.mass_unit
    assert solution.converged
    assert_allclose(plans.sum(axis=2) / masses, a, rtol=10 * rounding, atol=1e-300)
    errors = np.linalg.norm(plans.sum(axis=1) / masses - b, axis=1)
    assert_allclose([history.errors[-1] for history in solution.histories] / masses[:, 0], errors, atol=rounding)


def bits_of(solution, k):
    history = solution.histories[k]
    parts = [part[k] for scaling in solution.coupling.scalings for part in scaling.parts()]
    return np.concatenate([*parts, history.errors, [history.last_step]])


@over_shapes
@both_modes
@pytest.mark.parametrize("pairs", [1, 3, 8, 21])
def test_plans_match_pot(shapes, accelerated, pairs, instruction_set):
    case = random_case(*shapes)
    a, b = stack_of(case, pairs)
    solution = solve_pairs(Problem(geometry_of(case), (a, b), 0.3, 2), TIGHT, accelerated=accelerated)
    assert_solved(solution, case.dense)
    for k, plan in enumerate(plans_of(solution, case.dense)):
        rows, columns = a[k] > 0, b[k] > 0
        expected = ot.sinkhorn(a[k, rows], b[k, columns], case.dense[np.ix_(rows, columns)], 0.3, stopThr=1e-13)
        assert_allclose(plan[np.ix_(rows, columns)], expected, atol=1e-10)


@over_shapes
@pytest.mark.parametrize(("reg", "iterations"), [(0.1, 1), (0.1, 7), (1e-4, 1), (1e-4, 150)])
def test_plain_iterates_are_sinkhorns(shapes, reg, iterations, instruction_set):
    case = random_case(*shapes)
    a, b = stack_of(case, 5)
    solution = solve_pairs(Problem(geometry_of(case), (a, b), reg), Stopping(iterations, 0), accelerated=False)
    expected = [dense_sinkhorn(*pair, case.dense, reg, iterations) for pair in zip(a, b, strict=True)]
    assert_allclose(plans_of(solution, case.dense), expected, rtol=1e-9, atol=1e-250)
    assert [(history.last_step, history.converged) for history in solution.histories] == [(iterations - 1, False)] * 5


@pytest.mark.parametrize("shape", [(21,), (5, 6)])
@pytest.mark.parametrize("reg", [0.2, 1e-3, 1e-5])
@pytest.mark.parametrize("symmetric", [False, True])
def test_potentials_are_the_best_at_empty_bins_too(shape, reg, symmetric, instruction_set):
    case = random_case(shape)
    a, b = stack_of(case, 3, zeros=0.6)
    problem = Problem(geometry_of(case), (3 * a, 3 * (a if symmetric else b)), reg)
    solution = solve_symmetric(problem, TIGHT) if symmetric else solve_pairs(problem, TIGHT, accelerated=True)
    for side, weights in enumerate(problem.weights):
        best = -logsumexp(solution.coupling.log_scaling(1 - side)[:, None] - case.dense / reg, axis=2)
        assert_allclose(solution.potentials[side], best, atol=1e-6)
        assert_allclose(solution.coupling.log_scaling(side), np.log(weights) + best, atol=1e-6)


def test_each_plain_pair_stops_where_pot_does():
    case = random_case((30,), (20,))
    a, b = stack_of(case, 9, zeros=0)
    solution = solve_pairs(Problem(geometry_of(case), (a, b), 0.05), Stopping(1000, 1e-7), accelerated=False)
    logs = [ot.sinkhorn(*pair, case.dense, 0.05, stopThr=1e-7, log=True)[1] for pair in zip(a, b, strict=True)]
    assert [history.last_step for history in solution.histories] == [log["niter"] for log in logs]
    assert len({log["niter"] for log in logs}) > 2
    assert_allclose(solution.coupling.scalings[0].value(), [log["u"] for log in logs], rtol=1e-10)


@given(hostile_cases(), st.sampled_from([1, 0.05, 3e-3, 1e-4, 1e-6]))
def test_hostile_pairs_converge(case, reg):
    a, b = np.stack([case.a, case.a[::-1]]), np.stack([case.b, case.b[::-1]])
    problem = Problem(geometry_of(case), (a, b), reg * case.extent)
    assert_solved(solve_pairs(problem, Stopping(1000, 1e-9), accelerated=True), case.dense, 1e-13 + 1e-15 / reg)


@given(hostile_cases(), st.sampled_from([100, 1, 0.05, 1e-3, 1e-6]))
def test_symmetric_pairs_converge(case, reg):
    case, a = Case(case.a, case.a, case.x, case.x), np.stack([case.a, 7 * case.a[::-1]])
    solution = solve_symmetric(Problem(geometry_of(case), (a, a), reg * case.extent), Stopping(1000, 1e-13))
    assert solution.converged
    assert_allclose(plans_of(solution, case.dense).sum(axis=2), a, atol=1e-12)
    assert_array_equal(*map(solution.coupling.log_scaling, (0, 1)))


@pytest.mark.parametrize("shape", [(30,), (5, 6)])
@pytest.mark.parametrize("symmetric", [False, True])
def test_light_nodes_get_their_own_mass_too(shape, symmetric):
    """Their potentials are a gradient, though the error is blind to them."""
    case, a = random_case(shape), np.full((1, 30), 1e-40)
    a[0, 7] = 1
    problem, stopping = Problem(geometry_of(case), (a, a), 0.05), Stopping(1000, 1e-9)
    solution = solve_symmetric(problem, stopping) if symmetric else solve_pairs(problem, stopping, accelerated=True)
    assert_allclose(plans_of(solution, case.dense).sum(axis=1), a, rtol=1e-6)


@pytest.mark.parametrize(("shape", "reg"), [((40,), 0.01), ((6, 7), 1e-6)])
def test_accelerated_runs_record_an_error_for_each_step(shape, reg):
    case, checks = random_case(shape), []
    problem = Problem(geometry_of(case), (5 * case.a[None], case.b[None]), reg)
    (history,) = solve_pairs(problem, Stopping(1000, 1e-9, checks.append), accelerated=True).histories
    assert [(check.step, check.error) for check in checks] == list(enumerate(history.errors))
    assert len(checks) == history.last_step + 1 > 2
    assert history.errors[-1] < 5e-9 < history.errors[0]


@pytest.mark.parametrize("shape", [(40,), (6, 7)])
@pytest.mark.parametrize("reg", [0.05, 1e-3])
@pytest.mark.parametrize("mode", ["plain", "accelerated", "symmetric"])
def test_a_pair_has_the_same_bits_in_any_company(shape, reg, mode, instruction_set):
    case = random_case(shape)
    a, b = stack_of(case, 90)
    a[::4] *= 10.0 ** (-290 * np.random.default_rng(0).random(a[::4].shape))

    def solve(rows, threads):
        stopping = Stopping(1000 if mode == "accelerated" else 200, 1e-7)
        if mode == "symmetric":
            return solve_symmetric(Problem(geometry_of(case), (a[rows], a[rows]), reg, threads), stopping)
        problem = Problem(geometry_of(case), (a[rows], b[rows]), reg, threads)
        return solve_pairs(problem, stopping, accelerated=mode == "accelerated")

    together, backwards = solve(slice(None), 3), solve(slice(12, None, -1), 1)
    for k in range(13):
        assert_array_equal(bits_of(backwards, 12 - k), bits_of(together, k))
    assert_array_equal(bits_of(solve(slice(89, 90), 1), 0), bits_of(together, 89))


@pytest.mark.parametrize("shape", [(12,), (4, 3)])
@both_modes
def test_masses_of_any_size_and_the_lightest_weights(shape, accelerated):
    case = random_case(shape)
    a, b = stack_of(case, 4, zeros=0)
    a, b = a * [[1e-200], [1e200], [3], [1]], b * [[1e100], [1], [1e-5], [1]]
    a[3, 5] = b[3, 2] = 5e-324
    solution = solve_pairs(Problem(geometry_of(case), (a, b), 0.3), TIGHT, accelerated=accelerated)
    assert_solved(solution, case.dense, 1e-12)
    assert np.isfinite([solution.coupling.log_scaling(side) for side in (0, 1)]).all()


@both_modes
def test_shared_and_strided_weights(accelerated):
    case = random_case((5, 4), (3, 6))
    a, b = np.broadcast_to(np.repeat(case.a, 2)[::2], (7, 20)), np.asfortranarray(stack_of(case, 7)[1])
    assert_solved(solve_pairs(Problem(geometry_of(case), (a, b), 0.2), TIGHT, accelerated=accelerated), case.dense)


@both_modes
def test_a_partial_grid_a_flat_axis_and_a_scale(accelerated):
    rng = np.random.default_rng(2)
    axes = np.sort(rng.random(5)), np.zeros(1), np.sort(rng.random(6))
    places = [np.unravel_index(rng.permutation(30)[:count], (5, 1, 6)) for count in (11, 17)]
    grids = tuple(PartialGrid(axes, each) for each in places)
    X, Y = (np.stack([nodes[place] for nodes, place in zip(axes, each, strict=True)], axis=1) for each in places)
    weights = rng.dirichlet(np.ones(11), 10), rng.dirichlet(np.ones(17), 10)
    solution = solve_pairs(Problem(GridGeometry(grids, scale=3.0), weights, 0.7), TIGHT, accelerated=accelerated)
    assert_solved(solution, 3 * ot.dist(X, Y, "cityblock"))


def test_only_hard_pairs_are_handed_over(monkeypatch):
    handed = []
    monkeypatch.setattr(lanes, "newton", lambda pair, *rest: handed.append(pair) or newton(pair, *rest))
    case = random_case((8, 8))
    a, b = stack_of(case, 3)
    a[0], b[0], a[2], b[2] = np.eye(64)[:4]
    solution = solve_pairs(Problem(geometry_of(case), (a, b), 1e-6), Stopping(1000, 1e-9), accelerated=True)
    assert_solved(solution, case.dense, 1e-9)
    assert [pair.weights[0].tolist() for pair in handed] == [a[1:2].tolist()]


@pytest.mark.parametrize("reg", [0.1, 1e-3, 1e-8])
def test_lines_take_few_steps_at_any_reg(reg):
    case = random_case((300,), (200,))
    solution = solve_pairs(Problem(geometry_of(case), stack_of(case, 20), reg), Stopping(25, 1e-9), accelerated=True)
    assert solution.converged


def test_over_relaxation_saves_most_iterations():
    case = random_case((16, 16))
    problem, stopping = Problem(geometry_of(case), stack_of(case, 8), 0.02), Stopping(10_000, 1e-9)
    for pair, plain in zip(problem, solve_pairs(problem, stopping, accelerated=False).histories, strict=True):
        with forced_route("batched_relaxed", first_solver_iterations=plain.last_step // 4):
            assert solve_pairs(pair, stopping._replace(most_steps=1), accelerated=True).converged


@pytest.mark.parametrize("shape", [(50,), (7, 7)])
@pytest.mark.parametrize("steps", [1, 2, 3])
def test_a_few_steps_stop_early_with_exact_rows(shape, steps):
    case = random_case(shape)
    a, b = stack_of(case, 3)
    solution = solve_pairs(Problem(geometry_of(case), (a, b), 1e-3), Stopping(steps, 1e-9), accelerated=True)
    assert [(history.last_step, history.converged) for history in solution.histories] == [(steps - 1, False)] * 3
    assert_allclose(plans_of(solution, case.dense).sum(axis=2), a, rtol=1e-10)


@pytest.mark.parametrize("shape", [(20,), (4, 5)])
def test_a_threshold_below_rounding_stalls(shape):
    case = random_case(shape)
    problem, stopping = Problem(geometry_of(case), (case.a[None], case.a[None]), 0.2), Stopping(10**30, 0)
    for solution in (solve_pairs(problem, stopping, accelerated=True), solve_symmetric(problem, stopping)):
        (history,) = solution.histories
        assert history.stalled
        assert history.errors[-1] < 1e-14


@both_modes
def test_a_large_pair_alone_agrees_with_itself_in_company(accelerated):
    case = random_case((100, 100))
    a, b = stack_of(case, 4)
    alone, together = (
        solve_pairs(Problem(geometry_of(case), (a[:count], b[:count]), 0.1), TIGHT, accelerated=accelerated)
        for count in (1, 4)
    )
    assert alone.converged
    assert_allclose(alone.coupling.cost(), together.coupling.cost()[:1], rtol=1e-8)


def test_a_batch_too_large_for_memory_is_refused():
    nodes, weights = np.arange(1e5), np.broadcast_to(np.ones(10**5), (10**8, 10**5))
    with pytest.raises(MemoryError, match="fewer pairs"):
        BatchSolver([[nodes]] * 2, [None] * 2).solve(RELAXED, [weights] * 2, [weights[:, 0]] * 2, 1.0, 5, 1, 0.0, 1)


def test_the_logarithms_of_weights(instruction_set):
    masses = np.r_[0, 1, 5e-324, np.finfo(float).max, np.geomspace(1e-320, 1e308, 2001), np.linspace(0.5, 2, 1000)]
    exact = [float(mpmath.log(mass or 1)) for mass in masses[::-1]]  # with AVX-512, NumPy 1.26 is off by 3e-16 itself
    assert_allclose(finite_log(masses[::-1]), exact, rtol=5e-16)


def test_a_used_geometry_can_be_pickled():
    case = random_case((4, 5))
    problem = Problem(geometry_of(case), stack_of(case, 2), 0.3)
    first = solve_pairs(problem, TIGHT, accelerated=True)
    second = solve_pairs(pickle.loads(pickle.dumps(problem)), TIGHT, accelerated=True)
    assert_array_equal(bits_of(first, 1), bits_of(second, 1))


def test_the_core_refuses_buffers_that_do_not_fit():
    nodes, weights, masses = np.arange(3.0), np.ones((2, 3)), np.full(2, 3.0)
    line, plane = BatchSolver([[nodes]] * 2, [None] * 2), BatchSolver([[nodes, nodes[:1]]] * 2, [None] * 2)
    for method, grids, b, mass in [
        (RELAXED, line, weights[:, :2], masses),
        (RELAXED, line, weights[:1], masses),
        (RELAXED, line, weights.astype(np.float32), masses),
        (RELAXED, line, weights, masses[:1]),
        (NEWTON, plane, weights, masses),
        (SYMMETRIC, BatchSolver([[nodes], [nodes[:2]]], [None] * 2), weights, masses),
    ]:
        with pytest.raises(BufferError):
            grids.solve(method, (weights, b), (masses, mass), 1.0, 5, 1, 0.0, 1)
    with pytest.raises(BufferError):
        BatchSolver([[nodes], [nodes]], [None, np.array([0, 3])])
    with pytest.raises(BufferError):
        BatchSolver([[nodes], [nodes, nodes]], [None] * 2)
