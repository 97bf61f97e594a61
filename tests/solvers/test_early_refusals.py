"""A problem that cannot fit is refused before the work that it would take, and one that just fits is solved."""

import tracemalloc

import numpy as np
import pytest

import finom_pot as fp
from finom_pot.core.machine import memory

SIDE = 300
AXIS = np.arange(float(SIDE))
POINTS = SIDE**2


@pytest.fixture
def small_machine(monkeypatch):
    """It has room for exact transport between the points of one grid, but not of two."""
    monkeypatch.setattr(memory, "machine_bytes", lambda: 750 * POINTS)


def bytes_until_refused(call):
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match="needs"):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def one_pixel(*place):
    weights = np.zeros((SIDE, SIDE))
    weights[place] = 1
    return weights


@pytest.mark.parametrize("metric", ["euclidean", "great_circle"])
@pytest.mark.parametrize("shift", [0.05, 20], ids=["interleaved", "overlapping"])
def test_two_grids_are_refused_before_their_weights_are_made(small_machine, metric, shift):
    axis = AXIS / 8
    M = fp.GridCost((axis, axis), (axis + shift, axis + shift), metric=metric)
    assert bytes_until_refused(lambda: fp.emd2_w1_grid([], [], M)) < 8 * POINTS


def test_a_batch_is_refused_before_the_points_are_listed(monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 560 * POINTS)
    A = np.stack([one_pixel(0, k) for k in range(4)], axis=-1)
    M = fp.GridCost((AXIS, AXIS), metric="euclidean")
    peak = bytes_until_refused(lambda: fp.emd2_w1_grid(A[..., 0], A, M, log=True, n_threads=1))
    assert peak < 2 * A.nbytes


def test_points_that_two_grids_share_count_once(small_machine):
    M = fp.GridCost((AXIS, AXIS), (AXIS + 3, AXIS + 4), metric="euclidean")
    assert fp.emd2_w1_grid(one_pixel(0, 0), one_pixel(0, 0), M) == pytest.approx(5)
    M = fp.GridCost((AXIS / 8, AXIS), (AXIS / 8, AXIS - 360), metric="great_circle")
    assert fp.emd2_w1_grid(one_pixel(0, 0), one_pixel(0, 7), M) == pytest.approx(7)


def test_a_divergence_is_refused_before_its_first_iteration(monkeypatch, capsys):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 130 * POINTS)
    with pytest.raises(MemoryError, match="needs"):
        fp.sinkhorn_divergence_w1_grid([], [], fp.GridCost((AXIS, AXIS), ([0, 9], [0, 9])), 100.0, verbose=True)
    assert not capsys.readouterr().out
