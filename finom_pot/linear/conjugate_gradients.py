"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), for a matrix that is known by its products."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.types import FloatArray


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When an iterative linear solve stops."""

    tolerance: float  # the bound for the norm of the residual, relative to that of the right-hand side
    most_products: int  # the limit on products with the matrix


@dataclass(frozen=True, kw_only=True)
class LinearSolution:
    """The result of a linear solve, and whether it meets the tolerance."""

    values: FloatArray
    converged: bool


class Operator(Protocol):
    """A symmetric, positive definite matrix A with its preconditioner. Vectors may have any shape."""

    def product(self, vector: FloatArray) -> FloatArray:
        """Return A times the vector, as a new array."""

    def precondition(self, residual: FloatArray) -> FloatArray:
        """Return an approximate inverse of A times the residual."""

    def squared_norm(self, residual: FloatArray) -> float:
        """Return the square of the norm in which the tolerance is measured."""


def dot(first: FloatArray, second: FloatArray) -> float:
    return float(inner(first.ravel(), second.ravel()))


def conjugate_gradients(
    operator: Operator,
    right_side: FloatArray,
    limits: Limits,
    project: Callable[[FloatArray], FloatArray] | None = None,
) -> LinearSolution:
    """Solve A x = right_side, starting from x = 0. If rounding makes A look indefinite, return the latest iterate.

    To solve within a subspace that holds the right-hand side, pass the orthogonal projection onto it. It is applied to
    each new residual too, so that rounding errors outside the subspace do not grow (Gould, Hribar and Nocedal, 2001).
    """
    solution = np.zeros_like(right_side)
    direction = np.zeros_like(right_side)
    residual = right_side.copy()
    squared_norm = operator.squared_norm(residual)
    goal = squared_norm * limits.tolerance**2
    previous_rho = math.inf  # so that the first direction is the preconditioned residual

    for _ in range(limits.most_products):
        if not squared_norm > goal:  # a NaN ends the loop too
            break
        preconditioned = operator.precondition(residual)
        if project is not None:
            preconditioned = project(preconditioned)
        rho = dot(preconditioned, residual)
        direction *= rho / previous_rho
        direction += preconditioned
        del preconditioned  # so that the product can reuse its memory

        product = operator.product(direction)
        curvature = dot(direction, product)
        if not (curvature > 0 and rho > 0):
            break
        length = rho / curvature
        residual -= np.multiply(product, length, out=product)
        solution += np.multiply(direction, length, out=product)
        del product

        if project is not None:
            residual = project(residual)
        squared_norm = operator.squared_norm(residual)
        previous_rho = rho

    return LinearSolution(values=solution, converged=bool(squared_norm <= goal))
