"""The colours of a picture, chosen to stand out from the background of its axes."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgb, to_rgba


@dataclass(frozen=True, kw_only=True)
class Palette:
    sides: tuple[str, str]  # red for `a`, whose mass leaves, and blue for `b`, where it arrives
    excess: Colormap  # from blue to red, through a neutral colour for 0
    empty: str  # the colour of cells where neither side has mass
    paper: str  # the colour of the outline of an arrow, and the box of a key
    ink: str  # the colour of arrows and words
    soft_ink: str  # the colour of notes, and of the lines that join sources to targets in 1D
    faint_ink: str  # the colour of those lines where the mass stays put


_ON_LIGHT = Palette(
    sides=("#c43c39", "#2f79b5"),
    # The darkest ends are left out, since black arrows would be lost on them.
    excess=LinearSegmentedColormap.from_list("transport", colormaps["RdBu_r"](np.linspace(0.13, 0.87, 17)), 255),
    empty="0.85",
    paper="white",
    ink="0.1",
    soft_ink="0.35",
    faint_ink="0.8",
)
_ON_DARK = Palette(
    sides=("#f0655a", "#4fa3e8"),
    excess=LinearSegmentedColormap.from_list("transport", ["#3f97e0", "#26547d", "#141414", "#86332d", "#e8564a"], 255),
    empty="0.27",
    paper="black",
    ink="0.95",
    soft_ink="0.75",
    faint_ink="0.35",
)


def _brightness(colour: tuple[float, ...] | str) -> float:
    return float(np.dot(to_rgb(colour), [0.299, 0.587, 0.114]))


def palette_for(ax: Axes) -> Palette:
    """Go by the first background that shows. If all are transparent, light text tells that the page is dark."""
    backgrounds = [ax.figure.patch, ax.figure.figure.patch]  # the backgrounds of a subfigure, and of the whole figure
    if ax.axison and ax.get_frame_on():
        backgrounds.insert(0, ax.patch)
    for background in backgrounds:
        colour = to_rgba(background.get_facecolor())
        if background.get_visible() and colour[3] > 0.5:
            return _ON_DARK if _brightness(colour) < 0.5 else _ON_LIGHT
    return _ON_DARK if _brightness(rcParams["text.color"]) > 0.5 else _ON_LIGHT
