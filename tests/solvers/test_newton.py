"""method="auto"."""

import itertools
import re

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import (
    Case,
    dense_unbalanced,
    forced_route,
    hostile_cases,
    normalised,
    over_shapes,
    plan_from,
    random_case,
    three_nodes,
)
from scipy.special import logsumexp

import finom_pot as fp
from finom_pot.linear.conjugate_gradients import LinearSolution
from finom_pot.linear.solver import LinearSolver

pytestmark = pytest.mark.usefixtures("by_every_means")


def auto(case, reg, **options):
    return fp.sinkhorn_w1_grid(case.a, case.b, case.M, reg, "auto", log=True, **options)


def marginal_gap(plan, case):
    return np.linalg.norm(plan.sum(axis=1) - case.a) + np.linalg.norm(plan.sum(axis=0) - case.b)


@over_shapes
def test_it_reaches_pots_solution(instruction_set, shapes):
    case = random_case(*shapes)
    expected = ot.sinkhorn(case.a, case.b, case.dense, 0.05, numItermax=100_000, stopThr=1e-15)
    assert_allclose(auto(case, 0.05, stopThr=1e-14)[0][:], expected, atol=1e-12)


@over_shapes
@pytest.mark.parametrize("reg_type", ["kl", "entropy"])
@pytest.mark.parametrize("penalties", [(0.3, 0.3), (np.inf, 0.1)], ids=str)
def test_it_reaches_the_unbalanced_solution(shapes, reg_type, penalties):
    case = random_case(*shapes, zeros=0.2)
    expected = dense_unbalanced(case.a, 2 * case.b, case.dense, 0.03, penalties, reg_type == "entropy", 400)
    plan = fp.sinkhorn_unbalanced_w1_grid(case.a, 2 * case.b, case.M, 0.03, penalties, "auto", reg_type, stopThr=1e-13)
    assert_allclose(plan[:], expected, atol=1e-11)


@given(hostile_cases(dimensions=(1,)), st.floats(-8, 1))
def test_hostile_meshes_converge_and_approach_the_exact_cost(case, power):
    reg = case.extent * 10**power
    plan, log = auto(case, reg)
    assert log["converged"]
    assert log["niter"] < 150
    assert marginal_gap(plan[:], case) < 1.01e-9
    assert marginal_gap(plan_from(log, case.dense, reg), case) < 1e-9 + 1e-14 / 10**power
    # The entropy can buy at most reg log(n m) of extra cost.
    excess = plan.cost() - ot.wasserstein_1d(case.x[0], case.y[0], case.a, case.b)
    assert -1e-7 * case.extent <= excess <= reg * np.log(plan.size) + 1e-7 * case.extent


@given(hostile_cases(dimensions=(2, 3)), st.floats(-5, 1))
def test_hostile_grids_converge(case, power):
    reg = case.extent * 10**power
    _, log = auto(case, reg)
    assert log["converged"]
    assert marginal_gap(plan_from(log, case.dense, reg), case) < 1e-9 + 1e-14 / 10**power


def test_light_nodes_do_not_hold_back_a_cluster_that_must_cross_a_gap():
    a = normalised([3.9e-12, 5.069e-06, 3.0644e-02, 0.858012, 0.111272, 6.684e-05, 1.9e-10, 2.4e-18, 1.4e-28])
    b = normalised([4.251e-04, 0.107998, 0.749019, 0.141825, 7.331e-04, 1e-07, 4e-13, 4.2e-20, 1.2e-28])
    axes = np.array([0.75, 0.5, 0]), np.array([0.5001, 7e-5, 1.00005])
    for case in (Case(a, b, axes, axes), Case(b, a, axes, axes)):
        assert marginal_gap(auto(case, 1e-3, numItermax=60)[0][:], case) < 1e-9


def test_tens_of_steps_where_sinkhorn_stops_short():
    case = random_case((3000,), (3000,))
    with pytest.warns(UserWarning, match='did not converge.*method="auto"'):
        fp.sinkhorn_w1_grid(case.a, case.b, case.M, 1e-4)
    assert auto(case, 1e-4)[1]["niter"] < 50


@pytest.mark.parametrize("other_axes", [(), ([0, 0.1],)], ids=["1D", "2D"])
@pytest.mark.parametrize("imbalance", [0, 1e-7, 0.1])
def test_clusters_that_exchange_little_or_no_mass(imbalance, other_axes):
    axes = (np.array([0, 0.1, 0.2, 50, 50.1, 50.2]), *other_axes)
    copies = 2 if other_axes else 1
    a = np.repeat([0.3, 0.1, 0.1, 0.1, 0.2, 0.2], copies) / copies
    b = np.repeat([0.1, 0.1, 0.3 + imbalance, 0.2 - imbalance, 0.2, 0.1], copies) / copies
    plan, _ = auto(Case(a, b, axes, axes), 0.01, stopThr=1e-12)
    assert plan[3 * copies :, : 3 * copies].sum() == pytest.approx(imbalance, abs=1e-11)


@over_shapes
def test_the_dual_value_never_falls(shapes):
    """Without stages, a run of k steps is the start of every longer one."""
    case, reg, values = random_case(*shapes), 0.003, []
    for steps in range(1, 9):
        start = np.zeros(len(case.a)), np.zeros(len(case.b))
        log_v = auto(case, reg, numItermax=steps, warn=False, warmstart=start)[1]["log_v"]
        values.append(case.b @ log_v - case.a @ logsumexp(log_v - case.dense / reg, axis=1))
    assert all(later >= earlier - 1e-12 for earlier, later in itertools.pairwise(values))
    assert values[-1] > values[0] + 1e-3


def test_failed_steps_fall_back_to_sinkhorn(monkeypatch):
    def fail(solver, hessian, right_side, limits, edge_stiffness):
        return LinearSolution(values=right_side * np.nan, converged=False)

    monkeypatch.setattr(LinearSolver, "solve", fail)
    case = three_nodes()
    assert auto(case, 0.5)[0].cost() == pytest.approx(1.202894, abs=1e-6)


@over_shapes
@pytest.mark.parametrize("threshold", [0, 1e-25])
def test_it_gives_up_below_rounding(shapes, threshold):
    case = random_case(*shapes)
    with pytest.warns(UserWarning, match="did not converge.*rounding"):
        plan, log = auto(case, 0.01, stopThr=threshold, numItermax=10**9)
    assert log["niter"] < 100
    assert not log["converged"]
    assert marginal_gap(plan[:], case) < 1e-13


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_a_short_run_still_ends_at_the_given_reg(steps):
    case = random_case((30,), (20,))
    plan, log = auto(case, 1e-4, numItermax=steps, warn=False)
    assert log["niter"] == steps - 1
    assert_allclose(plan[:], plan_from(log, case.dense, 1e-4), rtol=1e-9, atol=1e-200)
    assert_allclose(plan.sum(axis=1), case.a, rtol=1e-9)


@over_shapes
@forced_route("newton")
def test_warm_starts(shapes):
    case = random_case(*shapes, zeros=0.2)
    plan, log = auto(case, 1e-3)
    start = log["log_u"], log["log_v"]
    assert auto(case, 1e-3, warmstart=start)[1]["niter"] == 0
    nearby = Case(case.a, normalised(case.b * np.linspace(1, 1.001, len(case.b))), case.x, case.y)
    assert auto(nearby, 1e-3, warmstart=start)[1]["niter"] < log["niter"] / 2
    wild = [1e6 * np.random.default_rng(0).standard_normal(len(side)) for side in start]
    assert_allclose(auto(case, 1e-3, warmstart=wild)[0][:], plan[:], atol=1e-7)


def test_verbose_shows_stage_step_and_error(capsys):
    with forced_route("newton"):
        _, log = auto(three_nodes(), 0.001, verbose=True)
    header, _, *lines = capsys.readouterr().out.splitlines()
    rows = [line.split("|") for line in lines if re.match(r" +\d", line)]
    assert header.replace(" ", "") == "Stage|reg|Step|Err"
    assert int(rows[0][0]) == 1 < int(rows[-1][0])
    assert (float(rows[-1][1]), int(rows[-1][2])) == (0.001, log["niter"])
    assert_allclose([float(row[3]) for row in rows], log["err"], rtol=1e-6)
