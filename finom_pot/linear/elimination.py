"""Newton's linear system on a line, which Gaussian elimination solves exactly in linear time."""

import numpy as np

from finom_pot.core.arithmetic import exp
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.linear.conjugate_gradients import LinearSolution
from finom_pot.linear.hessian import Hessian


def solve_by_elimination(hessian: Hessian, right_side: FloatArray) -> LinearSolution:
    """Solve the system in the unknowns of both sides, of which the Hessian is the Schur complement on the target."""
    kernel = hessian.kernel
    native = kernel.native(wide=True)
    scalings = kernel.packed_scaling(SOURCE, hessian.log_u), kernel.packed_scaling(TARGET, hessian.log_v)
    row_damping: FloatArray | float = 0.0
    if hessian.relaxation:
        row_damping = hessian.relaxation * exp(hessian.log_rows)
    damping = kernel.pack(SOURCE, row_damping), kernel.pack(TARGET, hessian.damping)
    values = np.zeros_like(damping[SOURCE]), kernel.pack(TARGET, right_side)
    native.solve_line(scalings, damping, values)
    return LinearSolution(values=kernel.unpack(TARGET, values[TARGET]), converged=True)
