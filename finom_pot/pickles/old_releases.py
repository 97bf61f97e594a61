"""Opens the pickles of versions 0.2 and 0.3, which name the internal classes of those versions.

This is the only module that knows those names. `pickle` looks a class up by importing its module, and so imports this
package first, whichever library drives it. The package then calls `provide_old_names`, which puts a bare record under
each old name. `GridCost.__setstate__` receives those records, and has `converted` turn them into plain data.

The names in `_OLD_CLASSES` are reserved: `pickle` would fill any other class that had one of them with the old fields.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.types import FloatArray, IntArray
from finom_pot.pickles.format import (
    StoredCost,
    StoredFit,
    StoredLabels,
    StoredLevel,
    StoredSide,
    StoredStyle,
    StoredTrackedNodes,
)


class _Grid:
    axes: tuple[FloatArray, ...]  # ascending
    places: tuple[IntArray | None, ...]  # by axis, the index in it of each of the caller's nodes; None if in order
    scattered: bool  # whether `places` has an entry for each point, and not for each node of an axis


class _Fit:
    largest_gap: float
    small_entry: float


class _Geometry(NamedTuple):
    grids: tuple[_Grid, _Grid]
    scale: float
    fit: _Fit | None
    periods: tuple[float, ...]
    metric: str = "cityblock"  # version 0.2 had no other


class _Nodes(NamedTuple):
    side: int
    axis: int | None
    array: Any
    as_read: FloatArray | None


class _Style(NamedTuple):
    like: Any
    library: str
    tracked: tuple[Any, ...]


class _Dimension(NamedTuple):
    name: Any
    labels: Any


class _Cost(NamedTuple):
    geometry: _Geometry
    style: _Style | None
    tracked: tuple[_Nodes, ...]
    labels: tuple[tuple[_Dimension, ...], ...]
    was_dense: bool  # never true of a GridCost that a caller holds
    names: tuple[str, ...] = ()  # what messages called the nodes; only in version 0.3, and always the same


_OLD_CLASSES: dict[str, dict[str, type]] = {
    "finom_pot.grid.geometry": {"Geometry": _Geometry, "Fit": _Fit},
    "finom_pot.grid.grid": {"Grid": _Grid},
    "finom_pot.grid.reading": {"Cost": _Cost, "Nodes": _Nodes},
    "finom_pot.inputs.labels": {"Dimension": _Dimension},
    "finom_pot.inputs.style": {"Style": _Style},
}
_OLD_PACKAGE = "finom_pot.grid"
_OLD_MODULE_OF_GRID_COST = "finom_pot.grid.cost"
_OLD_FIELDS_OF_GRID_COST = ("shape", "_style", "_cost")


def provide_old_names(grid_cost: type) -> None:
    """Make each class that an old pickle names importable. `grid_cost` is the class GridCost."""
    _empty_module(_OLD_PACKAGE)  # even if files of that version are left over on the disk
    modules = _OLD_CLASSES | {_OLD_MODULE_OF_GRID_COST: {"GridCost": grid_cost}}
    for module_name, classes in modules.items():
        namespace = vars(_real_or_empty_module(module_name))
        for name, record in classes.items():
            namespace.setdefault(name, record)


def _real_or_empty_module(name: str) -> ModuleType:
    """Import a module of this package. If it does not exist, register an empty one under its name."""
    if importlib.util.find_spec(name) is None:
        return _empty_module(name)
    return importlib.import_module(name)


def _empty_module(name: str) -> ModuleType:
    sys.modules[name] = importlib.util.module_from_spec(ModuleSpec(name, loader=None, is_package=True))
    return sys.modules[name]


def is_old(state: dict[str, Any]) -> bool:
    """Whether the state of a pickled GridCost is that of version 0.2 or 0.3."""
    return "_cost" in state


def converted(state: dict[str, Any]) -> StoredCost:
    """Return the plain data for the state of a GridCost that version 0.2 or 0.3 pickled."""
    cost: _Cost = state["_cost"]
    geometry = cost.geometry
    source, target = geometry.grids
    fit = None
    if geometry.fit is not None:
        # These releases kept only the entries' largest error. They took the diagonal for zero, and the errors for
        # unbiased.
        fit = StoredFit(
            largest_gap=geometry.fit.largest_gap,
            small_entry=geometry.fit.small_entry,
            excess=geometry.fit.largest_gap,
            has_zero_diagonal=True,
            bias=0.0,
        )
    style = None
    if cost.style is not None:
        like, library, _ = cost.style
        style = StoredStyle(library=library, like=like)
    return StoredCost(
        format=3,
        sides=[_side(source)] if target is source else [_side(source), _side(target)],
        metric=geometry.metric,
        periods=list(geometry.periods),
        scale=geometry.scale,
        fit=fit,
        style=style,
        tracked=[
            StoredTrackedNodes(side=side, axis=axis, is_grid_axis=axis is not None, array=array, as_read=as_read)
            for side, axis, array, as_read in cost.tracked
        ],
        labels=[[_labels(name, index) for name, index in side] for side in cost.labels],
        attributes={name: value for name, value in state.items() if name not in _OLD_FIELDS_OF_GRID_COST},
    )


def _side(grid: _Grid) -> StoredSide:
    nodes = [axis if places is None else axis[places] for axis, places in zip(grid.axes, grid.places, strict=True)]
    if grid.scattered:
        return StoredSide(points=np.stack(nodes, axis=1))
    return StoredSide(axes=nodes)


def _labels(name: Any, index: Any) -> StoredLabels:
    """`index` is None, or a pandas index, or the coordinates of a netCDF dimension as a column."""
    if index is None:
        return StoredLabels(name=name, levels=[])
    if isinstance(index, np.ndarray):
        return StoredLabels(name=name, levels=[StoredLevel(name=name, labels=index.ravel())])
    levels = []
    for level in map(index.get_level_values, range(index.nlevels)):
        dtype = level.dtype.base if level.dtype.kind == "M" else None  # dates with a time zone become universal time
        levels.append(StoredLevel(name=level.name, labels=np.asarray(level, dtype)))
    return StoredLabels(name=name, levels=levels)
