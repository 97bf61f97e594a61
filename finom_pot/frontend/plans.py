"""The plan of one pair, in the form that the caller's cost asks for."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from finom_pot.core.memory import require_memory
from finom_pot.frontend.request import Request
from finom_pot.inputs.style import Style
from finom_pot.kernel.plan import GridPlan
from finom_pot.solvers.exact import ExactSolution
from finom_pot.solvers.problem import Solution


def entropic_plan(request: Request, solution: Solution) -> Any:
    """Dense where `M` was."""
    plan = GridPlan(solution.coupling[0], request.style)
    return plan[:] if request.cost.was_dense else plan


def sparse_plan(solution: ExactSolution, pair: int, style: Style) -> Any:
    rows, columns, masses = solution.plan(pair)
    masses = masses.astype(np.promote_types(style.dtype, np.float32))  # SciPy has no half precision
    return coo_array((masses, (rows, columns)), shape=solution.problem.geometry.shape)


def require_dense_memory(shape: tuple[int, ...], style: Style, instead: str) -> None:
    size = int(np.prod(shape, dtype=object)) * style.dtype.itemsize
    require_memory(size, f"Storing a dense plan of shape {shape}", f"Use {instead}.")


def exact_plan(request: Request, solution: ExactSolution, pair: int) -> Any:
    """Dense where `M` was."""
    plan = sparse_plan(solution, pair, request.style)
    return request.style(plan.toarray()) if request.cost.was_dense else plan
