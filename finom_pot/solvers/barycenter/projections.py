"""Barycenters by iterated Bregman projections (Benamou, Carlier, Cuturi, Nenna and Peyré, 2015).

Minimises Σ w[k] OT(a[k], b) over b, where OT is the entropic value and plan k is diag(u[k]) K diag(v[k]), by

    u[k] ← a[k] / (K v[k]),   b ← d Π (K'u[k])^w[k],   v[k] ← b / (K'u[k])

with d = 1. The debiased barycenter (Janati, Cuturi and Gramfort, 2020) subtracts OT(b, b) / 2, and its d is the
scaling of b's transport to itself.

The error is how much the plans disagree on the barycenter: the standard deviation of their column sums, summed over
the nodes.
"""

from typing import NamedTuple

import numpy as np

from finom_pot.core.arithmetic import exp
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check
from finom_pot.solvers.solution import History

_CHECK_PERIOD = 10
_DEBIASING_STEPS = 10  # Sinkhorn steps on the barycenter's transport to itself, in each iteration
_DEBIASING_WARM_UP = 20  # iterations before a debiased run may stop
# A debiased barycenter's last change, and the error in its mass, must be below this many times the stopping threshold.
_MOVEMENT_SLACK = 100


class Barycenter(NamedTuple):
    """The logarithms of a barycenter of mass 1 and of each histogram's scalings, and the error that is left."""

    log_b: FloatArray
    log_u: list[FloatArray]
    log_v: list[FloatArray]
    error: float


def project(kernel: Kernel, histograms: FloatArray, w: FloatArray, history: History, own: Kernel | None) -> Barycenter:
    """Average `histograms`, which are rows of mass 1 on the kernel's source grid, with the weights `w`.

    For the debiased barycenter, `own` is the kernel from the target grid to itself.
    """

    def disagreement() -> float:
        return float(exp(np.add(log_v, log_kernel_sums)).std(axis=0).sum())

    def movement() -> float:
        """Return the larger of the debiased barycenter's last change and the error in its mass.

        Either can be large while all plans agree.
        """
        if own is None:
            return 0.0
        b = exp(log_b)
        return float(max(np.abs(b - exp(log_before)).sum(), abs(b.sum() - 1)))

    def may_stop() -> bool:
        if own is None:
            return True
        return step > _DEBIASING_WARM_UP and movement() < _MOVEMENT_SLACK * history.stopping.threshold

    log_a, kernels = np.log(histograms), [kernel.fork() for _ in w]
    log_b = log_d = np.zeros(kernel.geometry.shape[TARGET])
    log_kernel_sums = [log_b] * len(w)  # log K'u for each plan
    for step in range(history.stopping.most_steps):
        log_v = [log_b - sums for sums in log_kernel_sums]
        if own is not None and step > 0:
            for _ in range(_DEBIASING_STEPS):  # d ← sqrt(d b / (K d)), which halves the error of d at any ε
                log_d = (log_d + log_b - own.log_product(TARGET, log_d)) / 2
        log_u = [a - K.log_product(SOURCE, v) for K, a, v in zip(kernels, log_a, log_v, strict=True)]
        log_kernel_sums = [K.log_product(TARGET, u) for K, u in zip(kernels, log_u, strict=True)]
        history.last_step = step
        log_before = log_b
        log_b = sum((share * sums for share, sums in zip(w, log_kernel_sums, strict=True)), log_d)
        if step % _CHECK_PERIOD == 1 and history.record(Check(step, disagreement()), may_stop):
            break
    return Barycenter(log_b, log_u, log_v, max(disagreement(), movement()))
