"""Any argument of any public function may be odd. The result is then right, or the error is ours and clear.

`HYPOTHESIS_PROFILE=long` runs this for longer, on fresh examples.
"""

import contextlib
import copy
import fractions
import inspect
import io
import traceback
import warnings
from pathlib import Path

import numpy as np
import ot
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from reference import normalised, three_nodes
from scipy.spatial.distance import cdist

import finom_pot as fp

T = three_nodes()
PLAN = fp.sinkhorn_w1_grid(T.a, T.b, T.M, 0.5)
PAIR = np.c_[T.a, T.b]

NUMBERS = [0, 1, -1, 2, 3, 0.5, -0.0, 1e-8, 1e-13, 5e-324, 1e-300, 1e300, 1.7e308, np.inf, -np.inf, np.nan, True]
ODDITIES = [
    *NUMBERS,
    *(None, "", "auto", "KL", "entropy", "total", "sinkhorn_log", "sinkhorn_stabilized", "greenkhorn", b"1", 1j),
    *(10**400, -(10**400), fractions.Fraction(1, 2), np.float16(0.5), np.int8(2), np.array(0.5), np.datetime64(1, "D")),
    *([], (), {}, {1}, range(3), slice(2), ..., object(), len, [None] * 3, [[]], [[], []], [[1], [1, 2]], [0.5, "x"]),
    *(np.empty((0, 3)), np.empty((3, 0)), np.ones((3, 1)) / 3, np.ones((1, 3)) / 3, np.ones((3, 1, 1)) / 3, np.eye(3)),
    *(np.array([True, False, False]), np.array(T.a, object), T.a.astype("f2"), np.ma.array(T.a), np.ma.masked_all(3)),
    *(PAIR, PAIR.T, (T.a, T.b), [(T.a, T.b)] * 2, (0.5, np.inf), np.zeros((3, 3)), T.dense, T.dense.tolist(), -T.dense),
    *(scipy.sparse.csr_array(T.dense), T.M, T.M * 1e300, T.M * 1e-290, fp.GridCost([7, 7, 7]), PLAN),
    *(fp.GridCost(([0, 1, 3], [0]), ([1], [0, 1e9, -2])), fp.GridCost([0]), T.a * 1e-310, T.a * 1e300),
]
odd_values = st.sampled_from(ODDITIES) | st.lists(st.sampled_from(NUMBERS), min_size=2, max_size=3).map(np.array)

EXACT = {"a": T.a, "b": T.b, "M": T.M}
PROBLEM = EXACT | {"reg": 0.5}
AVERAGE = {"A": PAIR, "M": T.M, "reg": 0.5}
SOLVERS = {
    fp.sinkhorn_w1_grid: PROBLEM,
    fp.sinkhorn2_w1_grid: PROBLEM,
    fp.solve_w1_grid: PROBLEM,
    fp.sinkhorn_divergence_w1_grid: PROBLEM,
    fp.sinkhorn_unbalanced_w1_grid: PROBLEM | {"reg_m": 1.0},
    fp.sinkhorn_unbalanced2_w1_grid: PROBLEM | {"reg_m": 1.0},
    fp.barycenter_w1_grid: AVERAGE | {"numItermax": 200},
    fp.barycenter_debiased_w1_grid: AVERAGE | {"numItermax": 200},
    fp.pairwise_w1_grid: AVERAGE,
    fp.emd_w1_grid: EXACT,
    fp.emd2_w1_grid: EXACT,
    fp.solve_batch_w1_grid: PROBLEM,
    fp.w1_distance: {"a": T.a, "b": T.b},
}
MATRIX_CALLS = {
    fp.GridCost: {"x": [0, 1]},
    fp.GridCost.from_shape: {"shape": (2, 3)},
    fp.GridCost.from_points: {"X": [[0, 1], [2, 2]]},
    fp.GridCost.from_matrix: {"M": T.dense},
    T.M.__mul__: {"factor": 2},
    T.M.__truediv__: {"divisor": 2},
    PLAN.__matmul__: {"operand": T.a},
    PLAN.__rmatmul__: {"operand": T.a},
    PLAN.__truediv__: {"divisor": 2},
    PLAN.__mul__: {"other": 2},
    PLAN.sum: {},
}


def attempt(function, good, data):
    """The arguments, the result, and whether it came with a warning. The result is None after a clear error."""
    names = [name for name in inspect.signature(function).parameters if name != "kwargs"]
    names += ["n_threads"] * (function in SOLVERS)
    changed = data.draw(st.dictionaries(st.sampled_from(names), odd_values, min_size=1, max_size=2))
    arguments = good | changed
    for name in {"numItermax", "max_iter"} & arguments.keys():
        if isinstance(arguments[name], int | float) and 1e4 < arguments[name] < np.inf:
            for threshold in {"stopThr", "tol"} & set(names):
                arguments[threshold] = 1e300  # or it could rightly run for ever
    arrays = {name: value for name, value in arguments.items() if type(value) is np.ndarray}
    before, result = copy.deepcopy(arrays), None
    with (
        warnings.catch_warnings(record=True) as heard,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("always")
        try:
            result = function(**arguments)
        except (ValueError, TypeError, MemoryError) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            assert Path(fp.__file__).parent in Path(last.filename).parents
            assert last.line.startswith("raise ")
    assert_equal(arrays, before)
    assert all(warning.category is UserWarning for warning in heard)
    return arguments, result, bool(heard)


def is_vouched_for(arguments, warned):
    """Unless the caller gave up accuracy, silence means a right result."""
    return not warned and arguments.get("warn", True) is True and not {"stopThr", "tol"} & arguments.keys()


def check_plan(plan, arguments):
    """An entropic plan is the one matrix diag(u) K diag(v) with its marginals."""
    P, a, b = np.asarray(plan, float), arguments["a"], arguments["b"]
    for marginal, weights in ((P.sum(axis=1), a), (P.sum(axis=0), b)):
        weights = np.full(len(marginal), 1 / len(marginal)) if weights is None or not len(weights) else weights
        assert_allclose(marginal, np.ravel(weights), atol=1e-3 * P.sum() if plan.dtype == "f2" else 2e-5 * P.sum())
    if P.min() > 1e-200 and plan.dtype == "f8" and np.any(arguments.get("reg")):
        logs = np.log(P) + np.asarray(arguments["M"], float) / np.asarray(arguments["reg"], float).item()
        assert_allclose(logs - logs[0] - logs[:, :1] + logs[0, 0], 0, atol=1e-6)


def check_distance(function, result, arguments):
    """Against POT, for the first histogram of `b`."""
    a, b = (arguments[name] for name in "ab")
    if function is fp.emd2_w1_grid:
        M = np.asarray(arguments["M"], float)
    else:
        x = arguments.get("x")
        x = tuple(map(np.arange, np.shape(b if a is None else a))) if x is None else x
        sides = x, x if arguments.get("y") is None else arguments["y"]
        if any(getattr(each, "ndim", 0) == 2 and each.shape[1] > 1 for each in sides):
            M = cdist(*(np.asarray(each, float) for each in sides), "cityblock")
        else:
            M = np.asarray(fp.GridCost(*sides, period=arguments.get("period")), float)
    a, b = (
        np.ones(size) / size
        if each is None or not np.size(each)
        else np.ma.filled(each, 0).astype(float).reshape(size, -1)[:, 0]
        for each, size in zip((a, b), M.shape, strict=True)
    )
    unit_a, unit_b = (normalised(each / each.max()) for each in (a, b))
    scale = float(M.max() or 1) * (float(a.sum()) if function is fp.emd2_w1_grid else 1)
    slack = 2e-3 if np.asarray(result).dtype == "f2" else 1e-9
    assert result == pytest.approx(ot.emd2(unit_a, unit_b, M / (M.max() or 1)) * scale, abs=slack * scale + 1e-320)


def try_odd_calls(check, examples):
    """`check` returns whether it got a result to judge. A library that refused everything would pass without this."""
    judged = []
    settings(max_examples=examples * settings.default.max_examples)(
        given(st.data())(lambda data: judged.append(check(data)))
    )()
    assert any(judged)


@pytest.mark.parametrize("function", SOLVERS, ids=lambda function: function.__name__)
def test_solvers(function):
    try_odd_calls(lambda data: check_solver(function, data), 4)


@pytest.mark.parametrize("function", MATRIX_CALLS, ids=lambda function: function.__qualname__)
def test_matrices(function):
    try_odd_calls(lambda data: check_matrix(function, data), 2)


def test_the_largest_cost_has_no_axis():
    for value in (value for value in ODDITIES if value is not None):
        for name in ("axis", "out"):
            with pytest.raises(ValueError, match="takes no `axis` or `out`"):
                T.M.max(**{name: value})


def test_a_plan_is_not_made_by_hand():
    for value in ODDITIES:
        with pytest.raises(TypeError, match="not made by hand"):
            fp.GridPlan(value, value)


def check_solver(function, data):
    arguments, result, warned = attempt(function, SOLVERS[function], data)
    if result is None or not is_vouched_for(arguments, warned):
        return False
    if function in (fp.emd2_w1_grid, fp.w1_distance):
        while isinstance(result, list):
            result = result[0]
        check_distance(function, result, arguments)
        return True
    result = result[0] if isinstance(result, tuple) else result
    if function in (fp.solve_w1_grid, fp.solve_batch_w1_grid):
        assert not np.isnan(result.value).any()
        result = result.plan
    result = result.toarray() if scipy.sparse.issparse(result) else result
    values = np.asarray(result, float)
    assert not np.isnan(values).any()
    is_balanced = arguments.get("unbalanced") is None and arguments.get("check_marginals", True) is True
    if function in (fp.sinkhorn_w1_grid, fp.solve_w1_grid, fp.emd_w1_grid) and values.ndim == 2 and is_balanced:
        check_plan(result, arguments)
    elif function in (fp.barycenter_w1_grid, fp.barycenter_debiased_w1_grid):
        count = np.size(arguments["A"]) // np.shape(arguments["M"])[0]
        assert values.sum() == pytest.approx(np.sum(np.asarray(arguments["A"], float) / count), rel=2e-2)
    elif arguments.get("returnCost") != "total":
        assert values.min() >= -1e-8 * np.max(arguments["M"])
    return True


def check_matrix(function, data):
    arguments, result, _ = attempt(function, MATRIX_CALLS[function], data)
    if result is None or result is NotImplemented:
        return False
    values = np.asarray(result)
    if function == fp.GridCost.from_matrix:
        assert_allclose(values, np.asarray(arguments["M"], float), atol=4 * np.finfo(values.dtype).eps * values.max())
    elif function == PLAN.__matmul__:
        assert_allclose(
            values, PLAN[:] @ np.asarray(arguments["operand"], float), atol=1e-9 * abs(values).max(initial=1)
        )
    elif isinstance(result, fp.GridCost):
        assert values.shape == result.shape
        assert 0 <= values.min() <= values.max() == pytest.approx(result.max())
    elif function in (PLAN.__mul__, PLAN.__truediv__, PLAN.__rmatmul__):
        (operand,) = (np.asarray(each, float) for each in arguments.values())
        with np.errstate(all="ignore"):
            expected = getattr(PLAN[:], function.__name__)(operand)
        assert_allclose(values, expected, rtol=1e-9, atol=1e-9 * abs(expected[np.isfinite(expected)]).max(initial=1))
    elif function == PLAN.sum:
        assert_allclose(values, PLAN[:].sum(None if (axis := arguments.get("axis")) is None else int(axis)), rtol=1e-6)
    return True
