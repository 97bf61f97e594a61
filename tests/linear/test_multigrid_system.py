"""The multigrid preconditioner, which keeps the number of products level as the grid grows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import normalised

import finom_pot as fp
from finom_pot.core.newton import Multigrid
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits
from finom_pot.linear.hessian import Hessian
from finom_pot.linear.multigrid_system import MultigridCache, MultigridSystem


def images(kind, shape):
    rng = np.random.default_rng(0)
    a, b = rng.random((2, *shape))
    if kind == "sparse":
        a, b = (each * (rng.random(shape) < 0.03) for each in (a, b))
    if kind == "shifted":
        a = 1.1 + np.sin(np.indices(shape).sum(axis=0) / 9)
        b = np.roll(a, 3, axis=0)
    return normalised(a), normalised(b)


@pytest.mark.parametrize("shape", [(64, 64), (257, 190), (3, 3000), (30, 41, 23)], ids=str)
@pytest.mark.parametrize(("kind", "products"), [("noise", 20), ("shifted", 50), ("sparse", 90)])
def test_a_solve_takes_few_products_at_any_size(shape, kind, products):
    a, b = images(kind, shape)
    plan = fp.sinkhorn_w1_grid(a, b, fp.GridCost.from_shape(shape), 0.7, "auto")._coupling
    a, b, kernel = a.ravel(), b.ravel(), Kernel(plan.geometry, 0.7, threads=1)
    right_side = b * np.random.default_rng(0).standard_normal(b.size)
    with np.errstate(all="ignore"):
        log_u, log_v = kernel.absorb_plan(plan)
        hessian = Hessian(
            kernel=kernel, log_u=log_u, log_v=log_v, log_rows=np.log(a), columns=b, relaxation=0.0, damping=1e-12 * b
        )
        system = MultigridSystem(hessian, MultigridCache())
        assert system.solve(right_side - b * right_side.sum(), Limits(tolerance=1e-5, most_products=products)).converged


@pytest.mark.parametrize("shape", [(1,), (37,), (1, 1), (9, 14), (2, 31), (5, 6, 7)], ids=str)
def test_the_preconditioner_is_symmetric_and_only_adds(shape):
    rng, size = np.random.default_rng(0), np.prod(shape)
    mass = rng.random(size) * (rng.random(size) < 0.5)
    spreads = mass * 10 ** rng.uniform(-3, 3, (len(shape), size))
    multigrid = Multigrid(shape, np.indices(shape, float).reshape(-1, size), mass, list(spreads))
    multigrid.factorise(1e-3 * mass)
    added = np.array([multigrid.precondition(np.sqrt(mass), unit) - unit for unit in np.eye(size)])
    assert_allclose(added, added.T, atol=1e-10 * abs(added).max())
    assert np.linalg.eigvalsh(added).min() > -1e-9
