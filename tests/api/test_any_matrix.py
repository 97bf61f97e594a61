"""Any dense matrix in each exact function, against certificates, SciPy's solvers and closed forms."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import ot
import pytest
from exact_reference import assert_optimal, sparse_weights, tv_by_linprog
from numpy.testing import assert_allclose, assert_array_equal
from reference import optional, points_of
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import finom_pot as fp

MATRICES = {
    "noise": lambda rng, shape: rng.random(shape),
    "tied": lambda rng, shape: rng.integers(3, size=shape) * 1.0,
    "constant": lambda rng, shape: np.full(shape, 2.5),
    "zero": lambda rng, shape: np.zeros(shape),
    "negative": lambda rng, shape: rng.normal(size=shape) - 1,
    "rank one": lambda rng, shape: np.outer(rng.normal(size=shape[0]), rng.normal(size=shape[1])),
    "30 orders": lambda rng, shape: 10 ** rng.uniform(-15, 15, shape),
    "forbidden pairs": lambda rng, shape: np.where(rng.random(shape) < 0.4, 1e12, rng.random(shape)),
    "tiny": lambda rng, shape: 1e-200 * rng.random(shape),
    "huge": lambda rng, shape: 1e200 * rng.random(shape),
    "cosine": lambda rng, shape: cdist(rng.normal(size=(shape[0], 100)), rng.normal(size=(shape[1], 100)), "cosine"),
}
each_kind = pytest.mark.parametrize("kind", MATRICES)


def draw(kind="noise", shape=(9, 7), seed=0):
    rng = np.random.default_rng(seed)
    return sparse_weights(rng, shape[0]), sparse_weights(rng, shape[1]), MATRICES[kind](rng, shape)


@each_kind
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (7, 1), (2, 2), (3, 40), (60, 45)], ids=str)
def test_the_plan_and_the_potentials_prove_each_other(kind, shape):
    for seed in range(3):
        a, b, M = draw(kind, shape, seed)
        plan, log = fp.emd_w1_grid(a, b, M, log=True)
        assert_optimal(a, b, M, plan, log)
        assert_allclose((plan * M).sum(), fp.emd2_w1_grid(a, b, M), rtol=1e-11)


@each_kind
@pytest.mark.parametrize("size", [30, 150])
def test_equal_weights_give_the_cost_of_the_best_assignment(kind, size):
    M = draw(kind, (size, size))[2]
    assert_allclose(fp.emd2_w1_grid([], [], M), M[linear_sum_assignment(M)].mean(), rtol=1e-12)


@pytest.mark.parametrize("kind", ["noise", "tied", "zero", "cosine"])
@pytest.mark.parametrize("price", [0.02, 0.3, 5])
def test_total_variation_agrees_with_a_linear_program(kind, price):
    a, b, M = draw(kind, (20, 26))
    result = fp.solve_w1_grid(M, a, 2 * b, unbalanced=price, unbalanced_type="TV")
    assert_allclose(result.value, tv_by_linprog(a, 2 * b, M, price), rtol=1e-9)
    assert_allclose(result.value_linear, (M * result.plan).sum(), rtol=1e-12)


def test_rtol_is_proved():
    M = cdist(*np.random.default_rng(0).random((2, 700, 2)), "sqeuclidean")
    value, log = fp.emd2_w1_grid([], [], M, log=True, rtol=0.1)
    assert (log["u"][:, None] + log["v"] - M).max() < 1e-13
    assert value <= 1.1 * (log["u"].mean() + log["v"].mean())


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "g", "i1", "u2", "i8", "?"])
@pytest.mark.parametrize("view", [np.array, np.asfortranarray, lambda M: np.repeat(M[::-1], 2, 1)[::-1, ::2]])
def test_any_real_dtype_and_memory_order(dtype, view):
    a, b, M = draw(shape=(20, 30))
    M = (9 * M - 0.5).clip(0).round().astype(dtype)
    assert_allclose(fp.emd2_w1_grid(a, b, view(M)), ot.emd2(a, b, M.astype(float)), rtol=1e-12)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("solve", [fp.emd2_w1_grid, lambda a, b, M: fp.solve_w1_grid(M, a, b).potentials])
def test_a_float32_matrix_is_not_copied(order, solve):
    a, b, M = draw(shape=(900, 1000))
    M = M.astype(np.float32, order=order)
    solve(*draw())  # so that all is imported
    tracemalloc.start()
    try:
        solve(a, b, M)
        assert tracemalloc.get_traced_memory()[1] < M.nbytes / 2
    finally:
        tracemalloc.stop()


def test_a_result_stays_right_when_the_matrix_is_overwritten():
    a, b, M = draw(shape=(20, 30))
    overwritten = M.copy()
    result = fp.solve_w1_grid(overwritten, a, b)
    overwritten[:] = 9
    assert_optimal(a, b, M, result.plan, result.log)


def test_a_stack_of_matrices_is_one_batch():
    problems = [draw(kind, (12, 9), seed) for seed, kind in enumerate(MATRICES)]
    A, B, stack = map(np.array, zip(*problems, strict=True))
    result = fp.solve_batch_w1_grid(stack, None, A, B)
    for k, (a, b, M) in enumerate(problems):
        log = {"u": result.potential_a[k], "v": result.potential_b[k], "cost": result.value[k]}
        assert_optimal(a, b, M, result.plan[k], log)
    uniform = [fp.emd2_w1_grid([], [], M) for M in stack]
    assert_array_equal(fp.solve_batch_w1_grid(list(stack)).value, uniform)
    assert_array_equal(fp.solve_batch_w1_grid(stack[:1]).value, uniform[:1])


def test_labelled_weights_must_be_in_the_order_of_the_matrices():
    xarray = optional("xarray")
    coordinates = {"pair": ["p", "q"], "source": ["x", "y", "z"]}
    stack = xarray.DataArray(np.random.default_rng(0).random((2, 3, 4)), coordinates, ("pair", "source", "target"))
    a = xarray.DataArray(np.eye(3)[:2], coordinates, ("pair", "source"))
    assert_allclose(fp.solve_batch_w1_grid(stack, None, a).value, [stack[0, 0].mean(), stack[1, 1].mean()])
    for reordered in (a[::-1], a[:, ::-1]):
        with pytest.raises(ValueError, match="another order"):
            fp.solve_batch_w1_grid(stack, None, reordered)


@pytest.mark.parametrize("is_symmetric", [False, True])
def test_all_pairs(is_symmetric):
    rng = np.random.default_rng(0)
    A, M = np.array([sparse_weights(rng, 12) for _ in range(5)]), rng.random((12, 12))
    M = M + M.T if is_symmetric else M
    table = fp.pairwise_w1_grid(A.T, M)
    assert_allclose(table, [[ot.emd2(a, b, M) for b in A] for a in A], rtol=1e-12)
    assert np.array_equal(table, table.T) == is_symmetric
    assert_allclose(fp.emd2_w1_grid(A[0], A.T, M), table[0], rtol=1e-14)
    with ThreadPoolExecutor(2) as executor:
        assert_array_equal(fp.pairwise_w1_grid(A.T, M, executor=executor), table)


def test_no_metric_at_all():
    assert fp.emd2_w1_grid([], [], [[0, 5], [1, 9]]) == 3


def test_round_a_wall():
    points = points_of([np.arange(5.0)] * 2)
    points = points[(points[:, 1] != 2) | (points[:, 0] == 4)]
    M = dijkstra(cdist(points, points) == 1)
    a, b = ((points == place).all(axis=1) * 1.0 for place in ([0, 0], [0, 4]))
    assert fp.emd2_w1_grid(a, b, M) == 12


def test_great_circles_in_one_city_are_not_taken_for_a_plane():
    rng = np.random.default_rng(0)
    for size in (400, 600):
        lat, lon = np.deg2rad([[51.5], [-0.1]] + 0.1 * rng.random((2, size)))
        haversine = np.sin((lat[:, None] - lat) / 2) ** 2
        haversine += np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
        a, b, M = sparse_weights(rng, size), sparse_weights(rng, size), 2 * 6371 * np.arcsin(np.sqrt(haversine))
        assert_allclose(fp.emd2_w1_grid(a, b, M), ot.emd2(a, b, M), rtol=1e-11)


def test_a_grid_that_hides_a_change_is_solved_as_given_and_keeps_its_shape_and_flow():
    points = points_of([np.array([0, 1, 2, 3e4], np.float32), np.arange(3, dtype=np.float32)])
    M = cdist(points, points, "cityblock").astype(np.float32)
    M[4, 5] += 2.0**-11
    a, b = np.eye(12)[[4, 5]].reshape(2, 4, 3)
    value, log = fp.emd2_w1_grid(a, b, M, log=True)
    assert (value, log["route"]) == (M[4, 5], "matrix_simplex")
    assert sum(np.abs(flow).sum() for flow in log["flow"]) == 1


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("on_a_grid", [False, True])
def test_an_entry_that_is_not_finite_is_named(bad, on_a_grid):
    M = np.asarray(fp.GridCost(np.arange(8.0))) if on_a_grid else draw(shape=(8, 8))[2]
    M[5, 2] = bad
    with pytest.raises(ValueError, match=r"M\[5, 2\] is"):
        fp.emd2_w1_grid([], [], M)
    with pytest.raises(ValueError, match=r"M\[1, 5, 2\] is"):
        fp.solve_batch_w1_grid(np.array([np.ones((8, 8)), M]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda stack: fp.emd2_w1_grid([], [], stack), "shape"),
        (lambda stack: fp.emd2_w1_grid(np.ones(3), [], stack[0]), "4 source nodes"),
        (lambda stack: fp.solve_batch_w1_grid(stack, None, np.ones((2, 4)) / 4), "3 matrices, for a batch of 2"),
        (lambda stack: fp.solve_batch_w1_grid(stack, 0.1), "ot.solve_batch"),
        (lambda stack: fp.sinkhorn_w1_grid([], [], stack[0], 0.1), "not an L1 cost"),
        (lambda stack: fp.GridCost.from_matrix(stack[0]), "not an L1 cost"),
        (lambda stack: fp.solve_w1_grid(-stack[0], unbalanced=1, unbalanced_type="TV"), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.random.default_rng(0).random((3, 4, 5)))


# ---- Gradients ----


def by_backward(function, *arrays):
    torch = optional("torch")
    tensors = [torch.tensor(each, requires_grad=True) for each in arrays]
    function(*tensors).backward()
    return [each.grad.numpy() for each in tensors]


def by_torch_func(function, *arrays):
    """Map the gradient over two copies of the arrays, and return that of the second."""
    torch = optional("torch")
    gradient = torch.func.vmap(torch.func.grad(function, tuple(range(len(arrays)))))
    return [each[1].numpy() for each in gradient(*(torch.tensor(np.array([each[::-1], each])) for each in arrays))]


def by_jax(function, *arrays):
    jax = optional("jax")
    with jax.enable_x64():
        gradient = jax.jit(jax.vmap(jax.grad(function, tuple(range(len(arrays))))))
        return [np.asarray(each[1]) for each in gradient(*(np.array([each[::-1], each]) for each in arrays))]


each_way = pytest.mark.parametrize("differentiate", [by_backward, by_torch_func, by_jax])


@each_way
def test_the_gradient_in_the_matrix_is_the_plan(differentiate):
    (gradient,) = differentiate(lambda M: fp.emd2_w1_grid([], [], M), np.array([[0.0, 5], [1, 9]]))
    assert_array_equal(gradient, [[0, 0.5], [0.5, 0]])
    a, b, M = draw()
    by_a, by_matrix = differentiate(lambda a, M: fp.solve_w1_grid(M, a / a.sum(), b).value, a, M)
    assert_allclose(by_matrix, ot.emd(a, b, M), atol=1e-15)
    step = 1e-7 * np.random.default_rng(0).random(len(a))
    assert_allclose(by_a @ step, ot.emd2((a + step) / (a + step).sum(), b, M) - ot.emd2(a, b, M), rtol=1e-5)


@each_way
@pytest.mark.parametrize("part", ["value", "value_linear"])
def test_the_gradient_under_total_variation(differentiate, part):
    a, b, M = draw()

    def solve(M):
        return fp.solve_w1_grid(M, a, 2 * b, unbalanced=0.1, unbalanced_type="TV")

    assert_array_equal(differentiate(lambda M: getattr(solve(M), part), M)[0], solve(M).plan)


@each_way
def test_gradients_of_batches(differentiate):
    A, B, stack = map(np.array, zip(*(draw(seed=seed) for seed in range(3)), strict=True))
    (by_stack,) = differentiate(lambda stack: fp.solve_batch_w1_grid(stack, None, A, B).value.sum(), stack)
    assert_allclose(by_stack, list(map(ot.emd, A, B, stack)), atol=1e-15)
    (by_shared,) = differentiate(lambda M: fp.solve_batch_w1_grid(M, None, A, B).value.sum(), stack[0])
    assert_allclose(by_shared, sum(ot.emd(a, b, stack[0]) for a, b in zip(A, B, strict=True)), atol=1e-15)
    (by_weights,) = differentiate(lambda A: fp.solve_batch_w1_grid(stack, None, A, B).value.sum(), A)
    for k in range(3):
        (alone,) = differentiate(lambda a, k=k: fp.emd2_w1_grid(a, B[k], stack[k]), A[k])
        assert_allclose(by_weights[k], alone, rtol=1e-14)


@each_way
@pytest.mark.parametrize("is_symmetric", [False, True])
def test_the_gradient_of_one_of_all_pairs(differentiate, is_symmetric):
    a, b, M = draw(shape=(8, 8))
    a, b, M = a * (np.arange(8) < 4), b * (np.arange(8) >= 4), M + M.T if is_symmetric else M
    A = np.column_stack([a / a.sum(), b / b.sum()])
    (gradient,) = differentiate(lambda M: fp.pairwise_w1_grid(A, M)[1, 0], M)
    assert_allclose(gradient, ot.emd(A[:, 1].copy(), A[:, 0].copy(), M), atol=1e-15)


def test_a_gradient_stays_right_when_the_matrix_is_overwritten():
    a, b, M = draw()

    def overwriting(a):
        own = M.copy()
        value = fp.emd2_w1_grid(a, b, own)
        own[:] = 9
        return value

    assert_array_equal(by_backward(overwriting, a), by_backward(lambda a: fp.emd2_w1_grid(a, b, M), a))
