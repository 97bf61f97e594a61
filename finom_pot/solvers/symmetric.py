"""The transport of a histogram to itself, which debiasing subtracts (Feydy et al., 2019).

With one grid on both sides, the plan with both marginals a is diag(u) K diag(u), and is reached by

    u ← sqrt(u a / (K u))

K is positive definite, so each step halves the error, at any ε.
"""

from finom_pot.core.types import TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel


def symmetric_sinkhorn(kernel: Kernel, log_a: FloatArray, log_u: FloatArray, steps: int) -> FloatArray:
    for _ in range(steps):
        log_u = (log_u + log_a - kernel.log_product(TARGET, log_u)) / 2
    return log_u
