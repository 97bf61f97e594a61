"""The exact solver below the public functions, against linear programs and against its own certificate."""

import math
import pickle
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import forced_route, random_axis, random_weights
from scipy.optimize import linprog

from finom_pot.core import flow as core
from finom_pot.geometry.cost_functions import CITYBLOCK
from finom_pot.geometry.grid import FullGrid, PartialGrid
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.solvers.exact.grid_flow import grid_flow
from finom_pot.solvers.exact.solve import solve_exact
from finom_pot.solvers.problem import Problem

BALANCED = (math.inf, math.inf)


@pytest.fixture(autouse=True)
def _on_the_grid():
    with forced_route("grid_simplex"):
        yield


def geometry_of(x, y=None, periods=(), scale=1.0):
    source = FullGrid.from_axes([np.array(axis, float) for axis in x])
    target = source if y is None else FullGrid.from_axes([np.array(axis, float) for axis in y])
    return GridGeometry((source, target), CITYBLOCK.with_periods(periods) if periods else CITYBLOCK, scale)


def problem_of(geometry, a, b, penalties=BALANCED, threads=1):
    weights = (np.array(own, float).reshape(-1, size) for own, size in zip((a, b), geometry.shape, strict=True))
    return Problem(geometry, tuple(weights), threads=threads, penalties=penalties)


def exact_values(problem):
    return solve_exact(problem, in_full=False).values


def exact_values_between(geometry, sources, targets, pairs, threads):
    return solve_exact(Problem(geometry, (sources, targets), threads=threads), in_full=False, rows=pairs).values


def distances(geometry, rows, columns):
    gaps = abs(geometry.grids[0].points(rows) - geometry.grids[1].points(columns)) % geometry.periods
    return np.minimum(gaps, geometry.periods - gaps).sum(-1) * geometry.scale


def matrix_of(geometry):
    return distances(geometry, np.arange(geometry.shape[0])[:, None], np.arange(geometry.shape[1]))


def half_filled(rng, grid):
    cells = np.unravel_index(rng.permutation(grid.size)[: grid.size // 2 + 1], grid.cell_shape)
    return PartialGrid(grid.axes, cells)


def random_case(seed, ndim=None, most=None):
    rng = np.random.default_rng(seed)
    ndim = ndim or rng.choice([1, 1, 2, 2, 2, 3, 4])
    x, y = ([random_axis(rng, most or [30, 9, 5, 3][ndim - 1]) for _ in range(ndim)] for _ in range(2))
    periods = tuple(rng.choice([math.inf, math.inf, 1, 2.5, 9]).item() for _ in x)
    geometry = geometry_of(x, y if rng.random() < 0.5 else None, periods, rng.choice([1, 0.3]).item())
    if rng.random() < 0.2:
        geometry = GridGeometry(
            tuple(half_filled(rng, grid) for grid in geometry.grids), geometry.cost_function, geometry.scale
        )
    a, b = (random_weights(rng, size) for size in geometry.shape)
    return rng, geometry, a / a.sum(), b / b.sum()


def check_flow(solution, moved):
    """The flow takes the plan's one marginal to the other, at the plan's cost."""
    geometry, nodes = solution.problem.geometry, solution.graph.axes
    left, cost = np.zeros([axis.size for axis in nodes]), 0
    for sign, grid, masses in zip((1, -1), geometry.grids, moved, strict=True):
        places = []
        for k, (axis, period) in enumerate(zip(nodes, geometry.periods, strict=True)):
            gaps = abs(grid.coordinate(k)[:, None] - axis) % period
            places.append(np.minimum(gaps, period - gaps).argmin(axis=1))
        np.add.at(left, tuple(places), sign * masses)
    for k, (axis, period, flow) in enumerate(
        zip(nodes, geometry.periods, grid_flow(solution, solution.graph, 0), strict=True)
    ):
        wraps = period < math.inf
        left -= flow - np.roll(flow, 1, k) if wraps else np.diff(flow, axis=k, prepend=0, append=0)
        cost += (np.moveaxis(abs(flow), k, -1) @ np.diff(np.r_[axis, axis[0] + period] if wraps else axis)).sum()
    assert abs(left).sum() < 1e-12
    assert_allclose(cost * geometry.scale, solution.costs[0], rtol=1e-12, atol=1e-14)


def check_certificate(solution, sampled=None):
    """A feasible plan and feasible potentials with one value are both optimal."""
    geometry, (a, b), prices = solution.problem.geometry, solution.problem.weights, solution.problem.penalties
    (a,), (b,), ((u,), (v,)) = a, b, solution.potentials()
    rows, columns, masses = solution.plan(0)
    assert (masses > 0).all()
    assert np.unique(rows * b.size + columns).size == masses.size < a.size + b.size
    moved = np.bincount(rows, masses, a.size), np.bincount(columns, masses, b.size)
    value = cost = masses @ distances(geometry, rows, columns)
    for own, marginal, price, potential in zip((a, b), moved, prices, (u, v), strict=True):
        assert (marginal <= own + 1e-14).all()
        assert (potential <= price + 1e-12).all()
        if price < math.inf:
            value += price * (own - marginal).sum()
        else:
            assert_allclose(marginal, own, rtol=0, atol=1e-14)
    assert_allclose(cost, solution.costs[0], rtol=1e-12, atol=1e-13)
    assert_allclose([value, a @ u + b @ v], solution.values[0], rtol=1e-12, atol=1e-12)
    for row in np.array_split(np.arange(a.size) if sampled is None else sampled, 4):
        assert (u[row, None] + v <= distances(geometry, row[:, None], np.arange(b.size)) + 1e-12).all()
    return moved


@pytest.mark.parametrize("seed", range(300))
def test_balanced_problems_agree_with_pot(seed):
    _, geometry, a, b = random_case(seed)
    problem = problem_of(geometry, a, b)
    solution = solve_exact(problem)
    assert_allclose(solution.values, ot.emd2(a, b, matrix_of(geometry)), rtol=1e-11, atol=1e-14)
    assert_array_equal(exact_values(problem), solution.values)
    check_flow(solution, check_certificate(solution))


@pytest.mark.parametrize("seed", range(40))
def test_planes_agree_with_pot(seed):
    """They are large enough to be solved as two trees."""
    rng = np.random.default_rng(seed)
    x = [np.arange(size) if seed % 2 else np.cumsum(1e-12 ** rng.random(size)) for size in rng.integers(16, 24, 2)]
    geometry = geometry_of(x)
    a, b = (own / own.sum() for own in (random_weights(rng, size) for size in geometry.shape))
    solution = solve_exact(problem_of(geometry, a, b))
    assert_allclose(solution.values, ot.emd2(a, b, matrix_of(geometry)), rtol=1e-11, atol=1e-14)
    check_flow(solution, check_certificate(solution))


def total_variation_optimum(a, b, M, prices):
    n, m = M.shape
    marginals = np.r_[np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))]
    return linprog((M - sum(prices)).ravel(), marginals, np.r_[a, b]).fun + prices[0] * a.sum() + prices[1] * b.sum()


@pytest.mark.parametrize("seed", range(150))
def test_total_variation_agrees_with_linprog(seed):
    rng, geometry, a, b = random_case(seed)
    # Whole multiples of a unit that lies far above linprog's tolerances.
    a, b = np.round(a * 1024) / 1024, np.round(b * rng.choice([512, 1024, 2048])) / 1024
    prices = (rng.choice([0, 0.1, 0.5, 1, 3, 100]).item() if seed % 2 else rng.random() * 2,) * 2
    solution = solve_exact(problem_of(geometry, a, b, prices))
    expected = total_variation_optimum(a, b, matrix_of(geometry), prices)
    assert_allclose(solution.values, expected, rtol=1e-11, atol=1e-12)
    check_flow(solution, check_certificate(solution))


@pytest.mark.parametrize("prices", [BALANCED, (4.0, 4.0)])
@pytest.mark.parametrize(
    ("shape", "periods"), [((150, 131), ()), ((90, 64), (90, 70.5)), ((9, 40, 23), ()), ((3,) * 7, ()), ((9001,), ())]
)
@pytest.mark.parametrize("emptiness", [0, 0.95])
def test_large_solutions_prove_themselves(shape, periods, prices, emptiness):
    rng = np.random.default_rng(0)
    geometry = geometry_of([np.arange(size) / (1 + k) for k, size in enumerate(shape)], periods=periods)
    a, b = rng.random((2, *shape)) * (rng.random((2, *shape)) > emptiness)
    solution = solve_exact(problem_of(geometry, a / a.sum(), b / b.sum(), prices))
    check_certificate(solution, sampled=rng.integers(a.size, size=40))
    potentials = solution.trees.potentials.reshape(shape)
    for k in range(len(shape)):
        assert abs(np.diff(potentials, axis=k)).max() <= 1 / (1 + k) + 1e-12


def bump(axes, centre):
    """A smooth field that spans its grid, whatever the grid's shape."""
    scaled = np.meshgrid(*((axis - axis[0]) / np.ptp(axis) for axis in axes), indexing="ij", sparse=True)
    field = np.exp(-sum((x - c) ** 2 for x, c in zip(scaled, centre, strict=False)) * 8)
    return field / field.sum()


def solved_with_pivots(problem):
    levels = []
    solution = solve_exact(problem, watch=levels.append)
    check_certificate(solution, sampled=np.arange(0, problem.geometry.shape[0], problem.geometry.shape[0] // 20))
    return sum(level.pivots for level in levels)


@pytest.mark.parametrize(
    ("shape", "periods"), [((4, 5000), ()), ((5000, 4), ()), ((3, 2000, 4), ()), ((6, 3000), (6, 3000))]
)
def test_a_long_smooth_grid_takes_few_pivots(shape, periods):
    """A pivot's cycle may be as long as the grid, so only few of them can be afforded."""
    axes = [np.arange(size) for size in shape]
    a, b = bump(axes, (0.2, 0.3, 0.8)), bump(axes, (0.7, 0.6, 0.4))
    assert solved_with_pivots(problem_of(geometry_of(axes, periods=periods), a, b)) < a.size / 10


def test_meshes_that_nearly_coincide_take_few_pivots():
    x, y = ([np.linspace(0, 1, size)] * 2 for size in (80, 79))
    problem = problem_of(geometry_of(x, y), bump(x, (0.4, 0.5)), bump(y, (0.4, 0.5)))
    assert solved_with_pivots(problem) < (80 + 79) ** 2


@pytest.mark.parametrize("seed", range(24))
def test_volumes_with_ties_and_edges_of_no_length_agree_with_pot(seed):
    """Equal spacings give many detours, and nodes 1e-30 apart are rounded to one place."""
    rng = np.random.default_rng(seed)
    shape = [(7, 8, 9), (3, 12, 12), (4, 5, 4, 5)][seed % 3]
    x = [np.r_[np.arange(2 + seed % 2) * 1e-30, 1 : size - 1 - seed % 2] for size in shape]
    geometry = geometry_of(x, periods=tuple(rng.choice([math.inf, axis[-1] + 1]).item() for axis in x))
    a, b = (own / own.sum() for own in rng.integers(3, size=(2, *shape)) + rng.random((2, *shape)) * (seed % 4 > 1))
    solution = solve_exact(problem_of(geometry, a, b))
    assert_allclose(solution.values, ot.emd2(a.ravel(), b.ravel(), matrix_of(geometry)), rtol=1e-11)
    check_certificate(solution)


def rational_optimum(a, b, points):
    """Successive shortest paths between whole numbers of units, in exact arithmetic."""
    points = [[Fraction(t) for t in point] for point in points]
    M = [[sum(abs(s - t) for s, t in zip(p, q, strict=True)) for q in points] for p in points]
    supply, nodes = [Fraction(p) - Fraction(q) for p, q in zip(a, b, strict=True)], range(len(points))
    flow = {(i, j): Fraction(0) for i in nodes for j in nodes}
    while max(supply) > 0:
        start, end = supply.index(max(supply)), supply.index(min(supply))
        paths = {start: (0, [])}
        for _ in nodes:
            for i, j in flow:
                if i in paths:
                    length = paths[i][0] + (-M[i][j] if flow[j, i] else M[i][j])
                    if j not in paths or length < paths[j][0]:
                        paths[j] = length, [*paths[i][1], (i, j)]
        amount = min(supply[start], -supply[end], *(flow[j, i] for i, j in paths[end][1] if flow[j, i]))
        for i, j in paths[end][1]:
            flow[(j, i) if flow[j, i] else (i, j)] += -amount if flow[j, i] else amount
        supply[start] -= amount
        supply[end] += amount
    return float(sum(mass * M[i][j] for (i, j), mass in flow.items()))


@pytest.mark.parametrize("seed", range(24))
def test_wild_sizes_agree_with_rational_arithmetic(seed):
    """Mass moves within pairs of nodes, the less the further they are apart, so every scale counts in the value."""
    rng = np.random.default_rng(seed)
    decades = [10, 40, 250][seed % 3]
    x = [np.sort(np.r_[0, 10 ** (decades * rng.random(size - 1))]) for size in [(3, 4), (12,), (2, 3, 2)][seed // 8]]
    geometry = geometry_of(x)
    points, a, b = geometry.grids[0].points(np.arange(12)), np.zeros(12), np.zeros(12)
    for i, j in rng.permutation(12).reshape(6, 2):
        a[i] = b[j] = rng.random() / abs(points[i] - points[j]).sum()
    assert_allclose(exact_values(problem_of(geometry, a, b)), rational_optimum(a, b, points), rtol=1e-11)


@pytest.mark.parametrize("far", [1e20, 1e300])
@pytest.mark.parametrize("rest", [[], [[0, 0.7, 2]], [[0, 0.7], [1, 2]]])
@pytest.mark.parametrize("prices", [BALANCED, (5.0, 5.0)])
def test_a_far_node_without_mass_changes_nothing(far, rest, prices):
    near, padded = geometry_of([[0, 0.1, 1], *rest]), geometry_of([[-far, 0, 0.1, 1, far], *rest])
    a, b = np.random.default_rng(0).dirichlet(np.ones(near.shape[0]), 2).reshape(2, 3, -1)
    solution = solve_exact(problem_of(padded, *(np.pad(own, [(1, 1), (0, 0)]) for own in (a, b)), prices))
    assert_allclose(solution.values, exact_values(problem_of(near, a, b, prices)), rtol=1e-14)
    rows, columns, masses = solution.plan(0)
    assert_allclose(masses @ distances(padded, rows, columns), solution.costs, rtol=1e-13)


@pytest.mark.parametrize("far", [1e20, 1e300])
def test_nor_does_a_far_row_on_a_plane(far):
    x, y = np.linspace(0, 1, 30), np.linspace(0, 1, 21)
    weights = np.random.default_rng(0).dirichlet(np.ones(30 * 21), 2).reshape(2, 30, 21)
    padded = problem_of(geometry_of([np.r_[x, far], np.r_[-far, y]]), *np.pad(weights, [(0, 0), (0, 1), (1, 0)]))
    assert_allclose(exact_values(padded), exact_values(problem_of(geometry_of([x, y]), *weights)), rtol=1e-13)


@pytest.mark.parametrize("x", [[[0, 1, 1e20]], [[0, 1, 1e20], [0, 1]]])
@pytest.mark.parametrize(
    ("a", "b", "expected"), [([0.5, 0.5, 1e-20], [0.2, 0.8, 0], 1.3), ([0.25, 0.05, 0.7], [0.1, 0.2, 0.7], 0.15)]
)
def test_rounding_errors_do_not_travel_far(x, a, b, expected):
    geometry = geometry_of(x)
    solution = solve_exact(problem_of(geometry, *(np.outer(own, [1, 0][: len(x)]) for own in (a, b))))
    assert_allclose(solution.values, expected, rtol=1e-14)


@pytest.mark.parametrize("seed", range(30))
def test_equal_inputs_cost_exactly_nothing(seed):
    _, geometry, a, _ = random_case(seed)
    for prices in (BALANCED, (0.5, 0.5)):
        solution = solve_exact(problem_of(geometry.within(0), a, a, prices))
        assert solution.values[0] == 0
        assert not solution.weight_slopes()[0][0, a > 0].any()


@pytest.mark.parametrize("x", [[[0, 1, 3]], [[0, 1, 3], [0, 2]], [[3, 1, 0]]])
@pytest.mark.parametrize("factor", [1 + 1e-9, 1.01, 3, 1e-30, 1e30])
def test_b_is_scaled_to_the_mass_of_a(x, factor):
    geometry = geometry_of(x)
    a, b = np.random.default_rng(0).dirichlet(np.ones(geometry.shape[0]), 2)
    solution = solve_exact(problem_of(geometry, a, b * factor))
    assert_allclose(solution.values, ot.emd2(a, b, matrix_of(geometry)), rtol=1e-13)
    assert_allclose(np.bincount(*solution.plan(0)[1:]), b, rtol=1e-13)


def test_wrapping_rounds_no_node():
    solution = solve_exact(
        problem_of(geometry_of([[-180, -1e-20, 0, 180, 630]], periods=(360,)), np.eye(5)[1], np.eye(5)[2])
    )
    assert solution.values[0] == 1e-20
    assert solution.graph.axes[0].tolist() == [-180, -90, -1e-20, 0]


def test_the_plan_on_a_line_is_the_monotone_one():
    rng = np.random.default_rng(0)
    x, y, a, b = rng.normal(size=40), rng.normal(size=25), rng.dirichlet(np.ones(40)), rng.dirichlet(np.ones(25))
    for prices in (BALANCED, (50.0, 50.0)):
        rows, columns, masses = solve_exact(problem_of(geometry_of([[1], x], [[1], y]), a, b, prices)).plan(0)
        plan = np.zeros((40, 25))
        plan[rows, columns] = masses
        assert_allclose(plan, ot.emd_1d(x, y, a, b), atol=1e-14)


def test_long_sums_lose_no_digits():
    n = 400_000
    assert_allclose(
        exact_values(problem_of(geometry_of([np.arange(n)], [np.arange(n) + n]), *np.full((2, n), 1 / n))),
        n,
        rtol=1e-14,
    )
    repeated = geometry_of([np.arange(n) % 2], [np.arange(n) < n // 2 + 1])
    assert_allclose(exact_values(problem_of(repeated, *np.full((2, n), 1 / n))), 1 / n, rtol=1e-10)


@pytest.mark.parametrize("prices", [BALANCED, (0.4, 0.4)])
@pytest.mark.parametrize("seed", range(12))
def test_slopes_in_the_weights(seed, prices):
    """One-sided differences, also where a bin is empty on one side or both."""
    rng = np.random.default_rng(seed)
    x = [rng.random(size) * 2 for size in [(9,), (4, 3)][seed % 2]]
    geometry = geometry_of(x, periods=(2.1,) * len(x) if seed % 3 else (), scale=1.5)
    size, step = geometry.shape[0], 1e-7
    weights = rng.random((2, size)) * (rng.random((2, size)) < 0.6)
    weights[:, 0] += 0.1, 0.2
    weights /= weights.sum(axis=1, keepdims=True) if prices == BALANCED else 1
    solution = solve_exact(problem_of(geometry, *weights, prices))
    for side in range(2):
        directions = np.eye(size) - (prices == BALANCED) * np.eye(size)[0]
        changed = np.repeat(weights[:, None], size, axis=1)
        changed[side] += step * directions
        nearby = solve_exact(problem_of(geometry, *changed, prices))
        assert_allclose(
            directions @ solution.weight_slopes()[side][0], (nearby.values - solution.values) / step, atol=1e-6
        )
        assert_allclose(directions @ solution.cost_slopes()[side][0], (nearby.costs - solution.costs) / step, atol=1e-6)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("prices", [BALANCED, (0.4, 0.4)])
@pytest.mark.parametrize(("shape", "periods"), [((7,), ()), ((7,), (0.8,)), ((4, 5), ()), ((4, 5), (0.8, math.inf))])
def test_slopes_in_the_nodes(shape, periods, prices, shared):
    rng, step = np.random.default_rng(1), 1e-7
    axes, moves = ([[rng.random(size) for size in shape] for _ in range(2 - shared)] for _ in range(2))
    weights = rng.dirichlet(np.ones(math.prod(shape)), (2, 3))

    def problem_at(t):
        moved = [[x + t * move for x, move in zip(*side, strict=True)] for side in zip(axes, moves, strict=True)]
        return problem_of(geometry_of(*moved, periods=periods, scale=2.0), *weights, prices)

    velocities = [np.stack(np.meshgrid(*moves[side], indexing="ij"), -1).reshape(-1, len(shape)) for side in (0, -1)]
    found = sum(map(np.tensordot, solve_exact(problem_at(0)).point_slopes(), velocities))
    assert_allclose(found, (exact_values(problem_at(step)) - exact_values(problem_at(-step))) / (2 * step), atol=1e-7)


@pytest.mark.parametrize("shape", [(300,), (17, 12)])
def test_stacks_and_threads_change_no_bit(shape):
    geometry = geometry_of([np.linspace(0, 1, size) for size in shape])
    A = np.random.default_rng(0).dirichlet(np.ones(math.prod(shape)), 60)
    alone = [solve_exact(problem_of(geometry, a, A[0])) for a in A]
    together = solve_exact(Problem(geometry, (np.asfortranarray(A), np.broadcast_to(A[0], A.shape)), threads=3))
    for k, solution in enumerate(alone):
        assert together.values[k] == solution.values[0]
        assert_array_equal(together.plan(k), solution.plan(0))
    pairs = np.c_[np.arange(60)[::-1], np.ones(60, int)]
    assert_array_equal(exact_values_between(geometry, A, A[1::-1], pairs, 3), together.values[::-1])
    assert exact_values_between(geometry, A, A, pairs[:0], 3).shape == (0,)
    with pytest.raises(IndexError):
        exact_values_between(geometry, A, A[:1], pairs, 3)


def test_each_level_is_reported():
    a, b = np.random.default_rng(0).dirichlet(np.ones(24), 2)
    levels = []
    solution = solve_exact(
        problem_of(geometry_of([range(4), [5], range(0, 18, 3)], scale=2.0), a, b), watch=levels.append
    )
    assert [level.shape for level in levels] == [(1, 1, 1), (1, 1, 2), (1, 1, 3), (2, 1, 3), (2, 1, 6), (4, 1, 6)]
    assert levels[-1].cost == solution.costs[0]
    levels = []
    solution = solve_exact(problem_of(geometry_of([range(24)]), a, b), watch=levels.append)
    assert levels == [((24,), 0, solution.costs[0])]


def test_one_solve_pauses_for_ctrl_c_and_then_frees_its_memory(monkeypatch):
    lib, jobs = core.lib, []

    def interrupted(job):
        jobs.append(job)
        assert lib.finom_grid_advance(job) == lib.FINOM_FLOW_PAUSED
        raise KeyboardInterrupt

    monkeypatch.setattr(core, "lib", SimpleNamespace(**vars(lib) | {"finom_grid_advance": interrupted}))
    a, b = np.random.default_rng(0).dirichlet(np.ones(400**2), 2)
    with pytest.raises(KeyboardInterrupt):
        exact_values(problem_of(geometry_of([range(400)] * 2), a, b))
    assert jobs[0].flow.progress == core.ffi.NULL


def test_a_union_grid_that_cannot_fit_is_refused():
    nodes, places = np.arange(3000.0), np.arange(3000)
    points = PartialGrid((nodes,) * 4, (places,) * 4)
    with pytest.raises(MemoryError, match=r"3000 × 3000 × 3000 × 3000 nodes, needs .* PB"):
        exact_values(problem_of(GridGeometry((points, points)), np.ones(3000), np.ones(3000)))


def test_a_geometry_that_has_been_used_can_be_pickled():
    _, geometry, a, b = random_case(3)
    value = exact_values(problem_of(geometry, a, b))
    assert exact_values(problem_of(pickle.loads(pickle.dumps(geometry)), a, b)) == value


def test_nodes_that_differ_only_in_their_last_bits_are_sorted():
    rng = np.random.default_rng(0)
    nodes = rng.choice([-1, -0.0, 0.0, 1], 5000) * (1 + rng.integers(50, size=5000) * 2.0**-52)
    grid = FullGrid.from_axes([nodes])
    assert_array_equal(grid.axes[0], np.sort(nodes))
    assert_array_equal(np.argsort(grid.places[0]), np.argsort(nodes, kind="stable"))
