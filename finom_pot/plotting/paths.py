"""The way that mass takes through a scene, and the frame that holds it.

A box or a frame has the shape (axes, 2): the lowest and the highest coordinate on each axis.
"""

import itertools

import numpy as np

from finom_pot.core.types import FloatArray
from finom_pot.plotting.scene import Moves, Scene

_MARGIN = 0.05  # the blank space around the points, as a share of their span


def unit_vectors(points: FloatArray) -> FloatArray:
    """Convert rows of longitude and latitude, in degrees, to points on the unit sphere."""
    longitude, latitude = np.deg2rad(points).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _on_great_circles(moves: Moves, shares: FloatArray) -> FloatArray:
    start, end = unit_vectors(moves.starts), unit_vectors(moves.ends)
    cosine = np.sum(start * end, axis=1, keepdims=True)
    towards_end = end - cosine * start
    sine = np.linalg.norm(towards_end, axis=1, keepdims=True)

    # Between opposite points every heading is equally short, so the path goes north, or from the north pole, south.
    quarter_turn = np.where(moves.starts[:, 1:] < 90, [0, 90], [0, -90])
    along_meridian = unit_vectors(moves.starts + quarter_turn)
    heading = np.where(sine > 1e-12, towards_end / sine, along_meridian)

    angle = shares * np.arctan2(sine, cosine)
    x, y, z = (np.cos(angle) * start + np.sin(angle) * heading).T
    longitude = np.rad2deg(np.arctan2(y, x))
    latitude = np.rad2deg(np.arctan2(z, np.hypot(x, y)))

    # Keep the longitude continuous along the path, even beyond 180 degrees.
    halfway = (moves.starts[:, 0] + moves.ends[:, 0]) / 2
    longitude -= 360 * np.round((longitude - halfway) / 360)
    return np.column_stack([longitude, latitude])


def positions(scene: Scene, moves: Moves, shares: FloatArray | float) -> FloatArray:
    """Return where each move is after a share of its way. A path runs on past the end of a period."""
    shares = np.reshape(shares, (-1, 1))
    if scene.on_sphere:
        return _on_great_circles(moves, shares)
    return moves.starts + shares * (moves.ends - moves.starts)


def paths_of(scene: Scene, moves: Moves, vertices: int) -> FloatArray:
    """Return evenly spaced places along each move, in the shape (moves, vertices, axes)."""
    return np.stack([positions(scene, moves, share) for share in np.linspace(0, 1, vertices)], axis=1)


def travelling(scene: Scene) -> Moves:
    """Return the moves without the mass that stays put. A move from or to a pole follows its other end's meridian."""
    starts, ends = scene.moves.starts.copy(), scene.moves.ends.copy()
    if scene.on_sphere:
        for own, other in ((starts, ends), (ends, starts)):
            at_pole = abs(own[:, 1]) == 90
            own[at_pole, 0] = other[at_pole, 0]
    return Moves(starts=starts, ends=ends, masses=scene.moves.masses).select((starts != ends).any(axis=1))


def box_around(scene: Scene) -> FloatArray:
    """Return the box that holds all points, with a margin."""
    points = np.concatenate(scene.points)
    spans = np.ptp(points, axis=0)
    nominal_span = 5 * spans.max() if spans.any() else 10  # for an axis on which all points agree
    margins = _MARGIN * np.where(spans > 0, spans, nominal_span)
    periods = np.array([axis.period for axis in scene.axes])
    margins = np.minimum(margins, (periods - spans) / 2)
    return np.column_stack([points.min(axis=0) - margins, points.max(axis=0) + margins])


def _latitudes_around(scene: Scene, moves: Moves, south: float, north: float) -> tuple[float, float]:
    """Widen a range of latitudes to hold the great circles, which bulge towards the poles."""
    if len(moves) and (south > -90 or north < 90):
        reached = np.concatenate([positions(scene, moves, share)[:, 1] for share in np.arange(1, 8) / 8])
        margin = 0.03 * np.ptp(reached)
        if reached.min() < south:
            south = reached.min() - margin
        if reached.max() > north:
            north = reached.max() + margin
    return max(south, -90), min(north, 90)


def frame_around(scene: Scene, box: FloatArray) -> FloatArray:
    """Widen a box to hold every path. If mass leaves by one edge of an axis that wraps, that takes a whole period."""
    frame = box.copy()
    moves = travelling(scene)
    for k, axis in enumerate(scene.axes):
        low, high = box[k]
        if axis.wraps and np.any((moves.ends[:, k] < low) | (moves.ends[:, k] > high)):
            frame[k] = (low + high - axis.period) / 2, (low + high + axis.period) / 2
    if scene.on_sphere:
        frame[1] = _latitudes_around(scene, moves, *frame[1])
    return frame


def copies_in_frame(scene: Scene, path: FloatArray, frame: FloatArray) -> list[FloatArray]:
    """Return a path of shape (vertices, axes), and a shifted copy for each edge of the frame by which it comes back."""
    shifts_by_axis = []
    for axis, values, (low, high) in zip(scene.axes, path.T, frame, strict=True):
        shifts = [0.0]
        if axis.wraps and values.min() < low:
            shifts.append(axis.period)
        if axis.wraps and values.max() > high:
            shifts.append(-axis.period)
        shifts_by_axis.append(shifts)
    return [path + shift for shift in itertools.product(*shifts_by_axis)]
