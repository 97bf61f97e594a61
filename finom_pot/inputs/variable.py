"""The record that every object is read into: its entries, and all that it says about them."""

from __future__ import annotations

import enum
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from finom_pot.core.records import record
from finom_pot.core.types import AnyArray, IntArray
from finom_pot.inputs.data import Array, Data, InMemory, epsilon_of
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.units import NO_UNIT, Unit


class Role(enum.Enum):
    LATITUDE = "latitude"
    LONGITUDE = "longitude"


class Evidence(enum.IntEnum):
    """What shows that a variable is a latitude or a longitude, from the weakest sign to the strongest."""

    NONE = 0
    NAME = 1
    UNIT = 2
    STANDARD_NAME = 3


@dataclass(frozen=True, kw_only=True)
class Projection:
    """A map projection, or another coordinate reference system."""

    name: str  # what messages call the projection
    parameters: Mapping[str, object] = field(compare=False)  # the attributes of a CF grid mapping


@dataclass(frozen=True, kw_only=True)
class Description:
    """What an object says its numbers are."""

    name: Hashable = None
    long_name: str = ""
    unit: Unit = NO_UNIT
    role: Role | None = None
    evidence: Evidence = Evidence.NONE  # how certain it is that the numbers are latitudes or longitudes
    projection: Projection | None = None
    wraps: bool = False  # the numbers are positions on a circle


@dataclass(frozen=True, kw_only=True, eq=False)
class Dimension:
    """One axis of a variable."""

    name: Hashable = None
    levels: tuple[Variable, ...] = ()  # the axis's labels: none, one array, or several for a stacked dimension
    category_ranks: IntArray | None = None  # where the labels are ordered categories, each one's place in that order
    index_identity: object = None  # compares equal between the columns of one table; None if there is no table

    @property
    def is_stacked(self) -> bool:
        return len(self.levels) > 1

    @property
    def level_names(self) -> list[Hashable]:
        """The names of a stacked dimension's levels, or else the dimension's own name."""
        if self.is_stacked:
            return [level.name for level in self.levels]
        return [self.name]

    @property
    def has_numeric_labels(self) -> bool:
        return len(self.levels) == 1 and self.levels[0].load().dtype.kind in "iuf"

    @property
    def may_count_rows(self) -> bool:
        """Whether the labels may be no more than the row numbers of a table, perhaps a sorted or filtered one."""
        return self.name is None and len(self.levels) == 1 and self.levels[0].load().dtype.kind in "iu"

    @property
    def is_labelled(self) -> bool:
        """Whether there are labels other than a table's default ones, which count from 0 in order."""
        if not self.may_count_rows:
            return bool(self.levels)
        labels = self.levels[0].load()
        return not np.array_equal(labels, np.arange(len(labels)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Coordinate:
    """Values that describe the entries of a variable, such as the latitude of each cell."""

    variable: Variable
    axes: tuple[int, ...]  # for each of its own axes, the position of that axis in the variable that it describes
    is_listed: bool = False  # the described variable names it in its `coordinates` attribute
    is_attached: bool = True  # False if the coordinate only lies in the same file, along the same dimensions


@dataclass(frozen=True, kw_only=True, eq=False)
class Selection:
    """The slices of one variable that a result has a number for."""

    container: Container
    axes: tuple[int | None, ...]  # for each axis of the result, the variable's own axis, or None if it lacks one
    positions: tuple[IntArray | None, ...]  # for each axis of the result, the slices that were taken; None for all


@dataclass(frozen=True, kw_only=True)
class MapAxes:
    """The axes of a map: those of the slices that its variable lacks, then the variable's own, then components."""

    selections: Sequence[Selection]  # of each side's slices; empty if there is only one pair
    names: Sequence[Hashable]  # of the axes of the slices
    shape: tuple[int, ...]  # of the slices
    side: int  # whose map it is
    components: Sequence[Hashable]  # the labels along one more last axis; empty if there is none

    @property
    def lacking(self) -> list[int]:
        """The positions of those axes of the slices that the variable lacks."""
        own_axes = self.selections[self.side].axes if self.selections else ()
        return [position for position, axis in enumerate(own_axes) if axis is None]

    @property
    def positions_by_axis(self) -> dict[int, IntArray]:
        """For each of the variable's axes of which only some slices were paired, those slices."""
        if not self.selections:
            return {}
        own = self.selections[self.side]
        pairs = zip(own.axes, own.positions, strict=True)
        return {axis: positions for axis, positions in pairs if axis is not None and positions is not None}


class Container:
    """The kind of object that a variable came in. This base stands for all whose results are plain arrays."""

    # The library's own arithmetic matches labels, so its users expect that of us. Labels that cannot be used are then
    # refused. In any other library they are warned of, since its users may well mean to go by position.
    aligns_labels = False
    matches_names = False  # the library's own arithmetic matches dimensions by name, and not by position
    if_masked = ""  # advice for a function that refuses masked entries, if NumPy's own would not do

    def wrap(self, values: Array, names: Sequence[Hashable], selections: Sequence[Selection], unit: Unit) -> object:
        """Return a number for each slice in this kind of container, with the labels that the `selections` have."""
        return values

    def wrap_map(self, values: Array, axes: MapAxes, unit: Unit) -> object:
        """Return a number for each entry of this object, in its kind of container and with its labels."""
        return values


NO_CONTAINER = Container()
NO_DESCRIPTION = Description()


@record
class Variable:
    """An array of any library. Weights, nodes, labels and coordinates are all read into this one form."""

    argument: str  # what messages call it, such as "a" or "x[0]"
    data: Data
    description: Description = NO_DESCRIPTION
    dimensions: tuple[Dimension, ...] = ()  # one for each axis, or none at all for a plain array
    coordinates: tuple[Coordinate, ...] = ()  # the coordinates that are not the labels of a dimension
    column_units: tuple[Unit, ...] = ()  # each column's unit, in a table whose columns have their own
    is_nan_missing: bool = False  # the library marks missing entries with NaN
    has_unread_labels: bool = False  # whether the object is a list of labelled arrays, which are stacked by position
    container: Container = NO_CONTAINER
    style: Style | None = None  # the kind of array that results should be; None if the object has no say in that
    stored_epsilon: float = 0.0  # the machine epsilon of the object's own dtype, which NumPy may lack
    tracked: Array | None = None  # the object itself, if it wants a gradient or is traced
    is_traced: bool = False  # a transformation such as jax.jit hides the entries, so `data` has only a shape

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    @property
    def ndim(self) -> int:
        return len(self.data.shape)

    @property
    def size(self) -> int:
        return math.prod(self.data.shape)

    @property
    def name(self) -> Hashable:
        return self.description.name

    @property
    def unit(self) -> Unit:
        return self.description.unit

    @property
    def role(self) -> Role | None:
        return self.description.role

    @property
    def dimension_names(self) -> list[Hashable]:
        return [dimension.name for dimension in self.dimensions]

    @property
    def epsilon(self) -> float:
        """The machine epsilon of the caller's dtype, or 0 for integers."""
        if self.stored_epsilon or self.is_traced:
            return self.stored_epsilon
        return epsilon_of(self.load())

    def load(self) -> AnyArray:
        return self.data.load()

    def in_memory(self) -> Variable:
        """Return the variable with its entries loaded, so that reading them again costs nothing."""
        if type(self.data) is InMemory or self.is_traced:
            return self
        return replace(self, data=InMemory(self.load()))

    def in_unit(self, unit: Unit) -> Variable | None:
        """Return the variable in another unit, or None if it cannot be converted to that."""
        if self.unit == unit:
            return self
        if (
            not (self.unit.is_stated and unit.is_stated)
            or self.tracked is not None
            or self.load().dtype.kind not in "iuf"
        ):
            return None
        values = self.unit.converted(self.load().astype(np.float64), unit)
        if values is None:
            return None
        return replace(self, data=InMemory(values), description=replace(self.description, unit=unit))

    def all_coordinates(self) -> list[Coordinate]:
        """Return the labels of each dimension as coordinates, and then the other coordinates."""
        labels = [
            Coordinate(variable=level, axes=(axis,))
            for axis, dimension in enumerate(self.dimensions)
            for level in dimension.levels
        ]
        return [*labels, *self.coordinates]


def plain_variable(values: AnyArray, argument: str = "") -> Variable:
    """Return the record of a NumPy array, which says nothing about itself but its dtype."""
    return Variable(argument=argument, data=InMemory(values), style=Style.of_dtype(values.dtype))


def in_one_unit(variables: Sequence[Variable]) -> list[Variable]:
    """Convert each variable to the unit of the first one that it can be converted to."""
    units: list[Unit] = []
    converted = []
    for variable in variables:
        in_earlier_units = (variable.in_unit(unit) for unit in units)
        found = next(filter(None, in_earlier_units), None)
        if found is None and variable.unit.is_stated:
            units.append(variable.unit)
        converted.append(found or variable)
    return converted


def items_in_one_unit(items: Sequence[Variable], argument: str) -> tuple[list[Variable], Unit]:
    """Return the items of a list in one unit, and that unit. It warns of any that cannot be converted."""
    converted = in_one_unit(items)
    symbols = sorted({item.unit.symbol for item in converted if item.unit})
    if len(symbols) > 1:
        warn_caller(f"The items of `{argument}` are in {' and '.join(map(repr, symbols))}. Convert them to one unit.")
    return converted, next((item.unit for item in converted if item.unit), NO_UNIT)
