"""What `plot_transport` takes and refuses. The pictures themselves are tested in tests/plotting."""

import sys

import numpy as np
import pytest
from pictures import dot, matches, new_figure, plot, pyplot, single_arrows
from reference import optional, output_of

import finom_pot as fp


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


@pytest.mark.parametrize("projection", ["3d", "mollweide"])
def test_axes_that_cannot_hold_the_picture_are_refused(projection):
    with pytest.raises(ValueError, match=projection):
        fp.plot_transport(np.eye(3), np.ones((3, 3)), ax=new_figure().add_subplot(projection=projection))


def test_cartopy_is_not_imported_for_plain_axes():
    source = """
        import sys, numpy as np, finom_pot as fp
        from matplotlib.figure import Figure
        fp.plot_transport(np.eye(3), np.ones((3, 3)), ax=Figure().subplots())
        print("cartopy" in sys.modules)
    """
    assert output_of(source) == "False"
