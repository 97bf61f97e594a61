"""Reads back what `plot_transport` has drawn, from the axes and from the rendered pixels."""

import re

import numpy as np
from reference import optional

import finom_pot as fp

pyplot, matplotlib = optional("matplotlib.pyplot"), optional("matplotlib")
pd, xr = optional("pandas"), optional("xarray")

LAT, LON = np.arange(-85.0, 90, 10), np.arange(-175.0, 180, 10)


def new_figure(**options):
    figure = pyplot.Figure(**options)
    optional("matplotlib.backends.backend_agg").FigureCanvasAgg(figure)
    return figure


def plot(*arguments, ax=None, **options):
    ax = ax or new_figure().subplots()
    assert fp.plot_transport(*arguments, ax=ax, **options) is ax
    ax.figure.canvas.draw()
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
