"""A cost that is given entry by entry."""

from __future__ import annotations

from typing import Any

import numpy as np

from finom_pot.core.errors import UnsupportedError
from finom_pot.core.matrix_flow import Costs, FlowMatrix
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.geometry import Geometry

_ENTRIES_PER_BLOCK = 1 << 18  # bounds the temporaries of the test for symmetry


class MatrixGeometry(Geometry):
    """Any matrix of shape (n, m), or a stack of shape (pairs, n, m) with a matrix for each pair.

    `M` is read in place, so it must not change while this is in use. NaN and infinity are refused when the graph is
    made. The nodes have no coordinates.
    """

    ndim = 0
    scale = 1.0

    def __init__(self, M: Costs) -> None:
        self.M = M
        self.shape = M.shape[-2], M.shape[-1]
        self.cell_count = sum(self.shape)
        self._graph: FlowMatrix | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the graph."""
        return MatrixGeometry, (self.M,)

    @property
    def diameter(self) -> float:  # type: ignore[override]
        graph = self.complete_graph(threads=1)
        return float(max(graph.highest.max(), -graph.lowest.min()))

    @property
    def is_stack(self) -> bool:
        return self.M.ndim == 3

    def of_pair(self, pair: int) -> MatrixGeometry:
        return MatrixGeometry(self.M[pair]) if self.is_stack else self

    def costs(self, rows: IntArray, columns: IntArray) -> FloatArray:
        return self.M[..., rows, columns].astype(np.float64)

    def cost_slopes(self, side: int, own: IntArray, partners: IntArray) -> FloatArray:
        raise UnsupportedError("This needs the coordinates of the nodes.")

    def largest_cost(self) -> float:
        return float(self.complete_graph(threads=1).highest.max())

    def transposed(self) -> MatrixGeometry:
        return MatrixGeometry(self.M.swapaxes(-1, -2))

    def has_same_nodes(self) -> bool:
        n, m = self.shape
        if self.is_stack or n != m:
            return False
        height = max(1, _ENTRIES_PER_BLOCK // n)
        blocks = (slice(start, start + height) for start in range(0, n, height))
        return all(np.array_equal(self.M[block], self.M.T[block]) for block in blocks)

    def common_mass_stays(self) -> bool:
        return False

    def require_room(self, threads: int, trees: int) -> None:
        FlowMatrix.require_room(self.cell_count, threads, trees)

    def complete_graph(self, threads: int) -> FlowMatrix:
        if self._graph is None:
            self._graph = FlowMatrix(self.M)
        return self._graph
