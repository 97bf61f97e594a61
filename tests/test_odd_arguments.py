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
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from reference import three_nodes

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
    T.M.max: {},
    PLAN.__matmul__: {"operand": T.a},
    PLAN.__rmatmul__: {"operand": T.a},
    PLAN.__truediv__: {"divisor": 2},
    PLAN.__mul__: {"other": 2},
    PLAN.sum: {},
    fp.GridPlan: {"coupling": None, "style": None},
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


@pytest.mark.parametrize("function", SOLVERS, ids=lambda function: function.__name__)
@settings(max_examples=4 * settings.default.max_examples)
@given(data=st.data())
def test_solvers(function, data):
    arguments, result, warned = attempt(function, SOLVERS[function], data)
    if result is None or not is_vouched_for(arguments, warned):
        return
    if function in (fp.emd2_w1_grid, fp.w1_distance):
        while isinstance(result, list):
            result = result[0]
        assert result >= 0
        return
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


@pytest.mark.parametrize("function", MATRIX_CALLS, ids=lambda function: function.__qualname__)
@settings(max_examples=2 * settings.default.max_examples)
@given(data=st.data())
def test_matrices(function, data):
    arguments, result, _ = attempt(function, MATRIX_CALLS[function], data)
    if result is None or result is NotImplemented:
        return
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
