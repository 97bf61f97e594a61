"""What every solver takes, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from finom_pot.core.pacing import notice_interruption
from finom_pot.core.types import FloatArray
from finom_pot.grid.coupling import Coupling
from finom_pot.grid.geometry import Geometry

Start = tuple[FloatArray, FloatArray]  # log u and log v, in the caller's order


@dataclass(frozen=True)
class Problem:
    """Minimise <P, M> + reg KL(P | reference) + the sum over the sides of penalty · KL(marginal | weights).

    An infinite penalty fixes that marginal. With both infinite, the target's weights are scaled to the
    source's mass. The reference is the product of the weights, or all ones for `entropy`.
    """

    geometry: Geometry
    weights: tuple[FloatArray, FloatArray]  # flat, in the caller's order, and never written to
    reg: float
    threads: int
    penalties: tuple[float, float] = (np.inf, np.inf)
    entropy: bool = False
    mass_terms: bool = False  # of KL(P | reference) count in the value; POT's balanced values leave them out
    masses: list[float] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "masses", [float(weights.sum()) for weights in self.weights])

    @property
    def balanced(self) -> bool:
        return self.penalties == (np.inf, np.inf)


@dataclass(frozen=True)
class Check:
    """One measurement of the error, for whoever watches a run."""

    step: int
    error: float
    stage: int = 0
    reg: float = np.nan


@dataclass(frozen=True)
class Stopping:
    """`threshold` is relative to the total mass."""

    most_steps: int
    threshold: float
    watch: Callable[[Check], None] | None = None
    names: tuple[str, str] = ("numItermax", "stopThr")  # the caller's, for the two limits


@dataclass
class History:
    """The record of a run, and the one rule for when it has converged."""

    stopping: Stopping
    mass: float = 1.0  # errors are recorded times this, as POT gives them
    errors: list[float] = field(default_factory=list)
    last_step: int = 0
    converged: bool = False
    stalled: bool = False  # more steps would not help

    def record(self, check: Check, *, final: bool = True, confirm: Callable[[float], bool] | None = None) -> bool:
        """Notes a relative error. One that is not `final`, as at an earlier stage, cannot end the run.

        Where POT's error can be small too early, `confirm` gets the threshold and has the last word.
        """
        notice_interruption()
        self.errors.append(check.error * self.mass)
        self.last_step = check.step
        threshold = self.stopping.threshold
        self.converged = final and check.error < threshold and (confirm is None or confirm(threshold))
        if self.stopping.watch:
            self.stopping.watch(Check(check.step, self.errors[-1], check.stage, check.reg))
        return self.converged


@dataclass(frozen=True)
class Solution:
    problem: Problem
    coupling: Coupling
    history: History
