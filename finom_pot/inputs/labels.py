"""The labels of pandas and xarray objects. Neither library is imported unless the caller has done so."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.inputs.arrays import is_pandas
from finom_pot.inputs.units import is_date_unit, unit_of


class Dimension(NamedTuple):
    """One dimension of a labelled array. Its labels are a pandas index, an array of points, or None."""

    name: Any
    labels: Any

    @property
    def is_numeric(self) -> bool:
        return _is_numeric(self.labels)

    @property
    def is_place(self) -> bool:
        """Whether the dimension has a name or coordinates, which the columns of a plain table do not."""
        return self.name is not None or (self.is_numeric and self.is_labelled)

    @property
    def counts_rows(self) -> bool:
        """Whether its labels may be no more than the row numbers of a table that was sorted or filtered."""
        return self.name is None and self.labels is not None and self.labels.dtype.kind in "iu"

    @property
    def is_labelled(self) -> bool:
        """Whether the dimension has labels other than a default index, which counts from 0 in order."""
        return self.labels is not None and not (self.counts_rows and (self.labels == np.arange(len(self.labels))).all())


def is_xarray(value: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray | xarray.Variable)


def is_netcdf(value: object) -> bool:
    netcdf = sys.modules.get("netCDF4")
    return netcdf is not None and isinstance(value, netcdf.Variable)


def _is_numeric(values: Any) -> bool:
    dtype = getattr(values, "dtype", None)
    return getattr(getattr(getattr(dtype, "categories", None), "dtype", dtype), "kind", "O") in "iuf"


def dimensions_of(value: Any) -> tuple[Dimension, ...]:
    """Return the dimensions of a labelled array, or () for a plain one."""
    if type(value) is np.ndarray:
        return ()
    if is_xarray(value):
        return tuple(Dimension(name, getattr(value, "indexes", {}).get(name)) for name in value.dims)
    if is_pandas(value):
        return tuple(Dimension(labels.name, labels) for labels in getattr(value, "axes", ()))
    if not is_netcdf(value):
        return ()
    stored = ((each.name, each.group().variables.get(each.name)) for each in value.get_dims())
    return tuple(
        Dimension(name, np.asarray(x)[:, None] if _is_numeric(x) and x.ndim == 1 else None) for name, x in stored
    )


def is_labelled(value: object) -> bool:
    return type(value) is not np.ndarray and (is_xarray(value) or is_pandas(value) or is_netcdf(value))


def with_dimensions_of(model: Any, value: Any) -> Any:
    """Transpose `value`, so that its named dimensions are in the order of `model`'s."""
    if not (is_labelled(model) and is_labelled(value)):
        return value
    wanted, names = ([each.name for each in dimensions_of(array)] for array in (model, value))
    if is_xarray(model) and is_xarray(value) and set(names) != set(wanted):
        raise BadValueError(
            f"`a` has the dimensions {wanted} and `b` {names}. Give them the same names, with .rename()."
        )
    if names == wanted or set(names) != set(wanted):
        return value
    if is_netcdf(value):
        raise BadValueError(
            f"`a` has the dimensions {wanted} and `b` {names}. Open `b` with xarray, which aligns them."
        )
    return value.transpose(*wanted) if is_xarray(value) else value.T


def coordinates_of(value: Any, name: str, positions: Sequence[int]) -> list[Any]:
    """Return the labels of the dimensions at these positions, with their names and units, or None for those without."""
    if not is_labelled(value):
        return [None] * len(positions)
    if is_netcdf(value):
        return [each.group().variables.get(each.name) for each in (value.get_dims()[k] for k in positions)]
    dimensions = [dimensions_of(value)[k] for k in positions]
    for position, dimension in zip(positions, dimensions, strict=True):
        others = [key for key, each in getattr(value, "coords", {}).items() if dimension.name in each.dims]
        if dimension.labels is None and others and dimension.name not in others:
            raise BadValueError(
                f"`{name}` has no coordinate named {dimension.name!r}, though {others[0]!r} lies along that dimension. "
                'For latitudes and longitudes, give metric="great_circle". Otherwise make it the index with '
                ".swap_dims(), give the nodes as `x`, or pass .to_numpy() for a spacing of 1."
            )
        if getattr(dimension.labels, "nlevels", 1) > 1 and len(dimensions) > 1:
            raise BadValueError(
                f"`{name}` has a MultiIndex beside another axis. Spread it into a grid first, with .unstack(). Or if "
                f"mass moves only between the points of the MultiIndex, give axis={position}."
            )
    if is_xarray(value):
        return [value[each.name] if each.name in getattr(value, "coords", ()) else None for each in dimensions]
    return [each.labels.infer_objects() if each.labels.nlevels == 1 else each.labels for each in dimensions]


def are_places(coordinates: Any) -> bool:
    """Whether labels are numbers that say where, as against names or dates."""
    return _is_numeric(coordinates) and not is_date_unit(unit_of(coordinates))


def as_points(labels: Any) -> Any:
    """Return a pandas index as an array of shape (labels, levels), or None if it is not all numbers."""
    levels = [np.asarray(labels.get_level_values(level)) for level in range(labels.nlevels)]
    return np.stack(levels, axis=1).astype(float) if all(map(_is_numeric, levels)) else None


def index_of_rows(rows: Any, level_names: Sequence[Any] | None) -> Any:
    """Return the pandas index that stored row labels came from. An array of points, or None, is returned as it is."""
    if rows is None or (rows.ndim == 2 and level_names is None):
        return rows
    pandas = importlib.import_module("pandas")
    if level_names is None:
        return pandas.Index(rows, tupleize_cols=False)
    return pandas.MultiIndex.from_arrays(rows.T.tolist(), names=level_names)


def _are_close(first: Any, second: Any) -> bool:
    """Whether two lists of points agree to float32's rounding, since files store one grid in either precision."""
    spacings = [np.diff(np.unique(column)).min(initial=np.inf) for column in first.T]
    return bool((np.abs(first - second) <= np.minimum(2.0**-22 * np.abs(first), np.divide(spacings, 4))).all())


def compare(first: Any, second: Any) -> str:
    """Whether two indexes, or arrays of points, are "equal", "reordered" or "different"."""
    if len(first) != len(second):
        return "different"
    p, q = (each if isinstance(each, np.ndarray) else as_points(each) for each in (first, second))
    if p is None or q is None:
        if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
            return "different"
        return "equal" if first.equals(second) else "reordered" if set(first) == set(second) else "different"
    if p.shape != q.shape:
        return "different"
    if _are_close(p, q):
        return "equal"
    return "reordered" if _are_close(p[np.lexsort(p.T)], q[np.lexsort(q.T)]) else "different"
