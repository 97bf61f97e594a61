"""Barycenters by Newton's method on their dual (Cuturi and Peyré, 2016).

With g[k] = log v[k] for the plans of `projections.py`, and u[k] = a[k] / (K v[k]), the dual objective over ε is

    F(g) = -Σ w[k] <a[k], log K exp g[k]>,   subject to   Σ w[k] g[k] = 0

Its gradient is w[k] (b - c[k]), where c[k] are the column sums of plan k and b is their weighted mean. Its Hessian has
one block for each plan, which is that of `newton/semidual.py`; only the constraint joins them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from finom_pot.core.arithmetic import exp, inner
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits, LinearSolution
from finom_pot.linear.hessian import Hessian
from finom_pot.linear.solver import LinearSolver
from finom_pot.solvers.barycenter.projections import Barycenter
from finom_pot.solvers.newton.ascent import Ascent
from finom_pot.solvers.newton.objective import Damping, Iterate
from finom_pot.solvers.newton.stages import Stage
from finom_pot.solvers.route import Route
from finom_pot.solvers.solution import History

_LEAST_SHARE = 1e-14  # the smallest w[k] in the objective, so that a histogram of weight 0 still gets its plan


@dataclass(frozen=True, kw_only=True)
class _BarycenterIterate(Iterate):
    """An iterate of the barycenter's dual. All arrays have a row for each plan.

    The error is the standard deviation of the plans' column sums, summed over the nodes. It also serves as the
    misplaced mass, since it counts all plans alike, whatever their w.
    """

    f: FloatArray  # -log K v
    log_kernel_sums: FloatArray  # log K'u
    columns: FloatArray  # each plan's column sums


class _BarycenterDual:
    """The `Objective` of a barycenter, at one stage of ε-scaling."""

    def __init__(self, kernel: Kernel, histograms: FloatArray, w: FloatArray, route: Route) -> None:
        self.kernel = kernel
        self.linear_solver = LinearSolver(
            kernel, edges_below=route.edges_below, multigrid_from=route.multigrid_from, plans=len(w)
        )
        self._a = histograms
        self._log_a = np.log(histograms)
        self._w = np.maximum(w, _LEAST_SHARE)
        self._kernels = [kernel.fork() for _ in w]

    def _mean(self, rows: FloatArray) -> FloatArray:
        return np.einsum("k,ki", self._w, rows)

    def _log_products(self, side: int, rows: FloatArray) -> FloatArray:
        return np.stack([kernel.log_product(side, row) for kernel, row in zip(self._kernels, rows, strict=True)])

    def at(self, g: FloatArray) -> _BarycenterIterate:
        f = -self._log_products(SOURCE, g)
        log_kernel_sums = self._log_products(TARGET, self._log_a + f)
        columns = exp(g + log_kernel_sums)
        shortfall = self._mean(columns) - columns
        deviation = columns - columns.mean(axis=0)
        error = np.sqrt(np.einsum("ki,ki->i", deviation, deviation) / len(g)).sum()
        return _BarycenterIterate(
            g=g,
            gradient=self._w[:, None] * shortfall,
            error=error,
            misplaced=error,
            potential_size=2 * inner(self._a, np.abs(f)).max(),
            f=f,
            log_kernel_sums=log_kernel_sums,
            columns=columns,
        )

    def sinkhorn_step(self, iterate: _BarycenterIterate) -> _BarycenterIterate:
        return self.at(self._mean(iterate.log_kernel_sums) - iterate.log_kernel_sums)

    def gain(self, old: _BarycenterIterate, new: _BarycenterIterate) -> float:
        total = float(self._w @ inner(self._a, new.f - old.f))
        if not math.isfinite(total + new.error):
            return -math.inf
        return total

    def direction(self, iterate: _BarycenterIterate, damping: Damping, limits: Limits) -> LinearSolution:
        shortfall = self._mean(iterate.columns) - iterate.columns
        hessians = [
            Hessian(
                kernel=kernel,
                log_u=self._log_a[k] + iterate.f[k],
                log_v=iterate.g[k],
                log_rows=self._log_a[k],
                columns=iterate.columns[k],
                relaxation=0.0,
                damping=damping.on_nodes(shortfall[k], iterate.columns[k]),
            )
            for k, kernel in enumerate(self._kernels)
        ]
        solution = self.linear_solver.solve_constrained(
            hessians, self._w, shortfall, limits, edge_stiffness=damping.edge_stiffness
        )
        # Conjugate gradients hardly see nodes of little mass, and can leave their steps far outside the trust radius.
        # Shrinking a node's steps by the same factor in all plans keeps the constraint.
        direction = solution.values
        direction *= damping.radius / np.maximum(np.abs(direction).max(axis=0), damping.radius)
        return LinearSolution(values=direction - self._mean(direction), converged=solution.converged)

    def in_cost_units(self, iterate: _BarycenterIterate) -> FloatArray:
        return self.kernel.reg * iterate.g

    def log_scalings(self, iterate: _BarycenterIterate) -> list[FloatArray]:
        return [self._log_a + iterate.f, iterate.g]


def newton_barycenter(
    kernel: Kernel, histograms: FloatArray, w: FloatArray, history: History, route: Route
) -> Barycenter:
    """Average `histograms`, which are rows of mass 1 on the kernel's source grid, with the weights `w`."""

    def objective_at(stage: Stage) -> _BarycenterDual:
        return _BarycenterDual(stage.kernel, stage.masses(SOURCE, histograms), w, route)

    objective, iterate = Ascent(kernel, objective_at, history, route, stack=w.shape).run(None)
    log_u, log_v = objective.log_scalings(iterate)
    log_b = np.einsum("k,ki", w, iterate.log_kernel_sums)
    return Barycenter(log_b=log_b, log_u=list(log_u), log_v=list(log_v), error=iterate.error)
