"""Joins the nodes of two sides into a cost."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.geometry.cost_functions import COST_FUNCTIONS, GREAT_CIRCLE, CostFunction
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.node_set import NodeSet
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import real_values, require_finite
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.variable import Dimension, Variable, in_one_unit
from finom_pot.request.costs.cost import Cost, TrackedNodes
from finom_pot.request.costs.geometries import make_geometry, require_as_many_axes
from finom_pot.request.costs.periods import read_periods
from finom_pot.request.nodes.columns import in_one_order
from finom_pot.request.nodes.doubts import warn_of_nodes
from finom_pot.request.nodes.nodes import Form, Nodes


@dataclass(frozen=True, kw_only=True)
class Metric:
    """The argument `metric`."""

    cost_function: CostFunction
    is_given: bool  # whether the caller chose the metric; the default may not be what they have in mind

    @property
    def on_sphere(self) -> bool:
        return self.cost_function == GREAT_CIRCLE

    def require_distance(self) -> None:
        """Refuse the squared cost in a function that returns a distance."""
        if not self.cost_function.is_metric:
            raise UnsupportedError(
                'A squared cost is not W1. Give metric="euclidean". For the root of the least squared cost, use '
                "w2_distance, or p=2 where a function has it."
            )


def read_metric(metric: Any, default: CostFunction) -> Metric:
    if metric is None:
        return Metric(cost_function=default, is_given=False)
    return Metric(cost_function=COST_FUNCTIONS[scalars.choice(metric, "metric", COST_FUNCTIONS)], is_given=True)


def matched(source: Nodes, target: Nodes, metric: Metric) -> tuple[Nodes, Nodes]:
    """Return both sides with their axes in one order, and where they can be converted, in one unit."""
    source, target = in_one_order(source, target, metric.on_sphere)
    if not any(variable.unit.is_stated for variable in (*source.variables, *target.variables)):
        return source, target
    converted = in_one_unit([*source.variables, *target.variables])
    count = len(source.variables)
    in_unit = replace(source, variables=tuple(converted[:count]))
    return in_unit, in_unit if target is source else replace(target, variables=tuple(converted[count:]))


def cost_between(
    source: Nodes,
    target: Nodes,
    metric: Metric,
    *,
    period: Any = None,
    axis_names: Sequence[Hashable] = (),
    arguments: tuple[str, str] | None = None,
) -> Cost:
    """Return the cost between two sides that are `matched`. `period` may call the axes by the `axis_names` too.

    `arguments` are what later messages call each side's nodes, if that is not what they were called here.
    """
    source_set = _node_set(source)
    target_set = source_set if target is source else _node_set(target)
    require_as_many_axes(source_set, target_set)
    periods = read_periods(period, source.by_axis, axis_names)
    return Cost(
        geometry=make_geometry(source_set, target_set, metric.cost_function, periods=periods),
        style=Style.joined(each.style for each in (*source.variables, *target.variables) if _holds_floats(each)),
        tracked=(*_tracked(source, SOURCE), *_tracked(target, TARGET)),
        row_labels=(_row_labels(source), _row_labels(target)),
        arguments=arguments or (source.argument, target.argument),
    )


def warn_of_cost(source: Nodes, target: Nodes, cost: Cost, metric: Metric) -> None:
    """Warn if the nodes of a cost say that its plain numbers may be the wrong ones."""
    warn_of_nodes(
        source,
        target,
        spans=cost.geometry.spans,
        periods=cost.geometry.periods,
        on_sphere=metric.on_sphere,
        is_metric_given=metric.is_given,
        is_squared=metric.cost_function.power == 2,
    )


def _node_set(nodes: Nodes) -> NodeSet:
    arrays = [_coordinates(variable) for variable in nodes.variables]
    if nodes.form is Form.AXES:
        for variable in nodes.variables:
            if variable.shape not in ((variable.size,), (variable.size, 1)):
                refuse_as_axis(variable.argument, variable.shape)
        return FullGrid.from_axes([array.ravel() for array in arrays])
    if nodes.form is not Form.ROWS:
        return node_set_of(np.column_stack([array.ravel() for array in arrays]))
    (rows,) = arrays
    if rows.ndim not in (1, 2):
        raise BadValueError(
            f"`{nodes.argument}` must be points of shape (n, d), but has shape {rows.shape}. Reshape it."
        )
    return node_set_of(rows.reshape(len(rows), -1))


def refuse_as_axis(argument: str, shape: tuple[int, ...]) -> NoReturn:
    raise BadValueError(
        f"`{argument}` must be a mesh's nodes, of shape (n,) or (n, 1), but has shape {shape}. Give a grid as a tuple "
        "of its axes, and points of shape (n, d) to GridCost.from_points or w1_distance. An even grid needs only its "
        "`spacing`, in GridCost.from_shape or w1_distance."
    )


def _coordinates(variable: Variable) -> FloatArray:
    if variable.size == 0:
        raise BadValueError(f"`{variable.argument}` has no nodes. A grid needs at least one on each axis.")
    if variable.is_traced:
        return np.zeros(variable.shape)
    given = real_values(variable, if_masked="Drop those nodes, and their weights with them.")
    coordinates = np.asarray(given, np.float64)
    require_finite(coordinates, variable.argument)
    if given.dtype.kind in "iu" and not np.array_equal(coordinates.astype(given.dtype), given):
        raise BadValueError(
            f"`{variable.argument}` has integers that float64 would round. Subtract one origin from all nodes."
        )
    return coordinates


def _holds_floats(variable: Variable) -> bool:
    return variable.style is not None and variable.epsilon > 0


def _tracked(nodes: Nodes, side: int) -> Iterator[TrackedNodes]:
    for axis, variable in enumerate(nodes.variables):
        if variable.tracked is not None:
            yield TrackedNodes(
                side=side,
                axis=None if nodes.form is Form.ROWS else axis,
                is_grid_axis=nodes.form is Form.AXES,
                array=variable.tracked,
                as_read=None if variable.is_traced else np.array(variable.load(), np.float64),
            )


def _row_labels(nodes: Nodes) -> tuple[Dimension, ...]:
    if nodes.form is Form.AXES:
        if not any(variable.dimensions or variable.name is not None for variable in nodes.variables):
            return ()
        return tuple(each.dimensions[0] if each.dimensions else Dimension(name=each.name) for each in nodes.variables)
    lists = [each for each in nodes.variables if each.dimensions and (each.ndim == 1 or nodes.form is Form.ROWS)]
    return (lists[0].dimensions[0],) if lists else ()
