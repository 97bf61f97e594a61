"""A cost is within 2 % of the converged one, or comes with a warning."""

import warnings

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import hostile_cases, optional, random_case, three_nodes

import finom_pot as fp

T = three_nodes()
PEAKS = [0.2, 0.4, 0.1, 0.3], [0.25, 0.35, 0.15, 0.25], fp.GridCost([100, 250, 251, 900], [100, 250, 264, 900])


def linear_cost(a, b, M, reg):
    return fp.sinkhorn_w1_grid(a, b, M, reg, "auto", stopThr=1e-11, log=True, warn=False)[0].cost()


def unbalanced_cost(a, b, M, reg, **options):
    return fp.sinkhorn_unbalanced2_w1_grid(a, 2 * b, M, reg, float(M.max()) or 1.0, **options)


def batch(a, b, M, reg, **options):
    return fp.solve_batch_w1_grid(M, reg, a, b, **options)


# Each with its defaults, and the same number when converged.
COSTS = {
    "sinkhorn2": (fp.sinkhorn2_w1_grid, linear_cost),
    "sinkhorn2, a batch": (lambda a, b, *rest: fp.sinkhorn2_w1_grid(a, np.c_[b, b[::-1]], *rest)[0], linear_cost),
    "sinkhorn": (lambda *call: fp.sinkhorn_w1_grid(*call).cost(), linear_cost),
    "solve": (lambda a, b, M, reg: fp.solve_w1_grid(M, a, b, reg).value_linear, linear_cost),
    "solve_batch": (lambda *call: batch(*call).value_linear[0], linear_cost),
    "solve_batch, debiased": (lambda *call: batch(*call, debias=True).value[0], fp.sinkhorn_divergence_w1_grid),
    "pairwise": (lambda a, b, M, reg: fp.pairwise_w1_grid(a[:, None], M, reg, b[:, None])[0, 0], linear_cost),
    "divergence": (
        fp.sinkhorn_divergence_w1_grid,
        lambda *call: fp.sinkhorn_divergence_w1_grid(*call, stopThr=1e-11, warn=False),
    ),
    "unbalanced2": (unbalanced_cost, lambda *call: unbalanced_cost(*call, method="auto", stopThr=1e-11, warn=False)),
}


def heard_from(call):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        return call(), [str(warning.message) for warning in heard]


@pytest.mark.parametrize("name", COSTS)
@settings(max_examples=settings.default.max_examples * 2 // 3)
@given(hostile_cases(), st.floats(-5, 0))
def test_a_default_call_is_right_or_warns(name, case, power):
    (function, converged), call = COSTS[name], (case.a, case.b, case.M, case.extent * 10**power)
    found, heard = heard_from(lambda: function(*call))
    # A cost of 0 has no digits to be right in, so the slack is what the default threshold leaves of the extent.
    assert heard or found == pytest.approx(converged(*call), rel=0.02, abs=1e-8 * case.extent)


def test_the_warning_says_how_far_off_and_names_the_cure():
    with pytest.warns(UserWarning, match=r'The cost is 2, and may be off by up to about 40\..*method="auto"'):
        fp.sinkhorn2_w1_grid(*PEAKS, 0.01)
    assert fp.sinkhorn2_w1_grid(*PEAKS, 0.01, method="auto") == pytest.approx(40.6, abs=1e-3)


@pytest.mark.parametrize("options", [{"warn": False}, {"stopThr": 0}], ids=str)
@pytest.mark.parametrize("wants_gradient", [False, True])
def test_it_can_be_turned_off(options, wants_gradient):
    a = optional("torch").tensor(PEAKS[0], requires_grad=True) if wants_gradient else PEAKS[0]
    assert heard_from(lambda: fp.sinkhorn2_w1_grid(a, *PEAKS[1:], 0.01, **options))[1] == []


def test_it_is_quiet_where_the_value_is_good():
    case = random_case((200,), (150,))
    (cost, log), heard = heard_from(lambda: fp.sinkhorn2_w1_grid(case.a, case.b, case.M, 0.015, log=True))
    assert (log["converged"], heard) == (False, [])
    assert cost == pytest.approx(linear_cost(case.a, case.b, case.M, 0.015), rel=1e-3)
    assert heard_from(lambda: fp.sinkhorn2_w1_grid(case.a, case.b, case.M, 0.015, warn=True))[1]


def test_it_holds_under_the_patch_unless_the_caller_says(patched):
    """On two lists of peaks, where POT overflows and says so."""
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.uniform(1000, 5000, (2, 300, 1)), axis=1)
    call = *rng.dirichlet(np.ones(300), 2), ot.dist(x, y, "cityblock"), 0.1
    with pytest.warns(UserWarning, match="may be off"):
        ot.sinkhorn2(*call)
    assert heard_from(lambda: ot.sinkhorn2(*call, warn=False))[1] == []


@pytest.mark.parametrize("method", ["sinkhorn", "sinkhorn_log", "sinkhorn_stabilized", "greenkhorn", "auto"])
@pytest.mark.parametrize(
    "offsets", [(-800, 800), (800, -800), (-700, 700), (-690, 0), (1e12, -1e12), (-1e9, -1e9)], ids=str
)
def test_a_warm_start_with_an_offset(method, offsets):
    _, log = fp.sinkhorn2_w1_grid(T.a, T.b, T.M, 0.5, log=True)
    start = log["log_u"] + offsets[0], log["log_v"] + offsets[1]
    assert fp.sinkhorn2_w1_grid(T.a, T.b, T.M, 0.5, method, warmstart=start) == pytest.approx(1.202894, abs=1e-6)
    assert fp.solve_w1_grid(T.M, T.a, T.b, 0.5, method=method, potentials_init=start).value == pytest.approx(
        1.284149, abs=1e-6
    )


@pytest.mark.parametrize("method", ["sinkhorn", "auto"])
@pytest.mark.parametrize("offset", [-800, 800, 1e9])
def test_an_unbalanced_warm_start_with_an_offset(method, offset):
    call = T.a, 2 * T.b, T.M, 0.5, 1.0, method
    cost, log = fp.sinkhorn_unbalanced2_w1_grid(*call, log=True)
    start = log["logu"] - offset, log["logv"] + offset
    assert fp.sinkhorn_unbalanced2_w1_grid(*call, warmstart=start) == pytest.approx(cost, abs=1e-5)


def test_an_offset_within_the_range_of_the_costs_does_not_underflow():
    call = T.a, T.b, T.M, 0.002
    cost, log = fp.sinkhorn2_w1_grid(*call, "auto", log=True)
    for offset in np.linspace(-3000, 3000, 13):
        assert fp.sinkhorn2_w1_grid(*call, warmstart=(log["log_u"] - offset, log["log_v"] + offset)) == pytest.approx(
            cost
        )
