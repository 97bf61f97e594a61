"""Sinkhorn's iteration, against POT's and against dense logarithms."""

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import Case, dense_sinkhorn, hostile_cases, normalised, over_shapes, plan_from, random_case, three_nodes

import finom_pot as fp


def iterate(case, reg, iterations, M=None, **options):
    M = case.M if M is None else M
    return fp.sinkhorn_w1_grid(case.a, case.b, M, reg, numItermax=iterations, stopThr=0, warn=False, **options)


def experiment(nodes, shape):
    """The paper's: uniform random weights on Chebyshev or random nodes."""
    rng = np.random.default_rng(shape[0])
    if nodes == "chebyshev":
        x = y = (0.5 + 0.5 * np.cos((2 * np.arange(shape[0]) + 1) * np.pi / (2 * shape[0])),)
    else:
        x, y = (tuple(np.sort(rng.random(size)) for size in shape) for _ in range(2))
    return Case(*(normalised(rng.random(np.prod(shape))) for _ in range(2)), x, y)


@pytest.fixture(
    scope="module",
    params=[("chebyshev", (500,)), ("random", (500,)), ("random", (1200,)), ("random", (10, 10)), ("random", (20, 20))],
    ids=str,
)
def solved_by_pot(request):
    case = experiment(*request.param)
    return case, ot.sinkhorn(case.a, case.b, case.dense, 0.01, numItermax=1000, stopThr=0, warn=False)


def test_the_papers_experiments(instruction_set, solved_by_pot):
    case, expected = solved_by_pot
    assert np.linalg.norm(np.asarray(iterate(case, 0.01, 1000)) - expected) <= 1e-15


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("reg", [0.02, 1e-5], ids=["plain", "stabilised"])
@pytest.mark.parametrize("shapes", [((9000,), (40,)), ((100, 90), (6, 7)), ((4, 3, 3), (20, 21, 22))], ids=str)
def test_sizes_that_are_shared_between_threads(instruction_set, shapes, reg, threads):
    case = random_case(*shapes, zeros=0.3)
    expected = dense_sinkhorn(case.a, case.b, case.dense, reg, 4)
    assert_allclose(iterate(case, reg, 4, n_threads=threads)[:], expected, rtol=1e-14 / reg, atol=1e-200)


@pytest.mark.parametrize("reg", [0.02, 1e-5], ids=["plain", "stabilised"])
@pytest.mark.parametrize("shapes", [((9000,), (40,)), ((100, 90), (6, 7))], ids=str)
def test_timing_the_workers_within_a_run_changes_no_bit(shapes, reg):
    case = random_case(*shapes, zeros=0.3)
    one, two = (iterate(case, reg, 100, n_threads=threads)[:] for threads in (1, 2))
    assert np.array_equal(one, two)


@over_shapes
@pytest.mark.parametrize("method", ["sinkhorn", "sinkhorn_log"])
def test_the_log_is_pots(instruction_set, shapes, method):
    case = random_case(*shapes)
    expected_plan, expected = ot.sinkhorn(case.a, case.b, case.dense, 0.1, method, log=True)
    plan, log = fp.sinkhorn_w1_grid(case.a, case.b, case.M, 0.1, method, log=True)
    assert log["niter"] == expected["niter"]
    assert log["converged"]
    assert_allclose(log["err"], expected["err"], rtol=1e-9, atol=1e-15)
    assert_allclose(np.r_[log["u"], log["v"]], np.r_[expected["u"], expected["v"]], rtol=1e-12)
    assert_allclose(plan[:], expected_plan, rtol=1e-12)
    assert_allclose(plan_from(log, case.dense, 0.1), expected_plan, rtol=1e-12)


@over_shapes
@pytest.mark.parametrize("reg", [1e-3, 1e-5, 1e-8])
def test_small_reg_against_pots_logarithms(instruction_set, shapes, reg):
    case = random_case(*shapes)
    with np.errstate(over="ignore"):
        expected = ot.bregman.sinkhorn_log(case.a, case.b, case.dense, reg, 60, stopThr=0, warn=False)
    assert_allclose(iterate(case, reg, 60)[:], expected, rtol=3e-14 / reg, atol=1e-200)


def test_stabilisation_switches_on_in_mid_run(instruction_set):
    """The scalings start small, and pass 1e308 as mass is drawn across the mesh."""
    x = np.linspace(0, 1, 40)
    case = Case(normalised(np.exp(-8 * x)), normalised(np.exp(8 * x)), (x,), (x,))
    plan, log = iterate(case, 5e-4, 700, log=True)
    assert np.ptp(iterate(case, 5e-4, 3, log=True)[1]["log_u"]) < 100 < 1000 < np.ptp(log["log_u"])
    assert_allclose(plan[:], dense_sinkhorn(case.a, case.b, case.dense, 5e-4, 700), rtol=1e-9, atol=1e-200)


@given(hostile_cases(), st.floats(-8, 1), st.integers(1, 25))
def test_hostile_problems_follow_the_dense_iterates(case, power, iterations):
    reg = case.extent * 10**power
    expected = dense_sinkhorn(case.a, case.b, case.dense, reg, iterations)
    assert_allclose(iterate(case, reg, iterations)[:], expected, rtol=1e-11 + 1e-13 / 10**power, atol=1e-200)


@given(hostile_cases(), st.integers(0, 2**32))
def test_reordering_the_nodes_reorders_the_plan(case, seed):
    rng = np.random.default_rng(seed)
    orders = [rng.permutation(len(nodes)) for nodes in case.x]
    rows = np.arange(len(case.a)).reshape([len(order) for order in orders])[np.ix_(*orders)].ravel()
    shuffled = Case(
        case.a[rows], case.b, tuple(nodes[order] for nodes, order in zip(case.x, orders, strict=True)), case.y
    )
    assert_allclose(iterate(shuffled, 0.01, 12)[:], iterate(case, 0.01, 12)[rows], rtol=1e-11, atol=1e-200)


@given(hostile_cases(), st.integers(-(2**20), 2**20))
def test_shifting_the_grids_changes_nothing(case, shift):
    x, y = (tuple(np.round(nodes * 2**20) / 2**20 for nodes in axes) for axes in (case.x, case.y))  # shifts are exact
    moved = fp.GridCost([nodes + shift for nodes in x], [nodes + shift for nodes in y])
    assert_allclose(iterate(case, 0.01, 12, moved)[:], iterate(case, 0.01, 12, fp.GridCost(x, y))[:], rtol=1e-13)


@given(hostile_cases(), st.floats(-100, 100), st.floats(-100, 100))
def test_scaling_lengths_and_masses(case, length_power, mass_power):
    length, mass = 10**length_power, 10**mass_power
    x, y = (tuple(nodes * length for nodes in axes) for axes in (case.x, case.y))
    scaled, plan = iterate(Case(case.a * mass, case.b * mass, x, y), 0.01 * length, 12), iterate(case, 0.01, 12)
    assert_allclose(scaled[:] / mass, plan[:], rtol=1e-10, atol=1e-150)
    assert_allclose(scaled.cost() / mass / length, plan.cost(), rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize("reg", [0.1, 1e-5])
def test_a_warm_start_carries_on(reg):
    case = random_case((6, 5), (4, 7), zeros=0.3)
    _, log = iterate(case, reg, 7, log=True)
    resumed = iterate(case, reg, 5, warmstart=(log["log_u"], log["log_v"]))
    assert_allclose(resumed[:], iterate(case, reg, 12)[:], rtol=1e-14 / reg, atol=1e-200)


def test_the_threshold_is_relative_to_the_mass():
    case = three_nodes()
    logs = [fp.sinkhorn_w1_grid(mass * case.a, mass * case.b, case.M, 0.5, log=True)[1] for mass in (1, 1e-12, 1e12)]
    assert len({log["niter"] for log in logs}) == 1


def test_empty_weights_are_uniform():
    M = random_case((4,), (6,)).M
    assert_array_equal(fp.sinkhorn_w1_grid([], [], M, 1)[:], fp.sinkhorn_w1_grid([1 / 4] * 4, [1 / 6] * 6, M, 1)[:])


def test_verbose_prints_pots_table(capsys):
    case = three_nodes()
    ot.sinkhorn(case.a, case.b, case.dense, 0.5, numItermax=12, verbose=True, warn=False)
    expected = capsys.readouterr().out
    fp.sinkhorn_w1_grid(case.a, case.b, case.M, 0.5, numItermax=12, verbose=True, warn=False)
    assert capsys.readouterr().out == expected
