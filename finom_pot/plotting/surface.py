"""The picture of a plane or a sphere: where mass leaves and arrives, under the arrows."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.plotting.arrows import draw_arrows
from finom_pot.plotting.cells import Cells, cells_of
from finom_pot.plotting.paths import box_around, frame_around
from finom_pot.plotting.scene import COLOURS, Scene

_EMPTY = "0.85"
_BAR_INCHES = 0.14  # the colour bar's width
# Without its darkest ends, on which black arrows would be lost.
_COLOUR_MAP = LinearSegmentedColormap.from_list("transport", colormaps["RdBu_r"](np.linspace(0.13, 0.87, 17)), 255)


def _colour_scale(excess: FloatArray) -> Normalize:
    """Centre the scale on 0, and let the few largest values saturate, so that they do not bleach the rest."""
    sizes = np.sort(abs(excess[np.isfinite(excess) & (excess != 0)]))
    if not sizes.size:
        return Normalize(-1, 1)
    limit = sizes[np.searchsorted(np.cumsum(sizes), 0.5 * sizes.sum())]
    limit = max(limit, np.quantile(sizes, 0.95, method="higher"))
    limit = sizes[-1] if sizes[-1] < 3.5 * limit else limit
    return Normalize(-limit, limit)


def _draw_colour_bar(ax: Axes, colours: ScalarMappable, per: str, shrink: float) -> None:
    formatter = ScalarFormatter(useMathText=True)
    formatter.set_powerlimits((-2, 3))
    saturates = np.nanmax(abs(colours.get_array())) > colours.norm.vmax
    inches = shrink * ax.get_position(original=True).height * ax.figure.bbox.height / ax.figure.dpi
    bar = ax.figure.colorbar(
        colours,
        ax=ax,
        **{"shrink": shrink, "aspect": max(inches / _BAR_INCHES, 8), "pad": 0.03},
        **{
            "ticks": MaxNLocator(6, steps=[1, 2, 5, 10]),
            "format": formatter,
            "extend": "both" if saturates else "neither",
        },
    )
    bar.ax.yaxis.set_offset_position("left")
    bar.set_label(f"share of the mass per {per}\n" r"arrives $\leftarrow\quad\rightarrow$ leaves")


def _draw_cells(ax: Axes, cells: Cells) -> ScalarMappable:
    style = {"cmap": _COLOUR_MAP.with_extremes(bad=_EMPTY), "norm": _colour_scale(cells.excess)}
    if all(np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-3, atol=0) for edges in cells.edges):
        extent = [end for edges in cells.edges for end in edges[[0, -1]]]
        style |= {"interpolation_stage": "data"} if max(cells.excess.shape) > 600 else {"interpolation": "nearest"}
        return ax.imshow(cells.excess.T, origin="lower", extent=extent, aspect="auto", **style)
    return ax.pcolormesh(*cells.edges, cells.excess.T, rasterized=True, **style)


def _draw_markers(ax: Axes, scene: Scene, names: tuple[str, str]) -> ScalarMappable | None:
    """Colour shared points by their excess. Otherwise each side has a colour, and a marker's area shows its mass."""
    area = np.clip(4000 / max(map(len, scene.points)), 6, 90)
    if scene.shares_points:
        excess = scene.weights[SOURCE] - scene.weights[TARGET]
        style = {"cmap": _COLOUR_MAP, "norm": _colour_scale(excess), "edgecolors": "0.5", "linewidths": 0.4}
        return ax.scatter(*scene.points[SOURCE].T, s=2 * area, c=excess, **style)
    heaviest = max(weights.max() for weights in scene.weights)
    for side in SIDES:
        weights = scene.weights[side]
        areas = area * weights / min(heaviest, 5 * weights.max())
        ax.scatter(*scene.points[side].T, s=areas, color=COLOURS[side], alpha=0.8, linewidths=0, label=names[side])
    for marker in ax.legend(handletextpad=0.1).legend_handles:
        marker.set_sizes([30])
    return None


def _aspect(scene: Scene, frame: FloatArray) -> float | None:
    """Return how much longer a unit is upwards than across, or None if the axes are unlike or the frame a sliver."""
    (across, up), (width, height) = scene.axes, np.ptp(frame, axis=1)
    aspect = 1 / max(math.cos(math.radians(frame[1].mean())), 0.3) if scene.on_sphere else 1.0
    alike = across.unit == up.unit
    return aspect if alike and 1 / 5 <= aspect * height / width <= 3 else None


def draw_surface(ax: Axes, scene: Scene, names: tuple[str, str], owns_figure: bool) -> None:
    cells = cells_of(scene)
    frame = frame_around(scene, np.array([edges[[0, -1]] for edges in cells.edges]) if cells else box_around(scene))
    colours = _draw_cells(ax, cells) if cells else _draw_markers(ax, scene, names)
    aspect = _aspect(scene, frame)
    ax.set(xlim=frame[0], ylim=frame[1, ::-1] if scene.is_bare else frame[1], aspect=aspect or "auto")
    height = aspect * np.ptp(frame[1]) / np.ptp(frame[0]) if aspect else 0.62
    if owns_figure:  # give the frame about the same area, whatever its shape
        width = ax.figure.get_figwidth() * min(0.66 / math.sqrt(height), 1)
        ax.figure.set_size_inches(width + (2.1 if colours else 0.9), width * height + 1)
    if colours:  # a flat frame does not fill the caller's axes, and nor should the bar
        room = ax.get_position(original=True).size * ax.figure.bbox.size
        shrink = min(0.85 * height * room[0] / room[1], 1) if aspect and not owns_figure else 1
        _draw_colour_bar(ax, colours, cells.per if cells else "point", shrink)
    draw_arrows(ax, scene, frame)
