"""What every solver may ask of the cost between two sides, whichever way that cost is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from finom_pot.core.errors import UnsupportedError
from finom_pot.core.matrix_flow import FlowMatrix
from finom_pot.core.point_flow import FlowPoints
from finom_pot.core.types import FloatArray, IntArray

if TYPE_CHECKING:
    from finom_pot.geometry.grid_geometry import GridGeometry
    from finom_pot.geometry.point_geometry import PointGeometry


@dataclass(frozen=True, eq=False)
class NodeExcess:
    """For each node of one side, the most by which its entries in a matrix are off beyond their relative rounding."""

    side: int  # the source or the target of the matrix as it was given
    excess: FloatArray
    epsilon: float  # the machine epsilon of the matrix's dtype, or 0 for integers


@dataclass(frozen=True)
class Fit:
    """How well the nodes that were recovered from a matrix explain it, in the matrix's own units.

    `recognition/closeness.py` judges it.
    """

    largest_gap: float  # the largest difference between an entry and the distance of its nodes
    small_entry: float  # an eighth of the positive entries are smaller
    excess: float  # the most by which such a difference exceeds the rounding of its entry
    has_zero_diagonal: bool
    bias: float | None = None  # if the squares of the entries were rounded, the part of their error that has one sign
    by_node: NodeExcess | None = None  # each node's largest error beyond rounding; not kept in a pickle
    is_strict: bool = False  # whether to refuse a call unless its value is right to rounding


class Geometry(ABC):
    """The cost M[i, j] from each source node i to each target node j. It never changes, so threads may share it.

    `PointGeometry` is a cost function between any nodes, and `GridGeometry` its special case of the L1 cost on grids.
    `MatrixGeometry` has the entries themselves.
    """

    shape: tuple[int, int]  # the shape of M
    ndim: int  # the number of coordinates of a node
    scale: float  # graphs and kernels hold M divided by this factor, so that scaling a cost rounds no node
    diameter: float  # no cost is larger in magnitude, between the sides or within either
    cell_count: int  # what time and memory grow with: the nodes of both sides, and any empty cells of their grids

    @abstractmethod
    def costs(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return the entries of M at these indices, which broadcast."""

    @abstractmethod
    def cost_slopes(self, side: int, own: IntArray, partners: IntArray) -> FloatArray:
        """Return the derivatives of the costs from one side's nodes `own` to the other side's nodes `partners`.

        They are taken in the coordinates of the nodes `own`, which run along a new last axis.
        """

    @abstractmethod
    def largest_cost(self) -> float:
        """Return the largest entry of M."""

    @abstractmethod
    def transposed(self) -> Geometry:
        """Return the geometry from the target to the source."""

    @abstractmethod
    def has_same_nodes(self) -> bool:
        """Whether both sides have the same nodes in the same order, so that M is symmetric."""

    @abstractmethod
    def common_mass_stays(self) -> bool:
        """Whether an optimal plan may leave min(a, b) in place at no cost, so that only a - b has to move."""

    @abstractmethod
    def require_room(self, threads: int, trees: int) -> None:
        """Raise MemoryError unless the complete graph can be solved on `threads` threads, keeping `trees` solutions."""

    @abstractmethod
    def complete_graph(self, threads: int) -> FlowPoints | FlowMatrix:
        """Return the graph with an edge between any two nodes, which is cached. `threads` only speeds up making it."""

    @property
    def is_stack(self) -> bool:
        """Whether each pair of a stack has a cost of its own."""
        return False

    def of_pair(self, pair: int) -> Geometry:
        """Return the geometry of one pair of a stack."""
        return self

    def as_points(self) -> PointGeometry:
        """Return this geometry as a cost function between nodes, for code that needs their coordinates."""
        raise UnsupportedError("This needs the coordinates of the nodes.")

    def as_grid(self) -> GridGeometry:
        """Return this geometry as the L1 cost between grids, which alone has a kernel and a sparse graph."""
        raise UnsupportedError("This needs the cityblock cost on a grid.")
