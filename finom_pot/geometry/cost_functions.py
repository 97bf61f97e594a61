"""The cost of moving a unit of mass from one point to another. Each cost function has all its rules in one class."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.point_nodes import unit_vectors
from finom_pot.core.types import FloatArray
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.node_set import NodeSet, spans_of

_POLE_ROUNDING = 1e-4  # degrees by which a stored latitude may pass a pole
_PAIRS_PER_BLOCK = 1 << 20  # bounds the temporaries of the search for the largest cost


class CostFunction(ABC):
    """A symmetric cost c(x, y). Points X and Y have the shape (..., d), and broadcast.

    `spans` are the side lengths of the box that holds the nodes of both sides.
    """

    name: ClassVar[str]  # the value of the argument `metric`, which pickles and the C core use too
    title: ClassVar[str]  # the name as it is written in a caption
    is_metric: ClassVar[bool]  # whether c obeys the triangle inequality, which lets common mass stay in place
    power: ClassVar[int] = 1  # the cost is a distance to this power

    @abstractmethod
    def costs(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        """Return c(X, Y), without the last axis."""

    @abstractmethod
    def slopes(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        """Return the derivatives of c(X, Y) in the coordinates of X. At a kink they are 0."""

    @abstractmethod
    def largest(self, source: NodeSet, target: NodeSet) -> float:
        """Return the largest cost between the two sides."""

    @abstractmethod
    def bound(self, spans: Sequence[float]) -> float:
        """Return a number that no cost within the box exceeds."""

    def is_l1(self, source: NodeSet, target: NodeSet) -> bool:
        """Whether the cost between any of these nodes is the sum of the distances along the axes."""
        return False

    def displacements(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        """Return the shortest moves from X to Y, as vectors along a last axis."""
        return Y - X

    def periods(self, ndim: int) -> tuple[float, ...]:
        """Return for each axis the period that the caller gave it, or inf."""
        return (math.inf,) * ndim

    def with_periods(self, periods: tuple[float, ...]) -> CostFunction:
        """Return the cost function under which each axis with a finite period wraps."""
        raise UnsupportedError(
            f'`period` is served only under metric="cityblock", not {self.name!r}. For longitudes, leave it out '
            'and give metric="great_circle".'
        )

    def require_in_domain(self, nodes: NodeSet) -> None:
        """Refuse nodes at which the cost is not defined."""
        return

    # ---- How the exact solver between points holds the nodes ----

    def solver_points(self, nodes: NodeSet) -> FloatArray:
        """Return the points, as (n, d), in the form that the solver takes."""
        return nodes.all_points()

    def numbers_per_point(self, spans: Sequence[float]) -> int:
        """Return how many numbers the solver keeps for each point. It drops coordinates that do not vary."""
        return max(1, sum(span > 0 for span in spans))

    def distinct_coordinates(self, nodes: NodeSet) -> list[FloatArray]:
        """Return for each axis those of the nodes' coordinates whose combinations are all different places."""
        return [np.unique(values) for values in nodes.values_by_axis()]


class _Norm(CostFunction):
    """A distance that is put together from the distances along the axes."""

    is_metric = True

    @abstractmethod
    def _combined(self, gaps: Sequence[float]) -> float:
        """Return the distance between two points that are so far apart along each axis."""

    def bound(self, spans: Sequence[float]) -> float:
        return sum(spans)

    def largest(self, source: NodeSet, target: NodeSet) -> float:
        if isinstance(source, FullGrid) and isinstance(target, FullGrid):
            by_axis = map(_largest_gap, source.axes, target.axes, self.periods(source.ndim))
            return self._combined(list(by_axis))
        return float(self.costs(*self.farthest_pair(source.all_points(), target.all_points())))

    def farthest_pair(self, X: FloatArray, Y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Make a first guess. By the triangle inequality, only points far from the centre can beat it."""
        centre = np.minimum(X.min(axis=0), Y.min(axis=0)) / 2 + np.maximum(X.max(axis=0), Y.max(axis=0)) / 2
        radii = self.costs(X, centre)
        their_radii = self.costs(Y, centre)
        outermost = X[radii.argmax()]
        pair = outermost, Y[self.costs(outermost, Y).argmax()]
        largest = self.costs(*pair)
        unit = float(max(radii.max(), their_radii.max())) or 1.0
        X = X[radii + their_radii.max() > largest]
        Y = Y[their_radii + radii.max() > largest]
        for block in np.array_split(X, 1 + len(X) * len(Y) // _PAIRS_PER_BLOCK):
            if block.size and Y.size:
                i, j = divmod(self._ranking(block, Y, centre, unit).argmax(), len(Y))
                if self.costs(block[i], Y[j]) > self.costs(*pair):
                    pair = block[i], Y[j]
        return pair

    def _ranking(self, X: FloatArray, Y: FloatArray, centre: FloatArray, unit: float) -> FloatArray:
        """Return a matrix whose entries are in the order of the costs. The `unit` keeps squares within range."""
        from scipy.spatial.distance import cdist  # slow to import

        return cdist((X - centre) / unit, (Y - centre) / unit, self.name)


@dataclass(frozen=True)
class Cityblock(_Norm):
    """The L1 distance: the sum of the distances along the axes."""

    name = "cityblock"
    title = "cityblock"

    def costs(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        total = np.zeros(())
        for k, period in enumerate(self.periods(X.shape[-1])):
            total = total + _gaps(X[..., k], Y[..., k], period)
        return np.asarray(total)

    def slopes(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        return np.sign(X - Y)

    def is_l1(self, source: NodeSet, target: NodeSet) -> bool:
        return True

    def with_periods(self, periods: tuple[float, ...]) -> CostFunction:
        return PeriodicCityblock(lengths=periods)

    def _combined(self, gaps: Sequence[float]) -> float:
        return sum(gaps)


@dataclass(frozen=True)
class PeriodicCityblock(Cityblock):
    """The L1 distance where some axes are circles, on which mass takes the shorter way round."""

    lengths: tuple[float, ...]  # the period of each axis; inf where it does not wrap

    def slopes(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        lengths = np.array(self.lengths)
        goes_round = np.abs(X - Y) % lengths > lengths / 2
        return np.sign(np.fmod(X - Y, lengths)) * np.where(goes_round, -1, 1)

    def displacements(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        moves = Y - X
        for axis, period in enumerate(self.lengths):
            if period < math.inf:
                moves[..., axis] -= period * np.round(moves[..., axis] / period)
        return moves

    def periods(self, ndim: int) -> tuple[float, ...]:
        return self.lengths

    def _ranking(self, X: FloatArray, Y: FloatArray, centre: FloatArray, unit: float) -> FloatArray:
        return self.costs(X[:, None], Y)


@dataclass(frozen=True)
class Euclidean(_Norm):
    """The length of the straight line."""

    name = "euclidean"
    title = "Euclidean"

    def costs(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        total = np.zeros(())
        for k in range(X.shape[-1]):
            total = np.hypot(total, X[..., k] - Y[..., k])
        return np.asarray(total)

    def slopes(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        return _divided(X - Y, self.costs(X, Y))

    def is_l1(self, source: NodeSet, target: NodeSet) -> bool:
        return sum(span > 0 for span in spans_of(source, target)) <= 1

    def _combined(self, gaps: Sequence[float]) -> float:
        return math.hypot(*gaps)


@dataclass(frozen=True)
class SquaredEuclidean(CostFunction):
    """The square of the straight line's length. Two short moves cost less than one long one, so common mass moves."""

    name = "sqeuclidean"
    title = "squared Euclidean"
    is_metric = False
    power = 2

    def costs(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        total = np.zeros(())
        for k in range(X.shape[-1]):
            total = total + np.square(X[..., k] - Y[..., k])
        return np.asarray(total)

    def slopes(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        return 2 * (X - Y)

    def largest(self, source: NodeSet, target: NodeSet) -> float:
        if isinstance(source, FullGrid) and isinstance(target, FullGrid):
            return self.bound(list(map(_largest_gap, source.axes, target.axes, self.periods(source.ndim))))
        return float(self.costs(*EUCLIDEAN.farthest_pair(source.all_points(), target.all_points())))

    def bound(self, spans: Sequence[float]) -> float:
        return sum(span * span for span in spans)


@dataclass(frozen=True)
class GreatCircle(CostFunction):
    """The arc on a sphere between points that are a latitude and a longitude. All angles are in degrees."""

    name = "great_circle"
    title = "great_circle"
    is_metric = True

    def costs(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        north, east, up = _bearing(X, Y)
        return np.rad2deg(np.arctan2(np.hypot(north, east), up))

    def slopes(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        from scipy.special import cosdg  # slow to import

        north, east, _ = _bearing(X, Y)
        away = -np.stack([north, cosdg(X[..., 0]) * east], axis=-1)
        return _divided(away, np.hypot(north, east))

    def displacements(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        """A move has the length of its arc, and sets out northward and eastward. To the antipode, it goes north."""
        north, east, _ = _bearing(X, Y)
        bearings = np.arctan2(east, north + 0.0)
        return self.costs(X, Y)[..., None] * np.stack([np.cos(bearings), np.sin(bearings)], axis=-1)

    def largest(self, source: NodeSet, target: NodeSet) -> float:
        """The farthest point is the one that is nearest to the antipode."""
        from scipy.spatial import KDTree  # slow to import

        X, Y = source.all_points(), target.all_points()
        _, partners = KDTree(unit_vectors(*Y.T)).query(-unit_vectors(*X.T))
        return float(self.costs(X, Y[partners]).max())

    def bound(self, spans: Sequence[float]) -> float:
        return min(sum(spans), 180)

    def require_in_domain(self, nodes: NodeSet) -> None:
        if nodes.ndim != 2:
            raise BadValueError(
                f'metric="great_circle" takes a latitude and a longitude, but the nodes have {nodes.ndim} axes.'
            )
        extreme = max(nodes.lowest[0], nodes.highest[0], key=abs)
        if abs(extreme) > 90 + _POLE_ROUNDING:
            raise BadValueError(
                f'A latitude is {extreme:g}, which is beyond the poles. metric="great_circle" takes the latitude first '
                "and the longitude second, both in degrees."
            )

    def solver_points(self, nodes: NodeSet) -> FloatArray:
        """A stored latitude may pass a pole by rounding, and is moved onto it."""
        return nodes.all_points().clip([-90, -math.inf], [90, math.inf])

    def numbers_per_point(self, spans: Sequence[float]) -> int:
        return 5  # a unit vector, a latitude and a longitude

    def distinct_coordinates(self, nodes: NodeSet) -> list[FloatArray]:
        latitudes, longitudes = nodes.values_by_axis()
        off_the_poles = latitudes[np.abs(latitudes) < 90]  # all longitudes of a pole are one place
        return [np.unique(off_the_poles), np.unique(longitudes % 360)]


CITYBLOCK = Cityblock()
EUCLIDEAN = Euclidean()
SQUARED_EUCLIDEAN = SquaredEuclidean()
GREAT_CIRCLE = GreatCircle()
COST_FUNCTIONS: dict[str, CostFunction] = {
    each.name: each for each in (CITYBLOCK, EUCLIDEAN, SQUARED_EUCLIDEAN, GREAT_CIRCLE)
}


def _gaps(x: FloatArray, y: FloatArray, period: float) -> FloatArray:
    """Return the distances between coordinates on one axis, which wraps if its period is finite."""
    gaps = np.abs(x - y)
    if period == math.inf:
        return gaps
    return np.minimum(gaps % period, period - gaps % period)


def _largest_gap(x: FloatArray, y: FloatArray, period: float) -> float:
    """Return the largest distance between the coordinates of two ascending axes."""
    if period == math.inf:
        return float(max(x[-1] - y[0], y[-1] - x[0]))
    y = y[np.argsort(y % period)]
    opposite = np.searchsorted(y % period, (x + period / 2) % period)
    candidates = y.take([opposite, opposite - 1], mode="wrap")
    return float(_gaps(x, candidates, period).max())


def _divided(vectors: FloatArray, lengths: FloatArray) -> FloatArray:
    """Divide each vector on the last axis by its entry of `lengths`. Where that is 0, so is the result."""
    return np.divide(vectors, lengths[..., None], out=np.zeros_like(vectors), where=lengths[..., None] > 0)


def _bearing(X: FloatArray, Y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return Y's unit vector in the frame of X: north, east and up. No digits cancel between close points."""
    from scipy.special import cosdg, sindg  # slow to import, and exact at multiples of 90 degrees

    rise = Y[..., 0] - X[..., 0]
    turn = np.fmod(Y[..., 1], 360) - np.fmod(X[..., 1], 360)
    radius = cosdg(Y[..., 0])
    sag = 2 * radius * sindg(turn / 2) ** 2
    north = sindg(rise) + sindg(X[..., 0]) * sag
    up = cosdg(rise) - cosdg(X[..., 0]) * sag
    return north, radius * sindg(turn), up
