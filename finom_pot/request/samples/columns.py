"""Puts the coordinates of all the sets of points in a batch in one order, by the names of their columns."""

import math
from dataclasses import replace

import numpy as np

from finom_pot.core.types import AnyArray
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.variable import Dimension, Variable
from finom_pot.request.costs.from_nodes import Metric
from finom_pot.request.nodes.columns import in_one_order
from finom_pot.request.nodes.doubts import warn_of_nodes
from finom_pot.request.nodes.given import points_in
from finom_pot.request.nodes.nodes import Form, Nodes


class ColumnOrder:
    """Takes the order from the first array whose last axis has labels."""

    def __init__(self, metric: Metric) -> None:
        self._metric = metric
        self._model: Nodes | None = None  # one row of that array, in which each column holds its own position
        self._first_and_last: list[Nodes] = []  # the first set of the first and of the latest array with labels

    def in_order(self, points: Variable) -> Variable:
        """Return an array of points, whose coordinates are on its last axis, with those in the common order."""
        if points.ndim < 2 or points.size == 0 or not points.dimensions or not points.dimensions[-1].levels:
            return points
        positions = points_in(_as_table(points, np.arange(points.shape[-1])[None]))
        self._model, positions = in_one_order(self._model or positions, positions, self._metric.on_sphere)
        order = [variable.load().item() for variable in positions.variables]
        values = points.load()[..., order]

        first_set = points_in(_as_table(points, points.load()[(0,) * (points.ndim - 2)]))
        if first_set.form is Form.NAMED_COLUMNS:
            first_set = replace(first_set, variables=tuple(first_set.variables[position] for position in order))
        self._warn_of_other_units(first_set)
        self._first_and_last = [*self._first_and_last[:1], first_set]
        return replace(points, data=InMemory(values), dimensions=(*points.dimensions[:-1], Dimension()))

    def warn_of_doubts(self) -> None:
        """Give the warnings that a single pair with such columns would get."""
        if not self._first_and_last:
            return
        source, target = self._first_and_last[0], self._first_and_last[-1]
        ndim = len(source.variables)
        warn_of_nodes(
            source,
            target,
            spans=(1.0,) * ndim,
            periods=(math.inf,) * ndim,
            on_sphere=self._metric.on_sphere,
            is_metric_given=self._metric.is_given,
            is_squared=self._metric.cost_function.power == 2,
        )

    def _warn_of_other_units(self, points: Nodes) -> None:
        for first in self._first_and_last[:1]:
            for own, other in zip(points.variables, first.variables, strict=False):
                if own.unit and other.unit and own.unit.symbol != other.unit.symbol:
                    warn_caller(
                        f"`{own.argument}` is in {own.unit.symbol!r} and `{other.argument}` in {other.unit.symbol!r}. "
                        "Convert them to one unit."
                    )


def _as_table(points: Variable, rows: AnyArray) -> Variable:
    """Return these rows, with the columns and the units that the points have."""
    return Variable(
        argument=points.argument,
        data=InMemory(rows),
        description=points.description,
        dimensions=(Dimension(), points.dimensions[-1]),
        column_units=points.column_units,
    )
