"""Which way is up in a picture, and the words on it."""

import numpy as np
import ot
import pytest
from pictures import colour_at, distance_in, dot, on_globe, on_screen, pd, plot, single_arrows, xr
from scipy.spatial.distance import cdist


def test_a_plain_image_lies_as_imshow_shows_it():
    ax = plot(dot((6, 9), 1, 2), dot((6, 9), 4, 7))
    assert distance_in(ax) == 8
    assert (colour_at(ax, 2, 1), colour_at(ax, 7, 4)) == ("red", "blue")
    np.testing.assert_array_equal(single_arrows(ax), [[[2, 1], [7, 4]]])
    right, up = on_screen(ax, 7, 4) - on_screen(ax, 2, 1)
    assert up == pytest.approx(-right * 3 / 5)
    assert right > 0


def test_given_coordinates_ascend_upwards_in_whatever_order_they_come():
    ax = plot(dot((4, 3), 0, 0), dot((4, 3), 3, 2), ([40, 30, 15, 10], [1, 2, 30]))
    assert (colour_at(ax, 1, 40), colour_at(ax, 30, 10)) == ("red", "blue")
    assert not ax.yaxis_inverted()
    assert not ax.xaxis_inverted()


@pytest.mark.parametrize("metric", ["cityblock", "great_circle"])
@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
def test_longitude_runs_across(metric, order):
    a, b = (on_globe(dot((18, 36), *index)).transpose(*order) for index in ((12, 10), (7, 14)))
    ax = plot(a, b, metric=metric)
    assert (colour_at(ax, -75, 35), colour_at(ax, -35, -15)) == ("red", "blue")
    assert (ax.get_xlabel()[:3], ax.get_ylabel()[:3]) == ("lon", "lat")
    assert not ax.yaxis_inverted()


@pytest.mark.parametrize("count", [5, 100], ids=["a few points", "a whole grid"])
def test_a_tables_first_column_runs_across(count):
    table = pd.DataFrame([(i, 100 + j) for i in range(10) for j in range(10)], columns=["east", "north"])
    table = table.iloc[np.linspace(0, 99, count).astype(int)]
    ax = plot(dot(count, 0), dot(count, count - 1), table)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("east", "north")
    np.testing.assert_array_equal(single_arrows(ax), [[[0, 100], [9, 109]]])


def test_names_and_units_label_the_picture():
    coords = {"height": ("height", [0, 2, 4], {"units": "mm"}), "width": ("width", [0, 3], {"units": "mm"})}
    a, b = (xr.DataArray(dot((3, 2), *index), coords, ("height", "width")) for index in ((0, 0), (2, 1)))
    ax = plot(a, b, metric="euclidean")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("width (mm)", "height (mm)")
    assert "5 mm" in ax.get_title()
    assert ax.images[0].colorbar.ax.get_ylabel()


def test_the_legend_has_the_names_of_two_series():
    index = pd.Index([1.0, 2, 4], name="shift")
    ax = plot(pd.Series([1, 2, 0], index, name="mixture"), pd.Series([0, 1, 1], index, name="pure"))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mixture", "pure"]
    assert ax.get_xlabel() == "shift"


@pytest.mark.parametrize("metric", ["cityblock", "euclidean"])
def test_the_title_and_the_arrows_are_those_of_pots_plan(metric):
    X, Y = np.random.default_rng(1).normal(size=(2, 30, 2))
    ax, M = plot(None, None, X, Y + 1, metric=metric), cdist(X, Y + 1, metric)
    assert distance_in(ax) == pytest.approx(ot.emd2([], [], M), rel=1e-3)
    starts, ends = np.swapaxes(single_arrows(ax), 0, 1)
    assert sorted(starts.tolist()) == sorted(X.tolist())
    assert np.diag(cdist(starts, ends, metric)).mean() == pytest.approx(ot.emd2([], [], M))
