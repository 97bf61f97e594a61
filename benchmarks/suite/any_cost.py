"""Exact transport under the squared cost between points, and under dense matrices that nothing is known about."""

import functools

import numpy as np
import ot
from scipy.optimize import linear_sum_assignment

from .common import feature, peak_bytes
from .points import Points, make_points
from .race import OURS, Race, Results, Trials, run_races
from .timing import timed

_POT, _ASSIGNMENT = "ot.emd2", "linear_sum_assignment"
_MOST_POINTS_FOR_PEERS = 2048  # beyond these, a row takes a minute


def _require_any_cost() -> None:
    """Skips a commit that solves only distances."""
    try:
        feature("emd2_w1_grid")([], [], [[0, 5], [1, 9]])
    except ValueError:
        raise NotImplementedError from None


def _by_assignment(M: np.ndarray) -> float:
    return M[linear_sum_assignment(M)].mean()


def _peers(a: np.ndarray, b: np.ndarray, M: np.ndarray) -> Trials:
    trials = {_POT: timed(functools.partial(ot.emd2, a, b, M, numItermax=10**9))}
    if np.ptp(np.concatenate([a, b])) == 0:
        trials[_ASSIGNMENT] = timed(functools.partial(_by_assignment, M))
    return trials


def _squared(case: str) -> Points:
    return make_points(case)._replace(metric="sqeuclidean")


def _dense(case: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a, b and M of a case such as "uniform 512", or of points such as "samples 512x128, cosine"."""
    if case.startswith("uniform"):
        size = int(case.split()[1])
        return ot.unif(size), ot.unif(size), np.random.default_rng(0).random((size, size))
    points = make_points(case)
    return points.a, points.b, points.matrix()


def _squared_trials(case: str) -> Trials:
    _require_any_cost()
    points = _squared(case)
    trials = {OURS: timed(points.solve)}
    if len(points.a) <= _MOST_POINTS_FOR_PEERS:
        trials |= _peers(points.a, points.b, points.matrix())
    return trials


def _matrix_trials(case: str) -> Trials:
    _require_any_cost()
    problem = _dense(case)
    return {OURS: timed(functools.partial(feature("emd2_w1_grid"), *problem)), **_peers(*problem)}


class Squared(Race):
    """The value alone. Our time includes the GridCost, but the peers' leave out building M."""

    version = "1"
    params = (
        ("photo 32x32", "photo 128x128", "samples 200x2", "samples 2000x2", "samples 2000x8", "samples 30000x2"),
        (OURS, _POT, _ASSIGNMENT),
    )

    def setup_cache(self) -> Results:
        return run_races(self.params[0], _squared_trials)


class Matrices(Race):
    """The value alone, from the same matrix for all."""

    version = "1"
    params = (
        (
            "samples 128x16, sqeuclidean",
            "samples 512x2, sqeuclidean",
            "samples 512x128, cosine",
            "samples 2048x2, euclidean",
            "samples 2048x128, cosine",
            "uniform 2048",
            "photo 32x32, sqeuclidean",
        ),
        (OURS, _POT, _ASSIGNMENT),
    )

    def setup_cache(self) -> Results:
        return run_races(self.params[0], _matrix_trials)


class MatrixMemory:
    """The rise in the peak beyond a matrix of 2,048² entries, over the size of that matrix."""

    version = "1"
    params = (("float64", "float32"), (OURS, _POT, _ASSIGNMENT))
    param_names = ("dtype", "solver")

    def setup(self, dtype: str, solver: str) -> None:
        _require_any_cost()
        self.solve = {
            OURS: functools.partial(feature("emd2_w1_grid"), [], []),
            _POT: functools.partial(ot.emd2, [], [], numItermax=10**9),
            _ASSIGNMENT: _by_assignment,
        }[solver]
        self.M = np.random.default_rng(0).random((2048, 2048), dtype)
        self.solve(self.M[:20, :20].copy())  # so that the solver's code is not counted

    def track_peak_over_matrix(self, *_: str) -> float:
        before = peak_bytes()
        self.solve(self.M)
        return (peak_bytes() - before) / self.M.nbytes

    track_peak_over_matrix.unit = "ratio"


class SquaredMemory:
    """The rise in the peak, with the inputs."""

    version = "1"
    params = (("samples 2000x2", "samples 30000x2"),)
    param_names = ("case",)

    def setup(self, case: str) -> None:
        _require_any_cost()
        _squared("samples 20x2").solve()  # so that the solver's code is not counted

    def track_peak_bytes_per_node(self, case: str) -> float:
        before = peak_bytes()
        points = _squared(case)
        points.solve()
        return (peak_bytes() - before) / (len(points.X) + len(points.Y))

    track_peak_bytes_per_node.unit = "bytes"
