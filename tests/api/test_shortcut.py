"""`w1_distance` on plain float64 arrays, which take a shorter way than all other input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import random_axis, random_weights
from scipy.stats import wasserstein_distance

import finom_pot as fp


@pytest.mark.parametrize("seed", range(40))
def test_plain_arrays_get_the_distance_that_lists_get(seed):
    rng = np.random.default_rng(seed)
    x, y = (random_axis(rng, 30).astype(float) for _ in range(2))
    a, other, b = (random_weights(rng, nodes.size) for nodes in (x, x, y))
    images = rng.random((2, 5, 8))[..., ::2]
    for call in [(a, other), (a, other, x), (a, None, x), (a, b, x, y), (None, b, x, y), (None, None, x, y), images]:
        expected = fp.w1_distance(*(each if each is None else each.tolist() for each in call))
        assert_allclose(fp.w1_distance(*call), expected, rtol=1e-13, atol=1e-15)
    assert_allclose(fp.w1_distance(a, b, x, y), wasserstein_distance(x, y, a, b), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(("count", "which"), [(2, 0), (2, 1), (3, 2), (4, 0), (4, 1), (4, 2), (4, 3)])
@pytest.mark.parametrize("size", [1, 3])
def test_plain_arrays_are_checked_too(size, count, which, bad):
    for place in range(size):
        call = np.tile(np.arange(1.0, 1 + size), (count, 1))
        call[which, place] = bad
        with pytest.raises(ValueError, match="finite"):
            fp.w1_distance(*call)


@pytest.mark.parametrize("factors", [(1e-310, 1), (1, 1e-310), (1e-305, 1e-305), (1e300, 1), (1e-90, 1e90)])
@pytest.mark.parametrize("spacing", [1e-20, 1e20])
def test_the_distance_ignores_the_scale_of_the_weights(factors, spacing):
    a, b = np.array([[3, 5, 2, 0], [1, 4, 9, 6]]) * np.array(factors)[:, None]
    assert_allclose(fp.w1_distance(a, b, np.arange(4) * spacing), 1.1 * spacing, rtol=1e-12)


@pytest.mark.parametrize("n_threads", [None, 2])
def test_plain_arrays_get_the_warnings_that_lists_get(n_threads):
    tables = np.c_[np.arange(9.0), np.ones(9)], np.c_[np.arange(9.0) + 2, np.ones(9)]
    with pytest.warns(UserWarning) as heard:
        values = [fp.w1_distance(*call, n_threads=n_threads) for call in (tables, [each.tolist() for each in tables])]
    assert values[0] == values[1]
    assert [str(each.message) for each in heard] == [str(heard[0].message)] * 2
