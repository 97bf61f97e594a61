"""Pictures of a line or a circle."""

import numpy as np
import pytest
from pictures import distance_in, dot, matches, plot
from scipy.stats import wasserstein_distance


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
