"""Reads a batch in which each pair has samples of its own, and lines up the sets of both sides and their weights."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SIDES, SOURCE, TARGET, AnyArray, BoolArray, IntArray
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import require_real
from finom_pot.inputs.data import Array
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.ragged import Ragged, is_list_of_arrays, read_ragged
from finom_pot.inputs.reading import read
from finom_pot.inputs.result_style import FLOAT64, Style
from finom_pot.inputs.units import Unit
from finom_pot.inputs.variable import Selection, Variable, in_one_unit, plain_variable
from finom_pot.request.alignment.order import require_same_order
from finom_pot.request.alignment.sides import Side, split_axes
from finom_pot.request.alignment.slices import Slices, pair_slices
from finom_pot.request.costs.from_nodes import Metric
from finom_pot.request.layout import ArrayOfAnyLibrary, arranged
from finom_pot.request.nodes.doubts import warn_unless_in_degrees
from finom_pot.request.samples.columns import ColumnOrder


@dataclass(frozen=True, kw_only=True, eq=False)
class SampleArray:
    """One argument: the values or the weights of one side.

    It is laid out as (*batch, samples), with one more axis for the coordinates of points. An axis of the batch has
    length 1 where all sets share the array.
    """

    argument: str
    numbers: AnyArray | None  # None if they are traced; with `counts`, the sets lie flat, one after another
    tracked: Array | None  # the array in the caller's library, if it wants a gradient or is traced
    shape: tuple[int, ...]  # with the longest set's number of samples
    counts: IntArray | None  # the size of each set of a list, if the sizes differ
    epsilon: float  # the machine epsilon of the caller's dtype

    def detached(self) -> SampleArray:
        """Return a copy that shares nothing with the caller's array. A tracked one is left without numbers."""
        if self.tracked is not None or self.numbers is None:
            return replace(self, numbers=None, tracked=None)
        if self.counts is None:
            return replace(self, numbers=self.numbers.copy())
        padded = np.ma.array(np.zeros(self.shape), mask=True)
        padded[~self._is_padding()] = self.numbers.ravel()
        return replace(self, numbers=padded, counts=None)

    def with_numbers(self, numbers: AnyArray) -> SampleArray:
        """Take the numbers of the tracked array, which have one more axis in front for each vmap."""
        if self.counts is not None:
            numbers = np.ma.array(numbers, mask=np.broadcast_to(self._is_padding(), numbers.shape))
        return replace(self, numbers=numbers, shape=numbers.shape, counts=None)

    def _is_padding(self) -> BoolArray:
        """Return which entries of an array of this shape lie beyond the end of their set."""
        assert self.counts is not None
        is_beyond = np.arange(self.counts.max()) >= self.counts[:, None]
        coordinates = math.prod(self.shape) // is_beyond.size
        return is_beyond.repeat(coordinates).reshape(self.shape)


@dataclass(frozen=True, kw_only=True, eq=False)
class SampleBatch:
    """Both sides of a batch, whose shapes and labels fit. Their numbers have not been checked."""

    values: tuple[SampleArray, SampleArray]
    weights: tuple[SampleArray | None, SampleArray | None]
    slices: Slices | None  # None for a single pair
    style: Style
    first_values: Variable  # gives its name and unit to the axis of the samples

    @property
    def unit(self) -> Unit:
        return self.first_values.unit

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.slices is None else self.slices.shape


@dataclass(frozen=True, kw_only=True, eq=False)
class _Given:
    """One argument, as it was read."""

    variable: Variable  # of a list, the items joined
    ragged: Ragged | None  # None for one array

    @property
    def outline(self) -> Variable:
        """The variable whose axes are lined up with those of the other arguments. A list is one more axis."""
        if self.ragged is None:
            return self.variable
        shape = len(self.ragged.counts), int(self.ragged.counts.max()), *self.variable.shape[1:]
        return plain_variable(np.broadcast_to(0.0, shape), self.variable.argument)


_GivenSide = tuple[_Given, _Given | None]  # the values, and the weights
_LETTERS = "uv"


def read_batch_on_line(values: Sequence[Any], weights: Sequence[Any], axis: Any, dim: Any) -> SampleBatch:
    """Read the arguments of `wasserstein_distance`, each of which is given for both sides."""
    takes_lists = isinstance(axis, int | np.integer) and axis in (-1, 1)
    given = _in_one_unit([_read_side(values[k], weights[k], _LETTERS[k], 1 if takes_lists else 0) for k in SIDES])
    _warn_of_column_units(given)
    is_mapped = axis is not None or dim is not None
    for each in _outlines(given):
        if each.ndim == 0 or (each.ndim > 1 and not is_mapped):
            raise BadValueError(
                f"`{each.argument}` has shape {each.shape}, but must be one set of samples, of shape (n,). For many "
                "sets, say along which `axis` their samples lie. For points, use wasserstein_distance_nd."
            )

    leaders = [_leader(*side, point_axes=0) for side in given]
    sides = split_axes(leaders[SOURCE].outline, leaders[TARGET].outline, axis=axis, dim=dim)
    if any(len(side.moving) != 1 for side in sides):
        raise BadValueError("The samples must lie along one axis. Flatten or stack the axes that hold them first.")
    return _line_up(given, leaders, sides, is_mapped=is_mapped, point_axes=0)


def is_batch_of_points(u_values: Any, v_values: Any) -> bool:
    return any(is_list_of_arrays(each, 2) or _has_axes_before_rows(each) for each in (u_values, v_values))


def _has_axes_before_rows(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and (is_list_of_arrays(value[0], 2) or _has_axes_before_rows(value[0]))
    return len(getattr(value, "shape", ())) > 2


def read_batch_of_points(values: Sequence[Any], weights: Sequence[Any], metric: Metric) -> SampleBatch:
    """Read the arguments of `wasserstein_distance_nd`, where at least one side has many sets."""
    columns = ColumnOrder(metric)
    given = _in_one_unit([_read_side(values[k], weights[k], _LETTERS[k], 2, columns) for k in SIDES])
    u, v = (side[0].outline for side in given)
    if min(u.ndim, v.ndim) < 2 or u.shape[-1] != v.shape[-1] or u.shape[-1] == 0:
        raise BadValueError(
            f"Invalid input values. The inputs `u_values` and `v_values` have the shapes {u.shape} and {v.shape}. In a "
            "batch, the last two axes of both are the samples and their coordinates, of which both have as many."
        )
    for each in _outlines(given):
        if each.ndim == 0:
            raise BadValueError(f"`{each.argument}` is one number. Give a weight for each sample, or None.")
    columns.warn_of_doubts()
    if metric.on_sphere:
        warn_unless_in_degrees([values.variable for values, _ in given])

    leaders = [_leader(*side, point_axes=1) for side in given]
    source, target = (_by_last_axes(leaders[k].outline, 2 if leaders[k] is given[k][0] else 1) for k in SIDES)
    return _line_up(given, leaders, (source, target), is_mapped=True, point_axes=1)


# ---- Reading each argument ----


def _read_side(values: Any, weights: Any, letter: str, set_ndim: int, columns: ColumnOrder | None = None) -> _GivenSide:
    """A list of arrays with `set_ndim` axes is a list of sets. With 0, a list is read as one array."""
    given_values = _read(values, f"{letter}_values", set_ndim, columns)
    if weights is None:
        return given_values, None
    return given_values, _read(weights, f"{letter}_weights", min(set_ndim, 1), None)


def _read(value: Any, argument: str, set_ndim: int, columns: ColumnOrder | None) -> _Given:
    prepare = None if columns is None else columns.in_order
    if set_ndim and is_list_of_arrays(value, set_ndim):
        ragged = read_ragged(value, argument, prepare)
        given = _Given(variable=ragged.joined, ragged=ragged)
    else:
        variable = read(value, argument).in_memory()
        given = _Given(variable=prepare(variable) if prepare else variable, ragged=None)
    if not given.variable.is_traced:
        require_real(given.variable.load(), argument)
    return given


def _outlines(given: Sequence[_GivenSide]) -> list[Variable]:
    return [each.outline for side in given for each in side if each is not None]


def _in_one_unit(given: Sequence[_GivenSide]) -> list[_GivenSide]:
    u, v = in_one_unit([values.variable for values, _ in given])
    if u.unit and v.unit and u.unit.symbol != v.unit.symbol:
        warn_caller(f"The samples are in {u.unit.symbol!r} and {v.unit.symbol!r}. Convert them to one unit.")
    return [(replace(values, variable=own), weights) for own, (values, weights) in zip((u, v), given, strict=True)]


def _warn_of_column_units(given: Sequence[_GivenSide]) -> None:
    u, v = ([unit.symbol for unit in values.variable.column_units] for values, _ in given)
    if any(u) and any(v) and u != v:
        warn_caller(f"The columns are in the units {u} and {v}, but their plain numbers are compared. Convert them.")


# ---- Lining up the arguments ----


def _leader(values: _Given, weights: _Given | None, point_axes: int) -> _Given:
    """Return the one of a side's arguments that has its sets.

    That is the weights if many share their values, or if only the weights have labels to pair the sets by.
    """
    if weights is None:
        return values
    shape = values.outline.shape[: values.outline.ndim - point_axes]
    if weights.outline.shape == shape:
        only_weights_label_sets = len(shape) > 1 and weights.outline.dimensions and not values.outline.dimensions
        return weights if only_weights_label_sets else values
    has_more_sets = (weights.outline.ndim, weights.outline.size) > (len(shape), math.prod(shape))
    return weights if has_more_sets else values


def _by_last_axes(variable: Variable, count: int) -> Side:
    axes = tuple(range(variable.ndim))
    return Side(argument=variable.argument, weights=variable, moving=axes[-count:], mapped=axes[:-count])


def _line_up(
    given: Sequence[_GivenSide], leaders: Sequence[_Given], sides: Sequence[Side], *, is_mapped: bool, point_axes: int
) -> SampleBatch:
    _require_same_roles(*sides)
    slices = pair_slices(*sides)
    laid_out = []
    for (values, weights), leader, side, selection in zip(given, leaders, sides, slices.selections, strict=True):
        arrays = {leader: _laid_out(leader, side, [selection])}
        if weights is not None:
            follower = weights if leader is values else values
            own_side = _side_like(follower, leader, side, point_axes, is_values=follower is values)
            _require_same_samples(leader, side, follower, own_side)
            arrays[follower] = _laid_out(follower, own_side, [_selection_like(own_side, side), selection], side)
        laid_out.append((arrays[values], None if weights is None else arrays[weights]))
        if side.shape[0] == 0:
            raise BadValueError(f"Distribution can't be empty. Give `{values.variable.argument}` at least one sample.")

    (u, u_weights), (v, v_weights) = laid_out
    return SampleBatch(
        values=(u, v),
        weights=(u_weights, v_weights),
        slices=slices if is_mapped else None,
        style=_result_style(given, sides, is_mapped),
        first_values=given[SOURCE][0].variable,
    )


def _side_like(follower: _Given, leader: _Given, side: Side, point_axes: int, *, is_values: bool) -> Side:
    """Find the axis of the samples in a side's other argument."""
    if point_axes:
        return _by_last_axes(follower.outline, 2 if is_values else 1)
    return split_axes(leader.outline, follower.outline, axis=side.moving[0], dim=None)[TARGET]


def _require_same_roles(first: Side, second: Side) -> None:
    """Refuse a named dimension that holds the samples of one argument, and the sets of another."""
    for own, other in ((first, second), (second, first)):
        if other.weights is None or not other.weights.dimensions:
            continue
        shared = set(own.names) & {other.weights.dimensions[axis].name for axis in other.mapped} - {None}
        if shared:
            raise BadValueError(
                f"`{own.argument}` and `{other.argument}` have the dimension {shared.pop()!r} in different places. "
                "Transpose one of them."
            )


def _counts(given: _Given, side: Side) -> int | IntArray:
    """Return the number of samples in every set, or for a list, that in each."""
    return side.shape[0] if given.ragged is None else given.ragged.counts


def _require_same_samples(leader: _Given, side: Side, follower: _Given, own_side: Side) -> None:
    _require_same_roles(side, own_side)
    counts = _counts(leader, side), _counts(follower, own_side)
    sizes = {np.size(each) for each in counts} - {1}
    if len(sizes) > 1 or np.any(counts[0] != counts[1]):
        raise BadValueError(
            "Value and weight array-likes for the same empirical distribution must be of the same size. "
            f"`{side.argument}` and `{own_side.argument}` differ in their numbers of samples."
        )
    pairs = [(side.dimensions, own_side.dimensions)]
    if leader.ragged and follower.ragged:
        items = zip(leader.ragged.items, follower.ragged.items, strict=False)
        pairs += [(first.dimensions, second.dimensions) for first, second in items]
    for first, second in pairs:
        if first and second:
            require_same_order(second[0], own_side.argument, first[0], side.argument)


def _selection_like(own_side: Side, side: Side) -> Selection:
    """Return the slices of a side's other argument that go with all those of its leader."""
    assert side.weights is not None
    slices = pair_slices(side, own_side)
    leading = slices.selections[SOURCE]
    shape = tuple(side.weights.shape[axis] for axis in side.mapped)
    if slices.shape != shape or leading.axes != side.mapped:
        raise BadValueError(
            f"`{side.argument}` and `{own_side.argument}` have different sets of samples. Give one of them all the "
            "axes and labels of the other."
        )
    return slices.selections[TARGET]


def _laid_out(given: _Given, side: Side, selections: Sequence[Selection], leading: Side | None = None) -> SampleArray:
    """Lay an argument out by its selection. One that follows a `leading` side is first laid out like that side."""
    variable, ragged = given.variable, given.ragged
    if ragged is not None and side.moving[0] != 1:
        raise BadValueError(f"`{variable.argument}` is a list of sets of samples, so give axis=-1.")
    numbers = None if variable.is_traced else variable.load()
    tracked = variable.tracked if ragged is None else ragged.padded_tracked()
    counts = ragged.counts if ragged is not None and np.ptp(ragged.counts) > 0 else None
    if ragged is not None and counts is None and numbers is not None:
        numbers = numbers.reshape(given.outline.shape)

    def in_place(array: ArrayOfAnyLibrary) -> ArrayOfAnyLibrary:
        array = _selected(array, selections[0].axes, selections[0].positions, side.moving)
        if leading is None:
            return array
        axes = [None if axis is None else leading.mapped.index(axis) for axis in selections[1].axes]
        return _selected(array, axes, selections[1].positions, range(len(leading.mapped), len(array.shape)))

    if numbers is not None and counts is None:
        numbers = in_place(numbers)
        shape = numbers.shape
    else:
        shape = in_place(np.broadcast_to(0.0, given.outline.shape)).shape
    if tracked is not None:
        tracked = in_place(tracked)
    return SampleArray(
        argument=variable.argument,
        numbers=numbers,
        tracked=tracked,
        shape=shape,
        counts=counts,
        epsilon=variable.epsilon,
    )


def _selected(
    array: ArrayOfAnyLibrary, axes: Sequence[int | None], positions: Sequence[IntArray | None], moving: Sequence[int]
) -> ArrayOfAnyLibrary:
    array = arranged(array, axes, moving)
    for axis, taken in enumerate(positions):
        if taken is not None and array.shape[axis] > 1:
            array = array[(*[slice(None)] * axis, taken)]
    return array


def _result_style(given: Sequence[_GivenSide], sides: Sequence[Side], is_mapped: bool) -> Style:
    """SciPy's result is a float64, whatever the samples are. So is that in a DataArray."""
    variables = [each.variable for side in given for each in side if each is not None]
    if is_mapped and any(side.matches_names for side in sides):
        if any(each.tracked is not None for each in variables):
            tracing.refuse_gradient("through a DataArray", "Pass its numbers as a tensor, with `axis`.")
        return FLOAT64
    style = Style.joined(each.style for each in variables)
    return FLOAT64 if style is None or style.is_numpy else style
