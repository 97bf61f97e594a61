"""Exact calls under any cost come here at the patch's own thresholds, also from within POT, and give POT's results."""

import logging

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import optional
from scipy.sparse import coo_array

import finom_pot as fp

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(210, 3)), RNG.normal(size=(200, 3)) + 1
WIDE_X, WIDE_Y = RNG.normal(size=(210, 40)), RNG.normal(size=(200, 40))
A, B = RNG.dirichlet(np.full(210, 5)), RNG.dirichlet(np.full(200, 5))
M = ot.dist(X, Y)

PROGRAMS = {
    "emd": lambda: ot.emd(A, B, M),
    "emd2": lambda: ot.emd2(A, B, M),
    "a batch": lambda: ot.emd2(A, np.column_stack([B, B[::-1]]), M),
    "float32": lambda: ot.emd2(A, B, M.astype("f4")),
    "lists": lambda: ot.emd2(A.tolist(), B.tolist(), M.tolist()),
    "solve": lambda: ot.solve(ot.dist(X, Y, "cosine"), A, B).plan,
    "samples": lambda: ot.solve_sample(X, Y, A, B).plan,
    "lazy samples": lambda: ot.solve_sample(X, Y, A, B, lazy=True).value,
    "samples on a line": lambda: ot.solve_sample(X[:, :1], Y[:, :1], A, B).value,
    "samples under another metric": lambda: ot.solve_sample(X, Y, A, B, metric="cosine").value,
    "samples in 40 dimensions": lambda: ot.solve_sample(WIDE_X, WIDE_Y, A, B).value,
    "domain adaptation": lambda: ot.da.EMDTransport().fit(Xs=X, Xt=Y).transform(Xs=X),
    "partial": lambda: ot.partial.partial_wasserstein(A, B, M, m=0.6),
    "Gromov-Wasserstein": lambda: ot.gromov.gromov_wasserstein2(ot.dist(X), ot.dist(Y), A, B, max_iter=3),
    "free support": lambda: ot.lp.free_support_barycenter([X, Y], [A, B], 0.5 * Y, numItermax=2),
}


@pytest.fixture
def was_served(caplog):
    caplog.set_level(logging.INFO, "finom_pot")
    return lambda: "ran in finom_pot" in caplog.text


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_gives_pots_result(name, was_served):
    expected = PROGRAMS[name]()
    with fp.patch_pot():
        found = PROGRAMS[name]()
    assert was_served()
    assert isinstance(found, type(expected))
    assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


@pytest.mark.filterwarnings("ignore")  # POT's own, of such a matrix
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_entries_that_are_not_finite_go_to_pot(bad, was_served):
    spoilt = M.copy()
    spoilt[7, 5] = bad
    expected = ot.emd(A, B, spoilt)
    with fp.patch_pot():
        assert np.array_equal(ot.emd(A, B, spoilt), expected, equal_nan=True)
    assert not was_served()


def test_a_sparse_matrix_goes_to_pot(was_served):
    """Its missing entries forbid pairs, and do not cost 0."""
    sparse = coo_array(np.where(np.random.default_rng(0).random(M.shape) < 0.5, M, 0))
    expected = ot.emd2(A, B, sparse)
    with fp.patch_pot():
        assert ot.emd2(A, B, sparse) == expected
    assert not was_served()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_gradients_through_the_matrix_are_pots(dtype, was_served):
    torch = optional("torch")

    def derivatives():
        x, y, a, b = (torch.tensor(each.astype(dtype), requires_grad=True) for each in (X, Y, A, B))
        first = torch.autograd.grad(ot.emd2(a, b, ot.dist(x, y)), (x, y, a))
        (by_x,) = torch.autograd.grad(ot.emd2(a, b, ot.dist(x, y)), x, create_graph=True)
        return *first, *torch.autograd.grad(by_x.square().sum(), y)

    expected = derivatives()
    with fp.patch_pot():
        found = derivatives()
    assert was_served()
    for ours, pots in zip(found, expected, strict=True):
        torch.testing.assert_close(ours, pots)


def test_a_small_tensor_goes_to_pot(patched, was_served):
    torch = optional("torch")
    ot.emd2([], [], torch.tensor(M[:150, :150]))
    assert not was_served()


@pytest.mark.filterwarnings("ignore:Sparse invariant")  # PyTorch's, of POT's sparse plan
@pytest.mark.parametrize("library", ["numpy", "torch"])
@pytest.mark.parametrize("form", ["matrix", "samples", "lazy samples"])
@pytest.mark.parametrize(
    ("of_a", "of_b", "of_cost"),
    [("f4", "f4", "f8"), ("f4", "f8", "f4"), ("f8", "f4", "f4"), (None, "f8", "f4"), (None, "f4", "f8")],
)
def test_solve_gives_pots_dtype_where_those_of_the_arguments_differ(library, form, of_a, of_b, of_cost, was_served):
    """PyTorch refuses to multiply a plan by points of another dtype."""
    convert = np.asarray if library == "numpy" else optional("torch").tensor
    a = None if of_a is None else convert(A.astype(of_a))
    b = convert(B.astype(of_b))
    matrix, x, y = (convert(each.astype(of_cost)) for each in (M, X, Y))

    def parts():
        if form == "matrix":
            result = ot.solve(matrix, a, b)
        else:
            result = ot.solve_sample(x, y, a, b, lazy=form == "lazy samples")
        plan = result.sparse_plan if form == "lazy samples" else result.plan
        return float(result.value), [getattr(each, "dtype", float) for each in (result.value, plan, *result.potentials)]

    expected_value, expected_dtypes = parts()
    with fp.patch_pot():
        value, dtypes = parts()
    assert was_served()
    assert value == pytest.approx(expected_value, rel=1e-5)
    assert dtypes == expected_dtypes


@pytest.mark.filterwarnings("ignore")  # those of POT's own solver
@pytest.mark.parametrize(("of_weights", "of_cost"), [("f4", "f8"), ("f8", "f4")])
def test_solve_with_a_penalty_gives_pots_dtype(of_weights, of_cost, was_served):
    torch = optional("torch")
    arrays = M[:5, :4].astype(of_cost), A[:5].astype(of_weights), B[:4].astype(of_weights)

    def plan():
        return ot.solve(*map(torch.tensor, arrays), unbalanced=5, unbalanced_type="TV").plan

    expected = plan()
    with fp.patch_pot():
        assert plan().dtype == expected.dtype
    assert was_served()
