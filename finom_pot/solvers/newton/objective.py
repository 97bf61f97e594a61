"""What Newton's method in `ascent.py` needs to know of the concave function F that it maximises."""

import math
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from finom_pot.core.newton import LEAST_DAMPING
from finom_pot.core.types import FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits, LinearSolution, dot
from finom_pot.linear.solver import LinearSolver

_LOG_OF_A_WEIGHT = 16.0  # the usual size of a weight's logarithm, which is part of every logarithm that is rounded


@dataclass(frozen=True, kw_only=True)
class Iterate:
    """A potential g, with the gradient of F there and the errors of its plan. Masses are shares of the plan's total."""

    g: FloatArray
    gradient: FloatArray
    error: float  # what the stopping threshold is compared with
    misplaced: float  # the L1 error of the plan's marginals
    potential_size: float  # the mean of |f| plus that of |g|, weighted by mass

    @property
    def rounding(self) -> float:
        """The relative rounding error of a mass, which is also the absolute one of F."""
        return math.ulp(1.0) * (self.potential_size + _LOG_OF_A_WEIGHT)

    def derivative_along(self, direction: FloatArray) -> float:
        return dot(self.gradient, direction)


@dataclass(frozen=True, kw_only=True)
class Damping:
    """What is added to the Hessian to keep one Newton step short."""

    radius: float  # the most that a node's potential may change, in units of ε
    edge_stiffness: float | None = None  # the strength of the damping in `linear/edge_system.py`, or None for none

    def on_nodes(self, marginal_error: FloatArray, mass: FloatArray) -> FloatArray:
        """Return the diagonal that keeps each node's step within the radius."""
        return np.abs(marginal_error) / self.radius + LEAST_DAMPING * mass


IterateT = TypeVar("IterateT", bound=Iterate)


class Objective(Protocol[IterateT]):
    """The dual objective F at one stage of ε-scaling."""

    kernel: Kernel
    linear_solver: LinearSolver

    def at(self, g: FloatArray) -> IterateT:
        """Evaluate the gradient and the errors at the potential g."""

    def sinkhorn_step(self, iterate: IterateT) -> IterateT:
        """Make a Sinkhorn step, which never lowers F. Earlier iterates may be invalid afterwards."""

    def gain(self, old: IterateT, new: IterateT) -> float:
        """Return F(new) - F(old)."""

    def direction(self, iterate: IterateT, damping: Damping, limits: Limits) -> LinearSolution:
        """Return the damped Newton direction."""

    def in_cost_units(self, iterate: IterateT) -> FloatArray:
        """Return ε g, which changes little with ε."""

    def log_scalings(self, iterate: IterateT) -> list[FloatArray]:
        """Return log u and log v."""
