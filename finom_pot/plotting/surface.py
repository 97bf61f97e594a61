"""The picture of a plane or a sphere: where mass leaves and arrives, under the arrows."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from finom_pot.core.types import SIDES, SOURCE, TARGET
from finom_pot.plotting.arrows import draw_arrows
from finom_pot.plotting.cells import cells_of
from finom_pot.plotting.colour_bar import colour_scale, draw_colour_bar
from finom_pot.plotting.labels import unmatched_name
from finom_pot.plotting.lettering import Lettering, room_in_inches
from finom_pot.plotting.maps import is_map, map_view
from finom_pot.plotting.palette import Palette, palette_for
from finom_pot.plotting.paths import box_around, frame_around
from finom_pot.plotting.scene import Scene
from finom_pot.plotting.views import PlainView, View

_USUAL_SHAPE = 0.62  # the height over the width of a frame that may be stretched
_MOST_CROSSES = 250
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def _marker_area(scene: Scene, lettering: Lettering) -> float:
    return lettering.scale**2 * np.clip(4000 / max(len(points) for points in scene.points), 6, 90)


def _draw_shared_points(ax: Axes, scene: Scene, view: View, palette: Palette, lettering: Lettering) -> ScalarMappable:
    """Colour each point by its excess."""
    excess = scene.weights[SOURCE] - scene.weights[TARGET]
    places = view.project(scene.points[SOURCE])
    is_shown = ~np.isnan(places[:, 0])
    return ax.scatter(
        *places[is_shown].T,
        s=2 * _marker_area(scene, lettering),
        c=excess[is_shown],
        cmap=palette.excess,
        norm=colour_scale(excess),
        edgecolors="0.5",
        linewidths=0.4,
    )


def _draw_two_clouds(
    ax: Axes, scene: Scene, view: View, palette: Palette, lettering: Lettering, names: tuple[str, str]
) -> None:
    """Give each side a colour. A marker's area shows its mass."""
    heaviest = max(weights.max() for weights in scene.weights)
    for side in SIDES:
        weights = scene.weights[side]
        full_weight = min(heaviest, 5 * weights.max()) or heaviest  # so that a far lighter side stays visible
        places = view.project(scene.points[side])
        is_shown = ~np.isnan(places[:, 0])
        ax.scatter(
            *places[is_shown].T,
            s=_marker_area(scene, lettering) * weights[is_shown] / full_weight,
            color=palette.sides[side],
            alpha=0.8,
            linewidths=0,
            label=names[side],
        )
    _draw_legend(ax, palette, lettering)


def _draw_legend(ax: Axes, palette: Palette, lettering: Lettering) -> None:
    legend = ax.legend(
        handletextpad=0.1, facecolor=palette.paper, labelcolor=palette.ink, fontsize=lettering.legend_size
    )
    for marker in legend.legend_handles:
        marker.set_sizes([30 * lettering.scale**2])


def _shape_of(view: View) -> float:
    """Return the height of the frame over its width, as it appears."""
    if view.aspect is None:
        return _USUAL_SHAPE
    width, height = np.ptp(view.frame, axis=1)
    return view.aspect * height / width


def _fit_figure(ax: Axes, view: View, has_colour_bar: bool) -> None:
    """Resize the figure so that the frame has about the same area, whatever its shape."""
    shape = _shape_of(view)
    width = ax.figure.get_figwidth() * min(0.66 / math.sqrt(shape), 1)
    margins = 2.1 if has_colour_bar else 0.9
    ax.figure.set_size_inches(width + margins, width * shape + 1)


def _share_of_height(ax: Axes, view: View) -> float:
    """Estimate how much of its room's height the frame fills, once a colour bar has taken some of the width."""
    if view.aspect is None:
        return 1
    width, height = room_in_inches(ax)
    return min(0.85 * _shape_of(view) * width / height, 1)


def _draw_unmatched(
    ax: Axes, scene: Scene, view: View, palette: Palette, lettering: Lettering, names: tuple[str, str]
) -> None:
    """Mark the unmatched mass with crosses, which each stand for an equal share of it."""
    heaviest = max(unmatched.sum() for unmatched in scene.unmatched)
    for side, marker in zip(SIDES, "x+", strict=True):
        unmatched = scene.unmatched[side]
        if not unmatched.any():
            continue
        count = max(1, round(_MOST_CROSSES * unmatched.sum() / heaviest))
        quantiles = np.arange(1, count + 1) * _GOLDEN_RATIO % 1  # even ones would line up along a grid's rows
        nodes = np.unique(np.searchsorted(np.cumsum(unmatched), quantiles * unmatched.sum()))
        places = view.project(scene.points[side][nodes])
        ax.scatter(
            *places[~np.isnan(places[:, 0])].T,
            s=22 * lettering.scale**2,
            marker=marker,
            color=palette.ink,
            linewidths=0.7,
            label=unmatched_name(scene, side, names[side]),
        )
    _draw_legend(ax, palette, lettering)


def draw_surface(ax: Axes, scene: Scene, names: tuple[str, str], lettering: Lettering, owns_figure: bool) -> None:
    # 1. Choose what the axes show.
    palette = palette_for(ax)
    cells = cells_of(scene)
    frame = frame_around(scene, cells.box if cells else box_around(scene))
    view: View = map_view(ax, scene, frame) if is_map(ax) else PlainView(scene=scene, frame=frame)

    # 2. Show where mass leaves and arrives.
    colours = None
    if cells:
        colours = view.draw_cells(ax, cells, colour_scale(cells.excess), palette)
    elif scene.shares_points:
        colours = _draw_shared_points(ax, scene, view, palette, lettering)
    else:
        _draw_two_clouds(ax, scene, view, palette, lettering, names)
    if any(map(np.any, scene.unmatched)):
        _draw_unmatched(ax, scene, view, palette, lettering, names)

    # 3. Settle the frame's size, on which the number of arrows depends.
    ax.set(xlim=view.frame[0], ylim=view.frame[1], aspect=view.aspect or "auto")
    if not scene.has_nodes:  # Row 0 of a plain image is at the top.
        ax.invert_yaxis()
    if owns_figure:
        _fit_figure(ax, view, has_colour_bar=colours is not None)
    if colours is not None:
        shrink = 1 if owns_figure else _share_of_height(ax, view)
        draw_colour_bar(ax, colours, cells.per if cells else "point", shrink, lettering)

    draw_arrows(ax, scene, view, palette, lettering)
