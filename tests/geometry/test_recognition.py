"""Recovering the points of a grid from its dense L1 cost matrix."""

import pickle
import tracemalloc

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import finom_pot as fp
from finom_pot.core.dense import compare
from finom_pot.geometry.recognition import evidence, recover_points
from finom_pot.geometry.recognition.screening import may_be_grid, may_be_point_set

examples = settings(max_examples=150)


def grid_points(*axes, indexing="ij"):
    return np.stack([nodes.ravel() for nodes in np.meshgrid(*axes, indexing=indexing)], axis=1).astype(float)


def cityblock(X, Y=None):
    return ot.dist(X, Y, "cityblock")


def recover(M):
    return recover_points(M, float(np.finfo(M.dtype).eps))[:2]


def error_in_epsilons(M, points):
    return np.abs(cityblock(*points) - M).max() / (float(np.finfo(M.dtype).eps) * float(M.max() or 1))


def axis_sizes(points):
    return tuple(len(np.unique(coordinates)) for coordinates in points.T)


def random_mesh(n, seed=0):
    return np.random.default_rng(seed).random((n, 1))


@st.composite
def axes(draw, max_nodes):
    """Nodes that are uniform, random or much repeated, in any order."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(1, max_nodes))
    nodes = draw(st.sampled_from([rng.random(n), np.linspace(0, 1, n), rng.integers(0, 3, n) / 2]))
    nodes = draw(st.sampled_from([np.sort(nodes), np.sort(nodes)[::-1], rng.permutation(nodes)]))
    return nodes * draw(st.sampled_from([1, 0.3, 7])) + draw(st.sampled_from([0, 0.4, 1, -9]))


@st.composite
def grid_costs(draw):
    """A cost matrix as a user would make it, and whether its two grids are the same."""
    dimension = draw(st.integers(1, 4))
    grids = st.builds(
        lambda nodes, indexing: grid_points(*nodes, indexing=indexing),
        st.lists(axes({1: 60, 2: 12, 3: 5, 4: 3}[dimension]), min_size=dimension, max_size=dimension),
        st.sampled_from(["ij", "xy"]),
    )
    is_same = draw(st.booleans())
    X = draw(grids)
    Y = X if is_same else draw(grids)
    dtype, offset = draw(st.sampled_from([(np.float64, 0), (np.float64, 1e9), (np.float32, 0), (np.float32, 50)]))
    M = cityblock((X + offset).astype(dtype), (Y + offset).astype(dtype))
    if draw(st.booleans()) and M.any():
        M /= M.max()
    return np.asarray(M, order=draw(st.sampled_from("CF"))), is_same


@examples
@given(grid_costs())
def test_any_grid_is_recovered(cost):
    M, is_same = cost
    M.flags.writeable = False
    X, Y = recover(M)
    assert X.dtype == Y.dtype == np.float64
    assert error_in_epsilons(M, (X, Y)) <= 6
    assert np.prod(axis_sizes(X)) <= len(X)
    assert np.prod(axis_sizes(Y)) <= len(Y)
    assert not is_same or np.array_equal(X, Y)


@examples
@given(grid_costs(), st.integers(0, 2**32), st.sampled_from([1e-4, -1e-4]))
def test_a_moved_entry_is_never_passed_over(cost, position, shift):
    M, _ = cost
    M[np.unravel_index(position % M.size, M.shape)] += shift * M.max()
    try:
        points = recover(M)
    except ValueError:
        return
    # With very few distinct nodes, the new matrix can be the cost of another grid.
    assert error_in_epsilons(M, points) <= 6


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shift", [1e-4, -1e-4])
@pytest.mark.parametrize(
    ("X", "Y"),
    [
        (random_mesh(7), random_mesh(7)),
        (random_mesh(7), random_mesh(6, seed=1)),
        (random_mesh(4), random_mesh(5) + 2),
        (grid_points([0, 0, 0, 1, 1, 1]), grid_points([0, 0, 0, 1, 1, 1])),
        (grid_points(range(3), range(3)), grid_points(range(3), range(3))),
        (grid_points([0, 1, 3], [0, 2]), grid_points([0.5, 2], [-1, 1, 1.5])),
    ],
    ids=["one mesh", "two meshes", "apart", "repeats", "one grid", "two grids"],
)
def test_moving_each_entry_in_turn_is_refused(X, Y, shift, dtype):
    M = cityblock(X, Y).astype(dtype)
    for entry in np.ndindex(M.shape):
        moved = M.copy()
        moved[entry] += shift * M.max()
        if shift > 0 and M[entry] == M.min() > 1:
            # Meshes that lie apart become meshes that just overlap, with a gap on a second axis.
            assert error_in_epsilons(moved, recover(moved)) <= 6
        else:
            with pytest.raises(ValueError, match="M"):
                recover(moved)


@pytest.mark.parametrize("X", [random_mesh(144), grid_points(range(12), np.linspace(0, 1, 12))], ids=["1D", "2D"])
def test_float64_notices_a_tiny_change_and_names_the_entry(X):
    M = cityblock(X)
    M[100, 7] += 1e-12 * M.max()
    with pytest.raises(ValueError, match=r"M\[100, 7\] is .*off by"):
        recover(M)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ((6, 8), (6, 8)),
        ((6, 8), (5, 3)),
        ((4, 3, 2), (2, 5, 4)),
        ((1, 6, 4), (3, 5, 1)),
        ((2, 300), (3, 200)),
    ],
)
def test_axes_come_back_slowest_first(source, target):
    X, Y = (grid_points(*(np.linspace(0, 1, size) for size in shape)) for shape in (source, target))
    X, Y = recover(cityblock(X, Y))
    assert (axis_sizes(X), axis_sizes(Y)) == (source, target)


def test_an_axis_without_overlap_stays_one_axis():
    X, Y = recover(cityblock(grid_points(range(5), range(16)), grid_points(range(4), range(50, 62))))
    assert (axis_sizes(X), axis_sizes(Y)) == ((5, 16), (4, 12))


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([0], [0]),
        ([0], [3]),
        ([1], [0, 5, 2]),
        ([0, 5, 2], [1]),
        ([2, 0], [0.9, 2.9]),
        ([2, 1, 0], [1, 2, 3]),
    ],
)
def test_small_meshes_stay_one_dimensional(x, y):
    M = cityblock(grid_points(x), grid_points(y))
    X, Y = recover(M)
    assert X.shape == (len(x), 1)
    assert error_in_epsilons(M, (X, Y)) <= 2


@pytest.mark.parametrize("other_axes", [(), ([0, 1, 3],)], ids=["1D", "2D"])
def test_overlap_that_shows_in_one_entry_of_an_axis(other_axes):
    x, y = np.ones(101), np.zeros(101)
    x[59], y[23] = -1, 2
    M = cityblock(grid_points(x, *other_axes), grid_points(y, *other_axes))
    assert error_in_epsilons(M, recover(M)) <= 2


def test_any_strides():
    M = cityblock(grid_points(range(6), range(8)))[::-1, ::2]
    assert error_in_epsilons(M, recover(M)) <= 2


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_scales(scale):
    X = grid_points([0, 1, 3], [0, 2, 7]) * scale
    assert axis_sizes(recover(cityblock(X))[0]) == (3, 3)
    with pytest.raises(ValueError, match="not an L1 cost"):
        recover(ot.dist(random_mesh(20)) * scale)


@pytest.mark.parametrize("X", [random_mesh(30), grid_points(np.linspace(0, 1, 7), [0, 0.1, 0.7])], ids=["1D", "2D"])
def test_float32_values_in_a_float64_array(X):
    M = cityblock(X.astype(np.float32))
    assert error_in_epsilons(M, recover(M.astype(np.float64))) <= 6


@pytest.mark.parametrize("precision", [0.0, np.finfo(np.float64).eps])
def test_whole_numbers_are_not_taken_for_rounded_float32(precision):
    M = cityblock(grid_points(np.arange(20) * 2**19))
    recover_points(M, precision)
    M[3, 5] += 4
    with pytest.raises(ValueError, match="not an L1 cost"):
        recover_points(M, precision)


def test_half_precision():
    X, half = grid_points(np.linspace(0, 1, 6), np.linspace(0, 1, 7)), float(np.finfo(np.float16).eps)
    points, *_ = recover_points(cityblock(X).astype(np.float16).astype(np.float32), half)
    assert axis_sizes(points) == (6, 7)
    with pytest.raises(ValueError, match="not an L1 cost"):
        recover_points(ot.dist(X, metric="euclidean").astype(np.float16).astype(np.float32), half)


@pytest.mark.parametrize(("dtype", "offset"), [(np.float64, 0), (np.float64, 100), (np.float32, 0)])
@pytest.mark.parametrize(
    "y",
    [None, random_mesh(150, seed=1), random_mesh(200) + 1e-7, random_mesh(90) / 3, random_mesh(90) + 0.7],
    ids=["same", "other", "almost the same", "inside", "staggered"],
)
def test_euclidean_meshes_are_more_accurate_than_their_small_entries(y, dtype, offset):
    x = (random_mesh(200) + offset).astype(dtype)
    y = x if y is None else (y + offset).astype(dtype)
    X, Y = recover(ot.dist(x, y, "euclidean"))
    assert X.shape == x.shape
    exact = cityblock(x.astype(float), y.astype(float))
    assert np.abs(cityblock(X, Y) - exact).max() <= 8 * np.finfo(dtype).eps * (1 + offset) ** 2


@pytest.mark.parametrize(("offset", "shift"), [(0, 1e-6), (100, 1e-4)])
@pytest.mark.parametrize("entry", [(5, 5), (40, 3)])
def test_euclidean_allowance_follows_the_rounding(entry, offset, shift):
    M = ot.dist(random_mesh(50) + offset, metric="euclidean")
    M[entry] += shift * M.max()
    with pytest.raises(ValueError, match="not an L1 cost"):
        recover(M)


def test_a_wrong_entry_that_shifts_several_nodes_is_not_taken_for_float32_rounding():
    M = cityblock(grid_points([1, 1, 3, 4]), grid_points([1.22, 1.11])).astype(np.float32)
    M[0, 1] -= 1e-4 * M.max()
    with pytest.raises(ValueError, match="not an L1 cost"):
        recover(M)


@examples
@given(grid_costs())
def test_no_grid_is_screened_out(cost):
    assert may_be_grid(cost[0])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("offset", [-0.5, 0, 1])
def test_no_euclidean_line_or_point_set_is_screened_out(offset, dtype):
    rng = np.random.default_rng(0)
    for n, m in rng.integers(4, 200, (100, 2)):
        x, y = ((rng.random((size, 1)) + offset).astype(dtype) for size in (n, m))
        assert may_be_grid(ot.dist(x, y, "euclidean"))
        assert may_be_grid(ot.dist(np.sort(x, axis=0), metric="euclidean"))
        assert may_be_point_set(ot.dist((rng.random((n, 2 + m % 2)) + offset).astype(dtype), metric="euclidean"))


def test_a_refusal_keeps_its_words_in_another_process():
    with pytest.raises(ValueError, match="squared Euclidean") as raised:
        recover(ot.dist(random_mesh(50)))
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_smoothed_distance_is_not_taken_for_euclidean_rounding():
    with pytest.raises(ValueError, match="not an L1 cost"):
        recover(np.sqrt(cityblock(random_mesh(50)) ** 2 + 1e-12))


OTHER_COSTS = {
    "squared 1D": lambda side: ot.dist(grid_points(range(side**2))),
    "squared 2D": lambda side: ot.dist(grid_points(range(side), range(side))),
    "euclidean 2D": lambda side: ot.dist(grid_points(range(side), range(side)), metric="euclidean"),
    "scattered": lambda side: cityblock(np.random.default_rng(0).random((side**2, 2))),
    "root": lambda side: np.sqrt(cityblock(random_mesh(side**2), random_mesh(side**2, seed=1))),
    "random": lambda side: np.random.default_rng(0).random((side**2, side**2)),
}


@pytest.mark.parametrize("name", OTHER_COSTS)
def test_other_costs_are_refused_from_a_few_lines(name, monkeypatch):
    M = OTHER_COSTS[name](30)
    lines_read = []

    class CountedMatrix(np.ndarray):
        def __getitem__(self, index):
            part = np.asarray(self)[index]
            if not isinstance(index, slice):  # blocks of rows go to compare, which counts them
                lines_read.append(np.size(part) / len(M))
            return part

    def counted_compare(rows, *arguments):
        found = compare(rows, *arguments)
        lines_read.append(len(rows) if found.misfit is None else found.misfit[0] + 1)
        return found

    monkeypatch.setattr(evidence, "compare", counted_compare)
    with pytest.raises(ValueError, match=r"M is not an L1 cost.*M\[\d+, \d+\].*cityblock.*GridCost\.from_points"):
        recover(M.view(CountedMatrix))
    assert 0 < sum(lines_read) < 60


@pytest.mark.parametrize(
    "make",
    [
        lambda: cityblock(grid_points(range(2), range(750))),
        lambda: ot.dist(random_mesh(1500), metric="euclidean"),
    ],
    ids=["thin grid", "euclidean"],
)
def test_no_large_temporaries(make):
    M = make()
    tracemalloc.start()
    try:
        recover(M)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < M.nbytes / 10


@pytest.mark.parametrize(
    ("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite"), (-np.inf, "infinite"), (-1, "negative")]
)
@pytest.mark.parametrize(
    "M",
    [
        np.ones((1, 1)),
        cityblock(random_mesh(5), random_mesh(4, seed=1)),
        cityblock(grid_points(range(2), range(3))),
    ],
    ids=["one entry", "1D", "2D"],
)
def test_an_invalid_entry_is_named_wherever_it_is(M, value, word):
    for i, j in np.ndindex(M.shape):
        spoilt = M.copy()
        spoilt[i, j] = value
        with pytest.raises(ValueError, match=rf"M\[{i}, {j}\] is {word}"):
            recover(spoilt)


@pytest.mark.parametrize(("dtype", "huge"), [(np.float64, 1e8), (np.float64, 1e20), (np.float32, 1e5)])
@pytest.mark.parametrize("reg", [0.05, 20.0])
def test_huge_entries_do_not_hide_another_cost(instruction_set, dtype, huge, reg):
    """They are a common way to forbid pairs, and beside them the others look like rounding."""
    M = np.full((11, 11), huge, dtype)
    M[:10, :10], M[10, 10] = ot.dist(random_mesh(10)), 0
    with pytest.raises(ValueError, match=r"L1 cost on a grid only to within|not an L1 cost|cannot resolve"):
        fp.sinkhorn2_w1_grid([], [], M, reg)


@pytest.mark.parametrize(("metric", "reg"), [("cityblock", 1e-5), ("euclidean", 1e-2)])
def test_honest_rounding_in_float32_is_no_obstacle(metric, reg):
    x, y = random_mesh(300).astype("f4"), random_mesh(200, seed=1).astype("f4")
    costs = [fp.sinkhorn2_w1_grid([], [], M, reg, "auto") for M in (ot.dist(x, y, metric), fp.GridCost(x, y))]
    assert costs[0] == pytest.approx(costs[1], abs=1e-6)
