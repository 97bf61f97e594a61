"""Signatures, results, logs, dtypes and warnings, beside POT's own."""

import inspect
import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import normalised, optional, random_case, three_nodes

import finom_pot as fp

MIRRORED = [
    ot.sinkhorn,
    ot.sinkhorn2,
    ot.solve,
    ot.solve_batch,
    ot.emd,
    ot.emd2,
    ot.sinkhorn_unbalanced,
    ot.sinkhorn_unbalanced2,
    ot.bregman.barycenter,
    ot.bregman.barycenter_debiased,
]
METHODS = ["sinkhorn", "sinkhorn_log", "sinkhorn_stabilized", "sinkhorn_epsilon_scaling", "greenkhorn"]
ADDED_KEYS = {"log_u", "log_v", "converged", "route"}

# All are 12 by 12, since JAX compiles POT's loops anew for each size.
over_small_shapes = pytest.mark.parametrize("shapes", [((12,), (12,)), ((3, 4), None), ((2, 3, 2), (3, 2, 2))], ids=str)


def ours(function):
    return getattr(fp, f"{function.__name__}_w1_grid")


@pytest.fixture(params=["numpy", "torch", "jax"])
def convert(request):
    if request.param == "jax":
        with optional("jax").enable_x64():
            yield optional("jax.numpy").asarray
    else:
        yield np.asarray if request.param == "numpy" else optional("torch").as_tensor


def assert_same_kind(found, expected):
    assert (type(found), found.dtype, found.shape) == (type(expected), expected.dtype, expected.shape)


@pytest.mark.parametrize("function", MIRRORED, ids=lambda function: function.__name__)
def test_signatures(function):
    def parameters(of):
        every = inspect.signature(of).parameters.values()
        return [(each.name, each.kind, each.default) for each in every if each.kind != each.KEYWORD_ONLY]

    # Where POT's warning is off by default, ours comes if it matters.
    expected = [
        (name, kind, default or None if name == "warn" else default) for name, kind, default in parameters(function)
    ]
    assert parameters(ours(function)) == expected


@over_small_shapes
@pytest.mark.parametrize("method", METHODS)
def test_plans_and_logs(convert, shapes, method):
    case = random_case(*shapes)
    arguments = [*map(convert, (case.a, case.b, case.dense)), 0.4, method, 20_000]
    on_numpy = method == "greenkhorn" and "jax" in convert.__module__  # where POT's cannot run
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected, expected_log = ot.sinkhorn(
            *(case.a, case.b, case.dense, *arguments[3:]) if on_numpy else arguments, log=True
        )
    plan, log = fp.sinkhorn_w1_grid(*arguments, log=True)
    assert_same_kind(plan, convert(expected))
    # POT's epsilon scaling stops on the square of its error.
    assert_allclose(plan, expected, atol=1e-4 if "scaling" in method else 1e-8)
    assert log.keys() == expected_log.keys() | ADDED_KEYS
    for key in {"u", "v", "alpha", "beta", "logu", "logv"} & log.keys():
        assert_same_kind(log[key], convert(expected_log[key]))


@over_small_shapes
@pytest.mark.parametrize("function", [ot.sinkhorn, ot.sinkhorn2], ids=["sinkhorn", "sinkhorn2"])
@pytest.mark.parametrize("method", ["sinkhorn", "sinkhorn_log"])
def test_batches(convert, shapes, function, method):
    case = random_case(*shapes)
    batch = np.stack([case.b, case.b[::-1], normalised(case.b**2)], axis=1)
    arguments = [*map(convert, (case.a, batch, case.dense)), 0.5, method]
    expected, expected_log = function(*arguments, log=True)
    costs, log = ours(function)(*arguments, log=True)
    assert_same_kind(costs, expected)
    assert_allclose(costs, expected, rtol=1e-12)
    assert log.keys() == expected_log.keys() | ADDED_KEYS
    assert log.get("niter") == expected_log.get("niter")
    assert_allclose(log["u"], expected_log["u"], rtol=1e-11)


@pytest.mark.parametrize("dtypes", [("f4", "f4", "f4"), ("f8", "f8", "f8")], ids="".join)
@pytest.mark.parametrize("function", [ot.sinkhorn, ot.sinkhorn2], ids=["sinkhorn", "sinkhorn2"])
def test_dtypes(convert, function, dtypes):
    case = three_nodes()
    arrays = [convert(array.astype(dtype)) for array, dtype in zip((case.a, case.b, case.dense), dtypes, strict=True)]
    found, expected = (solver(*arrays, 0.5, stopThr=1e-6) for solver in (ours(function), function))
    assert_same_kind(found, expected)
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("dtypes", [("f4", "f4", "f8"), ("f8", "f8", "f4"), ("f4", "f8", "f4")], ids="".join)
def test_mixed_numpy_dtypes(dtypes):
    case = three_nodes()
    arrays = [array.astype(dtype) for array, dtype in zip((case.a, case.b, case.dense), dtypes, strict=True)]
    assert_same_kind(fp.sinkhorn_w1_grid(*arrays, 0.5), ot.sinkhorn(*arrays, 0.5, stopThr=1e-6))


def test_a_lazy_plan_answers_in_the_callers_library(convert):
    case = three_nodes()
    a, b = convert(case.a), convert(case.b)
    plan = fp.sinkhorn_w1_grid(a, b, case.M, 0.5)
    for found in (plan.sum(axis=1), plan @ b, plan[0]):
        assert_same_kind(found, a)


@pytest.mark.parametrize("function", [ot.sinkhorn, ot.sinkhorn2], ids=["sinkhorn", "sinkhorn2"])
@pytest.mark.parametrize("options", [{}, {"warn": True}, {"warn": False}], ids=str)
@pytest.mark.parametrize("method", METHODS[:3])
def test_warnings(function, method, options):
    def heard_from(solver):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            solver(case.a, case.b, case.dense, 0.1, method, numItermax=2, **options)
        return heard

    case = three_nodes()
    found, options = heard_from(ours(function)), {"warn": True} | options  # two iterations leave the cost far off
    expected = heard_from(function)
    assert len(found) == len(expected)
    for warning, pots in zip(found, expected, strict=True):
        assert (warning.category, warning.filename) == (pots.category, __file__)
        assert str(warning.message).startswith(str(pots.message)[:60])


def test_stabilized_takes_pots_keywords_and_warm_start():
    case = random_case((9,), (7,))
    arguments = case.a, case.b, case.dense, 0.1, "sinkhorn_stabilized"
    _, expected = ot.sinkhorn(*arguments, log=True, tau=100, print_period=7)
    _, log = fp.sinkhorn_w1_grid(*arguments, log=True, tau=100, print_period=7)
    assert log["n_iter"] == expected["n_iter"]
    assert fp.sinkhorn_w1_grid(*arguments, log=True, warmstart=expected["warmstart"])[1]["n_iter"] == 0
    assert ot.sinkhorn(*arguments, log=True, warmstart=log["warmstart"])[1]["n_iter"] == 0


@over_small_shapes
@pytest.mark.parametrize("reg_type", ["KL", "entropy"])
@pytest.mark.parametrize("mass", [1, 3])
def test_solve(convert, shapes, reg_type, mass):
    case = random_case(*shapes)
    arguments = [*map(convert, (case.dense, mass * case.a, mass * case.b)), 0.3]
    expected = ot.solve(*arguments, reg_type=reg_type, tol=1e-13)
    result = fp.solve_w1_grid(*arguments, reg_type=reg_type, tol=1e-12)
    assert isinstance(result, ot.utils.OTResult)
    assert result.status == "Converged"
    for name in ("value", "value_linear", "plan", "marginal_a", "marginal_b"):
        assert_same_kind(getattr(result, name), getattr(expected, name))
        assert_allclose(getattr(result, name), getattr(expected, name), atol=1e-10)
    sums = [np.add.outer(*map(np.asarray, each.potentials)) for each in (result, expected)]
    assert_allclose(*sums, atol=1e-9)


def test_solve_makes_no_dense_plan_until_asked():
    result = fp.solve_w1_grid(fp.GridCost.from_shape((600, 600)), reg=0.01)
    assert result.value == pytest.approx(0.01 * np.log(600**2))  # the plan is diagonal
    assert_allclose(result.marginals, 1 / 600**2)
    assert "GridPlan" in repr(result)
    with pytest.raises(MemoryError):
        _ = result.plan


@pytest.mark.parametrize("unbalanced", [None, 2.0])
def test_solve_restarts_from_its_potentials(unbalanced):
    case = random_case((6, 5), zeros=0.2)
    arguments = {"M": case.M, "a": case.a, "b": case.b, "reg": 0.01, "unbalanced": unbalanced}
    assert fp.solve_w1_grid(**arguments, potentials_init=fp.solve_w1_grid(**arguments).potentials).log["niter"] == 0


@pytest.mark.parametrize(
    "options",
    [
        {"reg": None, "unbalanced": 1},
        {"reg": 0, "unbalanced_type": "TV", "unbalanced": (1, 2)},
        {"reg_type": "L2"},
        {"reg_type": (abs, abs)},
        {"unbalanced": 1, "unbalanced_type": "TV"},
        {"c": np.ones((3, 3))},
        {"plan_init": np.ones((3, 3))},
        {"method": "mm"},
    ],
    ids=lambda options: next(reversed(options)),
)
def test_solve_names_the_pot_function_for_what_it_cannot_serve(options):
    with pytest.raises(ValueError, match=r"se ot\.solve"):
        fp.solve_w1_grid(three_nodes().M, **{"reg": 1} | options)
