"""The colours that show where mass leaves and arrives."""

import numpy as np
import pytest
from pictures import blob, colour_at, distance_in, dot, flow_arrows, plot, xr


def test_masked_cells_are_grey():
    a = np.ma.masked_array(np.ones((8, 8)) + dot((8, 8), 1, 1), dot((8, 8), 6, 2))
    ax = plot(a, np.ma.masked_array(np.ones((8, 8)) + dot((8, 8), 1, 6), a.mask))
    assert [colour_at(ax, *point) for point in ((1, 1), (6, 1), (2, 6), (5, 5))] == ["red", "blue", "grey", "white"]


def test_two_grids_are_compared_by_density():
    coarse, fine = (np.arange(10) + 0.5) / 10, (np.arange(35) + 0.5) / 35
    a, b = 1 + 3 * blob(coarse, coarse, 0.25, 0.25, 0.1), 1 + 3 * blob(fine, fine, 0.25, 0.75, 0.1)
    ax = plot(a, b, (coarse, coarse), (fine, fine))
    assert [colour_at(ax, *point) for point in ((0.25, 0.25), (0.75, 0.25), (0.5, 0.85))] == ["red", "blue", "white"]
    assert ax.images[0].get_array().sum() == pytest.approx(0, abs=1e-9)


def test_the_cells_of_a_map_leave_the_rest_grey():
    points = np.array([(i, j) for i in range(20) for j in range(20) if not (5 < i < 12 or (i > 15 and j > 12))])
    a, b = (1 + 5 * np.exp(-np.sum((points - centre) ** 2, axis=1) / 4) for centre in ([2, 16], [16, 4]))
    ax = plot(a, b, points)
    assert [colour_at(ax, *point) for point in ((2, 16), (16, 4), (7, 3), (18, 17))] == ["red", "blue", "grey", "grey"]


def test_a_curvilinear_mesh_is_drawn_where_it_lies():
    radius, angle = np.meshgrid(np.linspace(10, 25, 16), np.linspace(0, np.pi, 40), indexing="ij")
    lat, lon = radius * np.sin(angle), radius * np.cos(angle)
    coords = {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}
    a, b = (xr.DataArray(np.exp(-((lat - 8) ** 2 + (lon - east) ** 2) / 20), coords, ("j", "i")) for east in (-16, 16))
    ax = plot(a, b, metric="great_circle")
    assert [colour_at(ax, *point) for point in ((-16, 8), (16, 8), (0, 2), (0, 22))] == ["red", "blue", "grey", "white"]


def test_large_samples_are_drawn_as_densities():
    X, Y = np.random.default_rng(0).normal(size=(2, 1600, 2))
    ax = plot(None, None, X, Y + np.array([0, 5]), metric="euclidean", rtol=0.05)
    assert (colour_at(ax, 0, 0), colour_at(ax, 0, 5)) == ("red", "blue")
    assert distance_in(ax) == pytest.approx(5, rel=0.07)
    assert (flow_arrows(ax)[1][:, 1] > 0).all()
