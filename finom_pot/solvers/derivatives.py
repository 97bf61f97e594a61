"""Derivatives of a solution's cost and value, from the solution alone: no iteration is replayed.

Where a weight is zero, its derivative is the one for adding mass there. Under the entropy regulariser that can be
infinite, through log(weight), which is then taken as 0. A soft marginal can make it overflow, so it is capped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from finom_pot.core.axis_product import Weighting
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.grid.coupling import Coupling
from finom_pot.grid.packing import Packing
from finom_pot.inputs.errors import warn_caller
from finom_pot.solvers.linear import LEAST_DAMPING, Hessian
from finom_pot.solvers.log_kernel import LogKernel
from finom_pot.solvers.marginals import Marginal, inner
from finom_pot.solvers.problem import Problem, Solution
from finom_pot.solvers.values import potentials

_LARGEST_LOG_SLOPE = 40.0  # at a zero weight; it leaves room even in float32
_ADJOINT_TOLERANCE = 1e-10
_ADJOINT_PRODUCTS = 50_000


@dataclass(frozen=True)
class Gradient:
    """By side: in the flat weights, and in the (n, d) points, if those were asked for."""

    weights: list[FloatArray]
    points: list[FloatArray]

    def times(self, factor: float) -> Gradient:
        return Gradient([factor * part for part in self.weights], [factor * part for part in self.points])


def _through_rescaling(problem: Problem, by_weights: list[FloatArray]) -> list[FloatArray]:
    """A balanced problem scales b to the mass of a. That fixes the constant that the two sides could trade."""
    source_mass, target_mass = problem.masses
    mean = inner(by_weights[TARGET], problem.weights[TARGET]) / target_mass
    return [by_weights[SOURCE] + mean, (by_weights[TARGET] - mean) * (source_mass / target_mass)]


def _log_excess(marginal: Marginal, potential: FloatArray) -> FloatArray:
    excess = marginal.log_excess(potential)
    return np.where(marginal.weights > 0, excess, np.minimum(excess, _LARGEST_LOG_SLOPE))


def _pull(
    coupling: Coupling, side: int, axis: int, values: FloatArray | None = None, by_distance: int | None = None
) -> FloatArray:
    """For each point, the sum of P · `values` times the derivative of M in that point's coordinate."""
    weights = {axis: Weighting.SIGN}
    if by_distance is not None:
        weights[by_distance] = weights.get(by_distance, Weighting.NONE) | Weighting.DISTANCE
    return (coupling.reaching(side, values, weights) * coupling.scalings[side]).value() * coupling.geometry.scale


def value_gradient(solution: Solution, with_points: bool) -> Gradient:
    """Of `objective(solution)`. At an optimum the plan's own change drops out, and the potentials remain."""
    problem, coupling = solution.problem, solution.coupling
    totals = problem.masses
    by_weights = []
    for marginal, potential in potentials(solution):
        excess = _log_excess(marginal, potential)
        slope = -np.expm1(excess) / marginal.softness if marginal.softness else potential + marginal.tilt
        if not (problem.balanced or problem.entropy):
            slope = slope - np.exp(excess)  # the reference measure moves too
        by_weights.append(problem.reg * slope)
    if problem.balanced:
        by_weights = _through_rescaling(problem, by_weights)
        if not problem.mass_terms:  # the potentials are the slopes of a value that has -reg sum(P) in it
            by_weights[SOURCE] += problem.reg
        if not problem.entropy:  # the slopes of -reg <P, log outer(a, b)> in the reference measure
            by_weights[SOURCE] -= problem.reg
            by_weights[TARGET] -= problem.reg * totals[SOURCE] / totals[TARGET]
    if problem.mass_terms and not problem.entropy:
        by_weights = [by_weights[side] + problem.reg * totals[1 - side] for side in SIDES]
    axes = range(problem.geometry.ndim)
    points = [np.stack([_pull(coupling, side, k) for k in axes], axis=1) for side in SIDES if with_points]
    return Gradient(by_weights, points)


def _adjoints(solution: Solution, softness: list[float]) -> list[FloatArray]:
    """Solves, for each side, (1 + softness) adjoint = the mean under P of (M - the other side's adjoint)."""
    problem, coupling = solution.problem, solution.coupling
    reached = [coupling.reaching(side) for side in SIDES]
    mean_cost = [coupling.weighted_cost(side, reached[side].reciprocal()) for side in SIDES]

    def respond(side: int, other: FloatArray) -> FloatArray:
        return (mean_cost[side] - (coupling.reaching(side, other) / reached[side]).value()) / (1 + softness[side])

    log_rows, log_columns = ((coupling.scalings[side] * reached[side]).log() for side in SIDES)
    unit = log_rows.max()
    columns = np.exp(log_columns - unit)
    right_side = columns * (1 + softness[TARGET]) * respond(TARGET, mean_cost[SOURCE] / (1 + softness[SOURCE]))

    packing = Packing(problem.geometry, problem.reg, wide=True, threads=problem.threads)
    kernel = LogKernel(packing, problem.reg)
    log_u, log_v = map(kernel.adopt, SIDES, coupling.scalings)
    log_rows = packing.pack(SOURCE, log_rows - unit, padding=-np.inf)
    hessian = Hessian(kernel, log_u - unit, log_v, log_rows, packing.pack(TARGET, columns), softness[SOURCE])
    leak = (softness[TARGET] + LEAST_DAMPING) * hessian.columns
    # Where the right side cancels to rounding, there is nothing left to solve for.
    noise = 1e-14 * inner(columns, mean_cost[TARGET] ** 2) ** 0.5
    size = inner(right_side, right_side / np.maximum(columns, 1e-300)) ** 0.5
    tolerance = max(_ADJOINT_TOLERANCE, noise / size) if size else 1.0
    packed, solved = hessian.solve(packing.pack(TARGET, right_side), leak, tolerance, _ADJOINT_PRODUCTS)
    if not solved:
        warn_caller("The linear system behind this gradient did not converge, so it is inexact. Raise `reg`.")
    source = respond(SOURCE, packing.unpack(TARGET, packed))
    return [source, respond(TARGET, source)]


def _cost_by_points(coupling: Coupling, side: int, adjoints: list[FloatArray]) -> FloatArray:
    """The cost's derivative in M is P · (1 + (both adjoints - M) / reg)."""
    geometry, by_axis = coupling.geometry, []
    for k in range(geometry.ndim):
        direct = _pull(coupling, side, k)
        moment = geometry.scale * sum(_pull(coupling, side, k, by_distance=along) for along in geometry.active_axes)
        response = adjoints[side] * direct + _pull(coupling, side, k, adjoints[1 - side]) - moment
        by_axis.append(direct + response / coupling.reg)
    return np.stack(by_axis, axis=1)


def cost_gradient(solution: Solution, with_points: bool) -> Gradient:
    """Of <P, M>, by implicit differentiation: one solve of Newton's system."""
    problem, sides = solution.problem, potentials(solution)
    adjoints = _adjoints(solution, [marginal.softness for marginal, _ in sides])
    by_weights = [
        adjoint * np.exp(_log_excess(marginal, potential)) * (1 if problem.entropy else 1 + marginal.softness)
        for adjoint, (marginal, potential) in zip(adjoints, sides, strict=True)
    ]
    points = [_cost_by_points(solution.coupling, side, adjoints) for side in SIDES if with_points]
    return Gradient(_through_rescaling(problem, by_weights) if problem.balanced else by_weights, points)
