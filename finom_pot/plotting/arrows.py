"""Arrows on a surface: one for each move if they are few, and otherwise the net flow through each part of the frame."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from finom_pot.core.types import FloatArray
from finom_pot.plotting.flow import Flow, net_flow
from finom_pot.plotting.lettering import Lettering, frame_in_inches
from finom_pot.plotting.palette import Palette
from finom_pot.plotting.paths import travelling
from finom_pot.plotting.scene import Moves, Scene
from finom_pot.plotting.views import View

_MOST_SINGLE_ARROWS = 120
_SHORTEST_SINGLE_ARROW = 0.025  # as a share of the frame. A shorter arrow is all head.
_TILES_PER_INCH = 4.2
_MOST_TILES = 900
_ZORDER = 3  # arrows are drawn above the cells, the markers and a map's coastlines


def draw_arrows(ax: Axes, scene: Scene, view: View, palette: Palette, lettering: Lettering) -> None:
    moves = travelling(scene)
    if not len(moves):
        return
    inches = frame_in_inches(ax)
    tiles_per_inch = min(_TILES_PER_INCH / lettering.scale, math.sqrt(_MOST_TILES / inches.prod()))
    counts = (inches * tiles_per_inch).astype(int).clip(min=4)
    flow = net_flow(scene, view, moves, counts)
    if len(moves) <= _MOST_SINGLE_ARROWS and flow.mean_length >= _SHORTEST_SINGLE_ARROW:
        _draw_each_move(ax, view, moves, palette, lettering.scale)
    elif len(flow.places):
        _draw_flow(ax, view, flow, 0.085 / tiles_per_inch, palette, lettering)


def _draw_each_move(ax: Axes, view: View, moves: Moves, palette: Palette, scale: float) -> None:
    """Draw each move from its start to its end. The more mass it carries, the wider it is."""
    widest = scale * np.clip(7 / math.sqrt(len(moves)), 0.8, 2.2)
    for stroke in view.strokes(moves):
        width = widest * math.sqrt(stroke.mass / moves.masses.max())
        arrow = FancyArrowPatch(
            path=Path(stroke.vertices),
            arrowstyle="-|>" if stroke.has_head else "-",
            mutation_scale=4 + 4 * width,
            linewidth=max(width, 0.2),
            color=palette.ink,
            joinstyle="miter",
            capstyle="butt",
            zorder=_ZORDER,
        )
        ax.add_patch(arrow)


def _draw_flow(ax: Axes, view: View, flow: Flow, shaft_inches: float, palette: Palette, lettering: Lettering) -> None:
    """Draw a grid of arrows, each as long as the net mass that crosses its cell, and a key to that length."""
    sizes = np.hypot(*flow.masses.T)
    # The mass whose arrow is as long as the spacing of the arrows.
    mass_per_tile = max(np.quantile(sizes, 0.9), sizes.max() / 2.2)
    is_shown = sizes > 0.12 * mass_per_tile
    places = flow.places[is_shown]
    vectors = flow.masses[is_shown] / mass_per_tile * flow.tile
    ax.quiver(
        *places.T,
        *vectors.T,
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="middle",
        units="inches",
        width=shaft_inches,
        headwidth=3.8,
        headlength=4.2,
        headaxislength=3.8,
        color=palette.ink,
        path_effects=[withStroke(linewidth=1.1, foreground=palette.paper, alpha=0.75)],
        zorder=_ZORDER,
    )
    spans = np.ptp(view.frame, axis=1)
    round_mass = float(f"{mass_per_tile:.0e}")
    length = round_mass / mass_per_tile * flow.tile[0] / spans[0]
    corner = _quietest_corner((places - view.frame[:, 0]) / spans, sizes[is_shown])
    _draw_key(ax, round_mass, length, corner, palette, lettering.size("x-small"))


def _quietest_corner(places: FloatArray, sizes: FloatArray) -> tuple[int, int]:
    """Return the corner of the unit square near which the arrows at these places carry the least mass."""

    def mass_near(corner: tuple[int, int]) -> float:
        is_near = (abs(places - corner) < [0.35, 0.2]).all(axis=1)
        return sizes[is_near].sum()

    return min(itertools.product((1, 0), (0, 1)), key=mass_near)


def _draw_key(
    ax: Axes, mass: float, length: float, corner: tuple[int, int], palette: Palette, font_size: float
) -> None:
    """Draw an arrow for this mass, whose `length` is a share of the frame's width.

    The key lies inside the frame, like a legend, so that no layout can push a colour bar or other axes under it.
    """
    is_right, is_top = corner
    inset = 0.7 * font_size
    inset_across = -inset if is_right else inset
    inset_up = -inset if is_top else inset

    # The words have a blank first line, so that their box has room for the arrow.
    arrow_up = inset_up + (-0.5 if is_top else 1.7) * font_size
    arrow_coordinates = offset_copy(ax.transAxes, ax.figure.figure, inset_across, arrow_up, units="points")
    tail = 1 - length if is_right else 0
    arrow = ax.annotate(
        "",
        xy=(tail + length, is_top),
        xytext=(tail, is_top),
        xycoords=arrow_coordinates,
        arrowprops={"arrowstyle": "-|>", "mutation_scale": 8, "color": palette.ink, "shrinkA": 0, "shrinkB": 0},
        annotation_clip=False,
        zorder=_ZORDER + 2,
    )
    words = ax.annotate(
        f"\n{np.format_float_positional(mass, trim='-')} of the mass",
        xy=corner,
        xycoords="axes fraction",
        xytext=(inset_across, inset_up),
        textcoords="offset points",
        horizontalalignment="right" if is_right else "left",
        verticalalignment="top" if is_top else "bottom",
        fontsize=font_size,
        color=palette.ink,
        bbox={"boxstyle": "round", "facecolor": palette.paper, "edgecolor": palette.faint_ink, "alpha": 0.9},
        zorder=_ZORDER + 1,
    )
    arrow.set_in_layout(False)
    words.set_in_layout(False)
