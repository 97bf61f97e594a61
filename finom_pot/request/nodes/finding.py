"""Finds both sides' nodes for `w1_distance`: those that were given, or else the labels', or else a spacing of 1."""

from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import AnyArray
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.matching import Match, compare
from finom_pot.inputs.variable import Coordinate, Variable
from finom_pot.request.alignment.order import require_same_order
from finom_pot.request.alignment.sides import Side
from finom_pot.request.nodes.from_labels import (
    AxisLabels,
    grid_of_one_side,
    grids_of_both_sides,
    placement_or_labels,
    require_one_shape,
)
from finom_pot.request.nodes.given import read_nodes
from finom_pot.request.nodes.nodes import Form, Nodes, Placement
from finom_pot.request.nodes.regular import regular_axes


def find_nodes(
    source: Side, target: Side, x: Any, y: Any, *, on_sphere: bool, other_reading: str
) -> tuple[Placement, Placement]:
    """`other_reading` is the call to suggest in a refusal, if the weights look like something else."""
    if x is not None and y is None:
        return _on_shared_nodes(source, target, x)
    if x is not None:
        placements = _on_own_nodes(source, x, "x"), _on_own_nodes(target, y, "y")
        _warn_of_transposed_meshes(source, target, placements[1].nodes)
        return placements
    if source.weights is None and (y is not None or target.weights is None):
        raise BadValueError("With `a` uniform, there are no source nodes. Give them as `x`.")
    if y is not None:
        return _on_labels(placement_or_labels(source, on_sphere), on_sphere, other_reading), _on_own_nodes(
            target, y, "y"
        )
    return _both_on_labels(source, target, on_sphere, other_reading)


def space_evenly(source: Side, target: Side, spacing: Any) -> tuple[Placement, Placement]:
    """Put both sides on one grid with the given `spacing`, whatever their labels are."""
    if source.weights is None and target.weights is None:
        raise BadValueError("With `a` and `b` uniform, `spacing` has no shape to fill. Give the nodes as `x` and `y`.")
    if source.weights is not None and target.weights is not None:
        require_one_shape(source, target)
    leading = target if source.weights is None else source
    nodes = regular_axes(leading.shape, spacing, source.names or target.names)
    return Placement(nodes=nodes, moving=source.moving), Placement(nodes=nodes, moving=target.moving)


# ---- Nodes from labels ----


def _on_labels(found: Placement | AxisLabels, on_sphere: bool, other_reading: str) -> Placement:
    if isinstance(found, Placement):
        return found
    return Placement(nodes=grid_of_one_side(found, on_sphere, other_reading), moving=found.side.moving)


def _both_on_labels(source: Side, target: Side, on_sphere: bool, other_reading: str) -> tuple[Placement, Placement]:
    own, theirs = placement_or_labels(source, on_sphere), placement_or_labels(target, on_sphere)
    if isinstance(own, AxisLabels) and isinstance(theirs, AxisLabels):
        source_grid, target_grid = grids_of_both_sides(own, theirs, on_sphere, other_reading)
        return Placement(nodes=source_grid, moving=source.moving), Placement(nodes=target_grid, moving=target.moving)
    if source.weights is not None and target.weights is not None and not (source.dimensions and target.dimensions):
        require_one_shape(source, target)
    if isinstance(own, Placement) and not target.dimensions:
        return own, _placed_like(target, source, own)
    if isinstance(theirs, Placement) and not source.dimensions:
        return _placed_like(source, target, theirs), theirs
    return _on_labels(own, on_sphere, ""), _on_labels(theirs, on_sphere, "")


def _placed_like(plain: Side, labelled: Side, placement: Placement) -> Placement:
    """A plain array has the same axes as the labelled one, in the same order, so it lies on the same nodes."""
    if plain.weights is None:
        return replace(placement, moving=())
    return replace(placement, moving=tuple(plain.moving[labelled.moving.index(axis)] for axis in placement.moving))


# ---- Nodes that were given ----


def _on_own_nodes(side: Side, value: Any, argument: str) -> Placement:
    nodes = _fitted_to(side, read_nodes(value, argument, side.shape))
    _warn_of_unclear_order(side, nodes)
    return _place(side, nodes)


def _on_shared_nodes(source: Side, target: Side, value: Any) -> tuple[Placement, Placement]:
    """Uniform weights have no shape that says what the nodes are, so they go by the other side's."""
    leading = target if source.weights is None else source
    nodes = _fitted_to(leading, read_nodes(value, "x", leading.shape))
    _warn_of_unclear_order(leading, nodes)
    if nodes.form is Form.COORDINATES and len(source.moving) > 1:
        _require_same_labels(source, target)
    return _place(source, nodes), _place(target, nodes)


def _place(side: Side, nodes: Nodes) -> Placement:
    """Check that a side's weights can lie on nodes that were given."""
    first = nodes.variables[0]
    is_table = nodes.form in (Form.ROWS, Form.NAMED_COLUMNS)
    if is_table and len(side.dimensions) == 1 and first.dimensions:
        require_same_order(side.dimensions[0], side.argument, first.dimensions[0], nodes.argument)
    if nodes.form is not Form.COORDINATES:
        return Placement(nodes=nodes, moving=side.moving)
    if None not in side.names and side.names and set(side.names) == set(first.dimension_names):
        side = replace(side, moving=tuple(side.moving[side.names.index(name)] for name in first.dimension_names))
    for variable in nodes.variables:
        _require_same_coordinates(side, variable, nodes.argument)
        if side.weights is not None and side.shape not in (variable.shape, (variable.size,)):
            raise BadValueError(
                f"`{side.argument}` has shape {side.shape}, but the coordinates in `{nodes.argument}` have shape "
                f"{variable.shape}. Their axes must be in the same order, which is that of `axis` or `dim` if given."
            )
    return Placement(nodes=nodes, moving=side.moving, is_flat=True)


def _fitted_to(side: Side, nodes: Nodes) -> Nodes:
    """Transpose each labelled coordinate of points, so that it has its dimensions in the order of the weights'."""
    if nodes.form is not Form.COORDINATES:
        return nodes
    first = nodes.variables[0]
    names = side.names if set(side.names) == set(first.dimension_names) else first.dimension_names
    return replace(nodes, variables=tuple(_with_dimensions(variable, names) for variable in nodes.variables))


def _with_dimensions(variable: Variable, names: list[Any]) -> Variable:
    own = variable.dimension_names
    if own == names or None in own or set(own) != set(names):
        return variable
    order = [own.index(name) for name in names]
    coordinates = [replace(each, axes=tuple(map(order.index, each.axes))) for each in variable.coordinates]
    return replace(
        variable,
        data=InMemory(variable.load().transpose(order)),
        dimensions=tuple(variable.dimensions[axis] for axis in order),
        coordinates=tuple(coordinates),
    )


def _warn_of_unclear_order(side: Side, nodes: Nodes) -> None:
    """Plain coordinates of a square field fit it both ways round, so `dim` or `axis` may have transposed it."""
    if side.weights is None or not nodes.are_points or side.moving == tuple(sorted(side.moving)):
        return
    stored_shape = tuple(side.weights.shape[axis] for axis in sorted(side.moving))
    is_matched_by_name = None not in side.names and nodes.variables[0].dimension_names == side.names != []
    if stored_shape == side.shape and not is_matched_by_name:
        warn_caller(
            f"The points in `{nodes.argument}` are read with the axes in the order that `axis` or `dim` has, which is "
            f"not the order of `{side.argument}` itself. Name the axes in the array's own order, and give the points "
            "in that order too."
        )


def _warn_of_transposed_meshes(source: Side, target: Side, target_nodes: Nodes) -> None:
    """Plain coordinates of a square field fit it both ways round, so they may be those of the other side's order."""
    are_plain = target_nodes.form is Form.COORDINATES and not target_nodes.variables[0].dimensions
    is_transposed = source.names != target.names and set(source.names) == set(target.names)
    if are_plain and is_transposed and len(set(target.shape)) < len(target.shape):
        warn_caller(
            f"`a` has the dimensions {source.names} and `b` {target.names}, and the coordinates in `y` are read in the "
            "order of `b`. Put both sides in one order, or give coordinates with named dimensions."
        )


def _require_same_labels(source: Side, target: Side) -> None:
    """Refuse two labelled fields on one mesh of points, if their labels say that they lie on different ones."""
    for own, theirs in zip(source.dimensions, target.dimensions, strict=False):
        if own.is_labelled and theirs.is_labelled and compare(own, theirs) is not Match.EQUAL:
            raise BadValueError(
                f"`a` and `b` have different labels along {own.name!r}, but the same nodes. Give each side its own, or "
                "align them first, as with b.reindex_like(a)."
            )


def _require_same_coordinates(side: Side, nodes: Variable, argument: str) -> None:
    """Refuse weights and nodes that both have a coordinate of one name, with different values."""
    if side.weights is None or None in side.names or set(side.names) != set(nodes.dimension_names):
        return
    of_weights = {each.variable.name: each for each in side.weights.all_coordinates() if each.axes}
    for of_nodes in nodes.all_coordinates():
        name = of_nodes.variable.name
        if name not in of_weights or not of_nodes.axes:
            continue
        own, theirs = _by_dimension_name(of_weights[name], side.weights), _by_dimension_name(of_nodes, nodes)
        if own.shape == theirs.shape and not np.array_equal(own, theirs, equal_nan=own.dtype.kind == "f"):
            raise BadValueError(
                f"`{side.argument}` and `{argument}` differ in the coordinate {name!r}. Give each side its own nodes, "
                f"or pass {side.argument}.to_numpy(), which is read by position."
            )


def _by_dimension_name(coordinate: Coordinate, owner: Variable) -> AnyArray:
    """Return a coordinate's values, with its axes sorted by the names of their dimensions."""
    names = [str(owner.dimensions[axis].name) for axis in coordinate.axes]
    return np.asarray(coordinate.variable.load()).transpose(np.argsort(names))
