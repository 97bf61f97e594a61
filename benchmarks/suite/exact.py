"""Exact transport, beside the fastest solvers that we know on grids and on lines."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
import ot
from scipy.spatial.distance import pdist
from scipy.stats import wasserstein_distance

from .common import Problem, feature, installed, make, peak_bytes, require
from .race import OURS, Race, Results, Trials, run_races
from .timing import Lap, once, timed

_MASS_UNITS = 2**50  # LEMON takes integers
_MOST_NODES = {"LEMON": 256**2, "ot.emd2": 64**2}  # beyond these, a call takes minutes


def _lemon(problem: Problem) -> Lap:
    """Its network simplex on the graph of a grid with one spacing. Building that graph is not timed."""
    from pylmcf import Graph

    index = np.arange(problem.a.size).reshape(problem.a.shape)
    lines = (np.moveaxis(index, axis, 0) for axis in range(index.ndim))
    edges = np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])
    arcs = np.hstack([edges, edges[::-1]])
    starts, ends = np.ascontiguousarray(arcs[:, np.lexsort(arcs[::-1])])
    supply = np.rint((problem.a - problem.b).ravel() * _MASS_UNITS).astype(np.int64)
    supply[abs(supply).argmax()] -= supply.sum()
    graph = Graph(index.size, starts, ends)
    graph.set_edge_costs(np.ones_like(starts))
    graph.set_edge_capacities(np.full_like(starts, _MASS_UNITS))
    graph.set_node_supply(supply)
    seconds = once(graph.solve).seconds
    return Lap(seconds, graph.total_cost() / _MASS_UNITS * np.diff(problem.x[0])[0])


def _emd2(problem: Problem) -> Callable[[], float]:
    return functools.partial(ot.emd2, *problem.dense(), numItermax=10**9)


def _on_a_grid(case: str) -> Trials:
    emd2, problem = feature("emd2_w1_grid"), make(case)
    trials = {OURS: timed(lambda: emd2(problem.a, problem.b, problem.cost()))}
    if installed("pylmcf") and problem.a.size <= _MOST_NODES["LEMON"]:
        trials["LEMON"] = functools.partial(_lemon, problem)
    if problem.a.size <= _MOST_NODES["ot.emd2"]:
        trials["ot.emd2"] = timed(_emd2(problem))
    return trials


class Grids(Race):
    """The value alone. Our time includes the GridCost; POT's leaves out building M."""

    version = "1"
    params = (
        (
            *(f"photo {side}x{side}" for side in (32, 64, 128, 256, 512, 1024)),
            *(f"noise {side}x{side}" for side in (32, 256, 512)),
            "image 32x32x32",
        ),
        (OURS, "LEMON", "ot.emd2"),
    )

    def setup_cache(self) -> Results:
        return run_races(self.params[0], _on_a_grid)


def _spectra(count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    return np.sort(rng.random(200)), rng.dirichlet(np.ones(200), count)


def _two_samples() -> Trials:
    distance, (x, y) = feature("w1_distance"), np.random.default_rng(0).normal(size=(2, 10**6))
    return {OURS: timed(lambda: distance(None, None, x, y)), "SciPy": timed(lambda: wasserstein_distance(x, y))}


def _two_spectra() -> Trials:
    distance, (x, (a, b)) = feature("w1_distance"), _spectra(2)
    return {
        OURS: timed(lambda: distance(a, b, x)),
        "SciPy": timed(lambda: wasserstein_distance(x, x, a, b)),
        "cumulative sums": timed(lambda: abs(np.cumsum(a - b)[:-1]) @ np.diff(x)),
    }


def _all_pairs() -> Trials:
    feature("emd2_w1_grid")
    pairwise, cost, (x, A) = feature("pairwise_w1_grid"), feature("GridCost"), _spectra(100)
    upper = np.triu_indices(len(A), 1)
    return {
        OURS: timed(lambda: pairwise(A.T, cost(x))[upper]),
        "SciPy": timed(lambda: [wasserstein_distance(x, x, a, b) for a, b in itertools.combinations(A, 2)]),
        "cumulative sums": timed(lambda: pdist(A.cumsum(axis=1)[:, :-1] * np.diff(x), "cityblock")),
    }


_ON_A_LINE = {
    "two samples of a million": _two_samples,
    "two spectra of 200 bins": _two_spectra,
    "all pairs of 100 spectra": _all_pairs,
}


class Lines(Race):
    """Beside `wasserstein_distance`, and beside the closed form for shared, sorted bins, which checks nothing."""

    version = "1"
    params = (tuple(_ON_A_LINE), (OURS, "SciPy", "cumulative sums"))

    def setup_cache(self) -> Results:
        return run_races(self.params[0], lambda case: _ON_A_LINE[case]())


_SOLVERS: dict[str, Callable[[Problem], object]] = {
    "emd2_w1_grid": lambda problem: feature("emd2_w1_grid")(problem.a, problem.b, problem.cost()),
    "emd_w1_grid": lambda problem: feature("emd_w1_grid")(problem.a, problem.b, problem.cost()),
    "LEMON": _lemon,
    "ot.emd2": lambda problem: _emd2(problem)(),
}


class Memory:
    """The rise in the peak, with the inputs, and with the peers' graph or matrix."""

    version = "1"
    params = (
        (
            "emd2_w1_grid: image 512x512",
            "emd2_w1_grid: image 48x48x48",
            "emd_w1_grid: image 512x512",
            "LEMON: noise 192x192",
            "ot.emd2: noise 48x48",
        ),
    )
    param_names = ("solver_and_case",)

    def setup(self, match: str) -> None:
        solver, self.case = match.split(": ")
        require(solver != "LEMON" or installed("pylmcf"))
        self.solve = _SOLVERS[solver]
        self.solve(make("noise 4x4"))  # so that the solver's code is not counted

    def track_peak_bytes_per_node(self, match: str) -> float:
        before = peak_bytes()
        problem = make(self.case)
        self.solve(problem)
        return (peak_bytes() - before) / problem.a.size

    track_peak_bytes_per_node.unit = "bytes"
