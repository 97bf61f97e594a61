"""The library inside a real process: threads, forks, signals, and memory that runs out."""

import ctypes
import ctypes.util
import itertools
import platform
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import output_of, output_with_ctrl_c, random_case

import finom_pot as fp
from finom_pot.core.machine.pacing import InterruptPacer


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fork")
def test_a_fork_after_a_threaded_call():
    source = """
        import os, signal, threading, numpy as np, finom_pot as fp
        M = fp.GridCost.from_shape((200, 200))
        solve = lambda steps: fp.sinkhorn2_w1_grid([], [], M, 1.0, numItermax=steps, stopThr=0, n_threads=2)
        expected = solve(20)
        threading.Thread(target=solve, args=(10**7,), daemon=True).start()  # so that the pool is in use
        for _ in range(10):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                os._exit(int(solve(20) != expected))
            print(os.waitpid(child, 0)[1], end="", flush=True)
        os._exit(0)
    """
    assert output_of(source) == "0" * 10


@pytest.mark.parametrize("shape", [(20_000,), (120, 110)], ids=str)
def test_many_threads_share_one_cost_and_one_plan(shape):
    case = random_case(shape)
    M, plan = case.M, fp.sinkhorn_w1_grid(case.a, case.b, case.M, 0.1)

    def work(k):
        method, reg = ("sinkhorn", "auto")[k % 2], (0.1, 1e-3, 1e-5)[k % 3]
        return fp.sinkhorn2_w1_grid(case.a, case.b, M, reg, method, numItermax=6, warn=False), (
            plan @ (case.b + k)
        ).sum()

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(work, range(24))) == list(map(work, range(24)))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("method", "steps", "reg"), [("sinkhorn", 150, 3e-3), ("sinkhorn", 150, 1e-6), ("auto", 9, 3e-3)]
)
@pytest.mark.parametrize("shape", [(20_000,), (120, 110)], ids=str)
def test_the_bits_do_not_depend_on_where_the_clock_cuts_a_run(shape, method, steps, reg, threads, monkeypatch):
    case, options = random_case(shape), {"numItermax": steps, "warn": False, "log": True, "n_threads": threads}

    def run(lengths):
        calls = []

        def record(pacer, steps_made):
            calls.append(steps_made)
            pacer.steps = next(lengths)

        monkeypatch.setattr(InterruptPacer, "__init__", lambda pacer, _: setattr(pacer, "steps", next(lengths)))
        monkeypatch.setattr(InterruptPacer, "record", record)
        log = fp.sinkhorn_w1_grid(case.a, case.b, case.M, reg, method, **options)[1]
        return np.r_[log["log_u"], log["log_v"], log["err"]], len(calls)

    whole, few = run(itertools.repeat(10**6))
    for lengths in ([1], [7, 2, 13]):
        found, many = run(itertools.cycle(lengths))
        assert_array_equal(found, whole)
        assert many > few or (method, len(shape)) == ("auto", 1)  # which has no loop in C


LONG_RUNS = {
    "sinkhorn": "fp.sinkhorn_w1_grid(a, a.T, M, 0.1, numItermax=10**9, stopThr=0)",
    "auto": "fp.sinkhorn_w1_grid(a, a.T, M, 1e-3, 'auto')",
    "unbalanced": "fp.sinkhorn_unbalanced_w1_grid(a, a.T, M, 0.1, 100, numItermax=10**9, stopThr=0)",
    "barycenter": "fp.barycenter_debiased_w1_grid(np.dstack([a, a.T]), M, 0.1, stopThr=0)",
    "pairs on threads": "fp.pairwise_w1_grid(np.dstack([a, a.T] * 3), M, 0.1, method='sinkhorn', numItermax=10**9)",
    "pairs on an executor": "fp.pairwise_w1_grid(np.dstack([a, a.T]), M, executor=Stalled())",
    "pairs in lanes": "fp.pairwise_w1_grid(a / a.sum(axis=0), fp.GridCost(range(400)), 0.1)",
    "a batch": "fp.solve_batch_w1_grid(fp.GridCost.from_shape((20, 20)), 0.1, a, a[:, ::-1], 10**9, 0, 'sinkhorn')",
    "exact": "fp.w1_distance(*np.random.default_rng(0).random((2, 2000, 2000)))",
    "points": "fp.wasserstein_distance_nd(*np.random.default_rng(0).random((2, 90_000, 3)))",
    "exact pairs": "fp.pairwise_w1_grid(np.dstack([np.roll(a, k) for k in range(50)]), M)",
}


@pytest.mark.parametrize("call", LONG_RUNS.values(), ids=LONG_RUNS)
def test_ctrl_c_stops_a_long_run(call):
    """A first call does the late imports, during which even a Ctrl-C that is caught can set the exit status."""
    source = f"""
        import concurrent.futures, numpy as np, finom_pot as fp
        fp.solve_batch_w1_grid(fp.GridCost([0, 1]), 1.0, [[1, 0]], [[0, 1]]).value
        a, M = np.random.default_rng(0).random((400, 400)), fp.GridCost.from_shape((400, 400))
        class Stalled(concurrent.futures.Executor):
            submit = lambda *_: concurrent.futures.Future()
        try:
            press_ctrl_c_soon()
            while True:
                {call}
        except KeyboardInterrupt:
            print(fp.sinkhorn2_w1_grid([1, 0], [0, 1], fp.GridCost([0, 2]), 1).round(6))
    """
    assert output_with_ctrl_c(source) == "2.0"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on the address space")
@pytest.mark.parametrize(("shape", "method"), [((500_000,), "sinkhorn"), ((300_000,), "auto"), ((700, 700), "auto")])
def test_an_allocation_that_fails_under_a_cap(shape, method):
    """The cap rises in small steps, so that one allocation after another is the first to fail."""
    source = f"""
        import resource, finom_pot as fp
        M, failures = fp.GridCost.from_shape({shape}), set()
        solve = lambda: fp.sinkhorn2_w1_grid([], [], M, 1e4, {method!r}, numItermax=2, stopThr=0, n_threads=2)
        for spare in range(0, 2**30, 2**21):
            in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (in_use + spare, -1))
            try:
                cost = solve()
                break
            except MemoryError as error:
                failures.add("core" if "no memory is left" in str(error) else "numpy")
            finally:
                resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
        print(*sorted(failures), cost == solve())
    """
    assert output_of(source, MALLOC_MMAP_THRESHOLD_="65536") == "core numpy True"


def test_memory_does_not_grow_over_ten_thousand_calls():
    source = """
        import numpy as np, psutil, finom_pot as fp
        line, grid, ramp = np.arange(64.0), (np.arange(8.0),) * 2, np.arange(64) / 2016
        dense = np.asarray(fp.GridCost(line))
        calls = [
            lambda: fp.sinkhorn_w1_grid(ramp, [], dense, 1e-3, numItermax=9, warn=False),
            lambda: fp.sinkhorn_w1_grid(ramp, [], fp.GridCost(grid), 9).cost(),
            lambda: fp.sinkhorn_w1_grid(ramp, [], fp.GridCost(line), 9, "auto", 2, warn=False),
            lambda: fp.sinkhorn_w1_grid(ramp, [], fp.GridCost(grid), 9, "auto", 2, warn=False),
        ]
        for rounds in (100, 2500):
            for call in calls * rounds:
                call()
            print(psutil.Process().memory_info().rss)
    """
    before, after = map(int, output_of(source).split())
    assert before > 0
    assert after - before < 10_000 * 100  # less than any one buffer a call


@pytest.mark.parametrize("method", ["sinkhorn", "auto"])
def test_the_callers_floating_point_state_is_kept(instruction_set, method):
    libm = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else ctypes.util.find_library("m"))
    upward = 0x200 if sys.platform == "win32" else 0x800 if platform.machine() == "x86_64" else 0x400000  # FE_UPWARD
    case, tiny = random_case((120, 110), zeros=0.2), np.array([1e-308])

    def solve():
        plan = fp.sinkhorn_w1_grid(case.a, case.b, case.M, 1e-4, method, numItermax=2, warn=False)
        return np.r_[plan.cost(), plan[0, :9]]

    expected = solve()
    assert (tiny / 1024).view(np.int64) > 0  # subnormals are not flushed
    libm.fesetround(upward)
    try:
        with np.errstate(all="raise"):
            found, settings = solve(), np.geterr()
        assert libm.fegetround() == upward
        assert np.float64(1) + tiny > 1
    finally:
        libm.fesetround(0)
    assert set(settings.values()) == {"raise"}
    assert_allclose(found, expected, rtol=1e-6, atol=1e-200)


@pytest.mark.skipif(sys.platform == "win32", reason="files on Windows are not sparse")
def test_a_matrix_whose_entries_lie_past_four_gigabytes(tmp_path):
    """Its rows are far apart in a sparse file, so little of it takes space."""
    dense = random_case((5,), (9,)).dense
    M = np.memmap(tmp_path / "sparse", np.float64, "w+", shape=(5, 2**28))[:, :9]
    M[:] = dense
    assert_allclose(np.asarray(fp.GridCost.from_matrix(M)), dense, atol=1e-15)
    M[4, 5] += 0.01
    with pytest.raises(ValueError, match="not an L1 cost"):
        fp.GridCost.from_matrix(M)
