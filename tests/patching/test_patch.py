import inspect
import logging
import warnings

import numpy as np
import ot
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from ot import sinkhorn as imported_early
from reference import optional, output_of, points_of, random_case, run_script, three_nodes

import finom_pot as fp

pytestmark = pytest.mark.usefixtures("at_any_size")

CASE = random_case((4, 3), (3, 4))
a, b, X, Y, M = CASE.a, CASE.b, points_of(CASE.x), points_of(CASE.y), CASE.dense
A, SQUARE = np.stack([a, b], axis=1), ot.dist(X, metric="cityblock")
LINES = X[::3, :1], Y[::4, :1]


def lazy_empirical():
    f, g, log = ot.bregman.empirical_sinkhorn(X, Y, 0.3, a, b, "cityblock", isLazy=True, log=True)
    return np.r_[f, g, log["u"], log["v"], log["lazy_plan"][:].ravel()]


SERVED = {
    "sinkhorn": lambda: imported_early(a, b, M, 0.3),
    "sinkhorn2": lambda: ot.sinkhorn2(a=a, b=b, M=M, reg=0.3, method="sinkhorn_log"),
    "emd": lambda: ot.emd(a, b, M) @ np.ones(12),
    "emd on a line": lambda: ot.emd(a[:4], a[3::-1], ot.dist(LINES[0] + 2, LINES[0], "cityblock")).sum(axis=0),
    "emd2": lambda: np.float64(ot.emd2(a, b, M)),
    "exact solve": lambda: np.float64(ot.solve(M, a, b).value),
    "exact solve_sample": lambda: np.float64(ot.solve_sample(X, Y, a, b, "cityblock").value),
    "solve": lambda: ot.solve(M, a, b, reg=0.3).plan,
    "solve_sample": lambda: ot.solve_sample(X, Y, a, b, "cityblock", reg=0.3).value,
    "solve_sample in 1D": lambda: ot.solve_sample(*LINES, metric="euclidean", reg=0.3).plan,
    "lazy solve_sample": lambda: ot.solve_sample(X, Y, a, b, "cityblock", reg=0.3, lazy=True).log["lazy_plan"][:],
    "empirical": lambda: ot.bregman.empirical_sinkhorn(X, Y, 0.3, metric="cityblock"),
    "empirical with a log": lambda: ot.bregman.empirical_sinkhorn(X, Y, 0.3, metric="cityblock", log=True)[1]["u"],
    "empirical2": lambda: ot.bregman.empirical_sinkhorn2(X, Y, 0.3, a, b, "cityblock"),
    "lazy empirical": lazy_empirical,
    "lazy empirical2": lambda: ot.bregman.empirical_sinkhorn2(X, Y, 0.3, a, b, "cityblock", isLazy=True),
    "unbalanced": lambda: ot.sinkhorn_unbalanced(a, 2 * b, M, 0.3, 1.0),
    "unbalanced2": lambda: ot.sinkhorn_unbalanced2(a, 2 * b, M, 0.3, 1.0),
    "barycenter": lambda: ot.barycenter(A, SQUARE, 0.3, method="sinkhorn_log"),
    "debiased": lambda: ot.bregman.barycenter_debiased(A, SQUARE, 0.3, method="sinkhorn_log"),
}
LEFT_TO_POT = {
    "a squared cost": lambda: ot.sinkhorn(a, b, M**2, 0.3),
    "masses differ": lambda: ot.sinkhorn(a, 2 * b, M, 0.3, warn=False),
    "a KL penalty without reg": lambda: ot.solve(M, a, b, unbalanced=1.0).plan,
    "sparse": lambda: ot.emd2(a, b, scipy.sparse.coo_array(M)),
    "L2": lambda: ot.solve(M, a, b, 0.3, reg_type="L2").plan,
    "reference measure": lambda: ot.sinkhorn_unbalanced(a, b, M, 0.3, 1.0, c=1 + M),
    "a squared metric": lambda: ot.solve_sample(X, Y, reg=0.3).plan,
    "scattered": lambda: ot.bregman.empirical_sinkhorn2(M[:, :2] ** 2, M[:, 2:4] ** 3, 0.3, metric="cityblock"),
    "an unknown method": lambda: ot.solve_sample(*LINES, metric="cityblock", reg=0.3, method="1d").value,
}


@pytest.fixture
def routes(caplog):
    caplog.set_level(logging.INFO, "finom_pot")
    return lambda: [record.getMessage() for record in caplog.records if record.name == "finom_pot"]


@pytest.mark.parametrize("call", SERVED.values(), ids=SERVED)
def test_calls_that_run_here(call, routes):
    expected = call()
    with fp.patch_pot():
        found = call()
    assert ["in finom_pot" in message for message in routes()] == [True]
    assert type(found) is type(expected)
    assert_allclose(found, expected, atol=1e-7)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("reason", LEFT_TO_POT)
def test_calls_that_reach_pot_untouched(reason, routes):
    expected = LEFT_TO_POT[reason]()
    with fp.patch_pot():
        assert_array_equal(LEFT_TO_POT[reason](), expected)
    assert all("runs in POT" in message for message in routes())
    assert ". " not in routes()[0]  # one sentence


def test_pots_own_errors_come_through(patched):
    with pytest.raises(ValueError, match=r"^Unknown method 'x'\.$") as raised:
        ot.sinkhorn(a, b, M, 0.3, "x")
    assert raised.value.__context__ is None


def test_a_grid_cost_is_accepted_and_our_errors_stand(patched):
    assert isinstance(ot.sinkhorn(a, b, CASE.M, 0.3, method="auto"), fp.GridPlan)
    with pytest.raises(ValueError, match="masses differ"):
        ot.sinkhorn(a, 2 * b, CASE.M, 0.3)


def test_points_never_become_a_matrix(patched):
    pixels = points_of((np.arange(500), np.arange(500)))
    result = ot.solve_sample(pixels, pixels + np.array([600, 0]), metric="cityblock", reg=0.01)
    assert result.value_linear == pytest.approx(600)


def test_gradients_survive(patched, routes):
    torch = optional("torch")
    weights, target, cost = (torch.tensor(array) for array in (a, b, M))
    weights.requires_grad_()
    losses = ot.sinkhorn2(weights, target, cost, 0.3), (ot.solve(cost, weights, target, 0.3).plan * cost).sum()
    assert ["in finom_pot" in message for message in routes()] == [True, False]
    assert_allclose(*(torch.autograd.grad(loss, weights)[0] for loss in losses), atol=1e-6)


def test_patching_nests_and_leaves_no_trace():
    def state():
        return ot.sinkhorn.__code__, ot.sinkhorn.__kwdefaults__, dict(vars(ot.sinkhorn))

    before, signature = state(), inspect.signature(ot.sinkhorn)
    fp.patch_pot()
    try:
        with fp.patch_pot():
            assert inspect.signature(ot.sinkhorn) == signature
        assert state() != before
    finally:
        fp.unpatch_pot()
    fp.unpatch_pot()
    assert state() == before
    with pytest.raises(KeyError), fp.patch_pot():
        raise KeyError
    assert state() == before


@pytest.mark.parametrize("stranger", [lambda M, a=None, extra=0: 0, None], ids=["other parameters", "no function"])
def test_only_an_unknown_function_is_left_alone(monkeypatch, stranger, routes):
    monkeypatch.setattr(ot, "solve", stranger)
    with pytest.warns(UserWarning, match=r"ot\.solve differs") as heard, fp.patch_pot():
        assert ot.emd2(a, b, CASE.M) == fp.emd2_w1_grid(a, b, CASE.M)
    assert len(heard) == len(routes()) == 1


def test_one_changed_default_costs_one_function(monkeypatch, routes):
    monkeypatch.setattr(ot.emd, "__defaults__", (10**6, *ot.emd.__defaults__[1:]))
    with pytest.warns(UserWarning, match=r"signature of ot\.emd differs"), fp.patch_pot():
        for name, call in SERVED.items():
            before = len(routes())
            call()
            assert len(routes()) - before == (name not in ("emd", "emd on a line"))


def test_warnings_point_at_the_caller(patched):
    case = three_nodes()
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        ot.sinkhorn(case.a, case.b, case.dense, 1e-3, numItermax=2)
    assert [warning.filename for warning in heard] == [__file__]


def test_running_a_script(tmp_path):
    (tmp_path / "sibling.py").write_text("from ot import sinkhorn2")
    (tmp_path / "script.py").write_text(
        "import sys, sibling\n"
        "print(__name__, sys.argv[1:], sibling.sinkhorn2([1., 0], [0, 1.], [[0, 1.], [1, 0]], 1e-4))\n"
        "sys.exit(3)"
    )
    finished = run_script(None, "-m", "finom_pot", "-v", tmp_path / "script.py", "-v", "--", "x")
    assert (finished.returncode, finished.stdout.strip()) == (3, "__main__ ['-v', '--', 'x'] 1.0")
    assert "ot.sinkhorn2 ran in finom_pot" in finished.stderr
    assert "no file" in run_script(None, "-m", "finom_pot", tmp_path / "absent.py").stderr


def test_importing_patches_nothing():
    assert output_of("import finom_pot, ot; print(ot.sinkhorn.__code__.co_name)") == "sinkhorn"


EXACT_RESULTS = {
    "emd2": lambda: ot.emd2(a, b, M),
    "the cost in a log": lambda: ot.emd(a, b, M, log=True)[1]["cost"],
    "a value in float32": lambda: ot.solve(*(each.astype("f4") for each in (M, a, b))).value,
    "a sparse plan": lambda: ot.solve(M, a, b).sparse_plan,
    "a sample's value": lambda: ot.solve_sample(X, Y, a, b, "cityblock").value,
    "a sample's sparse plan": lambda: ot.solve_sample(X, Y, a, b, "cityblock").sparse_plan,
    "a lazy sparse plan": lambda: ot.solve_sample(X, Y, a, b, "cityblock", lazy=True).sparse_plan,
    "a plan of counts": lambda: ot.emd(np.array([5, 3, 2]), np.array([1, 3, 6]), three_nodes().dense)[0, 0],
}


@pytest.mark.filterwarnings("ignore:Input histogram consists of integer")
@pytest.mark.parametrize("call", EXACT_RESULTS.values(), ids=EXACT_RESULTS)
def test_exact_results_keep_pots_types(call):
    expected = type(call())
    with fp.patch_pot():
        assert type(call()) is expected
