"""The three metrics, between points of shape (..., d) that broadcast. On the sphere, all angles are in degrees."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import cosdg, sindg

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.point_flow import unit_vectors
from finom_pot.core.types import FloatArray
from finom_pot.inputs import scalars

METRICS = ("cityblock", "euclidean", "great_circle")

_POLE_ROUNDING = 1e-4  # degrees by which a stored latitude may pass a pole
_PAIRS_PER_BLOCK = 1 << 20


def read_metric(metric: Any) -> str:
    if isinstance(metric, str) and metric.lower() == "sqeuclidean":
        raise UnsupportedError(
            'A squared cost is not W1. Give metric="euclidean", or for that cost use ot.solve_sample.'
        )
    return scalars.choice(metric, "metric", METRICS)


def require_on_sphere(axes: tuple[FloatArray, ...]) -> None:
    """Refuse ascending axes that cannot be latitudes and longitudes."""
    if len(axes) != 2:
        raise BadValueError(
            f'metric="great_circle" takes a latitude and a longitude, but the nodes have {len(axes)} axes.'
        )
    if abs(extreme := max(axes[0][0], axes[0][-1], key=abs)) > 90 + _POLE_ROUNDING:
        raise BadValueError(
            f'A latitude is {extreme:g}, which is beyond the poles. metric="great_circle" takes the latitude first and '
            "the longitude second, both in degrees."
        )


def _bearing(X: FloatArray, Y: FloatArray) -> tuple[Any, Any, Any]:
    """Return Y's unit vector in the frame of X: north, east and up. No digits cancel between close points."""
    rise, turn, radius = Y[..., 0] - X[..., 0], np.fmod(Y[..., 1], 360) - np.fmod(X[..., 1], 360), cosdg(Y[..., 0])
    sag = 2 * radius * sindg(turn / 2) ** 2
    return sindg(rise) + sindg(X[..., 0]) * sag, radius * sindg(turn), cosdg(rise) - cosdg(X[..., 0]) * sag


def distances(metric: str, X: FloatArray, Y: FloatArray, periods: tuple[float, ...]) -> FloatArray:
    if metric == "great_circle":
        north, east, up = _bearing(X, Y)
        return np.rad2deg(np.arctan2(np.hypot(north, east), up))
    total = np.zeros(())
    for k, period in enumerate(periods):
        gaps = np.abs(X[..., k] - Y[..., k])
        gaps = gaps if period == math.inf else np.minimum(gaps % period, period - gaps % period)
        total = np.hypot(total, gaps) if metric == "euclidean" else total + gaps
    return np.asarray(total)


def slopes(metric: str, X: FloatArray, Y: FloatArray, periods: tuple[float, ...]) -> FloatArray:
    """Return the derivatives of the distances in the coordinates of X. At a kink they are 0."""
    if metric == "cityblock":
        lengths = np.array(periods)
        return np.sign(np.fmod(X - Y, lengths)) * np.where(np.abs(X - Y) % lengths > lengths / 2, -1, 1)
    if metric == "euclidean":
        away, norms = X - Y, distances(metric, X, Y, periods)
    else:
        north, east, _ = _bearing(X, Y)
        away, norms = -np.stack([north, cosdg(X[..., 0]) * east], axis=-1), np.hypot(north, east)
    return np.divide(away, norms[..., None], out=np.zeros_like(away), where=norms[..., None] > 0)


def farthest_along(x: FloatArray, y: FloatArray, period: float) -> float:
    """Return the largest distance between the nodes of two ascending axes."""
    if period == math.inf:
        return float(max(x[-1] - y[0], y[-1] - x[0]))
    y = y[np.argsort(y % period)]
    opposite = np.searchsorted(y % period, (x + period / 2) % period)
    candidates = y.take([opposite, opposite - 1], mode="wrap")
    return float(distances("cityblock", x[:, None], candidates[..., None], (period,)).max())


def farthest(metric: str, X: FloatArray, Y: FloatArray) -> float:
    """Return the largest distance between two lists of points, where no axis wraps."""
    periods = (math.inf,) * X.shape[1]
    if metric == "great_circle":  # the farthest point is the one nearest to the antipode
        partners = KDTree(unit_vectors(*Y.T)).query(-unit_vectors(*X.T))[1]
        return float(distances(metric, X, Y[partners], periods).max())
    # By the triangle inequality, only points far from the centre can beat a first guess.
    centre = np.minimum(X.min(axis=0), Y.min(axis=0)) / 2 + np.maximum(X.max(axis=0), Y.max(axis=0)) / 2
    radii, their_radii = (distances(metric, points, centre, periods) for points in (X, Y))
    largest = float(distances(metric, X[radii.argmax()], Y, periods).max())
    unit = float(max(radii.max(), their_radii.max())) or 1.0  # keeps the squares within range
    X, Y = X[radii + their_radii.max() > largest], Y[their_radii + radii.max() > largest]
    for block in np.array_split(X, 1 + len(X) * len(Y) // _PAIRS_PER_BLOCK):
        if block.size and Y.size:
            i, j = divmod(cdist((block - centre) / unit, (Y - centre) / unit, metric).argmax(), len(Y))
            largest = max(largest, float(distances(metric, block[i], Y[j], periods)))
    return largest
