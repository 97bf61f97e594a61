"""Lines up the four arguments of a batch of samples, by their shapes and labels.

On each side, the argument that has all the sets is the *leader*. That is usually the values. The other one is the
*follower*, which may lack some axes of the batch. The two leaders are paired with each other, and each follower with
its leader.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SOURCE, TARGET, IntArray
from finom_pot.inputs import tracing
from finom_pot.inputs.ragged import Ragged
from finom_pot.inputs.result_style import FLOAT64, Style
from finom_pot.inputs.variable import Selection, Variable, plain_variable
from finom_pot.request.alignment.order import require_same_order
from finom_pot.request.alignment.sides import Side, split_axes
from finom_pot.request.alignment.slices import pair_slices
from finom_pot.request.layout import ArrayOfAnyLibrary, arranged
from finom_pot.request.samples.records import SampleArray, SampleBatch


@dataclass(frozen=True, kw_only=True, eq=False)
class Given:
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


GivenSide = tuple[Given, Given | None]  # the values, and the weights


def leader_of(values: Given, weights: Given | None, point_axes: int) -> Given:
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


def by_last_axes(variable: Variable, count: int) -> Side:
    axes = tuple(range(variable.ndim))
    return Side(argument=variable.argument, weights=variable, moving=axes[-count:], mapped=axes[:-count])


def line_up(
    given: Sequence[GivenSide], leaders: Sequence[Given], sides: Sequence[Side], *, is_mapped: bool, point_axes: int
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


def _side_like(follower: Given, leader: Given, side: Side, point_axes: int, *, is_values: bool) -> Side:
    """Find the axis of the samples in a side's other argument."""
    if point_axes:
        return by_last_axes(follower.outline, 2 if is_values else 1)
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


def _counts(given: Given, side: Side) -> int | IntArray:
    """Return the number of samples in every set, or for a list, that in each."""
    return side.shape[0] if given.ragged is None else given.ragged.counts


def _require_same_samples(leader: Given, side: Side, follower: Given, own_side: Side) -> None:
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


def _laid_out(given: Given, side: Side, selections: Sequence[Selection], leading: Side | None = None) -> SampleArray:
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


def _result_style(given: Sequence[GivenSide], sides: Sequence[Side], is_mapped: bool) -> Style:
    """SciPy's result is a float64, whatever the samples are. So is that in a DataArray."""
    variables = [each.variable for side in given for each in side if each is not None]
    if is_mapped and any(side.matches_names for side in sides):
        if any(each.tracked is not None for each in variables):
            tracing.refuse_gradient("through a DataArray", "Pass its numbers as a tensor, with `axis`.")
        return FLOAT64
    style = Style.joined(each.style for each in variables)
    return FLOAT64 if style is None or style.is_numpy else style
