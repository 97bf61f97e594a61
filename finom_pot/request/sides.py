"""One side of `w1_distance`: its numbers, and which of its axes mass moves along, as `axis` or `dim` say."""

import operator
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.inputs.arrays import is_pandas, library_of, masked_array
from finom_pot.inputs.labels import Dimension, compare, dimensions_of, is_labelled, is_xarray


class Side(NamedTuple):
    name: str
    value: Any  # as given, with its labels; None for uniform weights
    array: Any  # its `numbers`; but a DataArray that is mapped over stays as it is
    moving: tuple[int, ...]  # the positions of the axes along which mass moves, in the order of the nodes
    is_flat: bool = False  # the moving axes are read as one list of points
    kept: NDArray[np.bool_] | None = None  # which of those points have coordinates, if not all do

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the moving axes."""
        return tuple(self.array.shape[k] for k in self.moving)

    @property
    def others(self) -> list[int]:
        """The positions of the axes that are mapped over."""
        return [k for k in range(len(getattr(self.array, "shape", ()))) if k not in self.moving]

    def dimensions(self, positions: Any = None) -> tuple[Dimension, ...]:
        """Return the labels of the axes at these positions, by default the moving ones, or () for a plain array."""
        every = dimensions_of(self.value)
        return every and tuple(every[k] for k in (self.moving if positions is None else positions))


def numbers(value: Any, name: str, is_nan_empty: bool) -> Any:
    """Return weights as an array, with 0 for what is masked. Tensors stay as they are, for their gradients."""
    if value is None or (library_of(value) and not (hasattr(value, "get_mask") or getattr(value, "is_sparse", False))):
        return value
    array = masked_array(value, name)
    array = array if type(array) is np.ndarray else np.ma.filled(array, 0)
    if is_nan_empty and np.isnan(array).any():
        array = np.where(np.isnan(array), 0, array)
    return array


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0 else (value,)


def _by_position(axis: Any, ndims: list[int]) -> list[tuple[int, ...]]:
    """The arrays' last axes line up, as in NumPy. But a side that has only as many axes as move is one histogram."""
    try:
        given = [operator.index(each) for each in _as_tuple(axis)]
    except TypeError:
        raise BadTypeError(
            f"`axis` must be a whole number or a tuple of them, not {axis!r}. Names go in `dim`."
        ) from None
    most = max(ndims)
    positions = [each % most for each in given if -most <= each < most]
    if not given or len(set(positions)) < len(given):
        raise BadValueError(f"`axis` is {axis!r}, but must name one or more of the {most} axes, each of them once.")
    moving = []
    for ndim, name in zip(ndims, "ab", strict=True):
        own = [sorted(positions).index(k) if ndim == len(positions) else k - (most - ndim) for k in positions]
        if ndim and min(own) < 0:
            raise BadValueError(f"`{name}` has {ndim} axes, so it lacks some that `axis` = {axis!r} names.")
        moving.append(tuple(own) if ndim else ())
    return moving


def _by_name(dim: Any, names: list[list[Any]], ndims: list[int]) -> list[tuple[int, ...]]:
    """Each side takes the names that it has, since two meshes may call their axes differently."""
    wanted = _as_tuple(dim)
    if (
        not (wanted and all(isinstance(each, Hashable) for each in wanted))
        or len(set(wanted)) < len(wanted)
        or not set(wanted) <= {*names[0], *names[1]} - {None}
    ):
        raise BadValueError(
            f"`dim` is {dim!r}, but must name one or more dimensions, each of them once. Those of `a` are {names[0]} "
            f"and those of `b` {names[1]}. For a plain array, give positions as `axis`. Unstack a MultiIndex first."
        )
    moving = [tuple(own.index(each) for each in wanted if each in own) for own in names]
    for side, name in enumerate("ab"):
        if not names[side] and ndims[side] < len(moving[1 - side]):  # flat weights of points
            moving[side] = tuple(range(ndims[side]))
        if ndims[side] and not moving[side]:
            if any(each is not None for each in names[side]) or ndims[side] not in (
                len(moving[1 - side]),
                ndims[1 - side],
            ):
                raise BadValueError(f"`{name}` has none of the dimensions {list(wanted)}. Name its own in `dim` too.")
            moving[side] = _by_position(moving[1 - side], ndims)[side]
    return moving


def read_sides(a: Any, b: Any, axis: Any, dim: Any) -> list[Side]:
    """Without `axis` and `dim`, mass moves along all axes."""
    if axis is not None and dim is not None:
        raise BadValueError("`axis` and `dim` are both given. Give either positions or names.")
    for value, name in ((a, "a"), (b, "b")):
        if hasattr(type(value), "data_vars"):
            raise BadTypeError(f"`{name}` is a Dataset. Pass one of its variables: {list(value.data_vars)}.")
    is_mapped, values = axis is not None or dim is not None, [a, b]
    arrays = [
        value if is_mapped and is_xarray(value) else numbers(value, name, is_labelled(value))
        for value, name in zip(values, "ab", strict=True)
    ]
    ndims = [len(getattr(array, "shape", ())) for array in arrays]
    for array, ndim, name in zip(arrays, ndims, "ab", strict=True):
        if array is not None and not ndim:
            raise BadValueError(f"`{name}` has shape (). Give an array of weights, or None for uniform ones.")
    moving, names = [tuple(range(ndim)) for ndim in ndims], [[each.name for each in dimensions_of(v)] for v in values]
    if is_mapped:
        moving = _by_position(axis, ndims) if dim is None else _by_name(dim, names, ndims)
    if axis is not None and all(map(is_xarray, values)):  # `axis` counts the dimensions of the side that has more
        lead = int(ndims[1] > ndims[0])
        if {*(dim := [names[lead][k] for k in moving[lead]])} <= {*names[1 - lead]}:
            moving = _by_name(dim, names, ndims)
    sides = [*map(Side, "ab", values, arrays, moving)]
    for side in sides:
        if 0 in side.shape:
            raise BadValueError(
                f"`{side.name}` has shape {tuple(side.array.shape)}. Give an array of weights, or None for uniform "
                "ones."
            )
    return sides if all(map(is_xarray, values)) else _with_matching_slices(*sides)


def _with_matching_slices(source: Side, target: Side) -> list[Side]:
    """Keep the rows or columns that two tables share, in one order. xarray aligns its own arrays later."""
    if is_pandas(source.value) and is_pandas(target.value) and source.others and target.others:
        labels = [side.value.axes[side.others[0]] for side in (source, target)]
        if labels[0].equals(labels[1]):
            return [source, target]
        shared = labels[0].intersection(labels[1], sort=False)
        if shared.empty or not all(each.is_unique for each in labels):
            raise BadValueError(
                "The labels of `a` and `b` along the axis that is mapped over repeat, or none is shared. To pair them "
                "by position, give both the same labels, with .set_axis()."
            )
        places = [
            (side, own.get_indexer(shared), side.others[0]) for side, own in zip((source, target), labels, strict=True)
        ]
        return [side._replace(value=side.value.take(at, k), array=side.array.take(at, k)) for side, at, k in places]
    pairs = zip(*(side.dimensions(side.others)[::-1] for side in (source, target)), strict=False)
    for own, theirs in pairs:
        if None not in (own.name, theirs.name) and own.name != theirs.name:
            raise BadValueError(
                f"By position, the dimension {own.name!r} of `a` would be paired with {theirs.name!r} of `b`. Open "
                "both with xarray, which pairs them by name."
            )
        has_labels = (
            own.labels is not None and theirs.labels is not None and min(len(own.labels), len(theirs.labels)) > 1
        )
        if has_labels and compare(own.labels, theirs.labels) != "equal":
            raise BadValueError(
                f"The labels of `a` along {own.name!r} differ from those of `b` along {theirs.name!r}. Open both with "
                "xarray, which aligns them."
            )
    return [source, target]
