"""Stacks and samples, beside the calls of SciPy that people use for them."""

import numpy as np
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
