"""A picture stays readable in a crowded figure, and on a dark background."""

import numpy as np
import pytest
from pictures import LAT, LON, blob, flow_arrows, matplotlib, new_figure, on_globe, plot, pyplot

import finom_pot as fp

UNIT = np.linspace(0, 1, 30)
CLOUDS = np.random.default_rng(0).normal(size=(2, 200, 2)) + np.array([[[0, 0]], [[5, 0]]])

# The arguments and the options for each kind of picture.
KINDS = {
    "image": ((blob(UNIT, UNIT, 0.3, 0.3, 0.15), blob(UNIT, UNIT, 0.7, 0.6, 0.15)), {}),
    "globe": (
        (on_globe(blob(LAT, LON, 30, -100, 25)), on_globe(blob(LAT, LON, 0, 20, 25))),
        {"metric": "great_circle"},
    ),
    "noise": (np.random.default_rng(0).random((2, 20, 30)), {}),
    "many points": ((None, None, *CLOUDS), {}),
    "few points": ((None, None, *CLOUDS[:, :8]), {}),
    "shared points": ((np.arange(8), np.arange(8)[::-1], CLOUDS[0, :8]), {}),
    "line": (([3, 1, 0, 0], [0, 2, 0, 2]), {}),
}


def plot_kind(kind, ax):
    arguments, options = KINDS[kind]
    return plot(*arguments, ax=ax, **options)


@pytest.mark.parametrize("layout", ["constrained", "compressed", "tight"])
@pytest.mark.parametrize("kinds", [["image"] * 4, ["globe", "noise", "image", "globe"]], ids=["images", "mixed"])
def test_nothing_covers_a_colour_bar_or_a_key_in_a_crowded_figure(kinds, layout):
    figure = new_figure(layout=layout)
    panels = [plot_kind(kind, ax) for kind, ax in zip(kinds, figure.subplots(2, 2).flat, strict=True)]
    boxes = []
    for ax in panels:
        bar = ax.images[0].colorbar.ax
        arrow, words = ax.texts
        assert ax.bbox.count_contains(arrow.arrow_patch.get_window_extent().corners()) == 4
        parts = [ax.title, words, bar.patch, bar.yaxis.label, bar.yaxis.get_offset_text()]
        boxes += [part.get_window_extent() for part in parts]
    for k, box in enumerate(boxes):
        assert figure.bbox.count_contains(box.padded(-1).corners()) == 4
        assert not box.count_overlaps(boxes[:k])


@pytest.mark.parametrize("shape", [(60, 21), (30, 30), (10, 45)], ids=str)
def test_the_title_of_a_new_figure_keeps_clear_of_the_colour_bar(shape):
    pyplot.switch_backend("agg")
    ax = fp.plot_transport(*np.random.default_rng(0).random((2, *shape)), metric="euclidean")
    ax.figure.canvas.draw()
    title = ax.title.get_window_extent()
    assert ax.figure.bbox.count_contains(title.padded(-1).corners()) == 4
    assert not title.overlaps(ax.images[0].colorbar.ax.yaxis.get_offset_text().get_window_extent())
    pyplot.close(ax.figure)


def test_the_longitudes_of_a_small_panel_do_not_run_together():
    ax = plot_kind("globe", new_figure(layout="constrained").subplots(2, 2)[0, 0])
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) >= 3
    assert not any(box.count_overlaps(boxes[:k]) for k, box in enumerate(boxes))


def test_the_key_keeps_out_of_the_way_of_the_flow():
    ax = plot(blob(UNIT, UNIT, 0.1, 0.6, 0.1), blob(UNIT, UNIT, 0.1, 0.95, 0.1), (UNIT, UNIT))
    places, _ = flow_arrows(ax)
    assert not ax.texts[1].get_window_extent().count_contains(ax.transData.transform(places))


def contrast_of(artists, figure):
    """How much hiding the artists changes the brightness, from 0 to 1, of their pixels. Outlines do not count."""
    renders = []
    for is_visible in (True, False):
        for artist in artists:
            artist.set(visible=is_visible, path_effects=[])
        figure.canvas.draw()
        renders.append(np.asarray(figure.canvas.buffer_rgba())[..., :3].mean(axis=2) / 255)
    return np.quantile(abs(renders[0] - renders[1])[renders[0] != renders[1]], 0.75)


BACKGROUNDS = {
    "light": {},
    "dark": "dark_background",
    "dark axes on a light figure": {"axes.facecolor": "navy"},
    "clear axes on a dark figure": {"axes.facecolor": "none", "figure.facecolor": "0.1"},
}


@pytest.mark.parametrize("background", BACKGROUNDS)
@pytest.mark.parametrize("kind", KINDS)
def test_what_moves_stands_out_from_the_background(kind, background):
    with pyplot.style.context(BACKGROUNDS[background]):
        ax = plot_kind(kind, new_figure(figsize=(4, 3), dpi=150).subplots())
    kinds_of_moves = matplotlib.patches.FancyArrowPatch, matplotlib.quiver.Quiver, matplotlib.collections.LineCollection
    moves = [artist for artist in ax.get_children() if isinstance(artist, kinds_of_moves)]
    assert contrast_of(moves, ax.figure) > 0.4


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_the_keys_arrow_stands_out_from_the_background(background):
    with pyplot.style.context(BACKGROUNDS[background]):
        ax = plot_kind("image", new_figure(dpi=150).subplots())
    assert contrast_of(ax.texts[:1], ax.figure) > 0.4
