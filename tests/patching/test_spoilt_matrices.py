"""Recognising nodes in a matrix changes no value by more than the rounding of its dtype, however it is spoilt."""

import itertools
import logging
import warnings

import numpy as np
import ot
import pytest
from reference import normalised, points_of
from scipy.spatial.distance import cdist

import finom_pot as fp
from finom_pot.request.costs import from_matrix

EXACT_TOLERANCE = {np.float32: 4e-6, np.float64: 2e-12}
ENTROPIC_TOLERANCE = {np.float32: 4e-4, np.float64: 2e-9}
ON_A_LINE_IN_FLOAT32 = 1e-3  # where errors like those of ot.dist(x, y, "euclidean") are accepted with reg
over_dtypes = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@pytest.fixture
def under_the_patch(caplog, at_any_size):
    """Gives a function that makes a call under the patch at any size. It also says whether finom_pot served it."""
    caplog.set_level(logging.INFO, "finom_pot")

    def run(function, *arguments, **options):
        caplog.clear()
        with fp.patch_pot():
            return function(*arguments, **options), "ran in finom_pot" in caplog.text

    return run


# ---- Honest matrices. Each maker takes the distance of an outlier, which is 0 for none. ----

SIDE = 8
SIZE = SIDE**2


def mesh(rng, size, outlier, is_even=False):
    nodes = np.linspace(0, 1, size) if is_even else rng.random(size)
    nodes[-1] += outlier
    return nodes


def line(rng, outlier):
    x = mesh(rng, SIZE, outlier, rng.random() < 0.5)[:, None]
    return cdist(x, x, "cityblock")


def two_lines(rng, outlier):
    return cdist(mesh(rng, SIZE, outlier)[:, None], mesh(rng, SIZE, outlier)[:, None], "cityblock")


def grid(rng, outlier):
    X = points_of([mesh(rng, SIDE, outlier, True), mesh(rng, SIDE, 0)])
    return cdist(X, X, "cityblock")


def point_set(rng, outlier):
    X = points_of([np.linspace(0, 1, SIDE)] * 2) if rng.random() < 0.5 else rng.random((SIZE, rng.integers(2, 4)))
    X[-1, 0] += outlier
    return cdist(X, X)


# ---- Ways to spoil them, by about `size`. ----


def floor(rng, M, size):
    return M + size


def floor_off_the_diagonal(rng, M, size):
    return M + size * (1 - np.eye(len(M)))


def floor_under_the_root(rng, M, size):
    return np.sqrt(M**2 + size * M.max())


def jitter(rng, M, size):
    return M + size * rng.random(M.shape) * (M > 0)


def one_small_entry(rng, M, size):
    row = rng.integers(len(M) - 1)
    spoilt = M.copy()
    spoilt[row, np.argsort(M[row])[rng.integers(2)]] += size
    return spoilt


SPOILERS = [floor, floor_off_the_diagonal, floor_under_the_root, jitter, one_small_entry]


def weights(rng, apart):
    """Both sum to exactly 1 and agree on the last node, so that neither rounding nor an outlier decides the value."""
    counts = rng.multinomial(2**40, rng.dirichlet(np.full(SIZE, 20)))
    change = (apart * counts * rng.uniform(-0.5, 0.5, SIZE)).astype(int)
    change[-1] = 0
    change[:-1] -= np.roll(change[:-1], 1)
    return counts / 2**40, (counts + change) / 2**40


def spoilt_problems(make, dtype, count):
    """The spoiling is near the rounding of the largest entry, where a check against that entry would miss it."""
    rng, epsilon = np.random.default_rng(0), float(np.finfo(dtype).eps)
    for spoil in itertools.islice(itertools.cycle(SPOILERS), count):
        outlier = rng.choice([0, 0, 30, 1e3] if dtype is np.float32 else [0, 0, 1e3, 1e6])
        M = make(rng, outlier)
        M = spoil(rng, M, epsilon * M.max() * 10 ** rng.uniform(-1.5, 1.5))
        yield *weights(rng, rng.choice([0.5, 0.5, 1e-3, 1e-7])), M.astype(dtype)


@over_dtypes
@pytest.mark.parametrize("make", [line, two_lines, grid, point_set])
def test_exact_values_and_plans_are_as_good_as_pots(under_the_patch, make, dtype):
    """A feasible plan costs no less than the optimum. Beside an outlier, POT's may cost more."""
    routes, tolerance = set(), EXACT_TOLERANCE[dtype]
    for a, b, M in spoilt_problems(make, dtype, 100):
        (plan, log), was_served = under_the_patch(ot.emd, a, b, M, log=True)
        assert was_served
        assert plan.min() >= 0
        assert (plan.sum(axis=1).tolist(), plan.sum(axis=0).tolist()) == (a.tolist(), b.tolist())
        assert log["cost"] == pytest.approx((plan * M).sum(), rel=tolerance, abs=0)
        assert max(log["cost"], (plan * M).sum()) <= (1 + tolerance) * ot.emd2(a, b, M)
        routes.add(log["route"])
    assert routes == ({"matrix_simplex"} if make is point_set else {"matrix_simplex", "grid_simplex"})


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Warning. numerical errors")  # POT's, in float32
@over_dtypes
@pytest.mark.parametrize("make", [line, two_lines, grid])
def test_entropic_values_are_pots(under_the_patch, make, dtype):
    options, served = {"numItermax": 30, "stopThr": 0}, []
    tolerance = ON_A_LINE_IN_FLOAT32 if dtype is np.float32 and make is not grid else ENTROPIC_TOLERANCE[dtype]
    for (a, b, M), reg in zip(spoilt_problems(make, dtype, 100), itertools.cycle([0.002, 0.02, 5.0]), strict=False):
        value, was_served = under_the_patch(ot.sinkhorn2, a, b, M, reg, **options)
        if was_served:
            expected = ot.sinkhorn2(a, b, M.astype(float), reg, **options)
            # A plan that has not converged may cost far less than the solution, which costs at least the exact value.
            assert abs(value - expected) <= tolerance * max(expected, ot.emd2(a, b, M))
        served.append(was_served)
    assert 10 <= sum(served) < len(served)


@over_dtypes
@pytest.mark.parametrize("make", [line, two_lines, grid, point_set])
def test_nodes_that_stand_for_a_matrix_are_right_or_loud(make, dtype):
    right = 0
    for a, b, M in spoilt_problems(make, dtype, 100):
        try:
            with warnings.catch_warnings(action="error"):
                plan, log = fp.emd_w1_grid(a, b, fp.GridCost.from_matrix(M), log=True)
        except (ValueError, UserWarning):
            continue
        assert [log["cost"], (plan.toarray() * M).sum()] == pytest.approx([ot.emd2(a, b, M)] * 2, rel=0.02, abs=0)
        right += 1
    assert right >= 15


# ---- Honest matrices stay served ----


@over_dtypes
@pytest.mark.parametrize("apart", [0.5, 1e-7])
@pytest.mark.parametrize("shape", [(SIZE,), (SIDE, SIDE), (4, 4, 4)], ids=str)
def test_an_even_grid_is_served_exactly_however_close_the_weights(under_the_patch, shape, apart, dtype):
    X = points_of([np.linspace(0.3, 1, size) for size in shape])
    M = ot.dist(X.astype(dtype), metric="cityblock")
    M /= M.max()
    a, b = weights(np.random.default_rng(0), apart)
    expected = pytest.approx(ot.emd2(a, b, M), rel=EXACT_TOLERANCE[dtype], abs=0)
    assert under_the_patch(ot.emd2, a, b, M) == (expected, True)
    assert fp.emd_w1_grid(a, b, M, log=True)[1]["route"] == "grid_simplex"


@pytest.mark.parametrize("X", [points_of([np.linspace(0, 1, 24)] * 2), np.random.default_rng(0).random((600, 2))])
def test_pots_own_euclidean_matrix_is_served(under_the_patch, X):
    (a, b), M = np.random.default_rng(0).dirichlet(np.ones(len(X)), 2), ot.dist(X, metric="euclidean")
    assert under_the_patch(ot.emd2, a, b, M) == (pytest.approx(ot.emd2(a, b, M), rel=2e-12), True)
    assert fp.emd_w1_grid(a, b, M, log=True)[1]["route"] == "point_simplex"


@over_dtypes
@pytest.mark.parametrize("reg", [0.003, 0.03, 1.0])
@pytest.mark.parametrize("metric", ["cityblock", "euclidean"])
@pytest.mark.parametrize("kind", ["even", "one mesh", "two meshes", "two even meshes"])
def test_sinkhorn_on_a_line_is_served(under_the_patch, kind, metric, reg, dtype):
    rng = np.random.default_rng(0)
    x = mesh(rng, 300, 0, "even" in kind).astype(dtype)[:, None]
    y = mesh(rng, 250, 0, "even" in kind).astype(dtype)[:, None] if "two" in kind else x
    a, b, M = normalised(rng.random(len(x))), normalised(rng.random(len(y))), ot.dist(x, y, metric)
    options = {"numItermax": 30, "stopThr": 0}
    expected = ot.sinkhorn2(a, b, M.astype(float), reg, **options)
    tolerance = ON_A_LINE_IN_FLOAT32 if (metric, dtype) == ("euclidean", np.float32) else ENTROPIC_TOLERANCE[dtype]
    assert under_the_patch(ot.sinkhorn2, a, b, M, reg, **options) == (pytest.approx(expected, rel=tolerance), True)


def test_sinkhorn_is_served_where_next_to_nothing_moves(under_the_patch):
    x = np.random.default_rng(0).random((10, 1))
    M = ot.dist(x, metric="cityblock")
    assert under_the_patch(ot.sinkhorn2, [], [], M, 1e-4) == (
        pytest.approx(ot.sinkhorn2([], [], M, 1e-4), abs=0, rel=1e-9),
        True,
    )


# ---- Two matrices that look Euclidean beside their largest entry ----


def outlier_in_fifty_dimensions():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 50))
    X[0, 0] = 999999
    a, b = rng.dirichlet(np.ones(300), 2)
    b[0] = a[0]
    b[1:] *= a[1:].sum() / b[1:].sum()
    return a, b, cdist(X, X)


def smoothed_distance():
    rng = np.random.default_rng(0)
    P = points_of([np.linspace(0, 1, 20)] * 2)
    a = normalised(rng.random(400))
    return a, normalised(a * (1 + 1e-3 * rng.normal(size=400))), np.sqrt(ot.dist(P, P) + 1e-12)


@pytest.mark.parametrize("problem", [outlier_in_fifty_dimensions, smoothed_distance])
def test_a_matrix_that_only_looks_euclidean_gives_pots_value(under_the_patch, monkeypatch, problem):
    monkeypatch.setattr(from_matrix, "LEAST_ROWS_TO_SEEK_POINTS", 0)
    a, b, M = problem()
    expected = pytest.approx(ot.emd2(a, b, M), rel=1e-12)
    assert under_the_patch(ot.emd2, a, b, M)[0] == expected
    assert (under_the_patch(ot.emd, a, b, M)[0] * M).sum() == expected
    assert fp.emd2_w1_grid(a, b, M) == expected


def test_nodes_that_miss_the_ordinary_entries_warn():
    with pytest.warns(UserWarning, match="entries of `M` only to within"):
        fp.GridCost.from_matrix(outlier_in_fifty_dimensions()[2])


def test_a_direct_entropic_call_warns_of_what_an_outlier_hides():
    x = np.r_[np.linspace(0, 1, SIZE - 1), 3e3][:, None]
    M = floor_off_the_diagonal(None, cdist(x, x, "cityblock"), 1e-3).astype("f4")
    with pytest.warns(UserWarning, match="rounding of `M`"):
        fp.sinkhorn2_w1_grid(*weights(np.random.default_rng(0), 1e-3), M, 0.02)


@over_dtypes
def test_a_floor_counts_where_a_penalty_is_paid_in_place_of_moving(under_the_patch, dtype):
    """However far apart the weights are, next to no mass moves, and so the floor makes up the cost."""
    (a, b), x = np.random.default_rng(0).dirichlet(np.ones(8), 2), np.arange(8.0)[:, None]
    M = np.maximum(cdist(x, x), 8 * np.finfo(dtype).eps).astype(dtype)
    expected = ot.sinkhorn_unbalanced2(a, b, M, 0.025, 0.05)
    assert under_the_patch(ot.sinkhorn_unbalanced2, a, b, M, 0.025, 0.05)[0] == pytest.approx(expected, rel=1e-3, abs=0)
