"""Cheapest flows between any points, and the plans that follow from them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from finom_pot.core.flow import Trees
from finom_pot.core.machine.config import instruction_set
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.point_nodes import SPHERE_WIDTH, centred, largest_matrix_bytes, metric_nodes, squared_nodes
from finom_pot.core.priced_flow import PricedGraph, Round, require_node_limit
from finom_pot.core.types import FloatArray, IntArray

__all__ = ["METRICS", "FlowPoints", "Round", "takes_minutes"]

METRICS = {
    "cityblock": lib.FINOM_CITYBLOCK,
    "euclidean": lib.FINOM_EUCLIDEAN,
    "great_circle": lib.FINOM_GREAT_CIRCLE,
    "sqeuclidean": lib.FINOM_SQUARED,
}

_BYTES_TO_SOLVE = 410  # the memory of a solve, for each node and thread
_BYTES_PER_COORDINATE = 52  # the further memory for each coordinate of a node, and each thread
_BYTES_TO_KEEP = 20  # the memory for each node of a spanning tree that is kept
_CURE = "Bin or subsample the points."  # advice that ends the message of a MemoryError

_PAIRS_PER_CALL = 1 << 30  # pairs times coordinates that `lower_envelope` can test in a fraction of a second
_SECONDS_PER_CALL = 0.15  # `lower_envelope` calls C for about this long, so that Ctrl-C is noticed in between

_JOB = ffi.typeof("finom_points_job *")


def takes_minutes(nodes: int, ndim: int) -> bool:
    """Return whether one exact solve is likely to take minutes, if a and b differ at so many nodes.

    `ndim` is the number of coordinates, which is 2 on the sphere.
    """
    return nodes > (200_000 if ndim <= 3 else 200_000 * math.sqrt(3 / ndim))


class FlowPoints(PricedGraph):
    """The distinct points of both sides, as the nodes of a complete graph. Threads may share it.

    `X` and `Y` are finite float64 arrays of shape (n, d) and (m, d), and may be one array. Points may repeat. Under
    "great_circle", a row is a latitude within ±90 and any longitude, and distances are in degrees too. `nodes[side]`
    gives each point's node, and is never None. `threads` only speeds up the construction.

    Under a metric, a point that both sides have is one node, and their common mass stays there. "sqeuclidean" is no
    metric, so there each side has nodes of its own, the source's first, and every edge joins the two sides.
    """

    def __init__(self, X: FloatArray, Y: FloatArray, metric: str, threads: int = 1) -> None:
        self.points, self.metric = (X, Y), metric
        cost = METRICS[metric]
        self._width = SPHERE_WIDTH if cost == lib.FINOM_GREAT_CIRCLE else X.shape[1]
        self.require_room(max(len(X), len(Y)), self._width)
        if cost == lib.FINOM_SQUARED:
            self._sites, nodes = squared_nodes(X, Y, threads)
            on_a_line = self._sites.sites.shape[1] == 1
            self._balanced_sites = self._sites if on_a_line else centred(self._sites) or self._sites
        else:
            self._sites, nodes = metric_nodes(X, Y, cost, threads)
            self._balanced_sites = self._sites
        self.require_room(*self._sites.sites.shape)
        super().__init__(len(self._sites.sites), nodes)

    def __reduce__(self) -> tuple[Any, ...]:
        return FlowPoints, (*self.points, self.metric)

    @staticmethod
    def require_room(size: int, ndim: int, threads: int = 1, trees: int = 0) -> None:
        """Refuse `size` nodes with `ndim` coordinates if they cannot be solved on so many threads at once."""
        to_solve = size * (_BYTES_TO_SOLVE + ndim * _BYTES_PER_COORDINATE) + largest_matrix_bytes(size, ndim)
        needed = threads * to_solve + trees * size * _BYTES_TO_KEEP
        if needed > 1 << 20:
            purpose = f"Exact transport between {size:,} points"
            require_memory(needed, purpose, _CURE if threads == 1 else "Solve fewer pairs at once, on fewer threads.")
            require_node_limit(size, purpose, _CURE)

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
        potentials p cover all nodes, empty ones too. The duals u = p[nodes[0]] and v = -p[nodes[1]] are feasible for
        all pairs of points, and are at most `price` in magnitude. Under a metric, |p[i] - p[j]| <= distance(i, j) holds
        for any two nodes.

        With `rtol`, a solve may stop once value <= (1 + rtol) (a @ u + b @ v). The value is then the cost of the tree's
        flow, but the potentials need not be tight along the tree. `watch` is told of each round of each pair in turn.
        """
        pairs = len(weights[0] if rows is None else rows)
        if pairs > 1 or with_trees:
            self.require_room(self.size, self._width, min(threads, pairs), pairs * with_trees)
        points = (self._balanced_sites if math.isinf(price) else self._sites).struct()
        job = ffi.new(_JOB, {"points": points})
        return self._solve(lib.finom_points_advance, job, weights, price, threads, rows, with_trees, watch, rtol)

    def lower_envelope(self, fields: FloatArray, threads: int = 1) -> FloatArray:
        """Lower each row, in place, to the minimum over the nodes j of its entry j plus the cost to j.

        `fields` is (count, nodes), and its entries may be +infinity. Under "sqeuclidean", j is the node itself or
        one of the other side, so this is the c-transform of minus the field wherever the field is infinite.
        """
        size, isa, points = self.size, instruction_set(), self._sites.struct()
        for field in fields:
            arrays = doubles(field.copy(), size), doubles(field, size)
            begin, step, quickest = 0, threads * max(8, _PAIRS_PER_CALL // (size * self._width)), math.inf
            while begin < size:
                end, started = min(begin + step, size), time.perf_counter()
                if not lib.finom_points_envelope(points, *arrays, begin, end, isa, threads):
                    raise MemoryError(f"no memory is left for potentials on {size:,} points. {_CURE}")
                seconds = time.perf_counter() - started
                quickest = min(quickest, seconds)  # estimates the time in which each call rebuilds its search tree
                begin, step = end, step * 2 if seconds < quickest + _SECONDS_PER_CALL else step
        return fields
