"""The condition on one marginal of a plan, in balanced and unbalanced problems alike (Séjourné et al., 2019).

Potentials are in units of ε: the plan is P[i, j] = a[i] b[j] exp(f[i] + g[j] - M[i, j] / ε), so f and g stay finite
where there is no mass. With r = ε / ρ, and h the log of a's density against the reference measure, the optimum has

    P1 = a exp(-r (f + h)),   that is,   f = -(log K(b exp g) + r h) / (1 + r)

A fixed marginal is the case r = 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from finom_pot.core.arithmetic import finite_log
from finom_pot.core.types import FloatArray
from finom_pot.solvers.problem import Problem


@dataclass(frozen=True)
class Marginal:
    """One side's weights and the penalty on its marginal."""

    weights: FloatArray
    log_weights: FloatArray
    relaxation: float  # r = ε / ρ, where ρ is the penalty on this marginal; 0 if the marginal is fixed
    log_density: FloatArray | float  # h, the log of the weights over this side's factor of the reference measure

    @staticmethod
    def of(problem: Problem, side: int, weights: FloatArray) -> Marginal:
        """Build a side's marginal from its `weights`, which are those of one pair or of the stack."""
        relaxation = problem.reg / problem.penalties[side]
        return Marginal(weights, np.log(weights), relaxation, finite_log(weights) if problem.entropy else 0.0)

    def best_potential(self, log_kernel_sums: FloatArray) -> FloatArray:
        """Return Sinkhorn's update of the potential, given the log of K times the other side's scaling."""
        if not self.relaxation:
            return -log_kernel_sums
        return (log_kernel_sums + self.relaxation * self.log_density) / -(1 + self.relaxation)

    def log_excess(self, potential: FloatArray) -> FloatArray:
        """Return the log of the optimal marginal for `potential`, over the weights."""
        return -self.relaxation * (potential + self.log_density)

    def best_log_excess(self, log_kernel_sums: FloatArray) -> FloatArray:
        """Return `log_excess` at the `best_potential`, in a form that keeps its digits however large r is."""
        return (log_kernel_sums - self.log_density) * (self.relaxation / (1 + self.relaxation))

    def log_optimal(self, potential: FloatArray) -> FloatArray:
        """Return the log of the optimal marginal for `potential`. A fixed marginal is always the weights."""
        return self.log_weights + self.log_excess(potential) if self.relaxation else self.log_weights
