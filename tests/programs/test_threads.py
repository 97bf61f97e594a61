"""Python's threads call the library at once. `make free-threaded-check` runs these without the interpreter lock."""

import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import ot
import pytest
from numpy.testing import assert_array_equal
from reference import output_of

import finom_pot as fp
from finom_pot.core import _native

THREADS = 6
SHAPE = (12, 10)
POINTS = np.random.default_rng(0).random((120, 2))
WEIGHTS = np.random.default_rng(1).dirichlet(np.ones(120), size=(THREADS, 5))


def at_once(work):
    """Return work(k) for each thread k. The threads start together."""
    barrier = threading.Barrier(THREADS)

    def start(k):
        barrier.wait()
        return work(k)

    with ThreadPoolExecutor(THREADS) as threads:
        return list(threads.map(start, range(THREADS)))


def on_a_grid():
    return fp.GridCost.from_shape(SHAPE)


def between_points():
    return fp.GridCost.from_points(POINTS, metric="euclidean")


# Each call takes five histograms and a cost.
CALLS = {
    "exact on a grid": (on_a_grid, lambda w, M: fp.emd2_w1_grid(w[0], w[1], M)),
    "exact between points": (between_points, lambda w, M: fp.emd2_w1_grid(w[0], w[1], M)),
    "exact plan": (between_points, lambda w, M: fp.emd_w1_grid(w[0], w[1], M).toarray()),
    "all exact pairs": (on_a_grid, lambda w, M: fp.pairwise_w1_grid(w.T, M)),
    "all entropic pairs": (on_a_grid, lambda w, M: fp.pairwise_w1_grid(w.T, M, 2.0)),
    "Sinkhorn": (on_a_grid, lambda w, M: fp.sinkhorn2_w1_grid(w[0], w[1], M, 2.0)),
    "Newton": (on_a_grid, lambda w, M: fp.sinkhorn2_w1_grid(w[0], w[1], M, 0.02, "auto")),
    "unbalanced": (on_a_grid, lambda w, M: fp.sinkhorn_unbalanced2_w1_grid(w[0], w[1], M, 2.0, 1.0)),
    "barycenter": (on_a_grid, lambda w, M: fp.barycenter_w1_grid(w.T, M, 2.0)),
    "images": (lambda: None, lambda w, _: fp.w1_distance(w[0].reshape(SHAPE), w[1].reshape(SHAPE))),
}


@pytest.mark.parametrize("name", CALLS)
def test_threads_that_share_a_new_cost_get_the_bits_of_one_thread(name):
    """A cost fills its caches on first use, so each round has a new one for the threads to race on."""
    make_cost, call = CALLS[name]
    expected = [call(weights, make_cost()) for weights in WEIGHTS]
    for _ in range(10):
        M = make_cost()
        assert_array_equal(at_once(lambda k, M=M: call(WEIGHTS[k], M)), expected)


@pytest.mark.parametrize("reg", [None, 2.0])
def test_threads_read_one_result_whose_parts_are_computed_on_demand(reg):
    def solve():
        return fp.solve_w1_grid(on_a_grid(), WEIGHTS[0, 0], WEIGHTS[0, 1], reg)

    def read(result):
        return np.r_[np.ravel(result.plan), *result.potentials, result.value, result.value_linear]

    expected = read(solve())
    for _ in range(10):
        result = solve()
        assert_array_equal(at_once(lambda _, result=result: read(result)), [expected] * THREADS)


def test_pot_stays_callable_while_another_thread_patches_and_unpatches_it():
    a, b = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.3, 0.6])
    M = abs(np.subtract.outer([0.0, 1, 3], [0.0, 1, 3]))
    finished = threading.Event()

    def work(k):
        if k == 0:
            try:
                for _ in range(100):
                    fp.patch_pot()
                    fp.unpatch_pot()
            finally:
                finished.set()
        values = [ot.emd2(a, b, M)]
        while not finished.is_set():
            values.append(ot.emd2(a, b, M))
        return values

    np.testing.assert_allclose(np.concatenate(at_once(work)), 1.2)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python always has the lock")
def test_the_extension_leaves_the_interpreter_lock_off():
    source = """
        import importlib.util, sys
        importlib.util.module_from_spec(importlib.util.spec_from_file_location("finom_pot.core._native", sys.argv[1]))
        print(sys._is_gil_enabled())
    """
    assert output_of(source, _native.__file__, PYTHON_GIL="") == "False"
