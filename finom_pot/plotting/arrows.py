"""Arrows on a surface: one for each move if they are few, and otherwise the net flow through each part of the frame."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from finom_pot.core.types import FloatArray
from finom_pot.plotting.paths import copies_in_frame, positions, travelling
from finom_pot.plotting.scene import Moves, Scene

_INK = "0.1"
_FEW_MOVES = 120
_SHORTEST_MOVE = 0.025  # of the frame: a shorter arrow is all head
_TILES_PER_INCH = 4.2
_MOST_TILES = 900
_STEPS_PER_TILE = 3


def draw_arrows(ax: Axes, scene: Scene, frame: FloatArray) -> None:
    moves = travelling(scene)
    if not moves.masses.size:
        return
    lengths = np.hypot(*((moves.ends - moves.starts) / np.ptp(frame, axis=1)).T)
    if lengths.size <= _FEW_MOVES and np.average(lengths, weights=moves.masses) >= _SHORTEST_MOVE:
        _draw_each_move(ax, scene, moves, frame)
    else:
        _draw_flow(ax, scene, moves, frame)


def _draw_each_move(ax: Axes, scene: Scene, moves: Moves, frame: FloatArray) -> None:
    """Draw each move from its start to its end. The more mass it carries, the wider it is."""
    shares = np.linspace(0, 1, 25 if scene.on_sphere else 2)
    paths = np.stack([positions(scene, moves, share) for share in shares], axis=1)
    widest = np.clip(7 / math.sqrt(len(paths)), 0.8, 2.2)
    for path, width in zip(paths, widest * np.sqrt(moves.masses / moves.masses.max()), strict=True):
        style = {"arrowstyle": "-|>", "mutation_scale": 4 + 4 * width, "linewidth": max(width, 0.2), "color": _INK}
        for copy in copies_in_frame(scene, path, frame):
            ax.add_patch(FancyArrowPatch(path=Path(copy), zorder=3, joinstyle="miter", capstyle="butt", **style))


def _net_flow(scene: Scene, moves: Moves, frame: FloatArray, counts: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """Cut the frame into tiles. Return where mass passes through each, and the net mass that crosses it by axis.

    Each move is followed in short steps, and a step adds its mass times its length, in tiles, to the tile it lies in.
    """
    tile, total = np.ptp(frame, axis=1) / counts, int(counts.prod())
    wraps = np.array([axis.period < math.inf for axis in scene.axes])
    periods = np.array([axis.period for axis in scene.axes]) / tile
    steps = np.ceil(_STEPS_PER_TILE * np.hypot(*((moves.ends - moves.starts) / tile).T)).clip(1)
    sums = np.zeros((5, total))  # the net flow by axis, the gross flow, and its moments by axis
    here = (moves.starts - frame[:, 0]) / tile
    for step in range(1, int(steps.max()) + 1):
        going = steps >= step
        moves, steps, here = moves.select(going), steps[going], here[going]
        there = (positions(scene, moves, step / steps) - frame[:, 0]) / tile
        middle = np.where(wraps, (here + there) / 2 % periods, (here + there) / 2)
        carried = moves.masses[:, None] * (there - here).clip(-1, 1)  # a step past a pole leaps across the map
        gross = np.hypot(*carried.T)
        tiles = np.ravel_multi_index(tuple(middle.astype(int).T), tuple(counts), mode="clip")
        sums += [np.bincount(tiles, each, total) for each in (*carried.T, gross, *(gross * middle.T))]
        here = there
    sums = sums[:, np.hypot(*sums[:2]) > 1e-9 * sums[2].max()]
    return frame[:, 0] + (sums[3:] / sums[2]).T * tile, sums[:2].T


def _draw_flow(ax: Axes, scene: Scene, moves: Moves, frame: FloatArray) -> None:
    """Draw an arrow in each tile, as long as the net mass that crosses it, and a key to that length."""
    ax.apply_aspect()
    growth = 1.25 if ax.figure.figure.get_layout_engine() else 1  # a layout engine has yet to trim the margins
    inches = growth * ax.bbox.size / ax.figure.dpi
    density = min(_TILES_PER_INCH, math.sqrt(_MOST_TILES / inches.prod()))
    counts = (inches * density).astype(int).clip(4)
    places, flows = _net_flow(scene, moves, frame, counts)
    if not flows.size:
        return
    sizes = np.hypot(*flows.T)
    per_tile = max(np.quantile(sizes, 0.9), sizes.max() / 2.2)  # the flow whose arrow is one tile long
    shown = sizes > 0.12 * per_tile
    vectors = flows[shown] / per_tile * np.ptp(frame, axis=1) / counts
    ax.quiver(
        *places[shown].T,
        *vectors.T,
        **{"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "zorder": 3},
        **{"units": "inches", "width": 0.085 / density, "headwidth": 3.8, "headlength": 4.2, "headaxislength": 3.8},
        **{"color": _INK, "path_effects": [withStroke(linewidth=1.1, foreground="white", alpha=0.75)]},
    )
    reference = float(f"{per_tile:.0e}")
    _draw_key(ax, reference, reference / per_tile / counts[0])


def _draw_key(ax: Axes, flow: float, length: float) -> None:
    """Draw an arrow, whose length is a share of the frame's width, beyond the frame's lower right corner."""
    corner = ax.transAxes + ScaledTranslation(0.27, -0.15, ax.figure.dpi_scale_trans)
    style = {"arrowstyle": "-|>", "mutation_scale": 8, "color": _INK, "shrinkA": 0, "shrinkB": 0}
    arrow = ax.annotate("", (1 + length, 0), (1, 0), corner, corner, arrowprops=style, annotation_clip=False)
    text = f"length for {np.format_float_positional(flow, trim='-')}\nof the mass"
    words = ax.annotate(text, (1, 0), (0, -5), corner, "offset points", va="top", size="x-small", annotation_clip=False)
    has_colour_bar = any(each.colorbar for each in (*ax.images, *ax.collections))
    for part in (arrow, words):
        part.set_in_layout(not has_colour_bar)  # there is room under a colour bar, and the key must not push it away
