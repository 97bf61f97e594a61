"""The exact solver between any points, against POT, linear programming, closed forms and its own certificates."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from flow_certificates import WEIGHTS, certified_value, linprog_value, pot_value
from scipy.spatial.distance import cdist

from finom_pot.core.machine.config import INSTRUCTION_SETS, SIMD_VARIABLE
from finom_pot.core.point_flow import FlowPoints

FLAT_METRICS = ["euclidean", "cityblock"]
ALL_COSTS = [*FLAT_METRICS, "great_circle", "sqeuclidean"]


def matrix(X, Y, metric):
    if metric != "great_circle":
        return cdist(X, Y, metric)
    # Vincenty's formula, rewritten in differences, keeps its digits between close points and between opposite ones.
    across = (Y[:, 1] - X[:, 1, None] + 180) // 360 * 360
    across = np.deg2rad((Y[:, 1] - across / 2) - (X[:, 1, None] + across / 2))
    northwards, versine = np.deg2rad(Y[:, 0] - X[:, 0, None]), 2 * np.sin(across / 2) ** 2
    radius, other_radius = np.sin(np.deg2rad(90 - abs(X[:, :1]))), np.sin(np.deg2rad(90 - abs(Y[:, 0])))
    north = np.sin(northwards) + np.sin(np.deg2rad(X[:, :1])) * other_radius * versine
    cosine = np.cos(northwards) - radius * other_radius * versine
    return np.rad2deg(np.arctan2(np.hypot(other_radius * np.sin(across), north), cosine))


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes)).astype(float)


def anywhere(rng, n):
    return np.c_[np.rad2deg(np.arcsin(rng.uniform(-1, 1, n))), rng.uniform(-180, 360, n)]


def near_antipodes(rng, n):
    side = rng.choice([-1, 1])
    return np.array([35 * side, 90 * side + 20]) + rng.normal(size=(n, 2)) * rng.choice([0, 1e-7, 1e-2], (n, 1))


# Each draws n points with d coordinates.
FLAT_POINTS = {
    "scattered": lambda rng, n, d: rng.normal(size=(n, d)) + rng.normal(size=d),
    "lattice": lambda rng, n, d: rng.integers(0, 2 + 16 // d, (n, d)).astype(float),
    "repeated": lambda rng, n, d: rng.normal(size=(7, d))[rng.integers(0, 7, n)],
    "collinear": lambda rng, n, d: rng.integers(0, 200, (n, 1)) * np.arange(1, d + 1) / 7,
    "clusters": lambda rng, n, d: rng.integers(0, 2, (n, d)) + 1e-9 * rng.normal(size=(n, d)),
    "far from the origin": lambda rng, n, d: 1e12 + rng.normal(size=(n, d)),
    "unequal axes": lambda rng, n, d: rng.normal(size=(n, d)) * 1e-3 ** np.arange(d),
}
SPHERE_POINTS = {
    "scattered": anywhere,
    "lattice": lambda rng, n: np.c_[rng.integers(-6, 7, n), rng.integers(-12, 25, n)] * 15.0,
    "poles": lambda rng, n: np.c_[(90 - rng.choice([0, 1e-6, 1], n)) * rng.choice([-1, 1], n), rng.uniform(0, 360, n)],
    "date line": lambda rng, n: np.c_[rng.normal(size=n), rng.choice([-180, 180], n) + rng.normal(size=n)],
    "antipodes": near_antipodes,
    "equator": lambda rng, n: np.c_[np.zeros(n), rng.integers(0, 360, n)],
    "one street": lambda rng, n: np.array([48.2, 16.4]) + 1e-7 * rng.normal(size=(n, 2)),
}
KINDS = [(metric, kind) for metric in FLAT_METRICS for kind in FLAT_POINTS]
KINDS += [("great_circle", kind) for kind in SPHERE_POINTS]
KINDS += [("sqeuclidean", kind) for kind in FLAT_POINTS]


def problems(metric, kind, count, most_points):
    """Yield (a, b, X, Y) of mass 1, going through all dimensions and all kinds of weights."""
    for seed in range(count):
        rng = np.random.default_rng([seed, KINDS.index((metric, kind))])
        n = rng.integers(1, most_points)
        sizes = n, rng.choice([n, rng.integers(1, most_points)])
        if metric == "great_circle":
            X, Y = (SPHERE_POINTS[kind](rng, size) for size in sizes)
        else:
            X, Y = (FLAT_POINTS[kind](rng, size, 1 + seed % 8) for size in sizes)
        Y = X if seed % 5 == 4 else Y
        draw = list(WEIGHTS.values())[(seed + seed // 8) % len(WEIGHTS)]
        a, b = draw(rng, len(X)), draw(rng, len(Y))
        yield a / a.sum(), b / b.sum(), X, Y


def value_of(a, b, X, Y, metric, price=math.inf, **options):
    return FlowPoints(X, Y, metric).solve((a[None], b[None]), price, 1, **options)[0][0]


def certified(a, b, X, Y, metric, price=math.inf, rtol=0.0):
    return certified_value(FlowPoints(X, Y, metric), a, b, matrix(X, Y, metric), price, rtol)


@pytest.mark.parametrize(("metric", "kind"), KINDS)
def test_values_agree_with_pot(metric, kind):
    for a, b, X, Y in problems(metric, kind, 32, 150):
        M = matrix(X, Y, metric)
        assert certified(a, b, X, Y, metric) == pytest.approx(pot_value(a, b, M), rel=1e-10, abs=1e-14 * M.max())


@pytest.mark.parametrize(("metric", "kind"), KINDS)
def test_penalised_values_agree_with_linear_programming(metric, kind):
    for index, (a, b, X, Y) in enumerate(problems(metric, kind, 12, 40)):
        M, scaled = matrix(X, Y, metric), b * [1, 0.6, 1.7][index % 3]
        price = (M.max() or 1.0) * [0.02, 0.1, 0.3, 0.5, 40][index % 5]
        expected = linprog_value(a, scaled, M, price)
        assert certified(a, scaled, X, Y, metric, price) == pytest.approx(expected, rel=1e-10, abs=1e-13 * price)


@pytest.mark.parametrize(("metric", "kind"), KINDS)
def test_rtol_is_proved(metric, kind):
    for index, (a, b, X, Y) in enumerate(problems(metric, kind, 8, 500)):
        price = math.inf if index % 3 else 0.2 * matrix(X, Y, metric).max()
        rtol, optimum = [0.5, 0.05, 1e-3, 1e-14][index % 4], value_of(a, b, X, Y, metric, price)
        assert optimum * (1 - 1e-11) <= certified(a, b, X, Y, metric, price, rtol) <= optimum * (1 + rtol + 1e-11)


@pytest.mark.parametrize("metric", ALL_COSTS)
@pytest.mark.parametrize("sizes", [(6, 1500), (1500, 6)])
@pytest.mark.parametrize("has_penalty", [False, True])
def test_rtol_is_proved_between_few_points_and_many(metric, sizes, has_penalty):
    rng, rounds = np.random.default_rng(7), []
    X, Y = (10 * rng.normal(size=(size, 2)) for size in sizes)
    a, b = (own / own.sum() for own in (WEIGHTS["counts"](rng, size) for size in sizes))
    price = np.median(matrix(X, Y, metric)) / 3 if has_penalty else math.inf
    assert 1 - 1e-11 <= certified(a, b, X, Y, metric, price, 0.1) / value_of(a, b, X, Y, metric, price) <= 1.1
    value_of(a, b, X, Y, metric, price, rtol=0.1, watch=rounds.append)
    assert rounds[-1].nodes < np.count_nonzero(a) + np.count_nonzero(b)


@pytest.mark.parametrize("metric", [*FLAT_METRICS, "great_circle"])
@pytest.mark.parametrize("closeness", [1e-2, 1e-6, 1e-11])
def test_rtol_is_proved_on_close_pairs(metric, closeness):
    rng = np.random.default_rng(0)
    X = lattice(range(24), range(24))
    a = rng.integers(2**50, 2**51, len(X)).astype(float) / 2**60
    change = np.round(rng.normal(size=len(X)) * closeness * 2**50) / 2**60
    change[0] -= change.sum()  # All these numbers and their sums are exact.
    optimum = pot_value(np.maximum(change, 0) / closeness, np.maximum(-change, 0) / closeness, matrix(X, X, metric))
    assert 1 - 1e-10 <= certified(a + change, a, X, X, metric, rtol=0.05) / (optimum * closeness) <= 1.05

    Y = X + closeness * rng.normal(size=X.shape)
    optimum = a @ matrix(X, Y, metric).diagonal()
    for rtol in (0.05, 0):
        assert 1 - 1e-10 <= certified(a, a, X, Y, metric, rtol=rtol) / optimum <= 1 + rtol + 1e-10


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean"])
def test_rtol_stops_before_the_finest_level(metric):
    X, rounds = lattice(range(64), range(64)), []
    a, b = (np.exp(-((X - centre) ** 2).sum(1) / 200) for centre in (20, 44))
    value = value_of(a, b, X, X, metric, rtol=0.02, watch=rounds.append)
    assert max(own.nodes for own in rounds) < FlowPoints(X, X, metric).size / 2
    assert 1 <= value / value_of(a, b, X, X, metric) <= 1.02


@pytest.mark.parametrize("metric", FLAT_METRICS)
@pytest.mark.parametrize("width", [1e-6, 1e-13, 1e-30, 1e-200])
def test_a_tight_cluster_keeps_its_digits_beside_distant_points(metric, width):
    rng = np.random.default_rng(1)
    X, Y = rng.normal(size=(2, 128, 2))
    far = 1 + rng.random((64, 2))
    a, b = np.r_[np.ones(128), np.zeros(62), 1, 1], np.r_[np.ones(128), np.zeros(62), 1, 1]
    value = value_of(a, b, np.r_[X * width, far], np.r_[Y * width, far], metric)
    assert value == pytest.approx(width * pot_value(a[:128], b[:128], matrix(X, Y, metric)), rel=1e-10, abs=0)


@pytest.mark.parametrize("seed", range(8))
def test_light_distant_masses_count_beside_heavy_close_ones(seed):
    """On a line, the distance has a closed form, which fractions give exactly."""
    rng = np.random.default_rng(seed)
    exponents = rng.integers(-150, 0, 60)
    masses, x = 2.0**exponents, rng.normal(size=60) * 2.0**-exponents
    y = x * rng.uniform(0.5, 2, 60)
    events = sorted(zip(map(Fraction, np.r_[x, y]), map(Fraction, np.r_[masses, -masses]), strict=True))
    places, flows = np.array([place for place, _ in events]), np.cumsum([mass for _, mass in events])
    expected = float(abs(flows[:-1]) @ np.diff(places))
    assert value_of(masses, masses, x[:, None], y[:, None], "euclidean") == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("length", [1e-300, 1e-150, 1e150, 1e300])
@pytest.mark.parametrize("price", [math.inf, 0.4])
def test_the_value_scales_with_lengths_and_masses(length, price):
    a, b, X, Y = next(p for p in problems("euclidean", "scattered", 3, 100) if p[2].shape[1] == 3)
    mass = length**-0.5
    scaled = value_of(a * mass, b * mass, X * length, Y * length, "euclidean", price * length)
    assert scaled == pytest.approx(value_of(a, b, X, Y, "euclidean", price) * mass * length, rel=1e-11, abs=0)


@pytest.mark.parametrize("metric", ALL_COSTS)
def test_trivial_problems(metric):
    rng = np.random.default_rng(2)
    X, a = anywhere(rng, 50), rng.random(50)
    assert certified(a, a, X, X[::-1][::-1], metric) == 0
    assert certified(a, a, X, X, metric, rtol=0.1) == 0
    assert certified(a, a[::-1].copy(), X, X, metric, price=0.0) == 0
    assert certified(a, a, X[[0] * 50], X[[0] * 50], metric) == 0
    assert certified(a, 0 * a, X, X, metric, price=3.0) == pytest.approx(3 * a.sum())
    assert certified(0 * a, a, X, X, metric, price=3e5, rtol=0.1) == pytest.approx(3e5 * a.sum())
    assert certified(0 * a, 0 * a, X, X, metric, price=3.0) == 0


@pytest.mark.parametrize("metric", [*FLAT_METRICS, "sqeuclidean"])
@pytest.mark.parametrize(("ndim", "directions"), [(20, 20), (100, 100), (100, 2)])
def test_many_dimensions(metric, ndim, directions, monkeypatch):
    rng = np.random.default_rng(3)
    X, Y = np.split(rng.normal(size=(450, directions)) @ rng.normal(size=(directions, ndim)), [253])
    Y[:20] = X[:20]
    a, b = (own / own.sum() for own in (WEIGHTS["counts"](rng, len(X)), WEIGHTS["counts"](rng, len(Y))))
    M = matrix(X, Y, metric)
    value, price = certified(a, b, X, Y, metric), np.median(M) / 4
    assert value == pytest.approx(pot_value(a, b, M), rel=1e-10)
    assert 1 - 1e-11 <= certified(a, b, X, Y, metric, rtol=0.05) / value <= 1.05
    assert certified(a, 0 * b, X, Y, metric, price) == pytest.approx(price)
    assert certified(a, 1.5 * b, X, Y, metric, price) < 2.5 * price * (1 + 1e-11)
    for name in INSTRUCTION_SETS:
        monkeypatch.setenv(SIMD_VARIABLE, name)
        assert value_of(a, b, X, Y, metric) == value


@pytest.mark.parametrize("metric", ALL_COSTS)
def test_threads_instruction_sets_and_watching_change_no_bit(metric, monkeypatch):
    rng = np.random.default_rng(4)
    X = lattice(np.linspace(-80, 80, 41), np.arange(0, 360, 6))
    weights = tuple(rng.integers(0, 4, (2, 1, len(X))).astype(float))

    def results(threads, watch=None):
        values, _, trees = FlowPoints(X, X, metric, threads).solve(weights, math.inf, threads, None, True, watch)
        return values, *trees

    expected, rounds = results(1), []
    others = [results(2), results(5), results(2, rounds.append)]
    for name in INSTRUCTION_SETS:
        monkeypatch.setenv(SIMD_VARIABLE, name)
        others.append(results(1))
    for other in others:
        assert all(map(np.array_equal, other, expected))
    gaps = [own.gap for own in rounds]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 1e-10
    assert all(own.cost <= (1 + own.gap + 1e-12) * expected[0][0] for own in rounds)


@pytest.mark.parametrize(("metric", "ndim"), [("euclidean", 3), ("sqeuclidean", 3), ("sqeuclidean", 1)])
@pytest.mark.parametrize("price", [math.inf, 0.5])
def test_a_batch_gives_what_its_pairs_give_alone(price, metric, ndim):
    rng = np.random.default_rng(5)
    X, Y = rng.normal(size=(60, ndim)), rng.normal(size=(45, ndim))
    A, B, rows = rng.random((6, 60)) * (rng.random((6, 60)) < 0.7), rng.random((4, 45)), rng.integers(0, 4, (30, 2))
    points = pickle.loads(pickle.dumps(FlowPoints(X, Y, metric)))
    values, _, trees = points.solve((A, B), price, 3, rows, True)
    for pair, (i, j) in enumerate(rows):
        (value,), _, alone = points.solve((A[i, None], B[j, None]), price, 1, None, True)
        assert values[pair] == value
        assert all(np.array_equal(part[pair], own[0]) for part, own in zip(trees, alone, strict=True))


@pytest.mark.parametrize(("metric", "kind"), [own for own in KINDS if own[0] != "sqeuclidean"])
def test_the_lower_envelope_is_the_minimum_over_all_nodes(metric, kind):
    rng = np.random.default_rng(6)
    for _, _, X, _ in problems(metric, kind, 4, 400):
        points, M = FlowPoints(X, X, metric), matrix(X, X, metric)
        nodes = points.nodes[0]
        fields = np.stack([rng.normal(size=points.size) * M.max(), np.zeros(points.size), np.full(points.size, np.inf)])
        fields[1, nodes] = -M[0] + 1e-6 * M.max() * rng.random(len(X))
        fields[:2, rng.random(points.size) < 0.5] = np.inf
        expected = (fields[:, None, nodes] + M).min(axis=2)
        np.testing.assert_allclose(points.lower_envelope(fields, 2)[:, nodes], expected, rtol=0, atol=1e-12 * M.max())


def test_what_cannot_fit_is_refused_before_any_work():
    X = np.broadcast_to(np.zeros(2), (10**12, 2))
    with pytest.raises(MemoryError):
        FlowPoints(X, X, "euclidean")
