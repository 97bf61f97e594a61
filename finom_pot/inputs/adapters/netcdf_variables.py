"""The variables of netCDF4, in any group of a file, and those that an MFDataset joins across files."""

from collections.abc import Iterator
from dataclasses import replace
from types import EllipsisType
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError
from finom_pot.core.types import AnyArray
from finom_pot.inputs.cf import attributes as cf
from finom_pot.inputs.cf.encoding import Encoding, decoded
from finom_pot.inputs.data import Deferred
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.reading import Adapter, inherits
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import Coordinate, Dimension, Projection, Variable


def _attributes(variable: Any) -> cf.Attributes:
    return {key: getattr(variable, key) for key in variable.ncattrs()}


def _is_joined(variable: Any) -> bool:
    """Whether an MFDataset has joined the variable from several files. It then shows the first file's attributes."""
    return not hasattr(type(variable), "group")


def _group_of(variable: Any) -> Any:
    return variable._grp if _is_joined(variable) else variable.group()


def _groups_upwards(group: Any) -> Iterator[Any]:
    while group is not None:
        yield group
        group = getattr(group, "parent", None)


def _find(name: str, group: Any) -> Any:
    """Return the variable that a name or a path refers to, or None. A bare name is sought in the nearest group."""
    *steps, name = name.split("/")
    if not steps:
        return next((each.variables[name] for each in _groups_upwards(group) if name in each.variables), None)
    for step in steps:
        if step == "":
            group = list(_groups_upwards(group))[-1]
        elif step == "..":
            group = group.parent
        elif step != ".":
            group = group.groups.get(step)
        if group is None:
            return None
    return group.variables.get(name)


def _load_part(variable: Any, key: slice | EllipsisType, argument: str) -> AnyArray:
    encoding = Encoding(
        attributes=_attributes(variable),
        stored_dtype=variable.dtype if isinstance(variable.dtype, np.dtype) else None,
        is_untouched=True,
        is_netcdf=True,
        is_unpacked=bool(variable.scale),
    )
    return decoded(numpy_array(variable[key]), encoding, argument)


def _load(variable: Any, argument: str) -> AnyArray:
    """Each file of an MFDataset is decoded by its own attributes, and converted to the first file's unit."""
    if not _is_joined(variable):
        return _load_part(variable, ..., argument)
    unit = cf.stated_unit(_attributes(variable))
    arrays = []
    for part, length in zip(variable._recVar, variable._recLen, strict=True):
        values, own_unit = _load_part(part, slice(length), argument), cf.stated_unit(_attributes(part))
        converted = values if own_unit == unit else own_unit.converted(values.astype(np.float64), unit)
        if converted is None:
            warn_caller(
                f"The files of `{argument}` are in {unit.symbol!r} and {own_unit.symbol!r}, but their plain numbers "
                "are joined. Open them with xarray.open_mfdataset."
            )
        arrays.append(values if converted is None else converted)
    return numpy_array(np.ma.concatenate(arrays))  # type: ignore[no-untyped-call, unused-ignore]


def _bare_variable(variable: Any, argument: str, projection: Projection | None) -> Variable:
    return Variable(
        argument=argument,
        data=Deferred(tuple(variable.shape), lambda: _load(variable, argument)),
        description=cf.describe(variable.name, _attributes(variable), projection),
        dimensions=tuple(Dimension(name=name) for name in variable.dimensions),
        is_nan_missing=True,
    )


def _projection(variable: Any) -> Projection | None:
    grid_mapping = _find(cf.grid_mapping_name(_attributes(variable)), _group_of(variable))
    return None if grid_mapping is None else cf.read_projection(_attributes(grid_mapping))


def _dimension(name: str, variable: Any, argument: str, projection: Projection | None) -> Dimension:
    labels = _find(name, _group_of(variable))
    size = variable.shape[variable.dimensions.index(name)]
    if labels is None or labels.dimensions != (name,) or labels.shape != (size,):
        return Dimension(name=name)
    return Dimension(name=name, levels=(_bare_variable(labels, f"{argument}.{name}", projection).in_memory(),))


def _coordinates(variable: Any, argument: str, projection: Projection | None) -> Iterator[Coordinate]:
    """Yield the coordinates that the variable lists, and any latitudes and longitudes that lie beside it unlisted."""
    group = _group_of(variable)
    found = [_find(path, group) for path in cf.listed_coordinates(_attributes(variable))]
    listed = {each.name: each for each in found if each is not None}
    visible: dict[str, Any] = {}
    for each in _groups_upwards(group):
        visible = dict(each.variables) | visible
    size_of = dict(zip(variable.dimensions, variable.shape, strict=True))

    for name, candidate in (visible | listed).items():
        if name == variable.name or candidate.dimensions == (name,) or not set(candidate.dimensions) <= set(size_of):
            continue
        coordinate = _bare_variable(candidate, f"{argument}.{name}", projection)
        has_same_sizes = coordinate.shape == tuple(size_of[dimension] for dimension in candidate.dimensions)
        if has_same_sizes and (name in listed or coordinate.role is not None):
            axes = tuple(map(variable.dimensions.index, candidate.dimensions))
            yield Coordinate(variable=coordinate, axes=axes, is_listed=name in listed, is_attached=name in listed)


def _read(variable: Any, argument: str) -> Variable:
    if inherits(type(variable), "netCDF4", "Dataset"):
        raise BadTypeError(
            f"`{argument}` is a whole netCDF file or group. Pass one of its variables: {list(variable.variables)}."
        )
    projection = _projection(variable)
    return replace(
        _bare_variable(variable, argument, projection),
        dimensions=tuple(_dimension(name, variable, argument, projection) for name in variable.dimensions),
        coordinates=tuple(_coordinates(variable, argument, projection)),
    )


ADAPTER = Adapter(accepts=lambda kind: inherits(kind, "netCDF4", "Variable", "_Variable", "Dataset"), read=_read)
