"""What every solver takes, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.grid.geometry import Geometry
from finom_pot.kernel.coupling import Coupling

Start = tuple[FloatArray, FloatArray]  # log u and log v of one pair


@dataclass(frozen=True)
class Problem:
    """A stack of pairs (a, b) on one geometry. For each, minimise over plans P

        <P, M> + ε KL(P | R) + ρ₁ KL(P1 | a) + ρ₂ KL(P'1 | b)

    where ε is `reg`, and the reference measure R is ab', or all ones for `entropy`. An infinite marginal penalty ρ
    fixes that marginal. With both infinite the problem is balanced, and b counts as scaled to the mass of a.
    """

    geometry: Geometry
    weights: tuple[FloatArray, FloatArray]  # (pairs, n) and (pairs, m), never written to; a shared side is broadcast
    reg: float = 0.0
    threads: int = 1
    penalties: tuple[float, float] = (np.inf, np.inf)
    entropy: bool = False
    unclipped: Geometry | None = None  # the caller's, if far nodes without mass were moved nearer in `geometry`
    masses: list[FloatArray] = field(init=False)  # by side, (pairs, 1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "masses", [np.add.reduce(weights, 1, keepdims=True) for weights in self.weights])

    def __len__(self) -> int:
        return len(self.weights[SOURCE])

    def __iter__(self) -> Iterator[Problem]:
        """Each pair, as a stack of one."""
        return (replace(self, weights=(a[None], b[None])) for a, b in zip(*self.weights, strict=True))

    def __getitem__(self, pairs: IntArray) -> Problem:
        return replace(self, weights=(self.weights[SOURCE][pairs], self.weights[TARGET][pairs]))

    @property
    def balanced(self) -> bool:
        return self.penalties == (np.inf, np.inf)

    @property
    def mass_unit(self) -> FloatArray:
        """What a plan between the `unit_weights` is multiplied by."""
        return self.masses[SOURCE] if self.balanced else np.ones((len(self), 1))

    def unit_weights(self) -> tuple[FloatArray, FloatArray]:
        """Those of a balanced problem get mass 1, which also absorbs any rounding gap between the sides."""
        a, b = self.weights
        return (a / self.masses[SOURCE], b / self.masses[TARGET]) if self.balanced else (a, b)


class Check(NamedTuple):
    """One measurement of the error, for whoever watches a run. A `stage` is one reg of ε-scaling."""

    step: int
    error: float
    stage: int = 0
    reg: float = np.nan


class Stopping(NamedTuple):
    most_steps: int
    threshold: float  # relative to the total mass
    watch: Callable[[Check], None] | None = None


@dataclass
class History:
    """The record of a run, and the one rule for when it has converged."""

    stopping: Stopping
    mass: float = 1.0  # errors are recorded in its units
    errors: list[float] = field(default_factory=list)
    last_step: int = 0
    converged: bool = False
    stalled: bool = False  # more steps would not help

    def record(self, check: Check, may_stop: Callable[[], bool] = lambda: True) -> bool:
        """Notes a relative error. Below the threshold it ends the run, if `may_stop` agrees."""
        self.errors.append(check.error * self.mass)
        self.last_step = check.step
        self.converged = bool(check.error < self.stopping.threshold and may_stop())
        if self.stopping.watch:
            self.stopping.watch(check._replace(error=self.errors[-1]))
        return self.converged


@dataclass(frozen=True)
class Solution:
    """A stack of plans, and the history of each. Pairs that were solved in step share one."""

    problem: Problem
    coupling: Coupling
    histories: Sequence[History]
    potentials: tuple[FloatArray, FloatArray] | None = None  # log(u / a) and log(v / b), if the solver has them

    @staticmethod
    def of(problem: Problem, plans: Sequence[Coupling], histories: Sequence[History]) -> Solution:
        """From a plan between the `unit_weights` of each pair."""
        return Solution(problem, Coupling.stack(plans).times(problem.mass_unit), histories)

    @property
    def converged(self) -> bool:
        return all(history.converged for history in self.histories)
