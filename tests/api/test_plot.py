"""What `plot_transport` draws is read back from the axes, and from the rendered pixels."""

import re
import sys

import numpy as np
import ot
import pytest
from reference import optional, output_of
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

import finom_pot as fp

pyplot, matplotlib = optional("matplotlib.pyplot"), optional("matplotlib")
pd, xr = optional("pandas"), optional("xarray")

LAT, LON = np.arange(-85.0, 90, 10), np.arange(-175.0, 180, 10)


def plot(*arguments, **options):
    figure = pyplot.Figure()
    optional("matplotlib.backends.backend_agg").FigureCanvasAgg(figure)
    ax = figure.subplots()
    assert fp.plot_transport(*arguments, ax=ax, **options) is ax
    figure.canvas.draw()
    return ax


def distance_in(ax):
    return float(re.search(r"\$ (?:= )?([\d.,e+-]+)", ax.get_title())[1].replace(",", ""))


def on_screen(ax, *point):
    return ax.transData.transform(point)


def colour_at(ax, *point):
    """Name the rendered colour around a point, whatever arrows cross it."""
    pixels, (across, up) = np.asarray(ax.figure.canvas.buffer_rgba())[::-1], on_screen(ax, *point).astype(int)
    patch = pixels[up - 4 : up + 5, across - 4 : across + 5].reshape(-1, 4).astype(int)
    red, _, blue, _ = np.median(patch[patch[:, :3].max(axis=1) > 150], axis=0)
    return "red" if red > blue + 25 else "blue" if blue > red + 25 else "white" if red > 235 else "grey"


def single_arrows(ax):
    """Return the vertices of each arrow that shows one move. Matplotlib has no public way to them."""
    return [
        patch._path_original.vertices for patch in ax.patches if isinstance(patch, matplotlib.patches.FancyArrowPatch)
    ]


def flow_arrows(ax):
    (quiver,) = (each for each in ax.collections if isinstance(each, matplotlib.quiver.Quiver))
    return quiver.get_offsets(), np.column_stack([quiver.U, quiver.V])


def matches(ax):
    """Return the rows (top, bottom, width) of the lines that run from a's side of the picture to b's."""
    for lines in (each for each in ax.collections if isinstance(each, matplotlib.collections.LineCollection)):
        segments = np.array(lines.get_segments())
        if (segments[:, 0, 1] > 0).all() and (segments[:, 1, 1] < 0).all():
            return np.array(sorted(zip(*segments[:, :, 0].T, lines.get_linewidths(), strict=True)))
    raise AssertionError("nothing is matched")


def dot(shape, *index):
    weights = np.zeros(shape)
    weights[index] = 1
    return weights


def blob(rows, columns, row, column, radius):
    return np.exp(-((rows[:, None] - row) ** 2 + (columns - column) ** 2) / radius**2)


def on_globe(values):
    return xr.DataArray(values, coords={"lat": LAT, "lon": LON})


# ---- Lines and circles ----


def test_a_line_shows_both_histograms_and_each_match():
    ax = plot([3, 1, 0, 0], [0, 2, 0, 2])
    assert distance_in(ax) == 1.75
    tops, bottoms, widths = matches(ax).T
    assert (list(tops), list(bottoms)) == ([0, 0, 1], [1, 3, 3])
    np.testing.assert_allclose(widths / widths.sum(), [0.5, 0.25, 0.25])
    heights = np.array([[bar.get_height() for bar in bars] for bars in ax.containers])
    np.testing.assert_allclose(heights / heights.max(), np.array([[3, 1, 0, 0], [0, -2, 0, -2]]) / 3)


def test_the_ticks_of_a_line_give_each_sides_share_of_the_mass():
    ax = plot([1, 0, 0], np.ones(20), [0, 1, 2], np.arange(20))
    ticks, shares = ax.get_yticks(), np.array([float(label.get_text()) for label in ax.get_yticklabels()])
    for bars, own, expected in zip(ax.containers, (ticks > 0, ticks < 0), (1, 0.05), strict=True):
        tip = bars[0].get_y() + bars[0].get_height()
        assert np.polyval(np.polyfit(ticks[own], shares[own], 1), tip) == pytest.approx(expected)


def test_a_long_spectrum_has_few_matches_and_keeps_its_narrowest_peak():
    x = np.linspace(0, 9, 27_000)
    a, b = np.exp(-((x - 3) ** 2) * 9), np.exp(-((x - 5) ** 2) * 9)
    a[20_001] = 3
    ax = plot(a, b, x)
    assert distance_in(ax) == pytest.approx(wasserstein_distance(x, x, a, b), rel=1e-3)
    tops, bottoms, _ = matches(ax).T
    assert 20 < len(tops) <= 100
    below_a, below_b = (np.cumsum(each) / each.sum() for each in (a, b))
    np.testing.assert_allclose(np.interp(tops, x, below_a), np.interp(bottoms, x, below_b), atol=1e-3)
    outline = ax.collections[0].get_paths()[0].vertices
    assert outline[outline[:, 1].argmax(), 0] == x[20_001]


def test_many_samples_on_a_line_are_binned():
    x, y = np.random.default_rng(0).normal([[0], [4]], size=(2, 1000))
    ax = plot(None, None, x, y)
    assert distance_in(ax) == pytest.approx(wasserstein_distance(x, y), rel=1e-3)
    for bars, sample in zip(ax.containers, (x, y), strict=True):
        centres, heights = np.array([(bar.get_center()[0], bar.get_height()) for bar in bars]).T
        assert np.average(centres, weights=heights) == pytest.approx(sample.mean(), abs=0.05)


def test_a_match_across_midnight_leaves_by_one_edge_and_returns_by_the_other():
    ax = plot(dot(24, 23), dot(24, 1), np.arange(24), period=24)
    assert distance_in(ax) == 2
    assert matches(ax)[:, :2].tolist() == [[-1, 1], [23, 25]]
    assert np.ptp(ax.get_xlim()) == pytest.approx(24)


def test_samples_around_midnight_stay_together_and_keep_their_hours():
    ax = plot(None, None, [22, 23], [1, 2], period=24)
    assert np.ptp(ax.get_xlim()) < 6
    assert sorted(float(ax.xaxis.get_major_formatter()(end)) for end in matches(ax)[:, 1]) == [1, 2]


def test_an_image_of_one_row_is_a_line():
    assert matches(plot([[1, 0, 0]], [[0, 0, 1]]))[:, :2].tolist() == [[0, 2]]


# ---- Which way is up ----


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


# ---- Words ----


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


# ---- Arrows ----


@pytest.mark.parametrize("side", [30, 200])
def test_a_large_plan_has_a_bounded_number_of_arrows_that_point_its_way(side):
    t = np.linspace(0, 1, side)
    ax = plot(blob(t, t, 0.7, 0.3, 0.1), blob(t, t, 0.4, 0.7, 0.1), (t, t))
    places, vectors = flow_arrows(ax)
    assert 10 < len(places) < 900
    np.testing.assert_allclose(vectors.sum(axis=0) / np.hypot(*vectors.sum(axis=0)), [0.8, -0.6], atol=0.03)
    np.testing.assert_allclose(np.average(places, axis=0, weights=np.hypot(*vectors.T)), [0.5, 0.55], atol=0.03)


def test_by_the_key_the_arrows_between_two_bands_carry_all_the_mass():
    a, b = np.zeros((2, 150, 150))
    a[:, :10] = b[:, -10:] = 1
    ax = plot(a, b)
    places, vectors = flow_arrows(ax)
    arrow, words = ax.texts
    mass_per_length = float(re.search(r"[\d.]+", words.get_text())[0]) / ((arrow.xy[0] - arrow.xyann[0]) * 150)
    across = places[abs(places[:, 0] - 75).argmin(), 0]
    assert vectors[abs(places[:, 0] - across) < 4, 0].sum() * mass_per_length == pytest.approx(1, rel=0.15)


def test_a_move_of_one_pixel_in_a_large_image_has_a_readable_arrow():
    ax = plot(dot((300, 300), 100, 200), dot((300, 300), 100, 201))
    (place,), (vector,) = flow_arrows(ax)
    np.testing.assert_allclose(place, [200.5, 100])
    assert vector[0] > 10
    assert vector[1] == 0


def test_mass_that_stays_put_has_no_arrow():
    image = np.random.default_rng(0).random((20, 20))
    ax = plot(image, 3 * image)
    assert not ax.patches
    assert not ax.collections
    assert colour_at(ax, 10, 10) == "white"
    ax = plot(image + dot((20, 20), 3, 4), image + dot((20, 20), 15, 4))
    np.testing.assert_array_equal(single_arrows(ax), [[[4, 3], [4, 15]]])


def test_an_arrow_follows_the_great_circle_across_the_date_line():
    ax = plot(on_globe(dot((18, 36), 13, 31)), on_globe(dot((18, 36), 13, 4)), metric="great_circle")
    assert distance_in(ax) == 60  # from 45°N 135°E to 45°N 135°W
    leaving, returning = single_arrows(ax)
    np.testing.assert_allclose(leaving[[0, -1]], [[135, 45], [225, 45]])
    np.testing.assert_allclose(returning[[0, -1]], [[-225, 45], [-135, 45]])
    assert leaving[:, 1].max() == pytest.approx(np.degrees(np.arctan(np.sqrt(2))))
    assert ax.get_xlim() == (-180, 180)


@pytest.mark.parametrize("options", [{"metric": "great_circle"}, {"period": {"lon": 360}}])
def test_the_flow_across_the_date_line_takes_the_short_way(options):
    a = blob(LAT, LON, 0, 0, 20)
    ax = plot(on_globe(np.roll(a, 14, axis=1)), on_globe(np.roll(a, -14, axis=1)), **options)
    places, vectors = flow_arrows(ax)
    assert (vectors[:, 0] > 0).all()
    assert 110 < abs(places[:, 0]).min() < abs(places[:, 0]).max() < 180
    assert places[:, 0].min() < 0 < places[:, 0].max()


def test_a_region_on_the_date_line_is_drawn_in_one_piece():
    ax = plot(None, None, np.array([[10, 170], [-10, 175]]), np.array([[10, -170], [-10, -175]]), metric="great_circle")
    assert np.ptp(ax.get_xlim()) < 30
    assert {ax.xaxis.get_major_formatter()(path[-1, 0]) for path in single_arrows(ax)} == {"170°W", "175°W"}


@pytest.mark.parametrize("start, end", [((90, 0), (20, 100)), ((0, 10), (0, -170)), ((90, 0), (-90, 50))])
def test_paths_from_a_pole_or_to_the_antipode_are_as_long_as_the_distance(start, end):
    ax = plot(None, None, np.array([start]), np.array([end]), metric="great_circle")
    lon, lat = np.radians(single_arrows(ax)[0]).T
    cosines = np.sin(lat[1:]) * np.sin(lat[:-1]) + np.cos(lat[1:]) * np.cos(lat[:-1]) * np.cos(np.diff(lon))
    assert np.degrees(np.arccos(cosines).sum()) == pytest.approx(distance_in(ax))


# ---- Where mass leaves and arrives ----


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


# ---- The call ----


def test_without_axes_it_opens_a_figure_that_holds_all_its_labels():
    pyplot.switch_backend("agg")
    ax = fp.plot_transport(*np.random.default_rng(0).random((2, 20, 30)))
    assert ax.figure is pyplot.gcf()
    ax.figure.canvas.draw()
    for part in (ax.title, ax.xaxis.label, ax.yaxis.label, ax.images[0].colorbar.ax.yaxis.label, *ax.texts):
        assert ax.figure.bbox.count_contains(part.get_window_extent().padded(-1).corners()) == 4
    pyplot.close(ax.figure)


def test_tensors_that_want_gradients_are_drawn():
    torch = optional("torch")
    a, b, x = (torch.tensor(each, requires_grad=True) for each in ([1.0, 0, 0], [0.0, 0, 1], [0.0, 1, 5]))
    assert matches(plot(a, b, x))[:, :2].tolist() == [[0, 5]]


def test_a_batch_of_one_pair_is_drawn():
    ax = plot(dot((1, 4, 4), 0, 0, 0), dot((1, 4, 4), 0, 3, 1), axis=(1, 2))
    np.testing.assert_array_equal(single_arrows(ax), [[[0, 0], [1, 3]]])


@pytest.mark.parametrize(
    "shape, options, error, cause",
    [
        ((4, 5, 6), {}, ValueError, "along 3"),
        ((4, 5, 6), {"axis": (1, 2)}, ValueError, "one pair"),
        ((5,), {"cmap": "gray"}, TypeError, "cmap"),
        ((5,), {"ax": "left"}, TypeError, "`ax`"),
        ((5,), {"rtol": -1}, ValueError, "rtol"),
    ],
)
def test_what_cannot_be_drawn_is_refused_before_a_figure_opens(shape, options, error, cause):
    figures = pyplot.get_fignums()
    with pytest.raises(error, match=cause):
        fp.plot_transport(np.ones(shape), np.ones(shape), **options)
    assert pyplot.get_fignums() == figures


def test_matplotlib_is_optional(monkeypatch):
    assert output_of("import sys, finom_pot; print('matplotlib' in sys.modules)") == "False"
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="install matplotlib"):
        fp.plot_transport([1, 0], [0, 1])
