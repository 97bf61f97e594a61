"""A surface on the axes of a Cartopy map. Cartopy is imported only if the caller has brought such axes.

All is projected here and drawn in the map's own coordinates, so that no cell or arrow is smeared across a map's edge.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from finom_pot.core.types import FloatArray
from finom_pot.inputs.errors import warn_caller
from finom_pot.plotting.cells import Cells, centres_of
from finom_pot.plotting.palette import Palette
from finom_pot.plotting.paths import paths_of
from finom_pot.plotting.scene import Moves, Scene, wrapped
from finom_pot.plotting.views import Stroke

if TYPE_CHECKING:
    from cartopy.crs import CRS, Projection

_LEAST_PIXELS, _MOST_PIXELS = 800, 1600  # the size of a map's image, along its longer side
_SEGMENTS = 90  # the straight pieces in which the path of one move is drawn
_DEGREES_PER_UNIT = {"radian": 180 / math.pi}
_KILOMETRES = re.compile("km|kilomet(er|re)s?")
_ABOUT_A_ROTATED_POLE = re.compile("rotated|^rl(at|on)|^grid.l(at|on)", re.IGNORECASE)  # in the name of an axis


def is_map(ax: Axes) -> bool:
    return hasattr(getattr(ax, "projection", None), "transform_points")


@dataclass(frozen=True, kw_only=True)
class MapView:
    scene: Scene
    frame: FloatArray
    projection: "Projection"  # the map projection of the axes
    system: "CRS"  # the reference system of the data's coordinates, once they are multiplied by `scale`
    scale: float
    in_degrees: bool  # whether `system` has longitudes and latitudes, about any pole
    aspect: float = 1.0

    @property
    def longest_straight(self) -> float:
        return 20 / self.scale if self.in_degrees else math.inf

    def project(self, points: FloatArray) -> FloatArray:
        x, y = (self.scale * points).T
        if self.in_degrees:
            x, y = wrapped(x, -180, 360), y.clip(-90, 90)
        projected = self.projection.transform_points(self.system, x, y)[:, :2]
        return np.where(np.isfinite(projected).all(axis=1, keepdims=True), projected, np.nan)

    def strokes(self, moves: Moves) -> list[Stroke]:
        strokes = []
        for path, mass in zip(paths_of(self.scene, moves, 2 * _SEGMENTS + 1), moves.masses, strict=True):
            projected = self.project(path)
            vertices, middles = projected[::2], projected[1::2]

            # If a segment leaps from one edge of the map to another, its middle lies near one of its ends.
            lengths = np.linalg.norm(np.diff(vertices, axis=0), axis=1)
            bends = np.linalg.norm((vertices[1:] + vertices[:-1]) / 2 - middles, axis=1)
            is_unbroken = bends <= lengths / 4  # False for NaN too

            parts = np.split(vertices, np.flatnonzero(~is_unbroken) + 1)
            parts = [part for part in parts if len(part) > 1]
            end_is_shown = not np.isnan(vertices[-1, 0])
            for part in parts:
                strokes.append(Stroke(vertices=part, mass=mass, has_head=end_is_shown and part is parts[-1]))
        return strokes

    def _unproject(self, pixels: FloatArray, tolerance: float) -> FloatArray:
        """Return the scene's coordinates of places on the map, with NaN for those that lie off the globe."""
        points = self.system.transform_points(self.projection, *pixels.T)[:, :2] / self.scale
        is_on_globe = np.linalg.norm(self.project(points) - pixels, axis=1) < tolerance
        return np.where(is_on_globe[:, None], points, np.nan)

    def draw_cells(self, ax: Axes, cells: Cells, norm: Normalize, palette: Palette) -> ScalarMappable:
        # 1. Cover the frame with square pixels, and find where each lies in the scene.
        spans = np.ptp(self.frame, axis=1)
        pixel_size = spans.max() / np.clip(2 * max(cells.excess.shape), _LEAST_PIXELS, _MOST_PIXELS)
        shape = np.ceil(spans / pixel_size).astype(int)
        edges = [np.linspace(low, high, count + 1) for (low, high), count in zip(self.frame, shape, strict=True)]
        across, up = self._unproject(centres_of(edges), pixel_size).T
        if self.in_degrees:
            across = wrapped(across, cells.edges[0][0], 360 / self.scale)

        # 2. Give each pixel the value of the cell that holds it. NaN is sorted beyond the last edge.
        columns = np.searchsorted(cells.edges[0], across, "right").reshape(shape)
        rows = np.searchsorted(cells.edges[1], up, "right").reshape(shape)
        excess = np.pad(cells.excess, 1, constant_values=np.nan)[columns, rows]
        is_empty = np.pad(np.isnan(cells.excess), 1, constant_values=False)[columns, rows]

        # 3. Beyond the cells both images are transparent, so that the caller's background shows.
        placing = {"origin": "lower", "extent": tuple(self.frame.ravel()), "interpolation": "nearest"}
        image = ax.imshow(excess.T, cmap=palette.excess, norm=norm, **placing)
        ax.imshow(np.where(is_empty, 1.0, np.nan).T, cmap=ListedColormap([palette.empty]), **placing)
        return image


def _could_be_degrees(scene: Scene) -> bool:
    longitudes, latitudes = abs(np.concatenate(scene.points)).T
    has_other_unit = any(axis.unit not in ("", "degree") for axis in scene.axes)
    return scene.has_nodes and not has_other_unit and longitudes.max() <= 360 and latitudes.max() <= 90


def _whole_map(projection: "Projection", scene: Scene) -> MapView:
    """Decide what the scene's coordinates mean: degrees on the globe, or else the map's own coordinates."""
    from cartopy.crs import Geodetic, RotatedPole

    unit = scene.axes[0].unit
    is_rotated = any(_ABOUT_A_ROTATED_POLE.search(axis.name) for axis in scene.axes)
    map_is_rotated = isinstance(projection, RotatedPole)
    on_globe = scene.is_geographic or (_could_be_degrees(scene) and not map_is_rotated)
    if is_rotated:
        on_globe = False

    if not scene.has_nodes or (is_rotated and not map_is_rotated):
        what = "are about a rotated pole" if scene.has_nodes else "only count pixels"
        warn_caller(
            f"`ax` is a map, but the coordinates of `a` and `b` {what}, so the picture is not at its place on the "
            "globe. Give true latitudes and longitudes as `x`, or draw on axes without a projection."
        )

    in_degrees = on_globe or map_is_rotated
    scale = 1.0
    if in_degrees:
        scale = _DEGREES_PER_UNIT.get(unit, 1.0)
    elif _KILOMETRES.fullmatch(unit):
        scale = 1000.0
    return MapView(
        scene=scene,
        frame=np.array([projection.x_limits, projection.y_limits]),
        projection=projection,
        system=Geodetic() if on_globe else projection,
        scale=scale,
        in_degrees=in_degrees,
    )


def _within(points: FloatArray, frame: FloatArray) -> FloatArray:
    return points[((frame[:, 0] <= points) & (points <= frame[:, 1])).all(axis=1)]


def _frame_for(points: FloatArray, whole: FloatArray) -> FloatArray:
    """Return a frame around the points, within the whole map. It is no sliver, even if they lie at both edges."""
    spans = 1.02 * np.ptp(points, axis=0)
    spans = np.minimum(np.maximum(spans, 0.4 * spans.max()), np.ptp(whole, axis=1))
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    lowest = np.clip(centre - spans / 2, whole[:, 0], whole[:, 1] - spans)
    return np.column_stack([lowest, lowest + spans])


def map_view(ax: Axes, scene: Scene, scene_frame: FloatArray) -> MapView:
    """Return a view of the extent that the caller has set, or else of as much of the map as `scene_frame` needs."""
    view = _whole_map(ax.projection, scene)
    has_extent = not ax.get_autoscale_on()
    if has_extent:
        view = replace(view, frame=np.sort([ax.get_xlim(), ax.get_ylim()]))

    probes = centres_of([np.linspace(low, high, 201) for low, high in scene_frame])
    shown = _within(view.project(np.concatenate([probes, *scene.points])), view.frame)
    if not len(shown):
        warn_caller(
            "No node of `a` or `b` lies on the part of the globe that `ax` shows. Choose another projection or extent. "
            'If the nodes are latitudes and longitudes, say so with metric="great_circle".'
        )
    if has_extent or len(shown) < 2:
        return view
    return replace(view, frame=_frame_for(shown, view.frame))
