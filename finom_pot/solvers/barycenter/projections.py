"""Barycenters by iterated Bregman projections (Benamou, Carlier, Cuturi, Nenna and Peyré, 2015).

Minimises Σ w[k] OT(a[k], b) over b, where OT is the entropic value and plan k is diag(u[k]) K diag(v[k]), by

    u[k] ← a[k] / (K v[k]),   b ← d Π (K'u[k])^w[k],   v[k] ← b / (K'u[k])

with d = 1. The debiased barycenter (Janati, Cuturi and Gramfort, 2020) subtracts OT(b, b) / 2, and its d is the
scaling of b's transport to itself.

The error is how much the plans differ on the barycenter: the standard deviation of their columns, summed.
"""

from typing import NamedTuple

import numpy as np

from finom_pot.core.arithmetic import exp
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check
from finom_pot.solvers.solution import History

_CHECK_PERIOD = 10
_DEBIASING_STEPS = 10  # of b's transport to itself, in each iteration
_DEBIASING_WARM_UP = 20  # iterations before a debiased run may stop
_MOVEMENT_SLACK = 100  # a debiased barycenter must be at rest, and of mass 1, to this many thresholds


class Barycenter(NamedTuple):
    """The logarithms of a barycenter of mass 1 and of each histogram's scalings, and the error that is left."""

    log_b: FloatArray
    log_u: list[FloatArray]
    log_v: list[FloatArray]
    error: float


def project(kernel: Kernel, histograms: FloatArray, w: FloatArray, history: History, own: Kernel | None) -> Barycenter:
    """Average `histograms`, which are rows of mass 1 on the kernel's source grid, with the shares `w`.

    For the debiased barycenter, `own` is the kernel from the target grid to itself.
    """

    def disagreement() -> float:
        return float(exp(np.add(log_v, log_kernel_sums)).std(axis=0).sum())

    def movement() -> float:
        """Return the debiased barycenter's last change or its error in mass, which agreeing plans do not show."""
        return float(max(np.abs(exp(log_b) - exp(log_before)).sum(), abs(exp(log_b).sum() - 1))) if own else 0.0

    def may_stop() -> bool:
        return not own or (step > _DEBIASING_WARM_UP and movement() < _MOVEMENT_SLACK * history.stopping.threshold)

    log_a, kernels = np.log(histograms), [kernel.fork() for _ in w]
    log_b = log_d = np.zeros(kernel.geometry.shape[TARGET])
    log_kernel_sums = [log_b] * len(w)  # K'u
    for step in range(history.stopping.most_steps):
        log_v = [log_b - sums for sums in log_kernel_sums]
        for _ in range(_DEBIASING_STEPS if step else 0):  # d ← sqrt(d b / (K d)), which halves its error at any ε
            log_d = (log_d + log_b - own.log_product(TARGET, log_d)) / 2 if own else log_d
        log_u = [a - K.log_product(SOURCE, v) for K, a, v in zip(kernels, log_a, log_v, strict=True)]
        log_kernel_sums = [K.log_product(TARGET, u) for K, u in zip(kernels, log_u, strict=True)]
        log_before, history.last_step = log_b, step
        log_b = sum((share * sums for share, sums in zip(w, log_kernel_sums, strict=True)), log_d)
        if step % _CHECK_PERIOD == 1 and history.record(Check(step, disagreement()), may_stop):
            break
    return Barycenter(log_b, log_u, log_v, max(disagreement(), movement()))
