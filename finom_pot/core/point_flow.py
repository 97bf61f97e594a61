"""Cheapest flows between any points under a metric, and the plans that follow from them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import TooLargeError
from finom_pot.core.flow import FlowGraph, Trees
from finom_pot.core.machine.config import instruction_set
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.types import FloatArray, IntArray

METRICS = {
    "cityblock": lib.FINOM_CITYBLOCK,
    "euclidean": lib.FINOM_EUCLIDEAN,
    "great_circle": lib.FINOM_GREAT_CIRCLE,
}

_BYTES_TO_SOLVE = 410  # for each node and thread
_BYTES_PER_COORDINATE = 52  # for each coordinate of a node, and each thread
_BYTES_TO_KEEP = 20  # for each node of a tree
_CURE = "Bin or subsample the points."  # advice that ends the message of a MemoryError

_SCALED_EXTENT = 300  # Points are scaled to span 2^300, so that no squared distance overflows or underflows.
_PAIRS_PER_CALL = 1 << 30  # pairs times coordinates that `lower_envelope` can test in a fraction of a second
_SECONDS_PER_CALL = 0.15  # `lower_envelope` calls C for about this long, so that Ctrl-C is noticed in between

_INDICES, _POINTS, _JOB, _ROUND = map(
    ffi.typeof, ("int64_t[]", "finom_point_set *", "finom_points_job *", "finom_round *")
)


class Round(NamedTuple):
    """The state of a solve after one round: a run of pivots, and a search of all edges for better ones."""

    nodes: int  # the sources and sinks of the level, which is the problem or a coarser version of it
    pivots: int  # on this level so far
    cost: float  # of the level's plan
    gap: float  # the value is proved to be at most (1 + gap) times the optimum; infinite until there is a proof


def takes_minutes(nodes: int, ndim: int) -> bool:
    """Return whether one exact solve is likely to take minutes, if a and b differ at so many nodes.

    `ndim` is the number of coordinates, which is 2 on the sphere.
    """
    return nodes > (200_000 if ndim <= 3 else 200_000 * math.sqrt(3 / ndim))


class FlowPoints(FlowGraph):
    """The distinct points of both sides, as the nodes of a complete graph. Threads may share it.

    `X` and `Y` are finite float64 arrays of shape (n, d) and (m, d), and may be one array. Points may repeat. Under
    "great_circle", a row is a latitude within ±90 and any longitude, and distances are in degrees too. `nodes[side]`
    gives each point's node, and is never None. `threads` only speeds up the construction.
    """

    def __init__(self, X: FloatArray, Y: FloatArray, metric: str, threads: int = 1) -> None:
        self.points, self.metric = (X, Y), metric
        on_sphere = metric == "great_circle"
        count = len(X) if Y is X else len(X) + len(Y)
        self._width = 5 if on_sphere else X.shape[1]
        self.require_room(max(len(X), len(Y)), self._width)
        points = X if Y is X else np.concatenate((X, Y))
        sites, diameter, unit = _sphere_sites(points) if on_sphere else _scaled_sites(points, metric)
        width = sites.shape[1]

        numbers, firsts = np.empty((2, count), np.int64)
        size = lib.finom_number_sites(
            doubles(sites, count * width), count, width, _writable(numbers), _writable(firsts)
        )
        self._check(size >= 0)
        self.require_room(size, width)
        fields = METRICS[metric], 3 if on_sphere else width, width, size, doubles(sites, count * width), diameter, unit
        self._points = ffi.new(_POINTS, fields)
        order = firsts[:size]
        for height in range((size - 1).bit_length(), 1, -1):
            self._check(lib.finom_halve_cells(self._points, height, _writable(order), threads))
        self._sites = sites.take(order, axis=0)
        self._points.sites = doubles(self._sites, size * width)

        places = np.empty(size, np.int64)
        places[numbers[order]] = np.arange(size)
        nodes = places[numbers]
        super().__init__(size, (nodes[: len(X)], nodes[count - len(Y) :]))

    def __reduce__(self) -> tuple[Any, ...]:
        return FlowPoints, (*self.points, self.metric)

    @staticmethod
    def require_room(size: int, ndim: int, threads: int = 1, trees: int = 0) -> None:
        """Refuse `size` nodes with `ndim` coordinates if they cannot be solved on so many threads at once."""
        tables = 16 * min(size * size // 4, lib.FINOM_MOST_TABLED) if ndim >= lib.FINOM_TABLED_NDIM else 0
        to_solve = size * (_BYTES_TO_SOLVE + ndim * _BYTES_PER_COORDINATE) + tables
        needed = threads * to_solve + trees * size * _BYTES_TO_KEEP
        if needed > 1 << 20:
            purpose = f"Exact transport between {size:,} points"
            require_memory(needed, purpose, _CURE if threads == 1 else "Solve fewer pairs at once, on fewer threads.")
            if size > lib.FINOM_MAX_PRICED_NODES:
                raise TooLargeError(f"{purpose} exceeds the limit of {lib.FINOM_MAX_PRICED_NODES:,}. {_CURE}")

    def solve(
        self,
        weights: tuple[FloatArray, FloatArray],
        price: float,
        threads: int,
        rows: IntArray | None = None,
        with_trees: bool = False,
        watch: Callable[[Round], None] | None = None,
        rtol: float = 0.0,
    ) -> tuple[FloatArray, FloatArray, Trees | None]:
        """Return each pair's value, the part of it that is transport, and its tree if that is asked for.

        The arguments and the trees mean what they do in `FlowGrid.solve`, and `tree_plan` gives the plans. A tree's
        potentials p cover all nodes, empty ones too. They have |p[i] - p[j]| <= distance(i, j) and |p[i]| <= `price`,
        so u = p[nodes[0]] and v = -p[nodes[1]] are feasible for all pairs of points.

        With `rtol`, a solve may stop once value <= (1 + rtol) (a @ u + b @ v). The value is then the cost of the tree's
        flow, but the potentials need not be tight along the tree. `watch` is told of each round of each pair in turn.
        """
        pairs = len(weights[0] if rows is None else rows)
        if pairs > 1 or with_trees:
            self.require_room(self.size, self._width, min(threads, pairs), pairs * with_trees)
        job = ffi.new(_JOB, (({"price": price, "threads": threads}, rtol, instruction_set()), self._points))
        results, _stacks = self._fill_job(job.priced.flow, weights, rows, with_trees)
        self._finish(lib.finom_points_advance, job, _reporter(job, watch) if watch else None)
        return results

    def lower_envelope(self, fields: FloatArray, threads: int = 1) -> FloatArray:
        """Lower each row, in place, to the minimum over the nodes j of its entry j plus the distance to j.

        `fields` is (count, nodes), and its entries may be +infinity.
        """
        size, isa = self.size, instruction_set()
        for field in fields:
            arrays = doubles(field.copy(), size), doubles(field, size)
            begin, step, quickest = 0, threads * max(8, _PAIRS_PER_CALL // (size * self._width)), math.inf
            while begin < size:
                end, started = min(begin + step, size), time.perf_counter()
                self._check(lib.finom_points_envelope(self._points, *arrays, begin, end, isa, threads))
                seconds = time.perf_counter() - started
                quickest = min(quickest, seconds)  # estimates the time in which each call rebuilds its search tree
                begin, step = end, step * 2 if seconds < quickest + _SECONDS_PER_CALL else step
        return fields

    def _check(self, fits: bool) -> None:
        if not fits:
            raise MemoryError(f"no memory is left for exact transport between {len(self.points[0]):,} points. {_CURE}")


def _reporter(job: Any, watch: Callable[[Round], None]) -> Callable[[], None]:
    """Ask a job for a report on each round, and return the function that passes the latest one to `watch`."""
    job.priced.round = latest = ffi.new(_ROUND)
    return lambda: watch(Round(latest.nodes, latest.pivots, latest.cost, latest.gap))


def _writable(indices: IntArray) -> Any:
    return ffi.from_buffer(_INDICES, indices)


def _scaled_sites(points: FloatArray, metric: str) -> tuple[FloatArray, float, float]:
    """Return the varying coordinates in a new unit, a bound on their distances, and that unit, a power of two."""
    columns = np.array(points.T, np.float64, order="C")
    low, high = columns.min(axis=1), columns.max(axis=1)
    varies = high > low
    if not varies.any():
        return np.zeros((len(points), 1)), 1.0, 1.0
    exponent = max(math.frexp((high / 2 - low / 2).max())[1] - _SCALED_EXTENT, -1000)
    scale = 2.0**-exponent
    sites = np.multiply(columns[varies].T, scale, order="C")
    spans = (high[varies] * scale - low[varies] * scale).tolist()
    return sites, sum(spans) if metric == "cityblock" else math.hypot(*spans), 2.0**exponent


def _sphere_sites(points: FloatArray) -> tuple[FloatArray, float, float]:
    """Return unit vectors with their latitudes and longitudes, the longest arc, and the degrees in a radian."""
    latitudes, longitudes = points[:, 0], np.fmod(points[:, 1], 360.0)
    longitudes -= 360.0 * (longitudes >= 180) - 360.0 * (longitudes < -180)  # into [-180, 180), without rounding
    longitudes[abs(latitudes) == 90] = 0
    return np.column_stack([unit_vectors(latitudes, longitudes), latitudes, longitudes]), math.pi, 180 / math.pi


def unit_vectors(latitudes: FloatArray, longitudes: FloatArray) -> FloatArray:
    """Return the points on the unit sphere, as (n, 3), that have these latitudes and longitudes in degrees."""
    from scipy.special import cosdg, sindg  # slow to import, and exact at multiples of 90 degrees

    radii = cosdg(latitudes)
    return np.column_stack([radii * cosdg(longitudes), radii * sindg(longitudes), sindg(latitudes)])
