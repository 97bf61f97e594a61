"""The dual objective at one reg, as a concave function of the target's potential alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from finom_pot.core.exponential import exp
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.grid.packing import Packing
from finom_pot.solvers.linear import Hessian
from finom_pot.solvers.log_kernel import LogKernel
from finom_pot.solvers.marginals import Marginal, inner, log_sum, norm

EPSILON = 2.0**-52
_LOG_OF_A_WEIGHT = 16.0  # its usual size: it is part of every logarithm that is rounded
_LARGEST_DRIFT = 30.0  # of the potentials from their anchors, on average


@dataclass(frozen=True)
class Point:
    """A target potential, and the source potential that is best for it. Masses are in units of the plan's."""

    potentials: tuple[FloatArray, FloatArray]
    log_reached: FloatArray  # at the target
    log_mass: float
    wanted: tuple[FloatArray, FloatArray]  # the marginals that the potentials call for; the rows have theirs
    columns: FloatArray
    gradient: FloatArray  # wanted columns, less actual ones
    error: float
    drift: float

    @property
    def misplaced(self) -> float:
        """The L1 norm of the column error, as `error` is its L2 norm."""
        return float(np.abs(self.gradient).sum())

    @property
    def rounding(self) -> float:
        """The relative error of a mass, and the absolute one of the objective."""
        return EPSILON * (self.drift + _LOG_OF_A_WEIGHT)


class SemiDual:
    def __init__(self, packing: Packing, reg: float, marginals: Sequence[Marginal]) -> None:
        self.kernel = LogKernel(packing, reg)
        self._unanchored = self._marginals = [marginal.at(reg) for marginal in marginals]

    def at(self, target_potential: FloatArray) -> Point:
        source, target = self._marginals
        log_v = target.log_weights + target_potential
        potentials = source.best_potential(self.kernel.product(SOURCE, log_v)), target_potential
        log_mass, wanted = 0.0, (source.weights, target.weights)
        if source.softness or target.softness:
            potentials = self._equalise_masses(*potentials)
            log_v = target.log_weights + potentials[TARGET]
            log_rows, log_wanted = (
                source.log_wanted(potentials[SOURCE]),
                target.log_wanted(potentials[TARGET]),
            )
            log_mass = log_sum(log_rows)
            wanted = exp(log_rows - log_mass), exp(log_wanted - log_mass)
        log_reached = self.kernel.product(TARGET, source.log_weights + potentials[SOURCE])
        columns = exp(log_v + log_reached - log_mass)
        gradient = wanted[TARGET] - columns
        drift = sum(inner(wanted[side], np.abs(potentials[side])) for side in SIDES)
        return Point(potentials, log_reached, log_mass, wanted, columns, gradient, norm(gradient), drift)

    def _equalise_masses(self, on_source: FloatArray, on_target: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Adds the best constant. Sinkhorn would take penalty / reg steps to find it."""
        source, target = self._marginals
        gap = log_sum(target.log_wanted(on_target)) - log_sum(source.log_wanted(on_source))
        shift = gap / (target.softness + source.softness / (1 + source.softness))
        return on_source - shift / (1 + source.softness), on_target + shift

    def sinkhorn_step(self, point: Point) -> Point:
        """It never lowers the objective. It may move the anchors, which voids all earlier points."""
        potential = self._marginals[TARGET].best_potential(point.log_reached)
        if point.drift > _LARGEST_DRIFT:
            self.kernel.absorb(SOURCE, point.potentials[SOURCE])
            potential = self.kernel.absorb(TARGET, potential)
            self._marginals = [self._unanchored[side].measured_from(self.kernel.origin(side)) for side in SIDES]
        return self.at(potential)

    def gain(self, old: Point, new: Point) -> float:
        """The rise of the objective, over reg and the old mass. Summing differences keeps small gains."""
        total = 0.0
        for side, marginal in enumerate(self._marginals):
            change = new.potentials[side] - old.potentials[side]
            if softness := marginal.softness:
                change = np.expm1(np.minimum(-softness * change, 700)) / -softness
            total += inner(old.wanted[side], change) * (1 + softness if side == SOURCE else 1)
        return total if math.isfinite(total + new.error) else -math.inf

    def direction(self, point: Point, damping: FloatArray, tolerance: float, most_products: int) -> FloatArray:
        """Newton's, with `damping` added to the diagonal."""
        (source, target), (log_u, log_v) = self._marginals, self.log_scalings(point)
        log_rows = source.log_wanted(point.potentials[SOURCE]) - point.log_mass
        hessian = Hessian(self.kernel, log_u - point.log_mass, log_v, log_rows, point.columns, source.softness)
        leak = damping + target.softness * point.wanted[TARGET]
        return hessian.solve(point.gradient, leak, tolerance, most_products)[0]

    def log_scalings(self, point: Point) -> list[FloatArray]:
        return [self._marginals[side].log_weights + point.potentials[side] for side in SIDES]

    def in_cost_units(self, point: Point) -> FloatArray:
        """The target's potential, in the form that changes little with reg."""
        return self.kernel.reg * (point.potentials[TARGET] + self.kernel.origin(TARGET))
