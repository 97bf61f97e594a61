"""Reads a dense matrix into a cost, by recognising the nodes behind it."""

from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.geometry.cost_functions import CITYBLOCK, EUCLIDEAN, CostFunction
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.recognition import recover_points
from finom_pot.geometry.recognition.point_set import find_point_set
from finom_pot.inputs.arrays import real_values, require_untracked
from finom_pot.inputs.data import epsilon_of
from finom_pot.inputs.reading import read
from finom_pot.request.costs.cost import Cost
from finom_pot.request.costs.geometries import make_geometry


def read_matrix(M: Any, *, with_euclidean: bool, was_dense: bool) -> Cost:
    """Recognise an L1 cost between grids, or if asked for, a Euclidean one between a set of points and itself."""
    variable = read(M, "M")
    require_untracked(variable)
    matrix = real_values(variable, if_masked="Drop those rows or columns, and their weights with them.")
    if matrix.ndim != 2 or matrix.size == 0:
        raise BadValueError(f"`M` must be a GridCost or a matrix with entries, but has shape {matrix.shape}.")
    precision = epsilon_of(matrix)
    if matrix.dtype not in (np.float32, np.float64):
        matrix = matrix.astype(np.float64)
    cost_function: CostFunction
    try:
        (X, Y, fit), cost_function = recover_points(matrix, precision), CITYBLOCK
    except BadValueError:
        if not (with_euclidean and (found := find_point_set(matrix, precision))):
            raise
        (X, fit), Y, cost_function = found, found[0], EUCLIDEAN
    source = node_set_of(X)
    geometry = make_geometry(source, source if Y is X else node_set_of(Y), cost_function, fit=fit)
    row_labels = variable.dimensions[:1], variable.dimensions[1:]
    return Cost(geometry=geometry, style=variable.style, row_labels=row_labels, was_dense=was_dense)
