"""What the entropic solvers give back, and the one rule for when a run has converged."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.kernel.coupling import Coupling
from finom_pot.solvers.problem import Check, Problem, Rows, Stopping
from finom_pot.solvers.route import Route


@dataclass
class History:
    """A solver's errors, step by step, and whether it converged."""

    stopping: Stopping
    mass: float = 1.0  # the plan's total mass, by which the relative errors are multiplied before they are recorded
    errors: list[float] = field(default_factory=list)
    last_step: int = 0
    converged: bool = False
    stalled: bool = False  # the error has stopped falling, so more steps would not help

    def record(self, check: Check, may_stop: Callable[[], bool] = lambda: True) -> bool:
        """Note a relative error, and return whether it ends the run: it is below the threshold, and `may_stop()`."""
        self.errors.append(check.error * self.mass)
        self.last_step = check.step
        self.converged = bool(check.error < self.stopping.threshold and may_stop())
        if self.stopping.watch:
            self.stopping.watch(check._replace(error=self.errors[-1]))
        return self.converged


class Solution(NamedTuple):
    """The plans of several pairs of weights, and the history of each. Pairs that stop together share one history."""

    problem: Problem
    coupling: Coupling
    histories: Sequence[History]
    potentials: tuple[FloatArray, FloatArray] | None = None  # log(u / a) and log(v / b), if the solver has them
    route: Route = Route("")  # `solve_entropic` fills it in

    @staticmethod
    def of(problem: Problem, plans: Sequence[Coupling], histories: Sequence[History]) -> Solution:
        """Build the solution from a plan between the `unit_weights` of each pair."""
        return Solution(problem, Coupling.stack(plans).times(problem.mass_unit), histories)

    @property
    def converged(self) -> bool:
        return all(history.converged for history in self.histories)

    def cost(self) -> FloatArray:
        """Return each pair's transport cost <P, M>."""
        return self.without_placeholders().coupling.cost()

    def of_pairs(self, pairs: Rows) -> Solution:
        """Return the stack of these pairs, which may repeat."""
        histories = [self.histories[pair] for pair in np.arange(len(self.histories))[pairs].tolist()]
        potentials = self.potentials
        if potentials is not None:
            potentials = potentials[SOURCE][pairs], potentials[TARGET][pairs]
        return Solution(self.problem[pairs], self.coupling[pairs], histories, potentials, self.route)

    def without_placeholders(self) -> Solution:
        """Return the solution with the empty plan in each pair that was solved with placeholder weights."""
        given_masses = self.problem.given_masses
        if given_masses is None:
            return self
        has_mass = np.minimum(*given_masses) > 0
        return self._replace(coupling=self.coupling.times(has_mass.astype(float)))
