"""Lays a - b out on rectangular cells, whether it lies on one grid, two grids, a mesh or many samples."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_opening, gaussian_filter
from scipy.spatial import KDTree

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.plotting.paths import box_around, unit_vectors
from finom_pot.plotting.scene import Scene

_MOST_SHARED_MARKERS = 300  # Up to so many points that both sides share are drawn one by one.
_MOST_MARKERS = 3000  # Beyond so many points of both sides together, markers would hide each other.
_PIXELS = 500  # the pixels along each axis, where points are turned into an image

Edges = list[FloatArray]  # the ascending edges of the cells, across and up


@dataclass(frozen=True, kw_only=True)
class Cells:
    edges: Edges
    excess: FloatArray  # (across, up): a - b, with NaN where neither side has mass
    per: str  # what the excess is counted in, such as "pixel" or "unit area"

    @property
    def box(self) -> FloatArray:
        return np.array([edges[[0, -1]] for edges in self.edges])


def centres_of(edges: Edges) -> FloatArray:
    """Return the centre of each cell, in the shape (cells, 2) and in the order of an array of shape (across, up)."""
    across, up = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    return np.column_stack([across.ravel(), up.ravel()])


def _edges_around(nodes: FloatArray) -> FloatArray:
    """Return the edges of cells around two or more ascending nodes. A hole among the nodes is a cell of its own."""
    gaps = np.diff(nodes)
    mirrored = np.pad(gaps, 1, mode="reflect")
    neighbouring_gaps = np.maximum(mirrored[:-2], mirrored[2:])
    is_hole = gaps > 1.9 * neighbouring_gaps
    half_widths = np.where(is_hole, neighbouring_gaps, gaps) / 2
    outer_edges = [nodes[0] - half_widths[0], nodes[-1] + half_widths[-1]]
    upper_edges = nodes[:-1] + half_widths
    edges_after_holes = (nodes[1:] - half_widths)[is_hole]
    return np.unique(np.concatenate([outer_edges, upper_edges, edges_after_holes]))


def _grid_edges(scene: Scene, side: int) -> Edges | None:
    """Return the edges of a side's cells, if it is a grid, or a table of points that fills a fair part of one."""
    points = scene.points[side]
    axes = [np.unique(column) for column in points.T]
    if min(nodes.size for nodes in axes) < 2:
        return None
    fills_a_grid = len(points) > 50 and math.prod(nodes.size for nodes in axes) <= 10 * len(points)
    if scene.on_grid[side] or fills_a_grid:
        return [_edges_around(nodes) for nodes in axes]
    return None


def _binned(scene: Scene, side: int, edges: Edges) -> FloatArray:
    return np.histogramdd(scene.points[side], edges, weights=scene.weights[side])[0]


def _excess(a: FloatArray, b: FloatArray) -> FloatArray:
    """Return a - b without its rounding errors, and with NaN where both are 0."""
    difference = np.where(abs(a - b) > 1e-12 * (a + b), a - b, 0)
    return np.where((a > 0) | (b > 0), difference, np.nan)


def _without_speckle(excess: FloatArray) -> FloatArray:
    """Set empty cells to 0 if they are many and mostly isolated, as in a faint image, where they outline no region."""
    is_empty = np.isnan(excess)
    is_in_empty_region = binary_opening(is_empty, np.ones((3, 3)))
    if is_empty.sum() > max(100, 2 * is_in_empty_region.sum()):
        return np.nan_to_num(excess)
    return excess


def _usual_width(edges: FloatArray) -> float:
    return float(np.median(np.diff(edges)))


def _common_edges(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the coarser of two axes' edges, continued by the finer ones where those reach farther."""
    fine, coarse = sorted((first, second), key=_usual_width)
    slack = _usual_width(fine) / 2
    return np.concatenate([fine[fine < coarse[0] - slack], coarse, fine[fine > coarse[-1] + slack]])


def _rebinned(masses: FloatArray, old_edges: Edges, new_edges: Edges) -> FloatArray:
    """Share each cell's mass out among the new cells that it overlaps, along one axis and then the other."""
    for old, new in zip(old_edges, new_edges, strict=True):
        # Between two neighbouring cuts lies a part of one old cell and of one new cell.
        cuts = np.union1d(old, new.clip(old[0], old[-1]))
        old_cells = np.searchsorted(old, cuts[:-1], "right") - 1
        new_cells = (np.searchsorted(new, cuts[:-1], "right") - 1).clip(0, new.size - 2)
        shares = np.diff(cuts) / np.diff(old)[old_cells]
        rebinned = np.zeros((new.size - 1, masses.shape[1]))
        np.add.at(rebinned, new_cells, masses[old_cells] * shares[:, None])
        masses = rebinned.T
    return masses


def _on_grids(scene: Scene, source_edges: Edges, target_edges: Edges) -> Cells:
    """Compare the masses if both sides have one grid, and otherwise the densities."""
    a = _binned(scene, SOURCE, source_edges)
    b = _binned(scene, TARGET, target_edges)
    if all(map(np.array_equal, source_edges, target_edges)):
        per = "cell" if scene.has_nodes else "pixel"
        return Cells(edges=source_edges, excess=_without_speckle(_excess(a, b)), per=per)
    edges = list(map(_common_edges, source_edges, target_edges))
    excess = _excess(_rebinned(a, source_edges, edges), _rebinned(b, target_edges, edges))
    areas = np.outer(np.diff(edges[0]), np.diff(edges[1]))
    return Cells(edges=edges, excess=excess / areas, per="unit area")


def _pixel_edges(scene: Scene) -> Edges:
    box = box_around(scene)
    if scene.on_sphere:
        box[1] = box[1].clip(-90, 90)
    return [np.linspace(low, high, _PIXELS + 1) for low, high in box]


def _on_one_mesh(scene: Scene) -> Cells:
    """Give each pixel the value of the nearest point, unless that is much farther away than its own neighbours."""
    points, places = np.unique(scene.points[SOURCE], axis=0, return_inverse=True)
    a, b = (np.bincount(places.ravel(), weights).astype(float) for weights in scene.weights)

    edges = _pixel_edges(scene)
    pixels = centres_of(edges)
    if scene.on_sphere:
        points, pixels = unit_vectors(points), unit_vectors(pixels)
    else:
        spans = [np.ptp(each) for each in edges]
        points, pixels = points / spans, pixels / spans

    tree = KDTree(points)
    spacings = tree.query(points, [min(8, len(points))])[0][:, 0]
    reach = 0.7 * np.maximum(spacings, np.median(spacings))
    distances, nearest = tree.query(pixels, distance_upper_bound=reach.max())
    nearest = nearest.clip(max=len(points) - 1)  # The tree answers len(points) where it finds none.
    excess = np.where(distances <= reach[nearest], _excess(a, b)[nearest], np.nan)
    return Cells(edges=edges, excess=excess.reshape(_PIXELS, _PIXELS), per="point")


def _usual_spacing(points: FloatArray) -> float:
    """Return the median distance to the fourth nearest neighbour, from about 2,000 of the points."""
    some = points[:: 1 + len(points) // 2000]
    return float(np.median(KDTree(points).query(some, [5])[0]))


def _smoothed(scene: Scene) -> Cells:
    """Estimate both densities with one Gaussian kernel, which is wide enough to hide the sparser side's points."""
    edges = _pixel_edges(scene)
    pixel_size = np.array([each[1] - each[0] for each in edges])
    spacing = max(_usual_spacing(scene.points[side] / pixel_size) for side in SIDES)
    width = np.clip(1.2 * spacing, _PIXELS / 70, _PIXELS / 25)
    modes = []
    for axis_edges, axis in zip(edges, scene.axes, strict=True):
        spans_a_period = np.ptp(axis_edges) > 0.999 * axis.period
        modes.append("wrap" if spans_a_period else "constant")
    difference = _binned(scene, SOURCE, edges) - _binned(scene, TARGET, edges)
    density = gaussian_filter(difference, width, mode=modes) / pixel_size.prod()
    return Cells(edges=edges, excess=density, per="unit area")


def cells_of(scene: Scene) -> Cells | None:
    """Return the cells, or None if the points are few enough to be drawn one by one."""
    source_edges, target_edges = (_grid_edges(scene, side) for side in SIDES)
    if source_edges and target_edges:
        return _on_grids(scene, source_edges, target_edges)
    source, target = scene.points
    if scene.shares_points:
        return _on_one_mesh(scene) if len(source) > _MOST_SHARED_MARKERS else None
    return _smoothed(scene) if len(source) + len(target) > _MOST_MARKERS else None
