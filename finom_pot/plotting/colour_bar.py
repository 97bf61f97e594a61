"""The scale of the colours that show a - b, and the bar that explains it."""

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from finom_pot.core.types import FloatArray
from finom_pot.plotting.lettering import Lettering, room_in_inches

_WIDTH_INCHES = 0.14


def colour_scale(excess: FloatArray) -> Normalize:
    """Centre the scale on 0, and let the few largest values saturate, so that they do not bleach the rest."""
    sizes = np.sort(abs(excess[np.isfinite(excess) & (excess != 0)]))
    if not sizes.size:
        return Normalize(-1, 1)
    weighted_median = sizes[np.searchsorted(np.cumsum(sizes), 0.5 * sizes.sum())]
    limit = max(weighted_median, np.quantile(sizes, 0.95, method="higher"))
    if sizes[-1] < 3.5 * limit:
        limit = sizes[-1]
    return Normalize(-limit, limit)


def draw_colour_bar(ax: Axes, colours: ScalarMappable, per: str, shrink: float, lettering: Lettering) -> None:
    """Draw a bar beside the axes. `shrink` is its height, as a share of the room that the axes have."""
    formatter = ScalarFormatter(useMathText=True)
    formatter.set_powerlimits((-2, 3))
    saturates = (abs(colours.get_array()) > colours.norm.vmax).any()
    inches = shrink * room_in_inches(ax)[1]
    bar = ax.figure.colorbar(
        colours,
        ax=ax,
        shrink=shrink,
        aspect=max(inches / _WIDTH_INCHES, 8),
        pad=0.03,
        ticks=MaxNLocator(6, steps=[1, 2, 5, 10]),
        format=formatter,
        extend="both" if saturates else "neither",
    )
    bar.ax.yaxis.set_offset_position("left")
    tick_size = lettering.size(rcParams["ytick.labelsize"])
    bar.ax.tick_params(labelsize=tick_size)
    bar.ax.yaxis.get_offset_text().set_fontsize(tick_size)
    label = f"share of the mass per {per}\n" r"arrives $\leftarrow\quad\rightarrow$ leaves"
    bar.set_label(label, fontsize=lettering.size("medium"))
