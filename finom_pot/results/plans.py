"""The plan of one pair, in the form that the caller's cost asks for."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from finom_pot.inputs.style import Style
from finom_pot.request.request import Request
from finom_pot.results.grid_plan import GridPlan
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.solution import Solution


def entropic_plan(request: Request, solution: Solution) -> Any:
    """Return a GridPlan, or a dense array if `M` was one."""
    plan = GridPlan(solution.coupling[0], request.style)
    return plan[:] if request.cost.was_dense else plan


def sparse_plan(solution: ExactSolution, pair: int, style: Style) -> Any:
    rows, columns, masses = solution.plan(pair)
    masses = masses.astype(np.promote_types(style.dtype, np.float32))  # SciPy has no half precision
    return coo_array((masses, (rows, columns)), shape=solution.problem.geometry.shape)


def exact_plan(request: Request, solution: ExactSolution, pair: int) -> Any:
    """Return a SciPy sparse array, or a dense array if `M` was one."""
    plan = sparse_plan(solution, pair, request.style)
    return request.style(plan.toarray()) if request.cost.was_dense else plan
