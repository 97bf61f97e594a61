"""The dual objective at one ε, as a concave function of the target's potential alone (Cuturi and Peyré, 2016).

With f always the best potential against g, the balanced objective over ε is the semi-dual

    F(g) = <a, f> + <b, g>,   f = -log K(b exp g)

Its gradient is b - P'1, and its Hessian is -(diag(P'1) - P' diag(1 / a) P). A finite marginal penalty ρ replaces a
potential in F by (1 - exp(-r potential)) / r, where r = ε / ρ. In the gradient, it replaces the weights by the
optimal marginal for that potential, which `marginal.py` defines.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.arithmetic import exp, inner, log_sum, norm
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits, LinearSolution
from finom_pot.linear.hessian import Hessian
from finom_pot.linear.solver import LinearSolver
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.newton.objective import Damping, Iterate
from finom_pot.solvers.route import Route

_ABSORB_ABOVE = 30.0  # potentials of a larger mean magnitude are absorbed into the kernel


@dataclass(frozen=True, kw_only=True)
class PairIterate(Iterate):
    """An iterate of the semi-dual. The error is the gradient's L2 norm. f and g leave out what the kernel absorbed."""

    f: FloatArray
    log_kernel_sums: FloatArray  # log K'(a exp f)
    log_mass: float  # the logarithm of the plan's total mass
    # The optimal marginals for f and for g; the row sums equal the first.
    optimal_marginals: tuple[FloatArray, FloatArray]
    columns: FloatArray  # the plan's column sums

    @property
    def potentials(self) -> tuple[FloatArray, FloatArray]:
        return self.f, self.g


class SemiDual:
    """The `Objective` of one pair of histograms, at one stage of ε-scaling."""

    def __init__(self, kernel: Kernel, marginals: Sequence[Marginal], route: Route) -> None:
        self.kernel = kernel
        self.linear_solver = LinearSolver(kernel, edges_below=route.edges_below, multigrid_from=route.multigrid_from)
        self._given_marginals = marginals
        self._marginals = list(marginals)  # for the potentials less what the kernel has absorbed

    def at(self, g: FloatArray) -> PairIterate:
        source, target = self._marginals
        f = source.best_potential(self.kernel.log_product(SOURCE, target.log_weights + g))
        log_mass = 0.0
        optimal = source.weights, target.weights
        if source.relaxation or target.relaxation:
            f, g = self._equalise_masses(f, g)
            log_rows = source.log_optimal(f)
            log_mass = log_sum(log_rows).item()
            optimal = exp(log_rows - log_mass), exp(target.log_optimal(g) - log_mass)
        log_kernel_sums = self.kernel.log_product(TARGET, source.log_weights + f)
        columns = exp(target.log_weights + g + log_kernel_sums - log_mass)
        gradient = optimal[TARGET] - columns
        return PairIterate(
            g=g,
            gradient=gradient,
            error=norm(gradient),
            misplaced=np.abs(gradient).sum(),
            potential_size=inner(optimal[SOURCE], np.abs(f)) + inner(optimal[TARGET], np.abs(g)),
            f=f,
            log_kernel_sums=log_kernel_sums,
            log_mass=log_mass,
            optimal_marginals=optimal,
            columns=columns,
        )

    def _equalise_masses(self, f: FloatArray, g: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Add to g the constant that maximises the objective. Sinkhorn would take ρ / ε steps to find it."""
        source, target = self._marginals
        gap = log_sum(target.log_optimal(g)) - log_sum(source.log_optimal(f))
        shift = gap / (target.relaxation + source.relaxation / (1 + source.relaxation))
        return f - shift / (1 + source.relaxation), g + shift

    def sinkhorn_step(self, iterate: PairIterate) -> PairIterate:
        """Make a Sinkhorn step. It may absorb the potentials into the kernel, which invalidates earlier iterates."""
        g = self._marginals[TARGET].best_potential(iterate.log_kernel_sums)
        if iterate.potential_size > _ABSORB_ABOVE:
            self.kernel.absorb(SOURCE, iterate.f)
            g = self.kernel.absorb(TARGET, g)
            for side, given in enumerate(self._given_marginals):
                if given.relaxation:
                    self._marginals[side] = replace(given, log_density=given.log_density + self.kernel.absorbed(side))
        return self.at(g)

    def gain(self, old: PairIterate, new: PairIterate) -> float:
        """Return F(new) - F(old), over the old mass. It sums differences, so that small gains keep their digits."""
        total = 0.0
        for side, marginal in enumerate(self._marginals):
            r = marginal.relaxation
            change = new.potentials[side] - old.potentials[side]
            if r:
                change = np.expm1(np.minimum(-r * change, 700)) / -r
            factor = 1 + r if side == SOURCE else 1  # the source's term includes the plan's total mass
            total += inner(old.optimal_marginals[side], change) * factor
        if not math.isfinite(total + new.error):
            return -math.inf
        return total

    def direction(self, iterate: PairIterate, damping: Damping, limits: Limits) -> LinearSolution:
        source, target = self._marginals
        log_u, log_v = self.log_scalings(iterate)
        diagonal = damping.on_nodes(iterate.gradient, iterate.columns)
        if target.relaxation:
            diagonal += target.relaxation * iterate.optimal_marginals[TARGET]
        hessian = Hessian(
            kernel=self.kernel,
            log_u=log_u - iterate.log_mass,
            log_v=log_v,
            log_rows=source.log_optimal(iterate.f) - iterate.log_mass,
            columns=iterate.columns,
            relaxation=source.relaxation,
            damping=diagonal,
        )
        direction = self.linear_solver.solve(hessian, iterate.gradient, limits, edge_stiffness=damping.edge_stiffness)
        # Conjugate gradients hardly see nodes of little mass, and can leave their steps far outside the trust radius.
        direction.values.clip(-damping.radius, damping.radius, out=direction.values)
        return direction

    def log_scalings(self, iterate: PairIterate) -> list[FloatArray]:
        return [self._marginals[side].log_weights + iterate.potentials[side] for side in SIDES]

    def in_cost_units(self, iterate: PairIterate) -> FloatArray:
        return self.kernel.reg * (iterate.g + self.kernel.absorbed(TARGET))
