"""How the coordinates of a surface become those of the Matplotlib axes that show it."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from finom_pot.core.types import FloatArray
from finom_pot.plotting.cells import Cells
from finom_pot.plotting.palette import Palette
from finom_pot.plotting.paths import copies_in_frame, paths_of
from finom_pot.plotting.scene import Moves, Scene, wrapped


@dataclass(frozen=True, kw_only=True)
class Stroke:
    """An unbroken part of the path of one move, in the coordinates of the axes."""

    vertices: FloatArray
    mass: float
    has_head: bool


class View(Protocol):
    """There are two: `PlainView` below, and `MapView` in maps.py."""

    @property
    def frame(self) -> FloatArray:
        """The lowest and the highest coordinate that the axes show, across and up."""

    @property
    def aspect(self) -> float | None:
        """How much longer a unit is upwards than across, or None if the picture may be stretched."""

    @property
    def longest_straight(self) -> float:
        """The length, in the scene's coordinates, up to which a path stays near the line between its two ends."""

    def project(self, points: FloatArray) -> FloatArray:
        """Return the scene's points in the coordinates of the axes. A point that cannot be shown is NaN."""

    def strokes(self, moves: Moves) -> list[Stroke]:
        """Return the paths of these moves. One that leaves by an edge and comes back by another has several."""

    def draw_cells(self, ax: Axes, cells: Cells, norm: Normalize, palette: Palette) -> ScalarMappable:
        """Colour the cells by their excess, and return the artist for a colour bar."""


@dataclass(frozen=True, kw_only=True)
class PlainView:
    """Ordinary axes, whose coordinates are the scene's own."""

    scene: Scene
    frame: FloatArray
    longest_straight: float = math.inf

    @property
    def aspect(self) -> float | None:
        across, up = self.scene.axes
        if across.unit != up.unit:
            return None
        aspect = 1.0
        if self.scene.on_sphere:  # A degree of longitude shrinks towards the poles.
            aspect /= max(math.cos(math.radians(self.frame[1].mean())), 0.3)
        width, height = np.ptp(self.frame, axis=1)
        is_sliver = not 1 / 5 <= aspect * height / width <= 3
        return None if is_sliver else aspect

    def project(self, points: FloatArray) -> FloatArray:
        points = points.copy()
        for k, axis in enumerate(self.scene.axes):
            if axis.wraps:
                points[:, k] = wrapped(points[:, k], self.frame[k].mean() - axis.period / 2, axis.period)
        return points

    def strokes(self, moves: Moves) -> list[Stroke]:
        paths = paths_of(self.scene, moves, vertices=25 if self.scene.on_sphere else 2)
        return [
            Stroke(vertices=copy, mass=mass, has_head=True)
            for path, mass in zip(paths, moves.masses, strict=True)
            for copy in copies_in_frame(self.scene, path, self.frame)
        ]

    def draw_cells(self, ax: Axes, cells: Cells, norm: Normalize, palette: Palette) -> ScalarMappable:
        colours = palette.excess.with_extremes(bad=palette.empty)
        is_even = all(np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-3, atol=0) for edges in cells.edges)
        if not is_even:
            return ax.pcolormesh(*cells.edges, cells.excess.T, cmap=colours, norm=norm, rasterized=True)
        extent = tuple(cells.box.ravel())
        image = ax.imshow(cells.excess.T, cmap=colours, norm=norm, origin="lower", extent=extent, aspect="auto")
        if max(cells.excess.shape) > 600:  # Several cells share a pixel of the screen, so their values are averaged.
            image.set_interpolation_stage("data")
        else:
            image.set_interpolation("nearest")
        return image
