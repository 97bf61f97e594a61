"""The DataArrays and Variables of xarray. Their entries are loaded only when they are needed."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError
from finom_pot.core.types import AnyArray, IntArray
from finom_pot.inputs.adapters import quantities
from finom_pot.inputs.adapters.dask_collections import DaskChunks, is_dask_array
from finom_pot.inputs.cf import attributes as cf
from finom_pot.inputs.cf.encoding import RANGE_ATTRIBUTES, Encoding, decoded
from finom_pot.inputs.data import Array, Chunked, Data
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.reading import Adapter, inherits
from finom_pot.inputs.units import Unit
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import Container, Coordinate, Dimension, MapAxes, Projection, Selection, Variable

_PACKING = ("scale_factor", "add_offset")
_SET_BY_NETCDF_BACKENDS = {"contiguous", "zlib"}  # keys of `encoding`


class _XarrayData(Data):
    def __init__(self, variable: Any, argument: str) -> None:
        self.shape = variable.shape
        self._variable = variable
        self._encoding = _encoding(variable)
        self._argument = argument

    def load(self) -> AnyArray:
        values = self._array()
        return _decoded(values.compute() if is_dask_array(values) else values, self._encoding, self._argument)

    def take(self, positions: IntArray, axis: int) -> Data:
        return _XarrayData(self._variable.isel({self._variable.dims[axis]: positions}), self._argument)

    def chunked(self) -> Chunked | None:
        if self._variable.chunks is None or not is_dask_array(array := self._array()):
            return None
        decode = functools.partial(_decoded_chunk, encoding=self._encoding, argument=self._argument)
        return DaskChunks(array.map_blocks(decode, meta=np.empty(0)))

    def _array(self) -> Any:
        # Loading the caller's own variable would cache its values there, and it would then not count as untouched.
        array = (self._variable[...] if self._encoding.is_untouched else self._variable).data
        return quantities.magnitude_of(array) if quantities.is_quantity_class(type(array)) else array


def _decoded(array: Any, encoding: Encoding, argument: str) -> AnyArray:
    if hasattr(array, "todense"):
        raise BadTypeError(f"`{argument}` holds a sparse array. Make it dense.")
    return decoded(numpy_array(array), encoding, argument)


@entry_point
def _decoded_chunk(chunk: Any, *, encoding: Encoding, argument: str) -> AnyArray:
    """Every chunk becomes plain floats, whether it has missing entries or not, since Dask joins them in one dtype."""
    found = _decoded(chunk, encoding, argument)
    if found.dtype.kind not in "biuf":
        return found
    return np.ma.filled(found.astype(np.result_type(found.dtype, np.float32), copy=False), np.nan)


def _is_untouched(variable: Any) -> bool:
    """Whether a variable's values have yet to be read from their file, so that nothing can have changed them."""
    if variable.chunks is not None:
        return str(getattr(variable.data, "name", "")).startswith("open_dataset")
    return not getattr(variable, "_in_memory", True)


def _encoding(variable: Any) -> Encoding:
    """xarray moves the attributes that it has applied to `encoding`, and clears that in any arithmetic."""
    stored_dtype = variable.encoding.get("dtype", variable.encoding.get("rasterio_dtype"))
    applied = {key: variable.encoding[key] for key in (*_PACKING, "_Unsigned") if key in variable.encoding}
    if "_FillValue" in variable.encoding:
        applied["_FillValue"] = np.nan
    return Encoding(
        attributes={**applied, **variable.attrs},
        stored_dtype=None if stored_dtype is None else np.dtype(stored_dtype),
        is_untouched=_is_untouched(variable),
        is_netcdf=not _SET_BY_NETCDF_BACKENDS.isdisjoint(variable.encoding),
        is_unpacked=variable.attrs.keys().isdisjoint(_PACKING),
    )


class _XarrayContainer(Container):
    aligns_labels = True
    matches_names = True
    if_masked = "Its attributes, such as _FillValue or valid_range, mark them as missing. Set them to 0, with .where()."

    def __init__(self, array: Any) -> None:
        self.array = array

    def wrap(self, values: Array, names: Sequence[Hashable], selections: Sequence[Selection], unit: Unit) -> object:
        """The result keeps each coordinate that lies along its dimensions, unless the two sides disagree on it."""
        import xarray

        attributes = {"units": unit.symbol} if unit else {}
        coordinates = _coordinates_of_slices(selections, values.shape)
        if coordinates is None:
            return xarray.Variable(names, values, attributes)
        return xarray.DataArray(values, coordinates.coords, names, attrs=attributes).rename(None)

    def wrap_map(self, values: Array, axes: MapAxes, unit: Unit) -> object:
        import xarray

        attributes = {"units": unit.symbol} if unit else {}
        names = [*(axes.names[position] for position in axes.lacking), *self.array.dims]
        if axes.components:
            names.append("component" if "component" not in names else "component_of_move")
        if not hasattr(self.array, "coords"):
            return xarray.Variable(names, values, attributes)

        sizes = dict(zip(names, values.shape, strict=True))
        taken = {self.array.dims[axis]: positions for axis, positions in axes.positions_by_axis.items()}
        own = self.array.coords.to_dataset().isel(taken, missing_dims="ignore")
        own = own.drop_dims([name for name, size in own.sizes.items() if size != sizes[name]])  # those that broadcast
        of_slices = _coordinates_of_slices(axes.selections, axes.shape)
        if of_slices is not None:
            own = own.drop_vars([name for name in own.coords if name in names and own[name].ndim == 0])
            added = of_slices.drop_vars([name for name in of_slices.coords if name in own.coords])
            own = own.coords.merge(added.coords)
        found = xarray.DataArray(values, own.coords, names, attrs=attributes).rename(None)
        return found.assign_coords({names[-1]: list(axes.components)}) if axes.components else found

    def coordinates_of_slices(self, selection: Selection, shape: tuple[int, ...]) -> Any:
        """Return a Dataset with the coordinates that describe the selected slices of a result of this shape."""
        dataset = self.array.coords.to_dataset()
        dropped = set(self.array.dims)
        for axis, positions, size in zip(selection.axes, selection.positions, shape, strict=True):
            if axis is None:
                continue
            name = self.array.dims[axis]
            if positions is not None:
                dataset = dataset.isel({name: positions}, missing_dims="ignore")
            if dataset.sizes.get(name) == size:
                dropped.remove(name)
        return dataset.drop_dims(dropped, errors="ignore")


def _coordinates_of_slices(selections: Sequence[Selection], shape: tuple[int, ...]) -> Any:
    """Return a Dataset with the coordinates of the slices from all sides that are DataArrays, or None if none is."""
    merged = None
    for selection in selections:
        if not (isinstance(selection.container, _XarrayContainer) and hasattr(selection.container.array, "coords")):
            continue
        own = selection.container.coordinates_of_slices(selection, shape)
        if merged is None:
            merged = own
            continue
        # The labels are paired already, though they may differ by rounding or in their units.
        paired = [name for name in own.xindexes if name in merged.xindexes]
        merged = merged.coords.merge(own.drop_vars(paired).coords)
    return merged


def _bare_variable(variable: Any, name: Hashable, argument: str, projection: Projection | None) -> Variable:
    """Read an xarray Variable, which has dimensions and attributes, but no coordinates."""
    description = cf.describe(name, variable.attrs, projection)
    held = getattr(variable, "_data", None)  # pint-xarray keeps the unit here, and `.data` would load a whole file
    if quantities.is_quantity_class(type(held)):
        description = replace(description, unit=quantities.unit_of(held))
    return Variable(
        argument=argument,
        data=_XarrayData(variable, argument),
        description=description,
        dimensions=tuple(Dimension(name=dimension) for dimension in variable.dims),
        is_nan_missing=True,
    )


def _without_stale_range(coordinate: Any) -> Any:
    """A coordinate that has been computed, such as a longitude with another origin, may rightly leave its range."""
    if _is_untouched(coordinate) or coordinate.attrs.keys().isdisjoint(RANGE_ATTRIBUTES):
        return coordinate
    copy = coordinate.copy(deep=False)
    copy.attrs = {key: value for key, value in coordinate.attrs.items() if key not in RANGE_ATTRIBUTES}
    return copy


def _projection(array: Any) -> Projection | None:
    """Find the grid mapping that the array names, or since arithmetic drops that name, any among its coordinates."""
    named = cf.grid_mapping_name({**array.encoding, **array.attrs})
    candidates = [named] if named in array.coords else array.coords
    scalars = [array.coords.variables[name] for name in candidates if array.coords.variables[name].ndim == 0]
    return next(filter(None, (cf.read_projection(scalar.attrs) for scalar in scalars)), None)


def _read(array: Any, argument: str) -> Variable:
    if hasattr(type(array), "data_vars"):
        raise BadTypeError(f"`{argument}` is a Dataset. Pass one of its variables: {list(array.data_vars)}.")
    if not hasattr(array, "coords"):
        return replace(_bare_variable(array, None, argument, None), container=_XarrayContainer(array))

    projection = _projection(array)
    unused = {
        name: _bare_variable(_without_stale_range(variable), name, f"{argument}.{name}", projection)
        for name, variable in array.coords.variables.items()
    }
    dimensions = []
    for name in array.dims:
        if name not in unused or unused[name].ndim != 1:
            dimensions.append(Dimension(name=name))
            continue
        index = array.coords.variables[name]
        level_names = getattr(index, "level_names", None) or [name]  # those of a stacked dimension, or its own
        levels = tuple(unused.pop(level).in_memory() for level in level_names)
        unused.pop(name, None)
        dimensions.append(Dimension(name=name, levels=levels, category_ranks=_category_ranks(index)))

    listed = cf.listed_coordinates({**array.encoding, **array.attrs})
    coordinates = [
        Coordinate(variable=each, axes=tuple(map(array.dims.index, each.dimension_names)), is_listed=name in listed)
        for name, each in unused.items()
    ]
    return replace(
        _bare_variable(array.variable, array.name, argument, projection),
        dimensions=tuple(dimensions),
        coordinates=tuple(coordinates),
        container=_XarrayContainer(array),
    )


def _category_ranks(index: Any) -> IntArray | None:
    if not getattr(index.dtype, "ordered", False):
        return None
    return np.asarray(index.to_index().codes, np.int64)


def _accepts(kind: type) -> bool:
    return inherits(kind, "xarray", "DataArray", "Variable", "Dataset", "DataTree")


ADAPTER = Adapter(accepts=_accepts, read=_read)
