import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import optional, output_of, over_shapes, random_case

import finom_pot as fp
from finom_pot.core.config import thread_count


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
    assert log == {"converged": False, "unconverged": [(0, 0), (0, 1), (1, 0), (1, 1)]}


def test_a_long_run_goes_to_processes_from_a_script_without_a_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import resource, numpy as np, finom_pot as fp\n"
        "print('started')\n"
        "costs = fp.pairwise_w1_grid(np.eye(60), fp.GridCost(range(60)), 10.0)\n"
        "print(np.allclose(costs, fp.GridCost(range(60))[:]))\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime > 0.3)"
    )
    assert output_of(None, tmp_path / "script.py").split() == ["started", "True", str(thread_count() > 1)]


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
    with pytest.raises(TypeError, match="get_executor"):
        fp.pairwise_w1_grid(A, M, 1e-3, executor=cluster_client)

    workers, killed = cluster_client.run(os.getpid), []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for address in [address for address, tasks in cluster_client.processing().items() if len(tasks) > 1][:1]:
                os.kill(workers[address], signal.SIGKILL)
                killed.append(workers[address])

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    costs = fp.pairwise_w1_grid(A, M, 1e-3, executor=cluster_client.get_executor(pure=False))
    killer.join()
    assert killed
    assert_array_equal(costs, expected)
