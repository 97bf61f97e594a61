"""The dual objective at one ε, as a concave function of the target's potential alone (Cuturi and Peyré, 2016).

With f always the best potential against g, the balanced objective over ε is

    F(g) = <a, f> + <b, g>,   f = -log K(b exp g)

Its gradient is b - P'1, and its Hessian is -(diag(P'1) - P' diag(1 / a) P). A finite marginal penalty replaces a
potential in F by (1 - exp(-r potential)) / r, and the weights in the gradient by what `Marginal` calls for.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.arithmetic import exp, inner, log_sum, norm
from finom_pot.core.newton import LEAST_DAMPING
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.kernel.edge_system import EdgeSystem
from finom_pot.kernel.hessian import Hessian, Preconditioner
from finom_pot.kernel.joint_grid import joint_grid_if_sharp
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.newton.ascent import Effort, Point
from finom_pot.solvers.route import Route

_ABSORB_ABOVE = 30.0  # potentials of a larger mean magnitude are absorbed into the kernel


@dataclass(frozen=True)
class PairPoint(Point):
    """A point of the semi-dual. The error is the gradient's L2 norm, and f and g leave out what the kernel absorbed."""

    f: FloatArray
    log_kernel_sums: FloatArray  # log K'(a exp f)
    log_mass: float
    required: tuple[FloatArray, FloatArray]  # the marginals that the potentials require; the rows meet theirs
    columns: FloatArray  # P'1

    @property
    def potentials(self) -> tuple[FloatArray, FloatArray]:
        return self.f, self.g


class SemiDual:
    """The objective of one pair at one stage, as the `Dual` that `Ascent` maximises."""

    def __init__(self, kernel: Kernel, marginals: Sequence[Marginal], route: Route) -> None:
        self.kernel, self._preconditioner = kernel, Preconditioner(route.multigrid_from)
        self.joint_grid = joint_grid_if_sharp(kernel, route.edges_below)
        self._as_given = self._marginals = marginals

    def at(self, g: FloatArray) -> PairPoint:
        source, target = self._marginals
        f = source.best_potential(self.kernel.log_product(SOURCE, target.log_weights + g))
        log_mass, required = 0.0, (source.weights, target.weights)
        if source.relaxation or target.relaxation:
            f, g = self._equalise_masses(f, g)
            log_rows = source.log_required(f)
            log_mass = log_sum(log_rows).item()
            required = exp(log_rows - log_mass), exp(target.log_required(g) - log_mass)
        log_kernel_sums = self.kernel.log_product(TARGET, source.log_weights + f)
        columns = exp(target.log_weights + g + log_kernel_sums - log_mass)
        gradient = required[TARGET] - columns
        size = inner(required[SOURCE], np.abs(f)) + inner(required[TARGET], np.abs(g))
        errors = norm(gradient), np.abs(gradient).sum()
        return PairPoint(g, gradient, *errors, size, f, log_kernel_sums, log_mass, required, columns)

    def _equalise_masses(self, f: FloatArray, g: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Add to g the constant that maximises the objective. Sinkhorn would take ρ / ε steps to find it."""
        source, target = self._marginals
        gap = log_sum(target.log_required(g)) - log_sum(source.log_required(f))
        shift = gap / (target.relaxation + source.relaxation / (1 + source.relaxation))
        return f - shift / (1 + source.relaxation), g + shift

    def sinkhorn_step(self, point: PairPoint) -> PairPoint:
        """Make a Sinkhorn step. It may absorb the potentials, which makes all earlier points invalid."""
        g = self._marginals[TARGET].best_potential(point.log_kernel_sums)
        if point.size > _ABSORB_ABOVE:
            self.kernel.absorb(SOURCE, point.f)
            g = self.kernel.absorb(TARGET, g)
            self._marginals = [
                replace(each, log_density=each.log_density + self.kernel.absorbed(side)) if each.relaxation else each
                for side, each in enumerate(self._as_given)
            ]
        return self.at(g)

    def gain(self, old: PairPoint, new: PairPoint) -> float:
        """Return F(new) - F(old), over the old mass. It sums differences, so that small gains keep their digits."""
        total = 0.0
        for side, marginal in enumerate(self._marginals):
            change = new.potentials[side] - old.potentials[side]
            if r := marginal.relaxation:
                change = np.expm1(np.minimum(-r * change, 700)) / -r
            total += inner(old.required[side], change) * (1 + r if side == SOURCE else 1)
        return total if math.isfinite(total + new.error) else -math.inf

    def direction(self, point: PairPoint, effort: Effort) -> tuple[FloatArray, bool]:
        (source, target), (log_u, log_v) = self._marginals, self.log_scalings(point)
        log_rows = source.log_required(point.f) - point.log_mass
        hessian = Hessian(self.kernel, log_u - point.log_mass, log_v, log_rows, point.columns, source.relaxation)
        radius, stiffness, tolerance, most_products = effort
        damping = np.abs(point.gradient) / radius + LEAST_DAMPING * point.columns
        if target.relaxation:
            damping += target.relaxation * point.required[TARGET]
        system = (
            EdgeSystem(hessian, self.joint_grid, damping, stiffness)
            if self.joint_grid and stiffness is not None
            else hessian.damped(damping, self._preconditioner)
        )
        direction, solved = system.solve(point.gradient, tolerance, most_products)
        # Conjugate gradients hardly see light nodes, and can leave theirs far outside the radius.
        return direction.clip(-radius, radius, out=direction), solved

    def log_scalings(self, point: PairPoint) -> list[FloatArray]:
        return [self._marginals[side].log_weights + point.potentials[side] for side in SIDES]

    def in_cost_units(self, point: PairPoint) -> FloatArray:
        return self.kernel.reg * (point.g + self.kernel.absorbed(TARGET))
