"""Each route is chosen where it should be, and reaches the same solution. Watching a run changes no bit of it."""

import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import forced_route, normalised, random_case

import finom_pot as fp

LINE, GRID = random_case((23,), (17,)), random_case((5, 6), (4, 3))
# For each route, a method and a problem that it can solve.
BALANCED = {
    "batched_sinkhorn": ("sinkhorn", GRID),
    "sinkhorn": ("sinkhorn", GRID),
    "batched_newton": ("auto", LINE),
    "batched_relaxed": ("auto", GRID),
    "sinkhorn_then_newton": ("auto", GRID),
    "newton": ("auto", GRID),
}
UNBALANCED = {"unbalanced_sinkhorn": ("sinkhorn", GRID), "newton": ("auto", LINE)}
BARYCENTERS = {"barycenter_projections": ("sinkhorn", GRID), "barycenter_newton": ("auto", GRID)}


def stack(weights):
    return np.stack([weights, weights[::-1], normalised(weights**2)], axis=1)


def solve(case, reg, method, numItermax, log, verbose):
    result = fp.solve_w1_grid(case.M, case.a, case.b, reg, method=method, max_iter=numItermax, verbose=verbose)
    return (result.plan, result.log) if log else result.plan


def solve_batch(case, reg, method, numItermax, log, verbose):
    result = fp.solve_batch_w1_grid(case.M, reg, case.a, stack(case.b).T, numItermax, 1e-9, method)
    entries = result.log if log else None
    return (result.value, entries) if log else result.value


def pairwise(case, reg, verbose, **options):
    return fp.pairwise_w1_grid(stack(case.a), case.M, reg, stack(case.b), progress=verbose, **options)


def on_a_pair(function, *more):
    return lambda case, reg, **options: function(case.a, case.b, case.M, reg, *more, **options)


def on_a_stack(function):
    return lambda case, reg, **options: function(stack(case.a), case.M, reg, **options)


FUNCTIONS = {
    "sinkhorn": (on_a_pair(fp.sinkhorn_w1_grid), BALANCED),
    "sinkhorn2": (on_a_pair(fp.sinkhorn2_w1_grid), BALANCED),
    "divergence": (on_a_pair(fp.sinkhorn_divergence_w1_grid), BALANCED),
    "solve": (solve, BALANCED),
    "solve_batch": (solve_batch, BALANCED),
    "pairwise": (pairwise, BALANCED),
    "unbalanced": (on_a_pair(fp.sinkhorn_unbalanced_w1_grid, 0.5), UNBALANCED),
    "unbalanced2": (on_a_pair(fp.sinkhorn_unbalanced2_w1_grid, 0.5), UNBALANCED),
    "barycenter": (on_a_stack(fp.barycenter_w1_grid), BARYCENTERS),
    "debiased": (on_a_stack(fp.barycenter_debiased_w1_grid), {"barycenter_projections": ("auto", GRID)}),
}


@pytest.mark.parametrize(("name", "route"), [(name, route) for name in FUNCTIONS for route in FUNCTIONS[name][1]])
@pytest.mark.parametrize(("reg", "steps", "converges"), [(0.1, 5000, True), (1e-4, 3, False)])
def test_watching_changes_no_bit(name, route, reg, steps, converges):
    function, (method, case) = FUNCTIONS[name][0], FUNCTIONS[name][1][route]
    options = {"method": method, "numItermax": steps}
    with forced_route(route), warnings.catch_warnings(action="ignore"):
        unwatched = np.asarray(function(case, reg, **options, log=False, verbose=False))
        assert_array_equal(function(case, reg, **options, log=False, verbose=True), unwatched)
        for verbose in (False, True):
            logged, log = function(case, reg, **options, log=True, verbose=verbose)
            assert_array_equal(logged, unwatched)
            assert (log["route"], log["converged"]) == (route, converges)


@pytest.mark.parametrize("route", BALANCED)
def test_every_route_reaches_pots_plan(route):
    method, case = BALANCED[route]
    with forced_route(route):
        plan = fp.sinkhorn_w1_grid(case.a, case.b, case.M, 0.1, method, 5000, 1e-13)
    assert_allclose(plan, ot.sinkhorn(case.a, case.b, case.dense, 0.1, numItermax=5000, stopThr=1e-14), atol=1e-12)


@pytest.mark.parametrize("route", ["batched_sinkhorn", "sinkhorn"])
@pytest.mark.parametrize("method", ["sinkhorn", "sinkhorn_log"])
@pytest.mark.parametrize("steps", [1, 7, 11, 29, 1000])
def test_both_plain_routes_keep_pots_log(route, method, steps):
    call = GRID.a, GRID.b, GRID.dense, 0.2, method, steps, 1e-7
    with forced_route(route):
        log, expected = (solver(*call, log=True, warn=False)[1] for solver in (fp.sinkhorn_w1_grid, ot.sinkhorn))
    assert (log["niter"], log["converged"]) == (expected["niter"], expected["err"][-1] < 1e-7)
    for key in ("err", "u", "v"):
        assert_allclose(log[key], expected[key], rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize("route", [route for route in BALANCED if BALANCED[route][0] == "auto"])
@pytest.mark.parametrize("steps", [1, 2, 3])
def test_each_step_of_auto_records_one_error(route, steps):
    case = BALANCED[route][1]
    with forced_route(route):
        _, log = fp.sinkhorn_w1_grid(case.a, case.b, case.M, 1e-5, "auto", steps, 1e-15, log=True, warn=False)
    assert len(log["err"]) == log["niter"] + 1 == steps


@pytest.mark.parametrize(
    ("shape", "reg", "method", "route"),
    [
        ((50,), 20, "sinkhorn", "batched_sinkhorn"),
        ((5000,), 20, "sinkhorn", "sinkhorn"),
        ((100,), 1, "auto", "batched_newton"),
        ((28, 28), 1, "auto", "batched_relaxed"),
        ((128, 128), 20, "auto", "sinkhorn_then_newton"),
        ((128, 128), 0.5, "auto", "newton"),
        ((9, 9), None, None, "grid_simplex"),
    ],
)
def test_the_choice_by_size(shape, reg, method, route):
    with warnings.catch_warnings(action="ignore"):
        assert fp.solve_w1_grid(fp.GridCost.from_shape(shape), reg=reg, method=method).log["route"] == route
