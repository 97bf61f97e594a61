"""Newton's linear system for several plans whose potentials are tied, as those of a barycenter are."""

from collections.abc import Sequence

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.types import TARGET, FloatArray
from finom_pot.kernel.hessian import GridSystem


def solve_jointly(
    systems: Sequence[GridSystem], w: FloatArray, right_sides: FloatArray, tolerance: float, most_products: int
) -> tuple[FloatArray, bool]:
    """Find the rows x[k] with Σ w[k] x[k] = 0 for which systems[k] x[k] - right_sides[k] is the same for all k.

    In the unknowns sqrt(w[k]) R[k] x[k], each system has a unit diagonal term, and the constraint is orthogonality to
    one `normal` at each node. Conjugate gradients keep it by projection (Gould, Hribar and Nocedal, 2001).
    It also says whether the rows meet the tolerance.
    """
    kernel = systems[0].kernel
    scale = np.stack([share**0.5 / system.root for share, system in zip(w, systems, strict=True)])
    normal = scale / np.sqrt(np.einsum("ki,ki->i", scale, scale))

    def project(rows: FloatArray) -> FloatArray:
        along = np.einsum("ki,ki->i", normal, rows)
        for row, part in zip(rows, normal, strict=True):
            row -= along * part
        return rows

    def size(rows: FloatArray) -> float:
        """Return a residual's squared norm, in which each plan counts alike, whatever its share."""
        return float((inner(rows, rows) / w).sum())

    residual = project(np.stack([kernel.pack(TARGET, row) for row in right_sides]) * scale)
    solution, direction, work = (np.zeros_like(residual) for _ in range(3))
    goal, before = size(residual) * tolerance**2, np.inf
    for _ in range(most_products):
        for k, system in enumerate(systems):
            work[k] = system.precondition(residual[k])
        alignment = inner(project(work), residual).sum()
        direction *= alignment / before
        direction += work
        for k, system in enumerate(systems):
            np.subtract(direction[k], system.round_trip(direction[k]), out=work[k])
        curvature = inner(direction, work).sum()
        if not curvature > 0:
            break
        residual -= np.multiply(work, alignment / curvature, out=work)
        solution += np.multiply(direction, alignment / curvature, out=work)
        before = alignment
        if not size(project(residual)) > goal:
            break
    return np.stack([kernel.unpack(TARGET, row) for row in solution * scale / w[:, None]]), size(residual) <= goal
