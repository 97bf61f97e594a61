"""Exact transport under the Euclidean and great-circle distances, and between scattered points."""

import functools
import inspect
from typing import NamedTuple

import numpy as np
import ot
import scipy.stats
from scipy.spatial.distance import cdist

from .common import feature, make, peak_bytes, require
from .race import OURS, Race, Results, Trials, run_races
from .timing import timed

_WITHOUT_COMMON_MASS = "POT without common mass"
_MOST_POINTS = {"ot.emd2": 2000, _WITHOUT_COMMON_MASS: 64**2, "SciPy": 200}  # beyond these, a row takes a minute


class Points(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    X: np.ndarray
    Y: np.ndarray
    metric: str = "euclidean"
    rtol: float = 0.0

    def solve(self) -> float:
        """Return our value, from the points on."""
        from_points = feature("GridCost").from_points
        require("metric" in inspect.signature(from_points).parameters)
        return feature("emd2_w1_grid")(self.a, self.b, from_points(self.X, self.Y, metric=self.metric), rtol=self.rtol)

    def matrix(self) -> np.ndarray:
        if self.metric != "great_circle":
            return cdist(self.X, self.Y, self.metric)
        X, Y = _unit_vectors(self.X), _unit_vectors(self.Y)
        return np.rad2deg(2 * np.arctan2(cdist(X, Y), cdist(X, -Y)))

    def without_common_mass(self) -> "Points":
        """Return the smaller problem that has the same value, if both sides share their points."""
        supply = self.a - self.b
        sources, sinks = supply > 0, supply < 0
        return self._replace(a=supply[sources], b=-supply[sinks], X=self.X[sources], Y=self.Y[sinks])


def _unit_vectors(degrees: np.ndarray) -> np.ndarray:
    latitudes, longitudes = np.deg2rad(degrees).T
    return np.c_[np.cos(latitudes) * np.cos(longitudes), np.cos(latitudes) * np.sin(longitudes), np.sin(latitudes)]


def make_points(name: str) -> Points:
    """Return a case such as "photo 64x64", "globe 45x90, rtol 0.05" or "samples 200x3, cityblock".

    "samples" are two normal samples of that shape. "globe" spreads the photographs over latitudes and longitudes.
    """
    case, _, option = name.partition(", ")
    kind, sizes = case.split()
    if kind == "samples":
        X, Y = np.random.default_rng(0).normal(size=(2, *map(int, sizes.split("x"))))
        points = Points(ot.unif(len(X)), ot.unif(len(X)), X, 1.3 * Y + 0.5)
    else:
        a, b, x, _ = make(f"photo {sizes}" if kind == "globe" else case)
        X = np.stack(np.meshgrid(*x, indexing="ij"), axis=-1).reshape(a.size, -1)
        if kind == "globe":
            X = (X - X.mean(axis=0)) * [180, 360]
            a, b = (weights.ravel() * np.cos(np.deg2rad(X[:, 0])) for weights in (a, b))
        points = Points(
            a.ravel() / a.sum(), b.ravel() / b.sum(), X, X, "great_circle" if kind == "globe" else "euclidean"
        )
    if option.startswith("rtol"):
        return points._replace(rtol=float(option.split()[1]))
    return points._replace(metric=option or points.metric)


def _trials(case: str) -> Trials:
    make_points("samples 2x2").solve()  # which skips a commit without this solver
    points = make_points(case)
    trials, size = {OURS: timed(points.solve)}, len(points.a)
    for peer in ("ot.emd2", _WITHOUT_COMMON_MASS) if points.X is points.Y else ("ot.emd2",):
        if size <= _MOST_POINTS[peer]:
            own = points if peer == "ot.emd2" else points.without_common_mass()
            trials[peer] = timed(functools.partial(ot.emd2, own.a, own.b, own.matrix(), numItermax=10**9))
    if (
        size <= _MOST_POINTS["SciPy"]
        and points.metric == "euclidean"
        and hasattr(scipy.stats, "wasserstein_distance_nd")
    ):
        trials["SciPy"] = timed(lambda: scipy.stats.wasserstein_distance_nd(points.X, points.Y, points.a, points.b))
    return trials


class Metrics(Race):
    """The value alone. Our time includes the GridCost and SciPy's its matrix, but POT's leaves out building M."""

    version = "1"
    params = (
        (
            *(f"photo {side}x{side}" for side in (32, 64, 128, 256)),
            "photo 512x512, rtol 0.01",
            "noise 128x128",
            "globe 24x48",
            "globe 90x180",
            "samples 200x2",
            "samples 2000x2",
            "samples 2000x2, cityblock",
            "samples 2000x8",
            "samples 30000x2",
        ),
        (OURS, "ot.emd2", _WITHOUT_COMMON_MASS, "SciPy"),
    )

    def setup_cache(self) -> Results:
        return run_races(self.params[0], _trials)


class Error:
    """The value's relative error at a size that no peer reaches. Moving a whole image costs the length of the move."""

    version = "1"
    params = ((0.0, 1e-4, 0.01),)
    param_names = ("rtol",)

    def track_relative_error(self, rtol: float) -> float:
        """The error has a floor, or rounding would be a regression."""
        image = self.image._replace(b=self.image.a, Y=self.image.X + np.array([0.12, 0.05]), rtol=rtol)
        error = image.solve() / 0.13 - 1
        if not -1e-10 < error < rtol + 1e-10:
            raise RuntimeError(f"the value is off by {error:.2g} of itself")
        return max(abs(error), 1e-14)

    def setup(self, rtol: float) -> None:
        make_points("samples 2x2").solve()
        self.image = make_points("image 128x128")

    track_relative_error.unit = "ratio"


class Memory:
    """The rise in the peak, with the inputs."""

    version = "1"
    params = (("noise 256x256", "samples 30000x2"),)
    param_names = ("case",)

    def setup(self, case: str) -> None:
        make_points("samples 20x2").solve()  # so that the solver's code is not counted

    def track_peak_bytes_per_node(self, case: str) -> float:
        before = peak_bytes()
        points = make_points(case)
        points.solve()
        return (peak_bytes() - before) / (len(points.X) * (1 if points.X is points.Y else 2))

    track_peak_bytes_per_node.unit = "bytes"
