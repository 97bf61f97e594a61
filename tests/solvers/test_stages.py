"""What method="auto" does to keep its work nearly in proportion to the number of nodes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import normalised

import finom_pot as fp
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.geometry.coarsening import Coarsening, interpolate
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.solver import LinearSolver


def noise(shape):
    a, b = np.random.default_rng(0).random((2, *shape))
    return normalised(a), normalised(b)


def test_bins_keep_the_mass_near_its_place_and_interpolation_keeps_planes():
    rng = np.random.default_rng(0)
    fine = GridGeometry(
        (FullGrid.from_axes([rng.random(40), rng.random(31)]), FullGrid.from_axes([rng.random(25), np.ones(2)])),
        scale=3,
    )
    coarsening = Coarsening(fine, 0.6)
    coarse = coarsening.geometry()
    assert coarse.cell_count == coarsening.cell_count == 5 * 5 + 5
    for side in (SOURCE, TARGET):
        X, Y = (each.grids[side].points(np.arange(each.shape[side])) for each in (fine, coarse))
        bins = coarsening.sums(side, np.eye(len(X)))
        assert (bins.sum(axis=1) == 1).all()
        assert 3 * abs(bins @ Y - X).max() <= 0.3
        found = interpolate(Y @ [2, -5], coarse.grids[side], fine.grids[side])
        assert_allclose(found, X.clip(Y.min(axis=0), Y.max(axis=0)) @ [2, -5], atol=1e-13)


@pytest.mark.parametrize("shape", [(90_000,), (300, 300)], ids=str)
def test_early_stages_leave_the_whole_grid_alone(shape, monkeypatch):
    sizes, log_product = [], Kernel.log_product
    monkeypatch.setattr(Kernel, "log_product", lambda *given: sizes.append(given[2].size) or log_product(*given))
    a, b = noise(shape)
    assert fp.sinkhorn_w1_grid(a, b, fp.GridCost.from_shape(shape), 3.0, "auto", log=True)[1]["converged"]
    assert a.size < sum(sizes) < 24 * a.size


@pytest.mark.parametrize("shape", [(50_000,), (150, 150)], ids=str)
def test_at_a_mild_reg_it_is_sinkhorns_iteration(shape, monkeypatch):
    monkeypatch.delattr(LinearSolver, "solve")
    problem = *noise(shape), fp.GridCost.from_shape(shape), shape[0] / 5
    plan, log = fp.sinkhorn_w1_grid(*problem, "auto", log=True)
    assert log["converged"]
    assert plan.cost() == pytest.approx(fp.sinkhorn_w1_grid(*problem, stopThr=1e-14).cost(), rel=1e-7)


def test_a_loose_threshold_does_not_hide_misplaced_mass_among_many_nodes():
    a, b = noise((400, 400))
    plan = fp.sinkhorn_w1_grid(a, b, fp.GridCost.from_shape(a.shape), 1.0, "auto", stopThr=2e-4)
    assert abs(np.ravel(plan.sum(axis=0)) - b.ravel()).sum() < 0.02


def test_points_in_any_order_that_leave_cells_empty():
    rng = np.random.default_rng(0)
    cells = rng.permutation(80 * 70)[:4000]
    a, b = (normalised(each) for each in rng.random((2, len(cells))))
    M = fp.GridCost.from_points(np.stack(np.unravel_index(cells, (80, 70)), axis=1).astype(float))
    whole = [np.bincount(cells, each, 80 * 70) for each in (a, b)]
    expected = fp.sinkhorn2_w1_grid(*whole, fp.GridCost.from_shape((80, 70)), 1.0, numItermax=10**5, stopThr=1e-11)
    assert fp.sinkhorn2_w1_grid(a, b, M, 1.0, "auto", stopThr=1e-11) == pytest.approx(expected, rel=1e-7)
