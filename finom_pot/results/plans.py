"""The plan of one pair, in the form that the caller's cost asks for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from finom_pot.results.grid_plan import GridPlan
from finom_pot.running.run import Run

if TYPE_CHECKING:
    from scipy.sparse import coo_array


def entropic_plan(run: Run) -> Any:
    """Return a GridPlan, or a dense array if `M` was one."""
    plan = GridPlan(run.entropic.coupling[0], run.request.style)
    return plan[:] if run.request.cost.was_dense else plan


def sparse_plan(run: Run, pair: int) -> coo_array:
    from scipy.sparse import coo_array

    rows, columns, masses = run.exact.plan(pair)
    dtype = np.promote_types(run.request.style.dtype, np.float32)  # SciPy has no half precision
    return coo_array((masses.astype(dtype), (rows, columns)), shape=run.exact.problem.geometry.shape)


def exact_plan(run: Run, pair: int) -> Any:
    """Return a SciPy sparse array, or a dense array if `M` was one."""
    plan = sparse_plan(run, pair)
    return run.request.style(plan.toarray()) if run.request.cost.was_dense else plan
