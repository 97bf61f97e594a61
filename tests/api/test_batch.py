"""solve_batch_w1_grid. `solvers/test_lanes.py` tries its solver on hostile problems."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import optional, over_shapes, random_case, three_nodes

import finom_pot as fp

T = three_nodes()


def stacks(case, count, zeros=0.0):
    rng = np.random.default_rng(count)
    sides = (rng.random((count, len(each))) + 0.05 for each in (case.a, case.b))
    sides = [each * (rng.random(each.shape) >= zeros) + np.eye(1, each.shape[1]) for each in sides]
    return [each / each.sum(axis=1, keepdims=True) for each in sides]


@pytest.mark.parametrize("b", [[T.b, T.b], T.b], ids=["paired", "shared"])
@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({}, [0.320350, -0.478706]),
        ({"reg_type": "kl"}, [1.284149, 0.419240]),
        ({"debias": True}, [0.844058, 0]),
        ({"reg": None}, [1.2, 0]),
    ],
    ids=str,
)
def test_pair_k_against_pair_k(b, options, values):
    result = fp.solve_batch_w1_grid(**{"M": T.M, "reg": 0.5, "a": [T.a, T.b], "b": b} | options)
    assert result.value == pytest.approx(values, abs=1e-6)
    precise = fp.solve_batch_w1_grid(**{"M": T.M, "reg": 0.5, "a": [T.a, T.b], "b": b, "tol": 1e-9} | options)
    assert precise.value_linear == pytest.approx(values if "reg" in options else [1.202894, 0.072529], abs=1e-6)


@over_shapes
@pytest.mark.parametrize("count", [1, 3, 8, 13])
@pytest.mark.parametrize(("method", "reg_type"), [("auto", "entropy"), ("log_sinkhorn", "kl")])
def test_against_pots(shapes, count, method, reg_type):
    case = random_case(*shapes)
    (a, b), M = stacks(case, count), np.tile(case.dense, (count, 1, 1))
    expected = ot.solve_batch(M, 0.2, a, b, tol=1e-12, reg_type=reg_type)
    for cost in (M, case.M):
        result = fp.solve_batch_w1_grid(cost, 0.2, a, b, tol=1e-11, method=method, reg_type=reg_type)
        for name in ("value", "value_linear", "plan"):
            assert_allclose(getattr(result, name), getattr(expected, name), rtol=0, atol=1e-8)
    sums = [u[:, :, None] + v[:, None] for u, v in (result.potentials, expected.potentials)]
    assert_allclose(*sums, atol=1e-8)
    assert_allclose(np.hstack(result.marginals), np.hstack([a, b]), atol=1e-10)
    assert_allclose(result.lazy_plan[-1][:], result.plan[-1])


@over_shapes
@pytest.mark.parametrize("count", [3, 8])
@pytest.mark.parametrize("reg", [1e-4, None])
def test_against_single_solves_where_pot_fails(shapes, count, reg):
    case = random_case(*shapes)
    a, b = stacks(case, count, zeros=0.3)
    shaped = a.reshape(count, *map(len, case.x))
    result = fp.solve_batch_w1_grid(case.M, reg, shaped, b, tol=1e-11, reg_type="kl")
    singles = [fp.solve_w1_grid(case.M, *pair, reg, tol=1e-11) for pair in zip(a, b, strict=True)]
    for name in ("value", "value_linear"):
        assert_allclose(getattr(result, name), [getattr(each, name) for each in singles], rtol=0, atol=1e-8)
    assert (result.plan.shape, result.potential_b.shape, len(result.sparse_plan)) == (
        (count, *case.M.shape),
        b.shape,
        count,
    )


def test_pairs_may_have_masses_of_their_own():
    masses = np.array([[1], [1000]])
    assert fp.solve_batch_w1_grid(T.M, None, masses * T.a, masses * T.b).value == pytest.approx([1.2, 1200])
    assert fp.solve_batch_w1_grid(T.M, 0.5, masses * T.a, masses * T.b, debias=True).value == pytest.approx(
        [0.844058, 844.058], rel=1e-6
    )


BAD_BATCHES = {
    r"`b\[1, 0\]` is nan, in row 1": {"b": [T.b, [np.nan, 0, 1]]},
    "Row 1 of `a` has no mass": {"a": [T.a, 0 * T.a]},
    "row 1 of `a` sums to 1 and row 1 of `b` to 2": {"b": [T.b, 2 * T.b]},
    "`a` holds 2 histograms and `b` 3": {"b": [T.b] * 3},
    r"`M\[1\]` differs.*ot\.solve_batch": {"M": np.stack([T.dense, 2 * T.dense])},
    "`M` holds 3 matrices": {"M": np.stack([T.dense] * 3)},
    "needs a positive `reg`": {"reg": None, "method": "sinkhorn"},
    "Unknown reg_type": {"reg_type": "l2"},
}


@pytest.mark.parametrize("message", BAD_BATCHES)
def test_a_bad_batch(message):
    with pytest.raises(ValueError, match=message):
        fp.solve_batch_w1_grid(**{"M": T.M, "reg": 0.5, "a": [T.a, T.b], "b": T.b} | BAD_BATCHES[message])


def test_an_unconverged_row_is_named():
    """A point mass needs one iteration."""
    with pytest.warns(UserWarning, match=r"did not converge.*`max_iter`.*rows are short: 1\."):
        result = fp.solve_batch_w1_grid(T.M, 0.01, [[1, 0, 0], T.a, [0, 1, 0]], T.b, max_iter=11, method="sinkhorn")
    assert (result.log["unconverged"], result.status) == ([1], "Not converged")
    assert result.value_linear[[0, 2]] == pytest.approx([2.1, 1.3])


def test_a_result_is_of_the_weights_as_they_were():
    a = np.stack([T.a, T.b])
    results = fp.solve_batch_w1_grid(T.M, 0.5, a, T.b), fp.solve_w1_grid(T.M, a[0], T.b, 0.5, reg_type="entropy")
    a[:] = a[:, ::-1].copy()
    assert [results[0].value[0], results[1].value] == pytest.approx([0.320350] * 2, abs=1e-6)


def test_the_value_and_its_gradient_take_one_solve(monkeypatch):
    torch, calls = optional("torch"), []
    choose = fp.solvers.route.choose
    monkeypatch.setattr(fp.solvers.route, "choose", lambda *call: calls.append(len(call[0])) or choose(*call))
    monkeypatch.delattr(fp.autodiff.rules, "adjoints")
    a = torch.tensor(np.stack([T.a, T.b]), requires_grad=True)
    result = fp.solve_batch_w1_grid(T.M, 0.5, a, T.b)
    assert result.value_linear.shape == (2,)
    result.value.sum().backward()
    torch.func.vmap(torch.func.grad(lambda a: fp.solve_w1_grid(T.M, a, T.b, 0.5).value))(a.detach())
    assert calls == [2, 2]
