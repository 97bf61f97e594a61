"""The size of the text that a picture adds. It follows the style, but is smaller in the panels of a crowded figure."""

from dataclasses import dataclass

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from finom_pot.core.types import FloatArray

_AMPLE_ROOM = 18  # Axes that are so many font sizes wide and high need no smaller text.
_LEAST_SCALE = 0.7
_SMALLEST_READABLE = 6  # the least font size, in points


@dataclass(frozen=True, kw_only=True)
class Lettering:
    scale: float

    def size(self, usual: str | float) -> float:
        """Return the size in points to use for text that usually has this one, such as 12 or "x-small"."""
        points = FontProperties(size=usual).get_size_in_points()
        return max(self.scale * points, min(points, _SMALLEST_READABLE))

    @property
    def legend_size(self) -> float:
        return self.size(rcParams["legend.fontsize"])


def room_in_inches(ax: Axes) -> FloatArray:
    """Return the width and the height that the axes may fill, whatever their aspect."""
    return ax.get_position(original=True).size * ax.figure.bbox.size / ax.figure.dpi


def frame_in_inches(ax: Axes) -> FloatArray:
    """Estimate the size that the frame will have. A layout engine has yet to trim the margins."""
    ax.apply_aspect()
    growth = 1.25 if ax.figure.figure.get_layout_engine() else 1
    return growth * ax.bbox.size / ax.figure.dpi


def lettering_for(ax: Axes) -> Lettering:
    room = room_in_inches(ax) * 72 / rcParams["font.size"]
    return Lettering(scale=float(np.clip(room.min() / _AMPLE_ROOM, _LEAST_SCALE, 1)))
