import os
import signal
import threading
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from unittest.mock import ANY

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import optional, output_of, over_shapes, random_case
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

import finom_pot as fp


def histograms(size, count, seed=0):
    A = np.random.default_rng(seed).random((size, count))
    return A / A.sum(axis=0)


def by_pot(A, B, M, reg):
    return np.array([ot.sinkhorn2(a, B, M, reg, stopThr=1e-13, numItermax=10**5) for a in A.T])


class CountingExecutor(ThreadPoolExecutor):
    blocks = pairs = 0

    def submit(self, function, block):
        self.blocks += 1
        self.pairs += len(block.pairs())
        return super().submit(function, block)


@over_shapes
@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
def test_against_pot(shapes, method):
    case = random_case(*shapes)
    A, B = histograms(len(case.a), 4), histograms(len(case.b), 9, seed=1)
    for M in (case.M, case.dense):
        assert_allclose(fp.pairwise_w1_grid(A, M, 0.2, B, method=method), by_pot(A, B, case.dense, 0.2), atol=1e-8)


@pytest.mark.parametrize(("target", "pairs"), [(None, 21 * 22 // 2), ((3, 4), 21 * 21)], ids=["one grid", "two grids"])
def test_symmetry_is_used_only_where_there_is_one(target, pairs):
    case, A = random_case((3, 4), target), histograms(12, 21)
    with CountingExecutor(2) as executor:
        costs = fp.pairwise_w1_grid(A.reshape(3, 4, 21), case.M, 0.2, executor=executor)
    assert executor.blocks < executor.pairs == pairs
    assert_allclose(costs, by_pot(A, A, case.dense, 0.2), atol=1e-8)


def test_pairs_that_did_not_converge_are_reported():
    """A point mass needs one iteration."""
    A = np.c_[histograms(9, 2), np.eye(9)[0]]
    with pytest.warns(UserWarning, match=r"did not converge for 4 of 9 pairs: \(0, 0\), \(0, 1\)"):
        _, log = fp.pairwise_w1_grid(A, fp.GridCost.from_shape(9), 1.0, method="sinkhorn", numItermax=11, log=True)
    assert log == {"converged": False, "unconverged": [(0, 0), (0, 1), (1, 0), (1, 1)], "route": ANY}


@pytest.mark.parametrize("reg", [None, 1.0])
def test_an_executor_whose_futures_are_cancelled(reg):
    class Cancelling(ThreadPoolExecutor):
        def submit(self, *_):
            future = Future()
            threading.Timer(0.01, future.cancel).start()
            return future

    with Cancelling() as executor, pytest.raises(CancelledError):
        fp.pairwise_w1_grid(histograms(5, 4), fp.GridCost.from_shape(5), reg, executor=executor)


def test_a_thread_that_outlives_the_main_one():
    source = """
        import threading, numpy as np, finom_pot as fp
        def late():
            threading.main_thread().join()
            M = fp.GridCost(range(60))
            print([fp.pairwise_w1_grid(np.eye(60), M, reg)[0, 59].round(6).item() for reg in (0, 9)])
        threading.Thread(target=late).start()
    """
    assert output_of(source) == "[59.0, 59.0]"


@over_shapes
def test_exact_distances_are_the_default(shapes):
    case = random_case(*shapes)
    A, B = histograms(len(case.a), 4), histograms(len(case.b), 9, seed=1)
    expected = [ot.emd2(np.ascontiguousarray(a), B, case.dense) for a in A.T]
    for M in (case.M, case.dense):
        assert_allclose(fp.pairwise_w1_grid(A, M, B=B), expected, rtol=1e-12)


def test_exact_distances_suit_clustering():
    rows = np.arange(12.0)[:, None, None]
    A = np.exp(-((rows - np.repeat([2, 9], 150)) ** 2)) * (1 + histograms(12 * 5, 300).reshape(12, 5, 300))
    distances = fp.pairwise_w1_grid((A / A.sum(axis=(0, 1))).astype("f4"), fp.GridCost.from_shape((12, 5)))
    by_scipy = fcluster(linkage(squareform(distances)), 2, "maxclust")
    by_sklearn = optional("sklearn.cluster").DBSCAN(1, metric="precomputed").fit_predict(distances)
    for labels in (by_scipy, by_sklearn):  # which group gets which number is arbitrary
        assert labels.min() >= 0 and labels[0] != labels[-1]
        assert labels.tolist() == [labels[0]] * 150 + [labels[-1]] * 150


def test_the_progress_bar(capsys):
    fp.pairwise_w1_grid(histograms(5, 4), fp.GridCost.from_shape(5), 1.0, progress=True)
    assert "10/10" in capsys.readouterr().err


@pytest.fixture
def cluster_client(monkeypatch):
    distributed = optional("distributed")
    for library in ("PYTORCH", "JAX"):  # workers start faster without them
        monkeypatch.setenv(f"POT_BACKEND_DISABLE_{library}", "1")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_a_dask_cluster_that_loses_a_worker(cluster_client):
    A, M = histograms(400, 30), random_case((400,)).M
    expected = fp.pairwise_w1_grid(A, M, 1e-3)
    assert_array_equal(fp.pairwise_w1_grid(A, M, 1e-3, executor=cluster_client.get_executor()), expected)
    images, grid = A.reshape(20, 20, 30), fp.GridCost.from_shape((20, 20))
    exact = fp.pairwise_w1_grid(images, grid, executor=cluster_client.get_executor())
    assert_array_equal(exact, fp.pairwise_w1_grid(images, grid))
    with pytest.raises(TypeError, match="get_executor"):
        fp.pairwise_w1_grid(A, M, 1e-3, executor=cluster_client)

    workers, killed = cluster_client.run(os.getpid), []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for address in [address for address, tasks in cluster_client.processing().items() if len(tasks) > 1][:1]:
                os.kill(workers[address], getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.append(workers[address])

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    costs = fp.pairwise_w1_grid(A, M, 1e-3, executor=cluster_client.get_executor(pure=False))
    killer.join()
    assert killed
    assert_array_equal(costs, expected)
