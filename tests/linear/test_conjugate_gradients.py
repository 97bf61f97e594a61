import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from finom_pot.linear.conjugate_gradients import Limits, conjugate_gradients


class Dense:
    """A matrix with Jacobi's preconditioner, which counts its products."""

    def __init__(self, matrix):
        self.matrix, self.products = matrix, 0

    def product(self, vector):
        self.products += 1
        return self.matrix @ vector

    def precondition(self, residual):
        return residual / np.diag(self.matrix)

    def squared_norm(self, residual):
        return residual @ residual


def positive_matrix(size=12):
    factor = np.random.default_rng(0).standard_normal((size, 3 * size))
    return factor @ factor.T


def test_it_needs_no_more_products_than_unknowns():
    matrix, right_side = positive_matrix(), np.arange(12.0)
    solution = conjugate_gradients(Dense(matrix), right_side, Limits(tolerance=1e-10, most_products=12))
    assert solution.converged
    assert_allclose(solution.values, np.linalg.solve(matrix, np.arange(12.0)), atol=1e-9)
    assert_array_equal(right_side, np.arange(12.0))


def test_an_exact_preconditioner_needs_one_product():
    operator = Dense(np.diag([1.0, 1e3, 1e9]))
    assert conjugate_gradients(operator, np.ones(3), Limits(tolerance=1e-12, most_products=9)).converged
    assert operator.products == 1


def test_it_says_when_the_products_run_out():
    operator = Dense(positive_matrix())
    assert not conjugate_gradients(operator, np.ones(12), Limits(tolerance=1e-10, most_products=3)).converged
    assert operator.products == 3


@pytest.mark.parametrize(("entry", "converged"), [(0.0, True), (np.nan, False)])
def test_a_right_side_of_zeros_or_nans_takes_no_product(entry, converged):
    operator = Dense(positive_matrix())
    solution = conjugate_gradients(operator, np.full(12, entry), Limits(tolerance=0.1, most_products=9))
    assert (solution.converged, operator.products) == (converged, 0)
    assert not solution.values.any()


def test_it_stops_at_a_direction_without_curvature():
    solution = conjugate_gradients(Dense(np.ones((2, 2))), np.array([1.0, -1]), Limits(tolerance=0.1, most_products=9))
    assert not solution.converged
    assert not solution.values.any()
