"""Pairs the slices of two sides, along the axes on which no mass moves. The result has a number for each pair."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SIDES, IntArray
from finom_pot.inputs.cf.calendars import TimeUnit
from finom_pot.inputs.data import Array
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.matching import ABSENT, Match, compare, positions_in
from finom_pot.inputs.units import Unit
from finom_pot.inputs.variable import NO_CONTAINER, Dimension, Selection
from finom_pot.request.alignment.sides import Side


@dataclass(frozen=True, kw_only=True)
class Slices:
    shape: tuple[int, ...]  # the shape of the array of distances
    names: tuple[Hashable, ...]  # the names of that array's axes; None where neither side names one
    selections: tuple[Selection, ...]  # by side, the slices of its weights that get a distance

    def wrap(self, values: Array, unit: Unit) -> object:
        """Return a number for each slice in the container of one side: the one that says most about the slices."""
        containers = [selection.container for selection in self.selections]
        container = max(containers, key=lambda each: (each.matches_names, each.aligns_labels, each is not NO_CONTAINER))
        return container.wrap(values, self.names, self.selections, unit)


@dataclass(frozen=True, kw_only=True)
class _MappedAxis:
    """One axis of one side."""

    argument: str
    position: int
    size: int
    dimension: Dimension


@dataclass(frozen=True, kw_only=True)
class _ResultAxis:
    name: Hashable
    size: int
    axes: tuple[int | None, int | None]  # by side, its own axis
    positions: tuple[IntArray | None, IntArray | None] = (None, None)  # by side, the slices that it takes; None for all


def pair_slices(source: Side, target: Side) -> Slices:
    """Match the axes by name if both libraries do so, and otherwise by position. Then match their labels."""
    source_axes, target_axes = _mapped_axes(source), _mapped_axes(target)
    if source.matches_names and target.matches_names:
        pairs = _by_name(source_axes, target_axes)
    else:
        pairs = _by_position(source_axes, target_axes)
    result_axes = [_result_axis(source, target, *pair) for pair in pairs]

    names = tuple(axis.name for axis in result_axes)
    for axis in (*source_axes, *target_axes):
        if axis.dimension.is_stacked and not (set(axis.dimension.level_names) - {None}).isdisjoint(names):
            raise BadValueError(
                f"One side has the dimensions {axis.dimension.level_names} stacked, and the other does not. Unstack it."
            )
    for named, other in ((source, target), (target, source)):
        if named.matches_names and None in names:
            raise BadValueError(
                f"`{other.argument}` has more axes than `{named.argument}`. Name them, by making it a DataArray too."
            )
    selections = [
        Selection(
            container=NO_CONTAINER if side.weights is None else side.weights.container,
            axes=tuple(axis.axes[number] for axis in result_axes),
            positions=tuple(axis.positions[number] for axis in result_axes),
        )
        for number, side in zip(SIDES, (source, target), strict=True)
    ]
    return Slices(shape=tuple(axis.size for axis in result_axes), names=names, selections=tuple(selections))


def _mapped_axes(side: Side) -> list[_MappedAxis]:
    if side.weights is None:
        return []
    dimensions = side.weights.dimensions or [Dimension()] * side.weights.ndim
    return [
        _MappedAxis(argument=side.argument, position=axis, size=side.weights.shape[axis], dimension=dimensions[axis])
        for axis in side.mapped
    ]


_Pair = tuple[_MappedAxis | None, _MappedAxis | None]


def _by_name(source_axes: list[_MappedAxis], target_axes: list[_MappedAxis]) -> list[_Pair]:
    in_source = {axis.dimension.name: axis for axis in source_axes}
    in_target = {axis.dimension.name: axis for axis in target_axes}
    return [(in_source.get(name), in_target.get(name)) for name in in_source | in_target]


def _by_position(source_axes: list[_MappedAxis], target_axes: list[_MappedAxis]) -> list[_Pair]:
    """The last axes line up, as in NumPy."""
    return list(zip_longest(source_axes[::-1], target_axes[::-1]))[::-1]


def _result_axis(source: Side, target: Side, own: _MappedAxis | None, theirs: _MappedAxis | None) -> _ResultAxis:
    if own is None or theirs is None:
        only = own or theirs
        assert only is not None
        only_axes = (None, only.position) if own is None else (only.position, None)
        return _ResultAxis(name=only.dimension.name, size=only.size, axes=only_axes)

    # Two objects of one library that aligns labels are aligned as that library would do it.
    is_join = source.aligns_labels and target.aligns_labels and source.matches_names == target.matches_names
    names = own.dimension.name, theirs.dimension.name
    if None not in names and names[0] != names[1] and not is_join:
        raise BadValueError(
            f"By position, the dimension {names[0]!r} of `{own.argument}` would be paired with {names[1]!r} of "
            f"`{theirs.argument}`. Open both with xarray, which pairs them by name."
        )
    name = names[1] if names[0] is None else names[0]
    axes = own.position, theirs.position

    match = compare(own.dimension, theirs.dimension)
    _warn_of_two_units(own.dimension, theirs.dimension, name)
    if match is Match.DIFFERENT and _are_names_of_columns(source, target, own, theirs):
        warn_caller(f"The columns of {_both(own, theirs)} have different names, so they are paired by position.")
        match = Match.UNKNOWN
    is_broadcast = not is_join and min(own.size, theirs.size) == 1
    if match in (Match.EQUAL, Match.UNKNOWN) or is_broadcast:
        return _ResultAxis(name=name, size=_broadcast_size(own, theirs, may_stretch=not is_join), axes=axes)
    if match is Match.DIFFERENT and not (source.aligns_labels and target.aligns_labels):
        raise BadValueError(
            f"The labels of {_both(own, theirs)}{along(name)} differ, and a plain result could not show which ones "
            "they share. Open both with xarray or pandas, which align them."
        )
    positions = _shared_labels(own, theirs, name)
    return _ResultAxis(name=name, size=positions[0].size, axes=axes, positions=positions)


def _are_names_of_columns(source: Side, target: Side, own: _MappedAxis, theirs: _MappedAxis) -> bool:
    """Whether these are as many columns of two tables, from a library whose users go by position."""
    are_columns = all(each.dimension.name is None and not each.dimension.has_numeric_labels for each in (own, theirs))
    return are_columns and own.size == theirs.size > 1 and not (source.aligns_labels and target.aligns_labels)


def _warn_of_two_units(own: Dimension, theirs: Dimension, name: Hashable) -> None:
    for first, second in zip(own.levels, theirs.levels, strict=False):
        are_dates = isinstance(first.unit, TimeUnit) or isinstance(second.unit, TimeUnit)
        differ = first.unit and second.unit and first.unit.symbol != second.unit.symbol
        if differ and not are_dates and second.in_unit(first.unit) is None:
            warn_caller(
                f"The labels{along(name)} are in {first.unit.symbol!r} and {second.unit.symbol!r}, but their plain "
                "numbers are matched. Convert them to one unit."
            )


def _both(own: _MappedAxis, theirs: _MappedAxis) -> str:
    return f"`{own.argument}` and `{theirs.argument}`"


def along(name: Hashable) -> str:
    """Word the name of a dimension for a message, if it has one."""
    return "" if name is None else f" along {name!r}"


def _broadcast_size(own: _MappedAxis, theirs: _MappedAxis, *, may_stretch: bool) -> int:
    if own.size == theirs.size or (may_stretch and theirs.size == 1):
        return own.size
    if may_stretch and own.size == 1:
        return theirs.size
    raise BadValueError(
        f"The slices of {_both(own, theirs)} cannot be paired: `{own.argument}` has {own.size} on its axis "
        f"{own.position} and `{theirs.argument}` {theirs.size} on its axis {theirs.position}, which do not broadcast. "
        "Give both as many, or one of them one."
    )


def _shared_labels(own: _MappedAxis, theirs: _MappedAxis, name: Hashable) -> tuple[IntArray, IntArray]:
    """Return where each side has the labels that both have, in the source's order."""
    in_target = positions_in(own.dimension, theirs.dimension)
    advice = "To pair them by position, give both the same labels, as with .assign_coords() or .set_axis()."
    if in_target is None:
        raise BadValueError(
            f"The slices of {_both(own, theirs)} cannot be paired, since labels{along(name)} repeat. {advice}"
        )
    in_source = np.flatnonzero(in_target != ABSENT)
    if in_source.size == 0 and own.size > 0 and theirs.size > 0:
        raise BadValueError(
            f"{_both(own, theirs)} share no label{along(name)}: `{own.argument}` starts at "
            f"{own.dimension.levels[0].load()[0]} and `{theirs.argument}` at "
            f"{theirs.dimension.levels[0].load()[0]}. Make the labels agree. {advice}"
        )
    return in_source, in_target[in_source]
