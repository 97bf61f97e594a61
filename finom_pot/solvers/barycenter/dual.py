"""Barycenters by Newton's method on their dual (Cuturi and Peyré, 2016).

With g[k] = log v[k] for the plans of `projections.py`, and u[k] = a[k] / (K v[k]), the dual objective over ε is

    F(g) = -Σ w[k] <a[k], log K exp g[k]>,   subject to   Σ w[k] g[k] = 0

Its gradient is w[k] (b - c[k]), where c[k] are the columns of plan k and b is their mean. Its Hessian has one
block for each plan, which is that of `newton/semidual.py`; only the constraint joins them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from finom_pot.core.arithmetic import exp, inner
from finom_pot.core.newton import LEAST_DAMPING
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.kernel.edge_system import EdgeSystem, solve_tied
from finom_pot.kernel.hessian import GridSystem, Hessian, Preconditioner
from finom_pot.kernel.joint_grid import joint_grid_if_sharp
from finom_pot.kernel.joint_system import solve_jointly
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.barycenter.projections import Barycenter
from finom_pot.solvers.newton.ascent import Ascent, Effort, Point
from finom_pot.solvers.newton.stages import Stage
from finom_pot.solvers.route import Route
from finom_pot.solvers.solution import History

_LEAST_SHARE = 1e-14  # a plan without a share must still be fitted


@dataclass(frozen=True)
class _Plans(Point):
    """A point of the barycenter's dual. All arrays have a row for each plan.

    The error is the standard deviation of the plans' columns, summed over the nodes. It also stands for the misplaced
    mass, since it counts each plan alike, whatever its share.
    """

    f: FloatArray  # -log K v
    log_kernel_sums: FloatArray  # log K'u
    columns: FloatArray


class _Dual:
    """The barycenter's objective at one stage, as the `Dual` that `Ascent` maximises."""

    def __init__(self, kernel: Kernel, histograms: FloatArray, w: FloatArray, route: Route) -> None:
        self.kernel, self._a, self._log_a, self._w = kernel, histograms, np.log(histograms), np.maximum(w, _LEAST_SHARE)
        self._kernels = [kernel.fork() for _ in w]
        self._preconditioners = [Preconditioner() for _ in w]  # a joint product is costly at any size
        self.joint_grid = joint_grid_if_sharp(kernel, route.edges_below, len(w))

    def _mean(self, rows: FloatArray) -> FloatArray:
        return np.einsum("k,ki", self._w, rows)

    def _log_products(self, side: int, rows: FloatArray) -> FloatArray:
        return np.stack([kernel.log_product(side, row) for kernel, row in zip(self._kernels, rows, strict=True)])

    def at(self, g: FloatArray) -> _Plans:
        f = -self._log_products(SOURCE, g)
        log_kernel_sums = self._log_products(TARGET, self._log_a + f)
        columns = exp(g + log_kernel_sums)
        shortfall = self._mean(columns) - columns
        deviation = columns - columns.mean(axis=0)
        error = np.sqrt(np.einsum("ki,ki->i", deviation, deviation) / len(g)).sum()
        size = 2 * inner(self._a, np.abs(f)).max()
        return _Plans(g, self._w[:, None] * shortfall, error, error, size, f, log_kernel_sums, columns)

    def sinkhorn_step(self, point: _Plans) -> _Plans:
        return self.at(self._mean(point.log_kernel_sums) - point.log_kernel_sums)

    def gain(self, old: _Plans, new: _Plans) -> float:
        total = float(self._w @ inner(self._a, new.f - old.f))
        return total if math.isfinite(total + new.error) else -math.inf

    def direction(self, point: _Plans, effort: Effort) -> tuple[FloatArray, bool]:
        shortfall = self._mean(point.columns) - point.columns
        radius, stiffness, tolerance, most_products = effort
        damping = np.abs(shortfall) / radius + LEAST_DAMPING * point.columns
        hessians = [
            Hessian(kernel, log_a + point.f[k], point.g[k], log_a, point.columns[k], 0.0)
            for k, (kernel, log_a) in enumerate(zip(self._kernels, self._log_a, strict=True))
        ]
        if self.joint_grid and stiffness is not None:
            on_edges = [EdgeSystem(each, self.joint_grid, damping[k], stiffness) for k, each in enumerate(hessians)]
            direction, solved = solve_tied(on_edges, self._w, shortfall, tolerance, most_products)
        else:
            systems = [*map(GridSystem, hessians, damping, self._preconditioners)]
            direction, solved = solve_jointly(systems, self._w, shortfall, tolerance, most_products)
        # Conjugate gradients hardly see light nodes. Shrinking all of a node's steps alike keeps the constraint.
        direction *= radius / np.maximum(np.abs(direction).max(axis=0), radius)
        return direction - self._mean(direction), solved

    def in_cost_units(self, point: _Plans) -> FloatArray:
        return self.kernel.reg * point.g

    def log_scalings(self, point: _Plans) -> list[FloatArray]:
        return [self._log_a + point.f, point.g]


def newton_barycenter(
    kernel: Kernel, histograms: FloatArray, w: FloatArray, history: History, route: Route
) -> Barycenter:
    """Average `histograms`, which are rows of mass 1 on the kernel's source grid, with the shares `w`."""

    def dual_at(stage: Stage) -> _Dual:
        return _Dual(stage.kernel, stage.masses(SOURCE, histograms), w, route)

    dual, point = Ascent(kernel, dual_at, history, route, stack=w.shape).run(None)
    log_u, log_v = dual.log_scalings(point)
    log_b = np.einsum("k,ki", w, point.log_kernel_sums)
    return Barycenter(log_b, list(log_u), list(log_v), point.error)
