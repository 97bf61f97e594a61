"""Turns two sets of points into the nodes of the exact solver: distinct, scaled, and in the order of a k-d tree."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.types import FloatArray, IntArray

SPHERE_WIDTH = 5  # a unit vector, a latitude and a longitude

# Points are scaled so that costs are of the size 2^300. Then none overflows, and the small ones are far from underflow.
_COST_EXPONENT = 300
_LEAST_UNIT_EXPONENT = -1000

# From so many dimensions on, a k-d tree rules out little. So the matrix of costs is computed, if it is this small.
_LEAST_MATRIX_NDIM = 24
_MOST_MATRIX_BYTES = 1 << 28
_LEAST_ORDERED = 400  # points; with a matrix and fewer, coarse levels cost more than they save

_DISTANT = 4  # two sets are distant if their centres are this many times the sum of their radii apart

_INDICES, _POINT_SET = ffi.typeof("int64_t[]"), ffi.typeof("finom_point_set *")


@dataclass(frozen=True, kw_only=True)
class Sites:
    """Points as the C core reads them. `finom_point_set` in c_src/finom_points.h describes the fields."""

    cost: int
    sites: FloatArray
    largest: float
    unit: float
    first_sink: int = 0
    uses_matrix: bool = False
    is_unordered: bool = False
    offsets: FloatArray | None = None

    def struct(self) -> Any:
        """Return a `finom_point_set`, which must not outlive this record."""
        size, width = self.sites.shape
        ndim = 3 if self.cost == lib.FINOM_GREAT_CIRCLE else width
        offsets = ffi.NULL if self.offsets is None else doubles(self.offsets, size)
        sites = doubles(self.sites, size * width)
        head = self.cost, ndim, width, size, self.first_sink
        return ffi.new(
            _POINT_SET, (*head, sites, self.largest, self.unit, self.uses_matrix, self.is_unordered, offsets)
        )


def largest_matrix_bytes(size: int, ndim: int) -> int:
    """Return a bound on the memory for the matrix of costs, in one solve on `size` nodes."""
    return min(2 * size * size, _MOST_MATRIX_BYTES) if ndim >= _LEAST_MATRIX_NDIM else 0


def metric_nodes(X: FloatArray, Y: FloatArray, cost: int, threads: int) -> tuple[Sites, tuple[IntArray, IntArray]]:
    """Return the distinct points of both sides together, and the node of each point of each side."""
    points = X if Y is X else np.concatenate((X, Y))
    if cost == lib.FINOM_GREAT_CIRCLE:
        scaled = Sites(cost=cost, sites=_sphere_sites(points), largest=math.pi, unit=180 / math.pi)
    else:
        scaled = _scaled(points, cost, min(len(X) * len(Y), (len(points) ** 2 + 3) // 4))
    sites, nodes = _distinct_in_tree_order(scaled, threads)
    return replace(scaled, sites=sites), (nodes[: len(X)], nodes[len(points) - len(Y) :])


def squared_nodes(X: FloatArray, Y: FloatArray, threads: int) -> tuple[Sites, tuple[IntArray, IntArray]]:
    """Return the distinct points of X followed by those of Y, and the node of each point of each side."""
    if np.array_equal(X, Y):
        Y = X
    scaled = _scaled(X if Y is X else np.concatenate((X, Y)), lib.FINOM_SQUARED, len(X) * len(Y))

    def side(sites: FloatArray) -> tuple[FloatArray, IntArray]:
        if sites.shape[1] > 1:
            return _distinct_in_tree_order(replace(scaled, sites=sites), threads)
        ascending, nodes = np.unique(sites[:, 0], return_inverse=True)
        return ascending[:, None], nodes.astype(np.int64, copy=False)

    sources, source_nodes = side(scaled.sites[: len(X)])
    sinks, sink_nodes = (sources, source_nodes) if Y is X else side(scaled.sites[len(X) :])
    both = replace(scaled, sites=np.concatenate((sources, sinks)), first_sink=len(sources))
    return both, (source_nodes, sink_nodes + len(sources))


def centred(nodes: Sites) -> Sites | None:
    """Under the squared cost, return distant sides moved to one centre, or None if they are not distant.

    With x and y measured from their centres, which are t apart, the cost |x - y + t|² is |x - y|² plus a term for x
    alone and one for y alone. Those terms change no balanced plan, but would take the digits that decide it.
    """
    starts = [0, nodes.first_sink]
    low, high = np.minimum.reduceat(nodes.sites, starts), np.maximum.reduceat(nodes.sites, starts)
    half_widths = (high - low) / 2
    centres = low + half_widths
    apart = centres[0] - centres[1]
    distance, radius = math.hypot(*apart), math.hypot(*half_widths.sum(axis=0))
    if not 0 < _DISTANT * radius < distance:
        return None
    sources, sinks = nodes.sites[: nodes.first_sink] - centres[0], nodes.sites[nodes.first_sink :] - centres[1]
    offsets = (np.concatenate((sources, -sinks)) * (2 * apart) + apart**2 / 2).sum(axis=1)
    return replace(nodes, sites=np.concatenate((sources, sinks)), largest=(2 * radius) ** 2, offsets=offsets)


def _distinct_in_tree_order(points: Sites, threads: int) -> tuple[FloatArray, IntArray]:
    """Return the distinct sites in the order of a k-d tree, and the place of each given site among them."""
    struct = points.struct()
    numbers, firsts = np.empty((2, struct.size), np.int64)
    order = ffi.from_buffer(_INDICES, firsts)
    size = lib.finom_number_sites(struct.sites, struct.size, struct.width, ffi.from_buffer(_INDICES, numbers), order)
    struct.size = size
    top = 0 if points.is_unordered else (size - 1).bit_length()
    heights = range(top, 1, -1)  # Python notices Ctrl-C between these.
    if size < 0 or not all(lib.finom_halve_cells(struct, height, order, threads) for height in heights):
        raise MemoryError(f"no memory is left for exact transport between {len(numbers):,} points")
    places = np.empty(size, np.int64)
    places[numbers[firsts[:size]]] = np.arange(size)
    return points.sites.take(firsts[:size], axis=0), places[numbers]


def _scaled(points: FloatArray, cost: int, most_edges: int) -> Sites:
    """Return the coordinates that vary, scaled by a power of two. `most_edges` bounds the sources times the sinks."""
    columns = np.array(points.T, np.float64, order="C")
    low, high = columns.min(axis=1), columns.max(axis=1)
    varies = high > low
    if not varies.any():
        return Sites(cost=cost, sites=np.zeros((len(points), 1)), largest=1.0, unit=1.0)
    power = 2 if cost == lib.FINOM_SQUARED else 1
    extent_exponent = math.frexp((high / 2 - low / 2).max())[1]
    exponent = max(extent_exponent - _COST_EXPONENT // power, _LEAST_UNIT_EXPONENT // power)
    scale = 2.0**-exponent
    spans = (high[varies] * scale - low[varies] * scale).tolist()
    diameter = sum(spans) if cost == lib.FINOM_CITYBLOCK else math.hypot(*spans)
    if power == 2 and diameter * 2.0**exponent > 2.0**511:
        raise BadValueError(
            f"The points span {diameter * 2.0**exponent:.3g}, so their squared distances overflow. Use a larger unit."
        )
    sites = np.multiply(columns[varies].T, scale, order="C")
    scaled = Sites(cost=cost, sites=sites, largest=diameter**power or 1.0, unit=2.0 ** (power * exponent))
    if len(spans) < _LEAST_MATRIX_NDIM or 8 * most_edges > _MOST_MATRIX_BYTES:
        return scaled
    is_ordered = len(sites) >= _LEAST_ORDERED and lib.finom_has_few_directions(scaled.struct())
    return replace(scaled, uses_matrix=True, is_unordered=not is_ordered)


def _sphere_sites(points: FloatArray) -> FloatArray:
    """Return unit vectors, each followed by its latitude and its longitude."""
    latitudes, longitudes = points[:, 0], np.fmod(points[:, 1], 360.0)
    longitudes -= 360.0 * (longitudes >= 180) - 360.0 * (longitudes < -180)  # into [-180, 180), without rounding
    longitudes[abs(latitudes) == 90] = 0
    return np.column_stack([unit_vectors(latitudes, longitudes), latitudes, longitudes])


def unit_vectors(latitudes: FloatArray, longitudes: FloatArray) -> FloatArray:
    """Return the points on the unit sphere, as (n, 3), that have these latitudes and longitudes in degrees."""
    from scipy.special import cosdg, sindg  # slow to import, and exact at multiples of 90 degrees

    radii = cosdg(latitudes)
    return np.column_stack([radii * cosdg(longitudes), radii * sindg(longitudes), sindg(latitudes)])
