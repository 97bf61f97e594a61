"""Lays a - b out on rectangular cells, whether it lies on one grid, two grids, a mesh or many samples."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening, gaussian_filter
from scipy.spatial import KDTree

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.plotting.paths import box_around, unit_vectors
from finom_pot.plotting.scene import Scene

_FEW_POINTS = 300  # of a mesh: so many are clearer as markers
_FEW_SAMPLES = 3000  # of both sides: more markers would hide each other
_PIXELS = 500  # along each axis, where points are turned into an image


class Cells(NamedTuple):
    edges: list[FloatArray]  # across and up
    excess: FloatArray  # (across, up): a - b, with NaN where neither has mass
    per: str  # what the excess is counted in


def edges_around(nodes: FloatArray) -> FloatArray:
    """Return the edges of cells around two or more ascending nodes. A hole among the nodes is a cell of its own."""
    gaps = np.diff(nodes)
    before, after = np.r_[gaps[1:2], gaps[:-1]][: gaps.size], np.r_[gaps[1:], gaps[-2:-1]][: gaps.size]
    usual = np.maximum(before, after) if gaps.size > 1 else gaps
    holes = gaps > 1.9 * usual
    reach = np.where(holes, usual, gaps) / 2
    return np.unique(np.r_[nodes[0] - reach[0], nodes[:-1] + reach, (nodes[1:] - reach)[holes], nodes[-1] + reach[-1]])


def _lattice(scene: Scene, side: int) -> list[FloatArray] | None:
    """Return the edges of a side's cells, if it is a grid, or a table that fills a fair part of one."""
    nodes, count = [np.unique(column) for column in scene.points[side].T], len(scene.points[side])
    is_map = count > 50 and math.prod(map(len, nodes)) <= 10 * count
    return [*map(edges_around, nodes)] if min(map(len, nodes)) > 1 and (scene.on_grid[side] or is_map) else None


def _binned(scene: Scene, side: int, edges: list[FloatArray]) -> FloatArray:
    return np.histogramdd(scene.points[side], edges, weights=scene.weights[side])[0]


def _excess(a: FloatArray, b: FloatArray) -> FloatArray:
    difference = np.where(abs(a - b) > 1e-12 * (a + b), a - b, 0)
    return np.where((a > 0) | (b > 0), difference, np.nan)


def _without_speckle(excess: FloatArray) -> FloatArray:
    """Set empty cells to 0 if they are many and mostly lone, as in a faint image. They outline no region then."""
    empty = np.isnan(excess)
    is_speckled = empty.sum() > max(100, 2 * binary_opening(empty, np.ones((3, 3))).sum())
    return np.nan_to_num(excess) if is_speckled else excess


def _common_edges(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the coarser edges, continued by the finer where those reach farther by a cell or so."""
    fine, coarse = sorted((first, second), key=lambda edges: float(np.median(np.diff(edges))))
    slack = np.median(np.diff(fine)) / 2
    return np.r_[fine[fine < coarse[0] - slack], coarse, fine[fine > coarse[-1] + slack]]


def _rebinned(masses: FloatArray, old: list[FloatArray], new: list[FloatArray]) -> FloatArray:
    """Share each cell's mass out among the new cells that it overlaps."""
    for own, other in zip(old, new, strict=True):
        pieces = np.union1d(own, other.clip(own[0], own[-1]))
        sources = np.searchsorted(own, pieces[:-1], "right") - 1
        targets = (np.searchsorted(other, pieces[:-1], "right") - 1).clip(0, other.size - 2)
        shared = np.zeros((other.size - 1, masses.shape[1]))
        np.add.at(shared, targets, masses[sources] * (np.diff(pieces) / np.diff(own)[sources])[:, None])
        masses = shared.T
    return masses


def _on_lattices(scene: Scene, lattices: list[list[FloatArray]]) -> Cells:
    masses = [_binned(scene, side, lattices[side]) for side in SIDES]
    if all(map(np.array_equal, *lattices)):
        return Cells(lattices[SOURCE], _without_speckle(_excess(*masses)), "pixel" if scene.is_bare else "cell")
    edges = [*map(_common_edges, *lattices)]
    a, b = (_rebinned(masses[side], lattices[side], edges) for side in SIDES)
    return Cells(edges, _excess(a, b) / np.outer(*map(np.diff, edges)), "unit area")


def _pixel_edges(scene: Scene) -> list[FloatArray]:
    box = box_around(scene)
    if scene.on_sphere:
        box[1] = box[1].clip(-90, 90)
    return [np.linspace(low, high, _PIXELS + 1) for low, high in box]


def _on_one_mesh(scene: Scene) -> Cells:
    """Give each pixel the value of the nearest point, unless that is much farther away than its own neighbours."""
    edges = _pixel_edges(scene)
    centres = np.stack(np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij"), -1).reshape(-1, 2)
    points, places = np.unique(scene.points[SOURCE], axis=0, return_inverse=True)
    if scene.on_sphere:
        points, centres = unit_vectors(points), unit_vectors(centres)
    else:
        points, centres = (each / [np.ptp(own) for own in edges] for each in (points, centres))
    tree = KDTree(points)
    spacing = tree.query(points, [min(8, len(points))])[0][:, 0]
    reach = 0.7 * np.maximum(spacing, np.median(spacing))
    distances, nearest = tree.query(centres, distance_upper_bound=reach.max())
    nearest = nearest.clip(max=len(points) - 1)
    excess = _excess(*(np.bincount(places.ravel(), weights).astype(float) for weights in scene.weights))
    return Cells(edges, np.where(distances <= reach[nearest], excess[nearest], np.nan).reshape(_PIXELS, -1), "point")


def _smoothed(scene: Scene) -> Cells:
    """Estimate both densities with one Gaussian kernel, which is wide enough to hide the sparser side's points."""
    edges = _pixel_edges(scene)
    pixel = np.array([each[1] - each[0] for each in edges])
    spacings = [KDTree(each / pixel).query(each[:: 1 + len(each) // 2000] / pixel, [5])[0] for each in scene.points]
    width = np.clip(1.2 * max(map(np.median, spacings)), _PIXELS / 70, _PIXELS / 25)
    modes = [
        "wrap" if np.ptp(own) > 0.999 * axis.period else "constant" for own, axis in zip(edges, scene.axes, strict=True)
    ]
    difference = _binned(scene, SOURCE, edges) - _binned(scene, TARGET, edges)
    return Cells(edges, gaussian_filter(difference, width, mode=modes) / pixel.prod(), "unit area")


def cells_of(scene: Scene) -> Cells | None:
    """Return None where the points are few enough to be drawn one by one."""
    source, target = (_lattice(scene, side) for side in SIDES)
    if source and target:
        return _on_lattices(scene, [source, target])
    if scene.shares_points:
        return _on_one_mesh(scene) if len(scene.points[SOURCE]) > _FEW_POINTS else None
    return _smoothed(scene) if sum(map(len, scene.points)) > _FEW_SAMPLES else None
