"""One side's nodes as the caller holds them, and how its weights lie on them."""

import enum
from dataclasses import dataclass

from finom_pot.core.types import BoolArray
from finom_pot.inputs.variable import Variable


class Form(enum.Enum):
    """What the variables of `Nodes` are."""

    AXES = enum.auto()  # an array for each axis of a grid, which has a node at every combination of their values
    COORDINATES = enum.auto()  # an array for each axis, all of one shape, with an entry for each point
    NAMED_COLUMNS = enum.auto()  # as COORDINATES, but they are the columns of one table, so the caller gave no order
    ROWS = enum.auto()  # a single array, with a row for each point


@dataclass(frozen=True, kw_only=True, eq=False)
class Nodes:
    argument: str
    form: Form
    variables: tuple[Variable, ...]

    @property
    def are_points(self) -> bool:
        return self.form is not Form.AXES

    @property
    def by_axis(self) -> tuple[Variable, ...]:
        """For each axis of the space, the variable that describes it."""
        if self.form is not Form.ROWS:
            return self.variables
        (rows,) = self.variables
        return (rows,) * (rows.shape[1] if rows.ndim == 2 else 1)


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Where the weights of one side lie. Two sides that share their nodes have the same `nodes` object."""

    nodes: Nodes
    moving: tuple[int, ...]  # the weights' axes along which mass moves, in the order of the nodes
    is_flat: bool = False  # whether those axes are read as one list of points, whatever their shape
    kept: BoolArray | None = None  # by point, whether it has coordinates; None if all have
