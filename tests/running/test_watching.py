"""A wish for gradients, a progress bar and an executor change no bit of a value, and no warning."""

import pickle
import warnings
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import forced_route, optional, random_case, three_nodes
from scipy.spatial.distance import squareform

import finom_pot as fp
from finom_pot.core.batch import SYMMETRIC, BatchSolver

T = three_nodes()
LINE, GRID = random_case((11,)), random_case((4, 3))
TERMS = {
    "exact": {},
    "TV": {"unbalanced": 0.2, "unbalanced_type": "TV"},
    "auto": {"reg": 0.1},
    "small reg": {"reg": 1e-3},
    "sinkhorn": {"reg": 0.2, "method": "sinkhorn"},
    "debiased": {"reg": 0.1, "debias": True},
    "KL": {"reg": 0.1, "unbalanced": 0.5},
    "KL by sinkhorn": {"reg": 0.2, "unbalanced": 0.5, "method": "sinkhorn"},
    "infinite KL": {"reg": 0.1, "unbalanced": np.inf},
}
over_terms = pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)


class Elsewhere(Executor):
    """Solves each block at once, but passes it and its result through pickles, as a remote worker would."""

    def __init__(self):
        self.pairs = 0

    def submit(self, function, block):
        self.pairs += len(block.pairs())
        function, block = pickle.loads(pickle.dumps((function, block)))
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(function(block))))
        return future


def histograms(size, count, seed=0):
    return np.random.default_rng(seed).dirichlet(np.ones(size), count).T.copy()


def leaf(array):
    return optional("torch").tensor(array, requires_grad=True)


def heard_from(call):
    with warnings.catch_warnings(record=True, action="always") as heard:
        return call(), [str(each.message) for each in heard if each.category is UserWarning]


@pytest.fixture
def jax():
    jax = optional("jax")
    with jax.enable_x64():
        yield jax


@over_terms
@pytest.mark.parametrize("case", [LINE, GRID], ids=["line", "grid"])
@pytest.mark.parametrize("with_b", [False, True])
def test_all_pairs_with_gradients_have_the_same_bits(terms, case, with_b):
    A, B = histograms(len(case.a), 5), histograms(len(case.a), 3, seed=1) if with_b else None
    expected = fp.pairwise_w1_grid(A, case.M, B=B, **terms)
    for executor in (None, Elsewhere()):
        assert_array_equal(fp.pairwise_w1_grid(leaf(A), case.M, B=B, executor=executor, **terms).detach(), expected)


def test_all_pairs_with_gradients_suit_scipy_and_are_solved_once():
    executor = Elsewhere()
    distances = fp.pairwise_w1_grid(leaf(histograms(12, 9)), GRID.M, executor=executor)
    assert len(squareform(distances.detach().numpy())) == 9 * 8 // 2
    assert executor.pairs == 9 * 10 // 2


@over_terms
def test_traced_pairs_have_the_same_bits(terms, jax):
    torch, stacks = optional("torch"), np.stack([histograms(12, 4, seed) for seed in (0, 1)])

    def costs(A):
        return fp.pairwise_w1_grid(A, GRID.M, **terms)

    expected = np.stack([costs(A) for A in stacks])
    assert_array_equal(torch.func.vmap(costs)(torch.tensor(stacks)), expected)
    assert_array_equal(jax.jit(jax.vmap(costs))(stacks), expected)
    assert_array_equal(jax.vjp(costs, stacks[0])[0], expected[0])


@pytest.mark.parametrize("name", [name for name in TERMS if name != "small reg"])  # whose gradient is ill-conditioned
@pytest.mark.parametrize("with_b", [False, True])
@pytest.mark.parametrize("executor", [None, Elsewhere()], ids=["here", "elsewhere"])
def test_a_mirrored_pair_has_the_gradient_that_it_has_alone(name, with_b, executor):
    torch, terms, count = optional("torch"), TERMS[name], 4
    A, x = leaf(2 * histograms(12, count)), leaf(GRID.x[0])
    B, y = (leaf(A.detach().numpy()), leaf(GRID.x[0])) if with_b else (A, x)
    M = fp.GridCost((x, GRID.x[1]), (y, GRID.x[1]))
    factors = torch.tensor(np.random.default_rng(0).normal(size=(count, count)))
    if "reg" not in terms:  # an exact distance has a kink where two histograms are equal
        factors.fill_diagonal_(0)

    def gradients(costs):
        return torch.autograd.grad((factors * costs).sum(), (A, B, x, y), retain_graph=True)

    def alone(i, j):
        return fp.pairwise_w1_grid(A[:, [i]], M, B=B[:, [j]], stopThr=1e-12, **terms)[0, 0]

    found = gradients(fp.pairwise_w1_grid(A, M, B=B if with_b else None, executor=executor, stopThr=1e-12, **terms))
    expected = gradients(torch.stack([alone(i, j) for i, j in np.ndindex(count, count)]).reshape(count, count))
    for gradient, wanted in zip(found, expected, strict=True):
        assert_allclose(gradient, wanted, atol=1e-7)


@pytest.mark.parametrize("route", ["", "newton", "sinkhorn_then_newton", "sinkhorn"])
@pytest.mark.parametrize("mass", [1, 1.5])
@over_terms
def test_an_executor_changes_no_bit_on_any_route(terms, route, mass):
    A = mass * histograms(12, 7)
    A[:, 1] = A[:, 0] + 1e-4 * (A[:, 2] - A[:, 0])  # the divergence of close histograms is solved again
    with forced_route(route):
        expected, log = fp.pairwise_w1_grid(A, GRID.M, log=True, **terms)
        found, other_log = fp.pairwise_w1_grid(A, GRID.M, log=True, executor=Elsewhere(), **terms)
    assert_array_equal(found, expected)
    assert other_log == log


@pytest.mark.parametrize("terms", [{}, {"debias": True}, {"method": "sinkhorn"}], ids=str)
def test_an_executor_changes_no_route_where_one_pair_would_take_another(terms):
    A, M = histograms(100 * 100, 3), fp.GridCost.from_shape((100, 100))
    expected, log = fp.pairwise_w1_grid(A, M, 30.0, log=True, **terms)
    assert fp.pairwise_w1_grid(A[:, :1], M, 30.0, log=True, **terms)[1]["route"] != log["route"]
    assert_array_equal(fp.pairwise_w1_grid(A, M, 30.0, executor=Elsewhere(), **terms), expected)


@over_terms
def test_the_bar_over_pairs_with_gradients(terms, capsys):
    optional("tqdm")
    fp.pairwise_w1_grid(leaf(histograms(12, 4)), GRID.M, progress=True, **terms)
    assert "10/10" in capsys.readouterr().err


def test_the_bar_over_traced_pairs(jax, capsys):
    optional("tqdm")
    jax.grad(lambda A: fp.pairwise_w1_grid(A, GRID.M, progress=True).sum())(histograms(12, 4))
    assert "10/10" in capsys.readouterr().err


DOUBTFUL = {
    "noise": ({"reg": 1e13, "unbalanced": 1}, "rounding"),
    "short": ({"reg": 0.01, "method": "sinkhorn", "numItermax": 3}, "(0, 1), (0, 2)"),
    "short, debiased": ({"reg": 0.01, "method": "sinkhorn", "numItermax": 3, "debias": True}, "(0, 1), (0, 2)"),
    "cancelled": ({"reg": 1e5, "debias": True}, "(0, 2), (2, 0)"),
}


@pytest.mark.parametrize(("terms", "subject"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_all_pairs_warn_alike_however_they_are_run(terms, subject, jax):
    A = np.c_[T.a, T.b, T.a + np.array([1e-6, -1e-6, 0])]

    def run(A, **options):
        return fp.pairwise_w1_grid(A, T.M, **terms, **options)

    (_, log), heard = heard_from(lambda: run(A, log=True))
    assert len(heard) == 1
    assert subject in heard[0]
    for weights, executor in ((leaf(A), None), (leaf(A), Elsewhere()), (A, Elsewhere())):
        (_, other_log), other_heard = heard_from(lambda: run(weights, executor=executor, log=True))  # noqa: B023
        assert (other_log, other_heard) == (log, heard)
    assert heard_from(lambda: jax.grad(lambda A: run(A).sum())(A))[1] == heard


@pytest.mark.parametrize("executor", [None, Elsewhere()], ids=["here", "elsewhere"])
@pytest.mark.parametrize(("columns", "solves"), [(0, 9), (4, 9 + 4)])
def test_each_histogram_is_solved_against_itself_once(executor, columns, solves, monkeypatch):
    solve, counts = BatchSolver.solve, []

    def counted(self, method, weights, *rest):
        counts.append(len(weights[0]) if method == SYMMETRIC else 0)
        return solve(self, method, weights, *rest)

    A, B = histograms(12, 9), histograms(12, columns, seed=1) if columns else None
    expected = [fp.sinkhorn_divergence_w1_grid(a, A if B is None else B, GRID.M, 0.1) for a in A.T]
    monkeypatch.setattr(BatchSolver, "solve", counted)
    assert_allclose(fp.pairwise_w1_grid(A, GRID.M, 0.1, B, executor, debias=True), expected, atol=1e-10)
    assert sum(counts) == solves


@pytest.mark.parametrize("function", [fp.sinkhorn2_w1_grid, fp.sinkhorn_unbalanced2_w1_grid])
def test_a_batch_stops_together_under_tracing_too(function, jax):
    sources, B = histograms(12, 2).T, histograms(12, 5, seed=1)
    terms = (0.05,) if function is fp.sinkhorn2_w1_grid else (0.05, 1.0, "sinkhorn", "entropy")

    def costs(a):
        return function(a, B, GRID.M, *terms)

    expected = np.stack([costs(a) for a in sources])
    assert_array_equal(jax.vjp(costs, sources[0])[0], expected[0])
    assert_array_equal(jax.vmap(costs)(sources), expected)


def test_a_shortfall_that_harms_only_the_gradient_warns_when_that_is_taken():
    case = random_case((200,), (150,))
    cost, heard = heard_from(lambda: fp.sinkhorn2_w1_grid(leaf(case.a), case.b, case.M, 0.015))
    assert (cost.item(), heard) == (fp.sinkhorn2_w1_grid(case.a, case.b, case.M, 0.015), [])
    with pytest.warns(UserWarning, match="did not converge"):
        cost.backward()


def test_a_log_brings_no_warning_of_its_own():
    def heard(log):
        return heard_from(lambda: fp.sinkhorn_unbalanced2_w1_grid(T.a, T.b, T.M, 1e13, 1.0, "auto", log=log))[1]

    assert heard(False) == heard(True) != []


def test_a_bar_over_slices_keeps_an_empty_one_and_the_gradient_of_the_others():
    optional("tqdm")
    torch, (a, b) = optional("torch"), np.random.default_rng(0).random((2, 7, 5))
    a[4], results = 0, []
    for progress in (False, True):
        weights = leaf(a)
        with pytest.warns(UserWarning, match="1 of 7"):
            distances = fp.w1_distance(weights, b, axis=1, progress=progress)
        results.append(torch.column_stack([distances, *torch.autograd.grad(distances.nansum(), weights)]).detach())
    assert np.isnan(results[0].numpy()).sum() == 1
    assert_array_equal(*results)


@pytest.mark.parametrize(
    "terms", [{}, {"reg": 0.1}, {"reg": 0.1, "debias": True}, {"reg": 0.1, "unbalanced": 1}], ids=str
)
def test_a_result_passes_through_a_pickle(terms):
    result = fp.solve_batch_w1_grid(GRID.M, a=histograms(12, 3).T, b=GRID.b, **terms)
    copy = pickle.loads(pickle.dumps(result))
    for name in ("value", "value_linear", "plan", "potential_a"):
        assert_array_equal(getattr(copy, name), getattr(result, name))


@pytest.mark.parametrize("name", ["exact", "auto"])
def test_a_symmetric_matrix_has_the_gradient_of_its_own_values_where_the_totals_stay_equal(name):
    torch = optional("torch")

    def costs(A, total):
        return fp.pairwise_w1_grid(total * A / A.sum(0), LINE.M, stopThr=1e-13, **TERMS[name])

    def off_the_diagonal(A, total):  # an exact distance has a kink where two histograms are equal
        return costs(A, total)[~torch.eye(3, dtype=bool)]

    assert torch.autograd.gradcheck(off_the_diagonal, (leaf(histograms(11, 3)), leaf(2.0 * np.ones(1))))
