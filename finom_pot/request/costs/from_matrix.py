"""Reads a dense matrix into a cost. The entropic solvers need the nodes behind it, and the exact ones gain by them."""

from contextlib import suppress
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.matrix_flow import Costs
from finom_pot.core.types import AnyArray
from finom_pot.geometry.cost_functions import CITYBLOCK, EUCLIDEAN
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.matrix_geometry import MatrixGeometry
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.geometry.recognition import recover_points
from finom_pot.geometry.recognition.closeness import identifies_nodes
from finom_pot.geometry.recognition.point_set import find_point_set
from finom_pot.geometry.recognition.screening import may_be_grid, may_be_point_set
from finom_pot.inputs.arrays import real_values, require_untracked
from finom_pot.inputs.data import epsilon_of
from finom_pot.inputs.reading import read
from finom_pot.inputs.variable import Variable
from finom_pot.request.costs.cost import Cost
from finom_pot.request.costs.geometries import make_geometry
from finom_pot.request.costs.matrix_cost import AnyCost, MatrixCost
from finom_pot.solvers.route import LEAST_ROWS_TO_SEEK_POINTS


def recognise_matrix(M: Any, *, with_euclidean: bool, was_dense: bool) -> Cost:
    """Recognise an L1 cost between grids, or if asked for, a Euclidean one between a set of points and itself."""
    variable = read(M, "M")
    require_untracked(variable)
    entries = _entries(variable, may_be_stack=False)
    matrix, precision = _as_floats(entries), epsilon_of(entries)
    try:
        geometry = _grids_behind(matrix, precision)
    except BadValueError:
        points = _points_behind(matrix, precision) if with_euclidean else None
        if points is None:
            raise
        geometry = points
    row_labels = variable.dimensions[:1], variable.dimensions[1:]
    return Cost(geometry=geometry, style=variable.style, row_labels=row_labels, was_dense=was_dense)


def read_any_matrix(M: Any, *, may_be_stack: bool) -> AnyCost:
    """Read any matrix for exact transport. Nodes that explain each entry to its own rounding take its place."""
    variable = read(M, "M")
    entries = _entries(variable, may_be_stack)
    matrix = _as_floats(entries)
    row_labels = variable.dimensions[-2:-1], variable.dimensions[-1:]
    recovered = None
    if variable.tracked is None and matrix.ndim == 2:
        recovered = _nodes_if_quicker(matrix, epsilon_of(entries))
    if recovered is not None and recovered.fit is not None and not recovered.fit.excess:
        return Cost(geometry=recovered, style=variable.style, row_labels=row_labels, was_dense=True)
    return MatrixCost(
        geometry=MatrixGeometry(matrix[0] if matrix.shape[:-2] == (1,) else matrix),
        style=variable.style,
        row_labels=row_labels,
        pair_labels=variable.dimensions[0] if len(variable.dimensions) == 3 else None,
        array=variable.tracked,
        is_traced=variable.is_traced,
        recovered=recovered,
    )


def _entries(variable: Variable, may_be_stack: bool) -> AnyArray:
    if variable.is_traced:
        entries: AnyArray = np.broadcast_to(0.0, variable.shape)
    else:
        entries = real_values(variable, if_masked="Drop those rows or columns, and their weights with them.")
    if entries.size == 0 or entries.ndim not in ((2, 3) if may_be_stack else (2,)):
        raise BadValueError(f"`M` must be a GridCost or a matrix with entries, but has shape {entries.shape}.")
    return entries


def _as_floats(entries: AnyArray) -> Costs:
    return entries if entries.dtype in (np.float32, np.float64) else entries.astype(np.float64)


def _nodes_if_quicker(matrix: Costs, precision: float) -> PointGeometry | None:
    """Return the grids or the points behind a matrix, or None if there are none, or if seeking them does not pay.

    Grids are sought at any size, since weights may have their shapes, and since logs give the flow on them.
    """
    geometry = None
    if may_be_grid(matrix, least_epsilon=max(precision, float(np.finfo(np.float32).eps))):
        with suppress(BadValueError):
            geometry = _grids_behind(matrix, precision)
    if geometry is None and len(matrix) >= LEAST_ROWS_TO_SEEK_POINTS and may_be_point_set(matrix):
        geometry = _points_behind(matrix, precision)
    if geometry is None or geometry.fit is None or not identifies_nodes(geometry.fit, reg=0.0):
        return None
    return geometry


def _grids_behind(matrix: Costs, precision: float) -> PointGeometry:
    """Raises ValueError unless the matrix is the L1 cost between two grids."""
    X, Y, fit = recover_points(matrix, precision)
    source = node_set_of(X)
    return make_geometry(source, source if Y is X else node_set_of(Y), CITYBLOCK, fit=fit)


def _points_behind(matrix: Costs, precision: float) -> PointGeometry | None:
    found = find_point_set(matrix, precision)
    if found is None:
        return None
    points, fit = found
    nodes = node_set_of(points)
    return make_geometry(nodes, nodes, EUCLIDEAN, fit=fit)
