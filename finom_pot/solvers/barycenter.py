"""Barycenters by iterated Bregman projections, plain or debiased, iterate for iterate as POT's log variants."""

from dataclasses import dataclass

import numpy as np

from finom_pot.core.exponential import exp
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.grid.geometry import Geometry
from finom_pot.grid.packing import Packing
from finom_pot.solvers.log_kernel import LogKernel
from finom_pot.solvers.problem import Check, History, Stopping
from finom_pot.solvers.self_transport import SelfTransport
from finom_pot.solvers.sinkhorn import CHECK_PERIOD

_DEBIASING_STEPS = 10  # in each iteration
_MOVEMENT_SLACK = 100  # thresholds, so that a sound run ends on the same iteration as POT's
_DEBIASING_WARM_UP = 20  # iterations before a debiased run may stop


@dataclass(frozen=True)
class BarycenterProblem:
    """The histograms lie on the source grid, and their barycenter on the target grid."""

    geometry: Geometry
    histograms: FloatArray  # one row each, of equal mass
    shares: FloatArray  # they sum to 1
    reg: float
    threads: int
    debias_on: Geometry | None = None  # the target grid against itself


@dataclass(frozen=True)
class Barycenter:
    weights: FloatArray
    log_scalings: tuple[list[FloatArray], list[FloatArray]]  # of each histogram's plan
    history: History
    error: float  # at the end, over the mass


class _Projections:
    """The state of a run, packed, for histograms of mass 1."""

    def __init__(self, problem: BarycenterProblem) -> None:
        self._shares = problem.shares
        self.packing = packing = Packing(problem.geometry, problem.reg, wide=True, threads=problem.threads)
        self._kernel = LogKernel(packing, problem.reg)
        self._log_histograms = [np.log(packing.pack(SOURCE, row / row.sum())) for row in problem.histograms]
        self._log_ones = packing.pack(TARGET, 0.0, padding=-np.inf)
        self._log_bias = self._log_ones
        self._debiasing = problem.debias_on and SelfTransport(problem.debias_on, problem.reg, problem.threads)
        self.log_mean = self._log_earlier_mean = self._log_ones
        self.log_u = list(self._log_histograms)
        self.log_v = [self._log_ones] * len(problem.shares)
        self._reached = list(self.log_v)

    def fit_histograms(self) -> None:
        self._log_earlier_mean, self.log_mean = self.log_mean, self._log_bias.copy()
        for k, share in enumerate(self._shares):
            self.log_u[k] = self._log_histograms[k] - self._kernel.product(SOURCE, self.log_v[k])
            self._reached[k] = self._kernel.product(TARGET, self.log_u[k])
            self.log_mean += share * self._reached[k]

    def fit_mean(self) -> None:
        self.log_v = [self.log_mean - reached for reached in self._reached]
        if self._debiasing:
            log_bias, log_mean = (self.packing.unpack(TARGET, each) for each in (self._log_bias, self.log_mean))
            refined = self._debiasing.refine(log_bias, log_mean, _DEBIASING_STEPS)
            self._log_bias = self.packing.pack(TARGET, refined, padding=-np.inf)

    def disagreement(self) -> float:
        """POT's error: how much the plans differ on the barycenter."""
        return float(exp(np.add(self.log_v, self._reached)).std(axis=0).sum())

    def movement(self) -> float:
        """The plans can agree while the debiasing still moves their mean, or leaves it short of mass."""
        if not self._debiasing:
            return 0.0
        mean = exp(self.log_mean)
        return float(max(np.abs(mean - exp(self._log_earlier_mean)).sum(), abs(mean.sum() - 1)))

    def is_at_rest(self, threshold: float) -> bool:
        return self.movement() < _MOVEMENT_SLACK * threshold


def barycenter(problem: BarycenterProblem, stopping: Stopping) -> Barycenter:
    mass = float(problem.histograms.sum(axis=1) @ problem.shares)
    state, history = _Projections(problem), History(stopping, mass=mass)
    for step in range(stopping.most_steps):
        if step:
            state.fit_mean()
        state.fit_histograms()
        may_stop = problem.debias_on is None or step > _DEBIASING_WARM_UP
        is_checked = step % CHECK_PERIOD == 1
        if is_checked and history.record(Check(step, state.disagreement()), final=may_stop, confirm=state.is_at_rest):
            break
    history.last_step = step
    unpack = state.packing.unpack
    log_u = [unpack(SOURCE, logs) + np.log(mass) for logs in state.log_u]
    log_v = [unpack(TARGET, logs) for logs in state.log_v]
    error = max(state.disagreement(), state.movement())
    return Barycenter(np.exp(unpack(TARGET, state.log_mean)) * mass, (log_u, log_v), history, error)
