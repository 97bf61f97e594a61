"""Decides along which axes of each side mass moves. Each slice along the other axes gets a distance of its own."""

import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.inputs.variable import Dimension, Variable

Positions = tuple[int, ...]  # the indices of some axes of an array


@dataclass(frozen=True, kw_only=True)
class Side:
    """One side's weights, with the axes along which mass moves and those that are a batch. Any other has length 1."""

    argument: str
    weights: Variable | None  # None for uniform ones
    moving: Positions  # the axes along which mass moves, in the order in which given nodes describe them
    mapped: Positions = ()  # the axes that have a distance for each of their slices

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the moving axes, or () for uniform weights."""
        if self.weights is None:
            return ()
        return tuple(self.weights.shape[axis] for axis in self.moving)

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        """The names and labels of the moving axes, or () for a plain array."""
        if self.weights is None or not self.weights.dimensions:
            return ()
        return tuple(self.weights.dimensions[axis] for axis in self.moving)

    @property
    def names(self) -> list[Hashable]:
        return [dimension.name for dimension in self.dimensions]

    @property
    def matches_names(self) -> bool:
        return self.weights is not None and self.weights.container.matches_names

    @property
    def aligns_labels(self) -> bool:
        return self.weights is not None and self.weights.container.aligns_labels


def find_sides(a: Variable | None, b: Variable | None, *, axis: Any, dim: Any) -> tuple[Side, Side]:
    """Return the sides of two arrays of weights, neither of which may be empty."""
    source, target = split_axes(a, b, axis=axis, dim=dim)
    for side in (source, target):
        if side.weights is not None and (side.weights.ndim == 0 or 0 in side.shape):
            raise BadValueError(
                f"`{side.argument}` has shape {side.weights.shape}. Give an array of weights, or None for uniform ones."
            )
    return source, target


def split_axes(a: Variable | None, b: Variable | None, *, axis: Any, dim: Any) -> tuple[Side, Side]:
    """Without `axis` and `dim`, mass moves along all axes."""
    if axis is not None and dim is not None:
        raise BadValueError("`axis` and `dim` are both given. Give either positions or names.")
    source, target = _whole_side(a, "a"), _whole_side(b, "b")
    if dim is not None:
        return _moving_by_name(source, target, dim)
    if axis is not None:
        return _moving_by_position(source, target, axis)
    return source, target


def _whole_side(weights: Variable | None, argument: str) -> Side:
    if weights is None:
        return Side(argument=argument, weights=None, moving=())
    return Side(argument=weights.argument, weights=weights, moving=tuple(range(weights.ndim)))


def _split(whole: Side, moving: Sequence[int]) -> Side:
    """Let mass move along only these axes of a side, and map over the others."""
    return replace(whole, moving=tuple(moving), mapped=tuple(axis for axis in whole.moving if axis not in moving))


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        return tuple(value)
    return (value,)


# ---- Choosing the axes along which mass moves by position, from the argument `axis` ----


def _moving_by_position(source: Side, target: Side, axis: Any) -> tuple[Side, Side]:
    """`axis` counts the axes of the side that has more of them."""
    longer = target if len(target.moving) > len(source.moving) else source
    positions = _read_positions(axis, len(longer.moving))
    if source.matches_names and target.matches_names:
        names = [longer.names[position] for position in positions]
        if set(names) <= set(source.names) & set(target.names):
            return _moving_by_name(source, target, names)
    return _at_positions(source, positions, len(longer.moving)), _at_positions(target, positions, len(longer.moving))


def _read_positions(axis: Any, ndim: int) -> list[int]:
    try:
        given = [operator.index(each) for each in _as_tuple(axis)]
    except TypeError:
        message = f"`axis` must be a whole number or a tuple of them, not {axis!r}. Names go in `dim`."
        raise BadTypeError(message) from None
    positions = [each % ndim for each in given if -ndim <= each < ndim]
    if not given or len(set(positions)) < len(given):
        raise BadValueError(f"`axis` is {axis!r}, but must name one or more of the {ndim} axes, each of them once.")
    return positions


def _at_positions(whole: Side, positions: Sequence[int], most_axes: int) -> Side:
    """The last axes of both sides line up, as in NumPy. But a side with only as many axes as move is one histogram."""
    ndim = len(whole.moving)
    if ndim == 0:
        return whole
    if ndim == len(positions):
        return _split(whole, [sorted(positions).index(position) for position in positions])
    lacking = most_axes - ndim
    if min(positions) < lacking:
        raise BadValueError(f"`{whole.argument}` has {ndim} axes, so it lacks some of the axes {tuple(positions)}.")
    return _split(whole, [position - lacking for position in positions])


# ---- Choosing the axes along which mass moves by name, from the argument `dim` ----


def _moving_by_name(source: Side, target: Side, dim: Any) -> tuple[Side, Side]:
    """Each side takes the names that it has, since two meshes may call their dimensions differently."""
    wanted = _as_tuple(dim)
    is_valid = len(wanted) > 0 and all(isinstance(name, Hashable) and name is not None for name in wanted)
    is_valid = is_valid and len(set(wanted)) == len(wanted)
    in_source, in_target = (_axes_called(side, wanted) if is_valid else {} for side in (source, target))
    if not is_valid or set(wanted) != in_source.keys() | in_target.keys():
        raise BadValueError(
            f"`dim` is {dim!r}, but must name one or more dimensions, each of them once. Those of "
            f"`{source.argument}` are {source.names} and those of `{target.argument}` {target.names}. For a plain "
            "array, give positions as `axis`. To move along only some levels of a MultiIndex, unstack it first."
        )
    source_axes, target_axes = list(dict.fromkeys(in_source.values())), list(dict.fromkeys(in_target.values()))
    return (
        _split(source, source_axes) if source_axes else _like_named_side(source, target, target_axes, wanted),
        _split(target, target_axes) if target_axes else _like_named_side(target, source, source_axes, wanted),
    )


def _axes_called(whole: Side, wanted: Sequence[Hashable]) -> dict[Hashable, int]:
    """Find the axis for each wanted name that a side has. A stacked one may be called by all its levels together."""
    axis_by_name: dict[Hashable, int] = {}
    for axis, dimension in enumerate(whole.dimensions):
        if set(dimension.level_names) <= set(wanted):
            axis_by_name |= dict.fromkeys(dimension.level_names, axis)
        axis_by_name.setdefault(dimension.name, axis)
    return {name: axis_by_name[name] for name in wanted if name in axis_by_name}


def _like_named_side(whole: Side, named: Side, named_axes: Sequence[int], wanted: Sequence[Hashable]) -> Side:
    """Find the moving axes of a side that has none of the wanted names, from where the other side has them."""
    ndim = len(whole.moving)
    are_flat_weights = not whole.dimensions and ndim < len(named_axes)
    if ndim == 0 or are_flat_weights:
        return whole
    has_names = any(name is not None for name in whole.names)
    if has_names or ndim not in (len(named_axes), len(named.moving)):
        raise BadValueError(f"`{whole.argument}` has none of the dimensions {list(wanted)}. Name its own in `dim` too.")
    return _at_positions(whole, named_axes, len(named.moving))


# ---- Two whole fields on one kind of mesh ----


def without_unshared_lone_axes(source: Side, target: Side) -> tuple[Side, Side]:
    """Leave out the axes of length 1 that only one side has, such as the band of a raster against its `squeeze()`."""
    if source.weights is None or target.weights is None:
        return source, target
    return _without_lone_axes(source, target), _without_lone_axes(target, source)


def _without_lone_axes(side: Side, other: Side) -> Side:
    if len(side.moving) <= len(other.moving):
        return side
    names = side.names or [None] * len(side.moving)
    kept = [
        axis
        for axis, size, name in zip(side.moving, side.shape, names, strict=True)
        if size > 1 or (name is not None and name in other.names)
    ]
    return replace(side, moving=tuple(kept)) if len(kept) == len(other.moving) else side


def in_order_of(model: Side, side: Side) -> Side:
    """Put a side's moving axes in the order in which the `model` has the same names."""
    if model.names == side.names:
        return side
    if set(model.names) != set(side.names):
        if model.matches_names and side.matches_names:
            raise BadValueError(
                f"`a` has the dimensions {model.names} and `b` {side.names}. Give them the same names, with .rename()."
            )
        return side
    if len(model.names) != len(side.names) or len(set(side.names)) < len(side.names):
        return side
    if not side.aligns_labels:
        raise BadValueError(
            f"`a` has the dimensions {model.names} and `b` {side.names}. Open `b` with xarray, which aligns them, "
            "or transpose it."
        )
    return replace(side, moving=tuple(side.moving[side.names.index(name)] for name in model.names))
