"""Pictures of W2, of weights as they are, and of what a cap leaves unmatched."""

import numpy as np
import pytest
from reference import optional

import finom_pot as fp


def plot(*arrays, **options):
    ax = optional("matplotlib.figure").Figure().subplots()
    return fp.plot_transport(*arrays, ax=ax, **options)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_title_has_the_distance_that_was_asked_for():
    assert plot([1, 1, 0], [0, 1, 1], p=2).get_title() == "$W_2$ = 1 bin"
    assert plot([0, 1, -1, 0], [0, 0, 1, -1], normalize=False).get_title() == "$W_1$ = 2"
    image = np.array([[1, 0, 0], [0, 0, 0]])
    assert plot(image, image[:, ::-1], p=2).get_title() == "$W_2$ = 2 pixels (root mean square)"


@pytest.mark.parametrize("b", [[0, 0, 1], [0, 0, 0]])
def test_unmatched_mass_on_a_line(b):
    ax = plot([4, 0, 0], b, normalize=False, max_distance=10)
    assert f"{100 - 25 * sum(b)} % of a" in legend_of(ax)[-1]
    assert ax.containers[1][0].get_height() == pytest.approx(1 - sum(b) / 4)


def test_unmatched_mass_on_a_surface():
    a, b = np.zeros((2, 20, 20))
    a[2, 3] = a[15, 16] = b[3, 3] = 1
    ax = plot(a, b, normalize=False, max_distance=4)
    (crosses,) = (each for each in ax.collections if each.get_label().startswith("unmatched"))
    assert crosses.get_offsets().tolist() == [[16, 15]]
    assert "50 % of a" in legend_of(ax)[-1]
