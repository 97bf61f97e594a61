"""The picture of a line or a circle: a above, b hanging below, and between them what is matched."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from finom_pot.core.types import SIDES, FloatArray
from finom_pot.plotting.paths import box_around, copies_in_frame, frame_around
from finom_pot.plotting.scene import COLOURS, Moves, Scene

_BAND = 0.35  # half the height of the band of matches, where the highest weight has a height of 1
_MOST_MATCHES = 80
_FEW_BINS = 60
_COLUMNS = 2000  # finer than a printed page


def _profile(scene: Scene, side: int) -> tuple[FloatArray, FloatArray, float]:
    """Return ascending nodes, their masses, and the bins' width, which is 0 for peaks. Many samples are binned."""
    points, weights = scene.points[side][:, 0], scene.weights[side]
    nodes, places = np.unique(points, return_inverse=True)
    gaps = np.diff(nodes)
    if nodes.size > 2 and gaps.max() < 1.1 * gaps.min():
        return nodes, np.bincount(places, weights).astype(float), gaps.mean()
    if nodes.size > _FEW_BINS and weights.min() == weights.max():
        count = int(np.clip(np.sqrt(min(map(len, scene.points))) * 1.5, 20, _FEW_BINS))
        masses, edges = np.histogram(
            points, np.histogram_bin_edges(np.concatenate(scene.points), count), weights=weights
        )
        return (edges[1:] + edges[:-1]) / 2, masses, edges[1] - edges[0]
    return nodes, np.bincount(places, weights).astype(float), 0.0


def _draw_profile(ax: Axes, nodes: FloatArray, heights: FloatArray, width: float, side: int, name: str) -> None:
    """Draw bars for a few bins, a filled curve for many, and stems for peaks."""
    sign, style = 1 - 2 * side, {"color": COLOURS[side], "label": name}
    if nodes.size > 2 * _COLUMNS:  # keep the highest in each column, which is all that would show
        columns = ((nodes - nodes[0]) / np.ptp(nodes) * _COLUMNS).astype(int)
        highest = np.lexsort((heights, columns))[np.flatnonzero(np.diff(columns, append=-1))]
        nodes, heights = nodes[highest], heights[highest]
    if not width:
        thickness = np.clip(60 / nodes.size, 0.8, 4)
        ax.vlines(nodes, sign * _BAND, sign * (_BAND + heights), linewidth=thickness, **style)
    elif nodes.size <= _FEW_BINS:
        ax.bar(nodes, sign * heights, 0.85 * width, sign * _BAND, **style)
    else:
        ax.fill_between(nodes, sign * _BAND, sign * (_BAND + heights), linewidth=0.6, **style)


def _representatives(moves: Moves) -> Moves:
    """Of many matches, return those at evenly spaced quantiles, each with the mass that it stands for."""
    if moves.masses.size <= _MOST_MATCHES:
        return moves
    order = np.lexsort((moves.ends[:, 0], moves.starts[:, 0]))
    quantiles = (np.arange(_MOST_MATCHES) + 0.5) / _MOST_MATCHES
    chosen, counts = np.unique(order[np.searchsorted(np.cumsum(moves.masses[order]), quantiles)], return_counts=True)
    return moves.select(chosen)._replace(masses=counts / _MOST_MATCHES)


def _draw_matches(ax: Axes, scene: Scene, frame: FloatArray) -> None:
    """Join each source to its targets, by a line as wide as the mass. It is paler if the mass stays put."""
    moves, segments, widths, colours = _representatives(scene.moves), [], [], []
    width_per_mass = min(45, 5 / moves.masses.max())
    for start, end, mass in zip(*moves, strict=True):
        for copy in copies_in_frame(scene, np.array([start, end]), frame):
            segments.append(np.column_stack([copy, [_BAND, -_BAND]]))
            widths.append(max(width_per_mass * mass, 0.2))
            colours.append("0.8" if start == end else "0.35")
    lines = LineCollection(segments, linewidths=widths, colors=colours, capstyle="round", zorder=0.5)
    ax.add_collection(lines, autolim=False)
    if scene.moves.masses.size > _MOST_MATCHES:
        note = f"The thinnest line carries 1/{_MOST_MATCHES} of the mass."
        ax.annotate(note, (0, 0), (4, 4), "axes fraction", "offset points", color="0.35", fontsize="x-small")


def draw_line(ax: Axes, scene: Scene, names: tuple[str, str]) -> None:
    profiles, box = [_profile(scene, side) for side in SIDES], box_around(scene)
    highest, ticks, labels = max(masses.max() for _, masses, _ in profiles), [], []
    has_peaks = not all(width for _, _, width in profiles)
    for side, (nodes, masses, width) in enumerate(profiles):
        width = 0 if has_peaks and nodes.size <= _FEW_BINS else width  # evenly spaced peaks are still peaks
        top = highest if masses.max() > highest / 4 else masses.max()  # a far lower side gets its own scale
        _draw_profile(ax, nodes, masses / top, width, side, names[side])
        ax.axhline((1 - 2 * side) * _BAND, color="0.6", linewidth=0.5, zorder=0.8)
        box[0] = min(box[0, 0], nodes[0] - width / 2), max(box[0, 1], nodes[-1] + width / 2)
        levels = [level for level in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, top) if level <= 1.1 * top]
        ticks += [(1 - 2 * side) * (_BAND + level / top) for level in levels]
        labels += [f"{level:g}" for level in levels]
    frame = frame_around(scene, box)
    _draw_matches(ax, scene, frame)
    ax.set_yticks(ticks, labels)
    ax.set(xlim=frame[0], ylim=(-_BAND - 1.12, _BAND + 1.12), ylabel="share of the mass")
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    ax.legend([handles[name] for name in names], names, loc="best", frameon=False)
