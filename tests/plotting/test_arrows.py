"""The arrows on a plane or a sphere."""

import re

import numpy as np
import pytest
from pictures import (
    LAT,
    LON,
    blob,
    colour_at,
    distance_in,
    dot,
    flow_arrows,
    on_globe,
    plot,
    single_arrows,
)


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


@pytest.mark.parametrize("options", [{"metric": "great_circle"}, {"metric": "cityblock", "period": {"lon": 360}}])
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


def test_a_path_from_pole_to_pole_stays_in_the_frame():
    ax = plot(None, None, np.array([[90, 0]]), np.array([[-90, 50]]), metric="great_circle")
    longitudes = single_arrows(ax)[0][1:-1, 0]
    assert min(ax.get_xlim()) < longitudes.min() <= longitudes.max() < max(ax.get_xlim())
