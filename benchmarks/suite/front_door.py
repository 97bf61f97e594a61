"""Stacks and samples, beside the calls of SciPy that people use for them."""

import numpy as np
import ot
import scipy.stats

from .common import feature, require
from .race import OURS, Race, Results, Trials, run_races
from .timing import timed


def _stack() -> Trials:
    feature("wasserstein_distance_nd")  # which came with `axis`
    distance, x = feature("w1_distance"), np.arange(100.0)
    A, B = np.random.default_rng(0).dirichlet(np.ones(100), (2, 10_000))
    return {
        OURS: timed(lambda: distance(A, B, axis=1)),
        "SciPy": timed(lambda: [scipy.stats.wasserstein_distance(x, x, a, b) for a, b in zip(A, B, strict=True)]),
    }


def _samples() -> Trials:
    require(hasattr(scipy.stats, "wasserstein_distance_nd"))
    distance, (X, Y) = feature("wasserstein_distance_nd"), np.random.default_rng(0).normal(size=(2, 300, 2))
    return {OURS: timed(lambda: distance(X, Y)), "SciPy": timed(lambda: scipy.stats.wasserstein_distance_nd(X, Y))}


_JOBS = {"10,000 pairs of 100 bins": _stack, "two samples of 300 points in 2D": _samples}


class FrontDoor(Race):
    """`axis=` beside a loop over `wasserstein_distance`, and `wasserstein_distance_nd` beside its namesake."""

    version = "1"
    params = (tuple(_JOBS), (OURS, "SciPy"))

    def setup_cache(self) -> Results:
        return run_races(self.params[0], lambda case: _JOBS[case]())


def _columns() -> Trials:
    distance, rng = feature("wasserstein_distance"), np.random.default_rng(0)
    U, V = rng.normal(size=(10_000, 50)), rng.normal(size=(10_000, 30))
    return {
        OURS: timed(lambda: distance(U, V, axis=1)),
        "a loop": timed(lambda: list(map(scipy.stats.wasserstein_distance, U, V))),
    }


def _library() -> Trials:
    distance, rng = feature("wasserstein_distance"), np.random.default_rng(0)
    (query, heights), *library = (rng.random((2, count)) for count in rng.integers(20, 200, 5001))
    peaks, weights = zip(*library, strict=True)
    return {
        OURS: timed(lambda: distance(query, peaks, heights, weights, axis=-1)),
        "a loop": timed(lambda: [scipy.stats.wasserstein_distance(query, x, heights, w) for x, w in library]),
    }


def _clouds() -> Trials:
    feature("wasserstein_distance")  # which came with batches of points
    distance, (U, V) = feature("wasserstein_distance_nd"), np.random.default_rng(0).normal(size=(2, 32, 1024, 3))

    def by_pot(X: np.ndarray, Y: np.ndarray) -> float:
        return ot.emd2([], [], ot.dist(X, Y, "euclidean"), numItermax=10**9)

    return {OURS: timed(lambda: distance(U, V)), "a loop": timed(lambda: list(map(by_pot, U, V)))}


_BATCHES = {
    "10,000 pairs of 50 and 30 samples": _columns,
    "one spectrum against 5,000": _library,
    "32 pairs of 1,024 points in 3D": _clouds,
}


class SampleBatches(Race):
    """Batches in which each pair has its own nodes, beside a loop over SciPy on a line, and over POT between points."""

    version = "1"
    params = (tuple(_BATCHES), (OURS, "a loop"))

    def setup_cache(self) -> Results:
        return run_races(self.params[0], lambda case: _BATCHES[case]())
