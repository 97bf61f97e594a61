"""The exact solver under any matrix, against POT, SciPy's assignment, linear programming and its own certificates."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from flow_certificates import WEIGHTS, certified_value, linprog_value, pot_value, solution_of
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from finom_pot.core.machine.config import INSTRUCTION_SETS, SIMD_VARIABLE
from finom_pot.core.matrix_flow import FlowMatrix


def between_points(ndim, metric):
    return lambda rng, n, m: cdist(rng.normal(size=(n, ndim)), rng.normal(size=(m, ndim)) + 0.5, metric)


# Each draws a matrix of shape (n, m).
MATRICES = {
    "noise": lambda rng, n, m: rng.random((n, m)),
    "tied": lambda rng, n, m: rng.integers(0, 3, (n, m)).astype(float),
    "constant": lambda rng, n, m: np.full((n, m), float(rng.integers(-1, 2))),
    "negative": lambda rng, n, m: -rng.random((n, m)),
    "signed": lambda rng, n, m: np.round(4 * rng.normal(size=(n, m))),
    "rank one": lambda rng, n, m: np.outer(rng.normal(size=n), rng.normal(size=m)),
    "separable": lambda rng, n, m: rng.random((n, 1)) + rng.random(m),
    "repeated rows": lambda rng, n, m: rng.random((3, m))[rng.integers(0, 3, n)],
    "30 orders": lambda rng, n, m: 10 ** rng.uniform(-15, 15, (n, m)),
    "30 orders, signed": lambda rng, n, m: 10 ** rng.uniform(-15, 15, (n, m)) * rng.choice([-1, 1], (n, m)),
    "half forbidden": lambda rng, n, m: np.where(rng.random((n, m)) < 0.5, 1e12, rng.random((n, m))),
    "a line": between_points(1, "cityblock"),
    "a plane": between_points(2, "sqeuclidean"),
    "100 dimensions": between_points(100, "cosine"),
}


def problems(kind, count, longest):
    """Yield (a, b, M) of mass 1, going through all kinds of weights."""
    for seed in range(count):
        rng = np.random.default_rng([seed, list(MATRICES).index(kind)])
        n = rng.integers(1, longest)
        m = rng.choice([n, rng.integers(1, longest), rng.integers(1, 9)])
        n, m = rng.permutation([n, m])
        draw = list(WEIGHTS.values())[seed % len(WEIGHTS)]
        a, b = draw(rng, n), draw(rng, m)
        yield a / a.sum(), b / b.sum(), MATRICES[kind](rng, n, m)


def certified(a, b, M, price=math.inf, rtol=0.0):
    return certified_value(FlowMatrix(M), a, b, M, price, rtol)


def matches(M):
    """Return each row's column in the plan between equal weights."""
    _, _, (rows, columns, _), _, _ = solution_of(FlowMatrix(M), np.ones(len(M)), np.ones(len(M)))
    assert sorted(rows) == list(range(len(M)))
    return columns[np.argsort(rows)]


@pytest.mark.parametrize("kind", MATRICES)
def test_values_agree_with_pot(kind):
    for a, b, M in problems(kind, 32, 200):
        assert certified(a, b, M) == pytest.approx(pot_value(a, b, M), rel=1e-10, abs=1e-12 * abs(M).max())


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("size", [1, 2, 7, 33, 300])
def test_equal_weights_give_the_optimal_assignment(kind, size):
    M = MATRICES[kind](np.random.default_rng(size), size, size)
    rows, columns = linear_sum_assignment(M)
    best, tolerance = math.fsum(M[rows, columns]), 1e-11 * abs(M[rows, columns]).sum()
    assert math.fsum(M[rows, matches(M)]) == pytest.approx(best, rel=0, abs=tolerance)
    assert certified(np.ones(size), np.ones(size), M) == pytest.approx(best, rel=0, abs=tolerance)


@pytest.mark.parametrize("kind", ["noise", "tied", "separable", "repeated rows", "a line", "a plane", "100 dimensions"])
def test_penalised_values_agree_with_linear_programming(kind):
    for index, (a, b, M) in enumerate(problems(kind, 15, 60)):
        scaled, price = b * [1, 0.6, 1.7][index % 3], (M.max() or 1.0) * [0.02, 0.1, 0.3, 0.5, 40][index % 5]
        expected = linprog_value(a, scaled, M, price)
        assert certified(a, scaled, M, price) == pytest.approx(expected, rel=1e-10, abs=1e-13 * price)


def test_a_penalty_refuses_negative_costs():
    with pytest.raises(ValueError, match="negative"):
        certified(np.ones(2), np.ones(2), np.array([[0.0, 1], [-3, 2]]), price=1.0)


@pytest.mark.parametrize("kind", MATRICES)
def test_rtol_is_proved(kind):
    for index, (a, b, M) in enumerate(problems(kind, 10, 500)):
        price = 0.2 * M.max() if index % 3 == 0 and M.min() >= 0 else math.inf
        rtol, optimum = [0.5, 0.05, 1e-3, 1e-14, 3.0][index % 5], certified(a, b, M, price)
        rounding = 1e-11 * abs(optimum) + 1e-14 * abs(M.min())
        assert -rounding <= certified(a, b, M, price, rtol) - optimum <= rtol * abs(optimum) + rounding


@pytest.mark.parametrize("forbidden", [1e6, 1e12, 1e30, np.finfo(float).max])
@pytest.mark.parametrize("allowed", ["half", "a band", "a triangle", "blocks"])
def test_forbidden_pairs_leave_the_value_and_the_duals_their_digits(allowed, forbidden):
    rng, (i, j) = np.random.default_rng(0), np.indices((150, 150))
    masks = {
        "half": rng.random(i.shape) < 0.5,
        "a band": abs(i - j) < 3,
        "a triangle": i <= j,
        "blocks": i % 7 == j % 7,
    }
    small, a = rng.random(i.shape), np.full(150, 1 / 150)
    rows, columns = linear_sum_assignment(np.where(masks[allowed], small, np.inf))
    M = np.where(masks[allowed], small, forbidden)
    value, _, plan, u, v = solution_of(FlowMatrix(M), a, a)
    assert value == pytest.approx(small[rows, columns].mean(), rel=1e-11)
    assert masks[allowed][plan[:2]].all()
    assert a @ u + a @ v == pytest.approx(value, rel=1e-9)
    assert (u[:, None] + v - M).max() < 1e-9


@pytest.mark.parametrize("weights", ["uniform", "random", "counts"])
@pytest.mark.parametrize("seed", range(4))
def test_no_rounding_error_of_the_weights_crosses_a_forbidden_pair(weights, seed):
    """Each of three blocks has a third of the mass on both sides, up to rounding."""
    rng = np.random.default_rng(seed)
    M, a, b, expected = np.full((90, 150), 1e12), np.empty(90), np.empty(150), 0.0
    for block in range(3):
        rows, columns = slice(block, None, 3), slice(block, None, 3)
        a[rows], b[columns] = (own / own.sum() / 3 for own in (WEIGHTS[weights](rng, 30), WEIGHTS[weights](rng, 50)))
        M[rows, columns] = rng.random((30, 50))
        expected += pot_value(a[rows], b[columns], M[rows, columns])
    value, _, (rows, columns, masses), _, _ = solution_of(FlowMatrix(M), a, b)
    assert value == pytest.approx(expected, rel=1e-11)
    assert masses @ M[rows, columns] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("huge", [1e6, 1e12, -1e12, 1e40, 1e300])
@pytest.mark.parametrize("hopeless", [1, 70])
def test_small_costs_decide_the_plan_beside_huge_ones_that_it_must_use(huge, hopeless):
    M = np.random.default_rng(1).random((100, 100))
    M[:hopeless] = 0
    _, expected = linear_sum_assignment(M)
    M[:hopeless] = huge
    assert np.array_equal(matches(M)[hopeless:], expected[hopeless:])


@pytest.mark.parametrize("scale", [2.0**-1040, 2.0**-500, 2.0**500, 2.0**1020])
def test_the_plan_does_not_depend_on_the_scale(scale):
    M, a = np.random.default_rng(2).integers(-(2**20), 2**20, (60, 60)) / 2**20, np.full(60, 2.0**-6)
    assert np.array_equal(matches(M * scale), matches(M))
    if scale > 1e-300:
        assert solution_of(FlowMatrix(M * scale), a, a)[0] == certified(a, a, M) * scale


def test_trivial_problems():
    rng = np.random.default_rng(3)
    M, a, b = rng.random((40, 30)), rng.random(40), rng.random(30)
    assert certified(np.ones(2) / 2, np.ones(2) / 2, np.array([[0.0, 5], [1, 9]])) == 3
    assert certified(a, b, M, price=0.0) == 0
    assert certified(a, 0 * b, M, price=3.0) == pytest.approx(3 * a.sum())
    assert certified(0 * a, b, M, price=3e5, rtol=0.1) == pytest.approx(3e5 * b.sum())
    assert certified(0 * a, 0 * b, M, price=3.0) == 0
    value, _, _, u, v = solution_of(FlowMatrix(M - 0.5), 0 * a, 0 * b)
    assert value == 0
    assert (u[:, None] + v <= M - 0.5 + 1e-15).all()


@pytest.mark.parametrize("kind", ["tied", "a plane", "100 dimensions", "30 orders, signed"])
@pytest.mark.parametrize("shape", [(701, 650), (5, 2003)])
def test_threads_instruction_sets_memory_orders_and_watching_change_no_bit(kind, shape, monkeypatch):
    rng = np.random.default_rng(4)
    single = MATRICES[kind](rng, *shape).astype(np.float32)
    M, weights = single.astype(float), tuple(WEIGHTS["counts"](rng, size)[None] * 1.0 for size in shape)

    def results(M, threads=1, watch=None):
        values, _, trees = FlowMatrix(M).solve(weights, math.inf, threads, None, True, watch)
        return values, *trees

    unaligned = np.frombuffer(b" " + M.tobytes(), offset=1).reshape(shape)
    views = [M[::-1, ::-1].copy()[::-1, ::-1], M.repeat(2, axis=1)[:, ::2], np.c_[M, M][:, : shape[1]], unaligned]
    expected = results(M)
    others = [results(M, 2), results(M, 5), results(M, 2, [].append), *map(results, views)]
    for name in INSTRUCTION_SETS:
        monkeypatch.setenv(SIMD_VARIABLE, name)
        others += map(results, [M, single, np.asfortranarray(M), np.asfortranarray(single)])
    for other in others:
        assert all(map(np.array_equal, other, expected))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_matrix_is_not_copied(dtype, order):
    M, a = np.asarray(np.random.default_rng(5).random((1500, 1500), dtype), order=order), np.ones(1500)
    tracemalloc.start()
    try:
        graph = FlowMatrix(M)
        solution_of(graph, a, a)
        graph.lower_envelope(np.zeros((1, 3000)))
        assert tracemalloc.get_traced_memory()[1] < M.size / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("price", [math.inf, 0.3])
@pytest.mark.parametrize("is_stack", [False, True])
def test_a_batch_gives_what_its_pairs_give_alone(price, is_stack):
    rng = np.random.default_rng(6)
    stack = np.stack([MATRICES[kind](rng, 90, 75) for kind in ["a plane", "noise", "half forbidden"] * 7], axis=1)
    stack = stack.transpose(1, 0, 2)
    A, B, rows = rng.random((6, 90)) * (rng.random((6, 90)) < 0.7), rng.random((4, 75)), rng.integers(0, 4, (21, 2))
    graph = pickle.loads(pickle.dumps(FlowMatrix(stack[0])))
    values, _, trees = (FlowMatrix(stack) if is_stack else graph).solve((A, B), price, 3, rows, True)
    for pair, (i, j) in enumerate(rows):
        (value,), _, alone = FlowMatrix(stack[pair * is_stack]).solve((A[i, None], B[j, None]), price, 1, None, True)
        assert values[pair] == value
        assert all(np.array_equal(part[pair], own[0]) for part, own in zip(trees, alone, strict=True))


@pytest.mark.parametrize("shape", [(300, 400), (3, 300, 400), (3, 20, 10), (2, 70_000)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_lower_envelope_is_the_c_transform_to_the_other_side(shape, order):
    rng, (n, m) = np.random.default_rng(7), shape[-2:]
    M = np.asarray(rng.normal(size=shape), np.float32, order)
    fields = np.where(rng.random((3, n + m)) < [[0], [0.5], [1]], np.inf, rng.normal(size=(3, n + m)))
    f, g = fields[:, :n], fields[:, n:]
    expected = np.c_[np.minimum(f, (g[:, None] + M).min(axis=2)), np.minimum(g, (f[:, :, None] + M).min(axis=1))]
    assert np.array_equal(FlowMatrix(M).lower_envelope(fields), expected)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("index", [(2, 1), (399, 301), (2, 170, 399)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_an_entry_that_is_not_finite_is_named(bad, index, order):
    M = np.zeros([place + 2 for place in index], order=order)
    M[index] = bad
    with pytest.raises(ValueError, match=", ".join(map(str, index))):
        FlowMatrix(M)


def test_an_interrupted_solve_leaves_the_matrix_usable():
    M, a = np.random.default_rng(8).random((200, 200)), np.ones(200)
    graph = FlowMatrix(M)

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        graph.solve((a[None], a[None]), math.inf, 2, watch=interrupt)
    assert certified_value(graph, a, a, M) == pytest.approx(M[linear_sum_assignment(M)].sum())


def test_what_cannot_fit_is_refused_before_any_work():
    with pytest.raises(MemoryError):
        FlowMatrix(np.broadcast_to(0.0, (10**12, 2)))
