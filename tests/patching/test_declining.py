"""The calls that are POT's are declined before any recognition. How long that takes is a benchmark."""

import logging

import numpy as np
import ot
import pytest
from reference import points_of

import finom_pot as fp
from finom_pot.patching import routing

RNG = np.random.default_rng(0)
X, Y = RNG.random((2, 400, 2))
GRID = points_of([np.linspace(0, 1, 20)] * 2)
LINE = np.linspace(0, 1, 400)[:, None]
SMALL = ot.dist(LINE[::10], metric="cityblock")
HISTOGRAMS = RNG.dirichlet(np.full(len(SMALL), 5), 2).T

MATRICES = {
    "noise": RNG.random((400, 400)),
    "squared on a line": ot.dist(LINE),
    "squared on a grid": ot.dist(GRID),
    "squared between points": ot.dist(X),
    "cityblock between points": ot.dist(X, Y, "cityblock"),
    "euclidean between two sets": ot.dist(X, Y, "euclidean"),
    "euclidean in 5D": ot.dist(RNG.random((400, 5)), metric="euclidean"),
    "capped on a line": ot.dist(LINE, metric="cityblock").clip(max=0.2),
    "capped on a grid": ot.dist(GRID, metric="cityblock").clip(max=0.5),
    "zero or one": 1 - np.eye(400),
    "cosine": ot.dist(X, Y, "cosine"),
}
OTHER_CALLS = {
    "a small line": lambda: ot.emd2([], [], ot.dist(LINE[:40], metric="cityblock")),
    "few points with mass": lambda: ot.emd2(*np.eye(2, 400), ot.dist(GRID, metric="cityblock")),
    "a small list": lambda: ot.emd([], [], [[0.0, 1.0], [1.0, 0.0]]),
    "a small Euclidean matrix": lambda: ot.emd2([], [], ot.dist(GRID[:150], metric="euclidean")),
    "a Euclidean matrix with reg": lambda: ot.sinkhorn2([], [], ot.dist(GRID, metric="euclidean"), 1.0),
    "few iterations": lambda: ot.sinkhorn2([], [], SMALL, 0.01, numItermax=20),
    "a large reg": lambda: ot.sinkhorn([], [], SMALL, 1.0),
    "a small unbalanced problem": lambda: ot.sinkhorn_unbalanced(*HISTOGRAMS.T, SMALL, 0.1, 1.0),
    "a small unbalanced cost": lambda: ot.sinkhorn_unbalanced2(*HISTOGRAMS.T, SMALL, 0.1, 1.0),
    "a small barycenter": lambda: ot.barycenter(HISTOGRAMS, SMALL, 0.1),
    "a small debiased barycenter": lambda: ot.bregman.barycenter_debiased(HISTOGRAMS, SMALL, 0.1),
    "few samples": lambda: ot.solve_sample(X[:150], Y[:150], metric="euclidean"),
    "scattered samples with reg": lambda: ot.bregman.empirical_sinkhorn2(X, Y, 1.0, metric="cityblock"),
    "a narrow matrix": lambda: ot.emd2([], [], ot.dist(X[:10], np.tile(Y, (10, 1)))),
    "the default metric with reg": lambda: ot.solve_sample(LINE, LINE, reg=1.0),
    "a KL penalty without reg": lambda: ot.solve(ot.dist(LINE[:9], metric="cityblock"), unbalanced=1.0),
}


@pytest.fixture
def nothing_is_read(monkeypatch):
    monkeypatch.setattr(routing, "require_as_capable", lambda name, _: pytest.fail(f"ot.{name} was looked into"))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", MATRICES)
def test_a_few_entries_rule_out_other_costs(name, dtype, nothing_is_read):
    M = MATRICES[name].astype(dtype)
    corner = M[:160, :160].copy()  # at this size, exact transport is quicker only on a grid
    calls = (lambda: ot.emd2([], [], corner), lambda: ot.sinkhorn2([], [], M, 1.0, numItermax=2))
    expected = [call() for call in calls]
    with fp.patch_pot():
        assert [call() for call in calls] == expected


@pytest.mark.parametrize("name", OTHER_CALLS)
def test_sizes_and_options_decline_with_a_reason(name, nothing_is_read, patched, caplog):
    caplog.set_level(logging.INFO, "finom_pot")
    OTHER_CALLS[name]()
    assert "runs in POT" in caplog.messages[0]


@pytest.mark.parametrize("M", [ot.dist(LINE, metric="cityblock"), ot.dist(GRID, metric="euclidean")])
def test_the_same_size_is_served_under_our_costs(M, patched, caplog):
    caplog.set_level(logging.INFO, "finom_pot")
    assert ot.emd2([], [], M) == 0
    assert "ran in finom_pot" in caplog.text


GAINFUL_CALLS = {
    "many iterations": lambda: ot.sinkhorn2([], [], SMALL, 0.02),
    "many entries": lambda: ot.sinkhorn2([], [], ot.dist(LINE, metric="cityblock"), 1.0),
    "the log domain": lambda: ot.sinkhorn2([], [], SMALL, 1.0, "sinkhorn_log"),
    "a kernel that underflows": lambda: ot.sinkhorn_unbalanced2(*HISTOGRAMS.T, SMALL, 1e-3, 1e-2),
    "one that does in float32": lambda: ot.sinkhorn_unbalanced2(*HISTOGRAMS.T, SMALL.astype("f4"), 1e-2, 1e-2),
    "a large barycenter": lambda: ot.barycenter(np.eye(500, 2), abs(np.arange(500) - np.c_[:500]), 50.0),
}


@pytest.mark.parametrize("name", GAINFUL_CALLS)
def test_entropic_calls_are_served_where_pot_is_slow_or_fails(name, patched, caplog):
    caplog.set_level(logging.INFO, "finom_pot")
    GAINFUL_CALLS[name]()
    assert "ran in finom_pot" in caplog.text


@pytest.mark.parametrize("container", [list, np.array])
def test_empty_bins_are_served_at_any_size(container, patched):
    """POT divides by them, and stops in its first iteration."""
    a, b, M = container([1.0, 0.0]), container([0.0, 1.0]), 1 - np.eye(2)
    assert ot.sinkhorn2(a, b, M, 1.0) == pytest.approx(1)
    assert ot.sinkhorn_unbalanced2(a, b, M, 1.0, 1.0) == pytest.approx(np.exp(-1 / 3))
