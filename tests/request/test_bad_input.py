"""Bad input gets an early error that names its cause, and any good input is left as it was."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import random_case, three_nodes

import finom_pot as fp
from finom_pot.kernel import kernel

T = three_nodes()

BAD_ARGUMENTS = [
    ({"a": [0.5, np.nan, 0.5]}, ValueError, r"`a\[1\]` is nan"),
    ({"b": [0.5, 0.5, np.inf]}, ValueError, r"`b\[2\]` is inf"),
    ({"a": [1.5, -0.5, 0]}, ValueError, r"`a\[1\]` is -0.5"),
    ({"a": T.a + 0j}, TypeError, "`a`.*complex"),
    ({"a": ["x", "y", "z"]}, TypeError, "`a` must hold real numbers"),
    ({"a": [[1, 2], [3]]}, ValueError, "`a` must be one array"),
    ({"a": np.ma.masked_less(T.a, 0.25)}, ValueError, "`a` has masked entries"),
    ({"a": np.zeros(3), "b": np.zeros(3)}, ValueError, "`a` has no mass"),
    ({"b": np.c_[T.b, np.zeros(3)]}, ValueError, "Histogram 1 of `b` has no mass"),
    ({"a": np.full(3, 1e308)}, ValueError, "sum of `a` overflows"),
    ({"b": T.b * (1 + 2e-5)}, ValueError, "masses differ"),
    ({"b": np.ones(4) / 4}, ValueError, r"`b` has shape \(4,\), but `M` has 3"),
    ({"a": np.c_[T.a, T.a]}, ValueError, r"`a` has shape \(3, 2\)"),
    ({"reg": 0}, ValueError, "`reg` must be positive"),
    ({"reg": -1}, ValueError, "`reg` must be positive"),
    ({"reg": np.nan}, ValueError, "`reg` must be positive"),
    ({"reg": np.inf}, ValueError, "`reg` must be positive and finite"),
    ({"reg": 1e-20}, ValueError, "`reg` is 1e-20.*at least"),
    ({"reg": None}, TypeError, "`reg`"),
    ({"reg": [1, 2]}, ValueError, "`reg` must be one number"),
    ({"method": "fast"}, ValueError, "Unknown method 'fast'.*'auto'"),
    ({"numItermax": 0}, ValueError, "`numItermax`"),
    ({"numItermax": 2.5}, ValueError, "`numItermax`"),
    ({"stopThr": np.nan}, ValueError, "`stopThr`"),
    ({"n_threads": 0}, ValueError, "`n_threads`"),
    ({"M": T.dense**2}, ValueError, "not an L1 cost.*cityblock"),
    ({"M": T.x[0]}, ValueError, "`M` must be a GridCost or a matrix"),
    ({"warmstart": np.zeros(3)}, TypeError, "`warmstart` must be a pair"),
    ({"warmstart": (np.zeros(2), np.zeros(3))}, ValueError, r"`warmstart\[0\]` has shape"),
    ({"warmstart": (np.zeros(3), np.full(3, np.nan))}, ValueError, r"`warmstart\[1\]\[0\]` is nan"),
]


@pytest.mark.parametrize(("change", "error", "message"), BAD_ARGUMENTS, ids=[row[2] for row in BAD_ARGUMENTS])
def test_errors_come_before_any_work(change, error, message, monkeypatch):
    monkeypatch.delattr(kernel.Kernel, "__init__")
    with pytest.raises(error, match=message):
        fp.sinkhorn_w1_grid(**{"a": T.a, "b": T.b, "M": T.M, "reg": 0.5} | change)


BAD_GRIDS = {
    r"`x\[1\]` is nan": lambda: fp.GridCost([0, np.nan]),
    r"`y\[1\]\[0\]` is inf": lambda: fp.GridCost(([0], [1]), ([0], [np.inf])),
    "`x` has no nodes": lambda: fp.GridCost([]),
    "float64 would round": lambda: fp.GridCost(17 * 10**17 + np.array([0, 100, 300])),
    "from_points": lambda: fp.GridCost(np.zeros((5, 2))),
    "2 axes and the target grid 1": lambda: fp.GridCost(([0], [1]), [0, 1]),
    "range of float64": lambda: fp.GridCost([-1e308, 1e308]),
    "`shape` must be a whole number": lambda: fp.GridCost.from_shape((3, 0)),
    "`spacing` must be positive": lambda: fp.GridCost.from_shape((3, 3), -1),
    "`spacing` has shape": lambda: fp.GridCost.from_shape((3, 3), (1, 2, 3)),
    "factor` must be positive": lambda: T.M * -1,
    "divisor` must be positive": lambda: T.M / 0,
}


@pytest.mark.parametrize("message", BAD_GRIDS)
def test_bad_grids(message):
    with pytest.raises(ValueError, match=message):
        BAD_GRIDS[message]()


def test_a_problem_beyond_the_machines_memory():
    with pytest.raises(MemoryError, match="needs 80 TB"):
        fp.sinkhorn_w1_grid([], [], fp.GridCost.from_shape((10**6, 10**6)), 1)


def test_an_unknown_keyword_warns():
    with pytest.warns(UserWarning, match="`numIterMax` is unknown"):
        fp.sinkhorn_w1_grid(T.a, T.b, T.M, 0.5, numIterMax=10)


def test_a_reg_that_drowns_the_value_warns():
    for call in (
        lambda: fp.solve_w1_grid(T.M, T.a, T.b, 1e15),
        lambda: fp.sinkhorn_divergence_w1_grid(T.a, T.b, T.M, 1e15),
    ):
        with pytest.warns(UserWarning, match="uncertain by about 1e"):
            call()


def test_a_small_gap_in_mass_is_absorbed():
    assert fp.sinkhorn2_w1_grid(T.a, T.b * (1 + 9e-6), T.M, 0.5, warn=True) == pytest.approx(1.202894, abs=1e-6)


@pytest.mark.parametrize("dtype", ["f8", ">f8", "f4", "f2", "i8", "u1", "longdouble"])
@pytest.mark.parametrize("method", ["sinkhorn", "auto"])
def test_any_dtype_strides_and_read_only_flag(dtype, method):
    def awkward(values):
        array = np.repeat(np.asarray(values)[::-1], 2, axis=0).astype(dtype)[::-2]
        array.flags.writeable = False
        return array

    for M in (fp.GridCost(awkward(T.x[0])), awkward(T.dense)):
        cost = fp.sinkhorn2_w1_grid(awkward([5, 3, 2]), awkward([1, 3, 6]), M, 0.5, method)
        assert cost == pytest.approx(12.02894, rel=1e-3 if dtype == "f2" else 1e-6)


def test_fortran_ordered_weights_are_read_by_index():
    case = random_case((4, 5))
    a, b = (np.asfortranarray(weights.reshape(4, 5)) for weights in (case.a, case.b))
    assert_allclose(fp.sinkhorn_w1_grid(a, b, case.M, 0.2).sum(axis=1), case.a)


@pytest.mark.parametrize("method", ["sinkhorn", "auto"])
def test_a_warm_start_that_misses_all_the_mass(method):
    start = np.array([-np.inf, -np.inf, 0])
    a = np.array([0.5, 0.5, 0])
    expected = fp.sinkhorn2_w1_grid(a, a, T.M, 0.5)
    assert fp.sinkhorn2_w1_grid(a, a, T.M, 0.5, method, warmstart=(start, start)) == pytest.approx(expected)
    unbalanced = [
        fp.sinkhorn_unbalanced2_w1_grid(a, a, T.M, 0.5, 1, method, warmstart=each) for each in (None, (start, start))
    ]
    assert unbalanced[0] == pytest.approx(unbalanced[1], abs=1e-5)
