"""What each side asks of a plan, in logarithms, for balanced and unbalanced problems alike.

A side's log-scaling is log(weights) + potential, so potentials stay finite where there is no mass. At the
solution its marginal is weights · exp(-softness · (potential + tilt)), with softness = reg / penalty.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.exponential import exp
from finom_pot.core.types import SIDES, SOURCE, FloatArray
from finom_pot.grid.packing import Packing
from finom_pot.solvers.problem import Problem


def finite_log(weights: FloatArray) -> FloatArray:
    """0 where there is no mass."""
    return np.log(weights + (weights == 0))


@dataclass(frozen=True)
class Marginal:
    weights: FloatArray
    log_weights: FloatArray
    penalty: float
    softness: float
    tilt: FloatArray | float  # the entropy regulariser measures the plan against ones, not the weights

    @staticmethod
    def of(problem: Problem, side: int, weights: FloatArray) -> Marginal:
        """`weights` are that side's, in any layout."""
        penalty, log_weights = problem.penalties[side], np.log(weights)
        tilt = np.where(weights > 0, log_weights, 0) if problem.entropy else 0.0
        return Marginal(weights, log_weights, penalty, problem.reg / penalty, tilt)

    def at(self, reg: float) -> Marginal:
        return replace(self, softness=reg / self.penalty)

    def measured_from(self, origin: FloatArray) -> Marginal:
        """The same demands, on potentials that have `origin` taken off."""
        return replace(self, tilt=self.tilt + origin) if self.softness else self

    def best_potential(self, log_reached: FloatArray) -> FloatArray:
        """Sinkhorn's update, given the log of K times the other side's scaling."""
        if not self.softness:
            return -log_reached
        return (log_reached + self.softness * self.tilt) / -(1 + self.softness)

    def log_excess(self, potential: FloatArray) -> FloatArray:
        """The log of the marginal that `potential` calls for, over the weights."""
        return -self.softness * (potential + self.tilt)

    def log_wanted(self, potential: FloatArray) -> FloatArray:
        return self.log_weights + self.log_excess(potential) if self.softness else self.log_weights


def packed_weights(problem: Problem, packing: Packing) -> list[FloatArray]:
    """Those of a balanced problem get mass 1, which also absorbs any rounding gap between the sides."""
    units = problem.masses if problem.balanced else (1.0, 1.0)
    return [packing.pack(side, problem.weights[side] / units[side]) for side in SIDES]


def mass_unit(problem: Problem) -> float:
    """What a plan for `packed_weights` is multiplied by."""
    return problem.masses[SOURCE] if problem.balanced else 1.0


def log_sum(logs: FloatArray) -> float:
    top = logs.max()
    return float(top + np.log(exp(logs - top).sum()))


def norm(values: FloatArray) -> float:
    return inner(values, values) ** 0.5


def inner(first: FloatArray, second: FloatArray) -> float:
    """Not through BLAS, whose threads would spin on the cores that ours need."""
    return float(np.einsum("i,i", first.ravel(), second.ravel()))
