"""The way that mass takes through a picture, and the frame that holds it."""

import itertools
import math

import numpy as np

from finom_pot.core.types import FloatArray
from finom_pot.plotting.scene import Moves, Scene


def unit_vectors(points: FloatArray) -> FloatArray:
    """Convert rows of longitude and latitude, in degrees, to points on the unit sphere."""
    longitude, latitude = np.deg2rad(points).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _on_great_circles(moves: Moves, shares: FloatArray) -> FloatArray:
    start, end = unit_vectors(moves.starts), unit_vectors(moves.ends)
    cosine = np.sum(start * end, axis=1, keepdims=True)
    heading = end - cosine * start
    sine = np.linalg.norm(heading, axis=1, keepdims=True)
    north = unit_vectors(moves.starts + np.array([0, 90]))  # between opposite points, any heading is as short
    angle = shares * np.arctan2(sine, cosine)
    x, y, z = (np.cos(angle) * start + np.sin(angle) * np.where(sine > 1e-12, heading / sine, north)).T
    longitude, latitude = np.rad2deg([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    halfway = (moves.starts[:, 0] + moves.ends[:, 0]) / 2
    return np.column_stack([longitude - 360 * np.round((longitude - halfway) / 360), latitude])


def positions(scene: Scene, moves: Moves, shares: FloatArray | float) -> FloatArray:
    """Return where each move is after a share of its way. A path runs on past the end of a period."""
    shares = np.reshape(shares, (-1, 1))
    if scene.on_sphere:
        return _on_great_circles(moves, shares)
    return moves.starts + shares * (moves.ends - moves.starts)


def travelling(scene: Scene) -> Moves:
    """Return the moves without the mass that stays put. A move from or to a pole follows its other end's meridian."""
    starts, ends, masses = scene.moves
    if scene.on_sphere:
        starts, ends = starts.copy(), ends.copy()
        for own, other in ((starts, ends), (ends, starts)):
            np.copyto(own[:, 0], other[:, 0], where=abs(own[:, 1]) == 90)
    return Moves(starts, ends, masses).select((starts != ends).any(axis=1))


def frame_around(scene: Scene, box: FloatArray) -> FloatArray:
    """Widen a box of shape (axes, 2) to hold every path: to a whole period, if mass leaves by one side."""
    frame, moves = box.copy(), travelling(scene)
    for k, (axis, (low, high)) in enumerate(zip(scene.axes, box, strict=True)):
        if axis.period < math.inf and np.any((moves.ends[:, k] < low) | (moves.ends[:, k] > high)):
            frame[k] = (low + high - axis.period) / 2, (low + high + axis.period) / 2
    if scene.on_sphere:
        if moves.masses.size and abs(frame[1]).min() < 90:  # great circles bulge towards the poles
            reached = np.concatenate([positions(scene, moves, share)[:, 1] for share in np.arange(1, 8) / 8])
            margin = 0.03 * np.ptp(reached)
            below, above = reached.min() < frame[1, 0], reached.max() > frame[1, 1]
            frame[1] = np.where([below, above], [reached.min() - margin, reached.max() + margin], frame[1])
        frame[1] = frame[1].clip(-90, 90)
    return frame


def box_around(scene: Scene) -> FloatArray:
    """Return the lowest and highest coordinate of all points on each axis, with a margin."""
    points = np.concatenate(scene.points)
    spans = np.ptp(points, axis=0)
    margins = 0.05 * np.where(spans > 0, spans, 5 * spans.max() or 10)
    margins = np.minimum(margins, ([axis.period for axis in scene.axes] - spans) / 2)
    return np.column_stack([points.min(axis=0) - margins, points.max(axis=0) + margins])


def copies_in_frame(scene: Scene, path: FloatArray, frame: FloatArray) -> list[FloatArray]:
    """Return a path of shape (vertices, axes), and a copy for each edge of a period by which it comes back in."""
    shifts = [
        [0.0] + [axis.period] * bool(values.min() < low) + [-axis.period] * bool(values.max() > high)
        if axis.period < math.inf
        else [0.0]
        for axis, values, (low, high) in zip(scene.axes, path.T, frame, strict=True)
    ]
    return [path + shift for shift in itertools.product(*shifts)]
