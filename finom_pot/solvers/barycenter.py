"""Barycenters by iterated Bregman projections (Benamou, Carlier, Cuturi, Nenna and Peyré, 2015).

Minimises Σ w[k] OT(a[k], b) over b, where OT is the entropic value and plan k is diag(u[k]) K diag(v[k]), by

    u[k] ← a[k] / (K v[k]),   b ← d Π (K'u[k])^w[k],   v[k] ← b / (K'u[k])

with d = 1. The debiased barycenter (Janati, Cuturi and Gramfort, 2020) subtracts OT(b, b) / 2, and its d is the
scaling of b's transport to itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.symmetric import symmetric_sinkhorn

_DEBIASING_STEPS = 10  # in each iteration


class Projection(NamedTuple):
    """The state once b is updated, and before v is. All are logarithms, and the lists go by histogram."""

    log_b: FloatArray
    log_u: list[FloatArray]
    log_v: list[FloatArray]
    log_kernel_sums: list[FloatArray]  # K'u


def projections(kernel: Kernel, histograms: FloatArray, w: FloatArray, within: Kernel | None) -> Iterator[Projection]:
    """Yields each iteration's state, for ever. `histograms` are rows of mass 1, on the kernel's source grid.

    `within` is the kernel from the target grid to itself, for the debiased barycenter.
    """
    log_a, log_d = np.log(histograms), np.zeros(kernel.geometry.shape[TARGET])
    log_v = [log_d] * len(w)
    kernels = [kernel.fork() for _ in w]
    while True:
        log_u = [a - K.log_product(SOURCE, v) for K, a, v in zip(kernels, log_a, log_v, strict=True)]
        log_kernel_sums = [K.log_product(TARGET, u) for K, u in zip(kernels, log_u, strict=True)]
        log_b = sum((share * sums for share, sums in zip(w, log_kernel_sums, strict=True)), log_d)
        yield Projection(log_b, log_u, log_v, log_kernel_sums)
        log_v = [log_b - sums for sums in log_kernel_sums]
        log_d = symmetric_sinkhorn(within, log_b, log_d, _DEBIASING_STEPS) if within else log_d
