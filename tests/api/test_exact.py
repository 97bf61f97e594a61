"""Exact transport through the public functions. `test_exact_solver.py` tries the solver on hostile problems."""

import pickle
import re

import numpy as np
import ot
import pytest
import scipy.sparse
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from reference import hostile_cases, normalised, optional, over_shapes, points_of, random_case, three_nodes
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

import finom_pot as fp
from finom_pot.core import flow

T = three_nodes()


def test_no_reg_to_choose():
    plan, log = fp.emd_w1_grid(T.a, T.b, T.M, log=True)
    assert isinstance(plan, scipy.sparse.coo_array)
    assert_allclose(plan.toarray(), [[0.1, 0.3, 0.1], [0, 0, 0.3], [0, 0, 0.2]], atol=1e-15)
    assert_allclose(log["flow"], [[0.4, 0.4]])
    assert_array_equal(log["flow_nodes"], T.x)
    values = [log["cost"], fp.emd2_w1_grid(T.a, T.b, T.M), fp.w1_distance(T.a, T.b, T.x)]
    values += [fp.solve_w1_grid(T.M, T.a, T.b, reg).value for reg in (None, 0)]
    assert values == pytest.approx([1.2] * 5, rel=1e-15)


def test_its_derivative():
    a = optional("torch").tensor(T.a, requires_grad=True)
    fp.emd2_w1_grid(a, T.b, T.M).backward()
    assert a.grad.numpy() @ [1, -1, 0] == pytest.approx(1)


@given(hostile_cases())
def test_pots_value_and_exactly_zero_between_equal_inputs(case):
    assert fp.emd2_w1_grid(case.a, case.b, case.M) == pytest.approx(
        ot.emd2(case.a, case.b, case.dense), abs=1e-11 * case.extent
    )
    assert fp.emd2_w1_grid(case.a, case.a, fp.GridCost(case.x)) == fp.w1_distance(7 * case.a, 7 * case.a, case.x) == 0


@pytest.mark.parametrize("convert", [list, np.uint8, np.float32], ids=["list", "uint8", "float32"])
def test_raw_counts(convert):
    assert fp.w1_distance(convert([3, 5, 2, 0]), convert([1, 4, 9, 6])) == pytest.approx(1.1)


def test_samples():
    assert fp.w1_distance(None, None, [3, 0, 1], [5, 6, 8]) == pytest.approx(5)
    x, y, a, b = np.random.default_rng(0).random((4, 1000))
    assert fp.w1_distance(a, b, x, y.round(1)) == pytest.approx(wasserstein_distance(x, y.round(1), a, b), rel=1e-12)


@pytest.mark.parametrize("b", [[0, 1], [0, 1, 2]], ids=str)
def test_samples_given_as_weights(b):
    with pytest.raises(ValueError, match=re.escape("wasserstein_distance_nd(a, b)")):
        fp.w1_distance([-1, 2, 4], b)


def test_nan_in_a_plain_array_is_an_error():
    with pytest.raises(ValueError, match=r"`b\[0, 1\]` is nan"):
        fp.w1_distance([[1, 1]], [[1, np.nan]])


def test_images():
    a, b = np.zeros((2, 300, 300), bool)
    a[10:30, 10:30] = b[130:150, 100:120] = True
    assert fp.w1_distance(a, b) == pytest.approx(210, rel=1e-13)


def test_different_grids():
    x, y = ([0, 1], [0, 1, 2]), ([0, 0.3, 0.6, 1], [0, 2])
    assert fp.w1_distance(None, None, x, y) == pytest.approx(0.508333, abs=1e-6)
    _, log = fp.emd_w1_grid([], [], fp.GridCost(x, y), log=True)
    assert [each.shape for each in log["flow"]] == [(3, 3), (4, 2)]


def test_hours_of_the_day():
    a, b, M = (
        normalised(np.isin(range(24), [22, 23])),
        normalised(np.isin(range(24), [1, 2])),
        fp.GridCost.from_shape(24, period=24),
    )
    assert (
        fp.w1_distance(a, b, period=24)
        == fp.emd2_w1_grid(a, b, M / 2) * 2
        == fp.pairwise_w1_grid(np.c_[a, b], M.T)[0, 1]
        == 3
    )
    assert fp.emd_w1_grid(a, b, M, log=True)[1]["flow"][0][[22, 23, 0, 1]].tolist() == [0.5, 1, 1, 0.5]


@pytest.mark.parametrize("period", [(1.0, None), (None, 0.7), 1.3], ids=str)
def test_a_cost_that_wraps(period):
    case = random_case((5, 4), (3, 6))
    M, gaps = fp.GridCost(case.x, case.y, period=period), abs(points_of(case.x)[:, None] - points_of(case.y))
    lengths = np.array([each or 100 for each in np.broadcast_to(period, 2)], float)
    dense = np.minimum(gaps % lengths, -gaps % lengths).sum(axis=-1)
    assert_allclose(M[:], dense, atol=1e-13)
    assert M.max() == pytest.approx(dense.max())
    assert fp.emd2_w1_grid(case.a, case.b, pickle.loads(pickle.dumps(M))) == pytest.approx(
        ot.emd2(case.a, case.b, dense), rel=1e-11
    )


ENTROPIC = [
    lambda M: fp.sinkhorn_w1_grid([], [], M, 1),
    lambda M: fp.sinkhorn_unbalanced2_w1_grid([], [], M, 1, 1),
    lambda M: fp.sinkhorn_divergence_w1_grid([], [], M, 1),
    lambda M: fp.barycenter_w1_grid(np.eye(3), M, 1),
    lambda M: fp.pairwise_w1_grid(np.eye(3), M, 1),
    lambda M: fp.solve_batch_w1_grid(M, 1),
    lambda M: fp.solve_w1_grid(M, reg=1),
]


@pytest.mark.parametrize("call", ENTROPIC)
def test_the_entropic_solvers_refuse_a_period(call):
    with pytest.raises(ValueError, match=r"`period`.*emd2_w1_grid"):
        call(fp.GridCost([0, 1, 3], period=4))


@pytest.mark.parametrize("period", [0, -1, True, np.nan, (1, 2), "x"], ids=str)
def test_a_bad_period(period):
    with pytest.raises((ValueError, TypeError), match="`period`"):
        fp.GridCost([0, 1], period=period)


def test_an_outlier_stays_behind():
    result = fp.solve_w1_grid(
        fp.GridCost([0, 1, 2, 50]), [0.8, 0, 0, 0.2], [0, 0, 1, 0], unbalanced=5, unbalanced_type="TV"
    )
    assert (result.value, result.value_linear) == pytest.approx((3.6, 1.6))
    assert_allclose(result.marginals, [[0.8, 0, 0, 0], [0, 0, 0.8, 0]], atol=1e-15)


def test_unequal_mass():
    assert fp.solve_w1_grid(T.M, T.a, 2 * T.b, unbalanced=1, unbalanced_type="TV").value == pytest.approx(1.3)
    assert fp.emd2_w1_grid(T.a, 2 * T.b, T.M, check_marginals=False) == pytest.approx(1.2)
    with pytest.raises(ValueError, match=r'masses differ.*"TV"'):
        fp.emd2_w1_grid(T.a, 2 * T.b, T.M)


@over_shapes
@pytest.mark.parametrize("center_dual", [True, False])
def test_the_log_proves_the_plan_optimal(shapes, center_dual):
    case = random_case(*shapes, zeros=0.3)
    plan, log = fp.emd_w1_grid(case.a, case.b, case.dense, log=True, center_dual=center_dual)
    _, pots = ot.emd(case.a, case.b, case.dense, log=True)
    assert log.keys() == pots.keys() | {"flow", "flow_nodes", "route"}
    assert (type(plan), log["warning"], log["result_code"]) == (np.ndarray, pots["warning"], pots["result_code"])
    assert_allclose(np.r_[plan.sum(axis=1), plan.sum(axis=0)], np.r_[case.a, case.b], atol=1e-15)
    shares = case.a @ log["u"], case.b @ log["v"]
    assert [np.sum(plan * case.dense), sum(shares), log["cost"]] == pytest.approx([pots["cost"]] * 3, rel=1e-12)
    assert np.all(log["u"][:, None] + log["v"] <= case.dense + 1e-14)
    assert not center_dual or shares[0] == pytest.approx(shares[1])


@pytest.mark.parametrize("options", [{}, {"log": True}, {"return_matrix": True}], ids=str)
@pytest.mark.parametrize(
    ("library", "count"), [("numpy", 1), ("numpy", 2), ("torch", 1), ("torch", 2), ("jax.numpy", 1)]
)
def test_results_have_pots_form(library, options, count):
    """POT's own fails on a batch in JAX."""
    b = T.b if count == 1 else np.c_[T.b, T.a]

    def form(result):
        if isinstance(result, list | tuple):
            return [type(result), *map(form, result)]
        if isinstance(result, dict):
            return {key: form(value) for key, value in result.items() if not key.startswith(("flow", "route"))}
        return float if isinstance(result, float) else (type(result), getattr(result, "dtype", 0), np.shape(result))

    arrays = [optional(library).asarray(each) for each in (T.a.astype("f4"), b.astype("f4"), T.dense.astype("f4"))]
    assert form(fp.emd2_w1_grid(*arrays, **options)) == form(ot.emd2(*arrays, **options))
    if b.ndim == 1:
        assert form(fp.emd_w1_grid(*arrays, log=bool(options))) == form(ot.emd(*arrays, log=bool(options)))


def test_a_call_for_the_value_builds_nothing_else(monkeypatch):
    monkeypatch.delattr(flow, "Trees")
    case = random_case((5, 6))
    assert fp.emd2_w1_grid(case.a, case.b, case.M, 4, 1, potentials_init=(case.a, case.b)) == pytest.approx(
        fp.w1_distance(case.a, case.b, case.x)
    )


def test_solve_gives_an_ot_result_and_reports_each_level(capsys):
    case = random_case((40, 50))
    result = pickle.loads(pickle.dumps(fp.solve_w1_grid(case.M, case.a, case.b, verbose=True)))
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in capsys.readouterr().out.splitlines())
    assert header == ["Level", "Pivots", "Cost"]
    assert len(rows) > 2
    assert (rows[-1][0], float(rows[-1][2])) == ("40x50", pytest.approx(result.value, rel=1e-6))
    assert_array_equal(result.plan, result.sparse_plan.toarray())
    assert_allclose(result.marginal_a, case.a, atol=1e-15)
    assert case.a @ result.potential_a + case.b @ result.potential_b == pytest.approx(result.value_linear)
    assert (result.status, "flow" in result.log, "coo_array" in repr(result)) == ("Converged", True, True)


def test_a_union_grid_that_cannot_fit_is_refused_at_once():
    short = [0.5]
    with pytest.raises(MemoryError, match=r"needs \d.* [TP]B"):
        fp.emd2_w1_grid([], [], fp.GridCost((np.arange(10**6), short), (short, np.arange(10**6)), period=10**7))


def test_a_few_huge_entries_do_not_hide_another_cost():
    x = np.r_[np.arange(20.0), 1e18]
    M = abs(x[:, None] - x)
    M[:20, :20] **= 2
    assert fp.emd2_w1_grid(*np.eye(21)[[0, 3]], M) == 9
    with pytest.raises(ValueError, match="L1 cost on a grid"):
        fp.emd2_w1_grid([], [], fp.GridCost.from_matrix(M))


def test_points_are_not_taken_for_axes():
    with pytest.raises(ValueError, match=r"points or of axes.*np\.array"):
        fp.w1_distance(None, None, [(0, 0), (1, 1), (2, 2)], [(1, 0), (2, 1), (3, 2)])


def test_a_distance_below_the_rounding_of_a_matrix_is_right_and_its_nodes_warn():
    x = np.random.default_rng(0).random((300, 1))
    M = ot.dist(x, x + 1e-6, "cityblock")
    assert fp.emd2_w1_grid([], [], M) == pytest.approx(1e-6)
    assert fp.emd2_w1_grid([], [], M.astype("f4")) == pytest.approx(1e-6)  # which holds small entries as well
    M += 1e-7 * np.random.default_rng(1).random(M.shape)
    M = M.astype("f4")
    assert fp.emd2_w1_grid([], [], M) == pytest.approx(M.diagonal().mean(dtype=float), rel=1e-12)
    with pytest.warns(UserWarning, match="rounding of `M` leaves it uncertain"):
        fp.emd2_w1_grid([], [], fp.GridCost.from_matrix(M))
    with pytest.warns(UserWarning, match="rounding of `M` leaves it uncertain"):
        fp.pairwise_w1_grid(np.full((300, 2), 1 / 300), fp.GridCost.from_matrix(M))


@pytest.mark.parametrize("options", [{}, {"unbalanced": 5, "unbalanced_type": "TV"}], ids=["balanced", "TV"])
def test_an_equal_pair_does_not_hide_one_that_a_matrix_rounds_away(options):
    X = np.random.default_rng(0).random((20, 2))
    X = np.r_[X, X[:1] + 1e-6]
    M, (here, near, far) = fp.GridCost.from_matrix(cdist(X, X).astype("f4")), np.eye(21)[[0, 20, 7]]
    calls = [
        lambda other: fp.solve_batch_w1_grid(M, None, np.stack([here, here]), np.stack([here, other]), **options),
        lambda other: fp.pairwise_w1_grid(np.c_[here, other], M, **options),
        lambda other: fp.pairwise_w1_grid(np.c_[here], M, B=np.c_[here, here, other], **options),
    ]
    for call in calls:
        call(far)  # a warning here would fail the test
        with pytest.warns(UserWarning, match="rounding of `M`"):
            call(near)


@pytest.mark.parametrize("options", [{}, {"unbalanced": 400, "unbalanced_type": "TV"}], ids=["balanced", "TV"])
@pytest.mark.parametrize("shape", [(500,), (500, 2)], ids=str)
def test_subnormal_weights_leave_no_slack_in_the_plan(shape, options):
    a, b = (normalised(np.repeat(ot.datasets.make_1D_gauss(500, *each), len(shape))) for each in ((20, 5), (40, 10)))
    M = fp.GridCost.from_shape(shape)
    result = fp.solve_w1_grid(M, a, b, **options)
    rows, columns = result.sparse_plan.row, result.sparse_plan.col
    assert_allclose(result.potential_a[rows] + result.potential_b[columns], M[rows, columns], atol=1e-10)
    assert_allclose(result.marginals, [a, b], atol=1e-15)


def test_a_value_beyond_half_precision_warns():
    with pytest.warns(UserWarning, match="float16 makes inf"):
        fp.w1_distance(np.float16([1, 0]), np.float16([0, 1]), [0, 1e5])
