"""The picture of a line or a circle: a stands above, b hangs below, and lines between them join what is matched."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from finom_pot.core.types import SIDES, FloatArray
from finom_pot.plotting.labels import unmatched_name
from finom_pot.plotting.lettering import Lettering
from finom_pot.plotting.palette import Palette, palette_for
from finom_pot.plotting.paths import box_around, copies_in_frame, frame_around
from finom_pot.plotting.scene import Moves, Scene

_BASELINE = 0.35  # Each side's distance from the middle of the picture. The highest bar has a height of 1.
_SIGNS = 1, -1  # the direction in which each side's bars grow
_MOST_MATCHES = 80
_MOST_BARS = 60
_COLUMNS = 2000  # the horizontal resolution of the picture; more than a printed page can show


@dataclass(frozen=True, kw_only=True)
class _Profile:
    """One side's masses along the line."""

    nodes: FloatArray  # ascending
    masses: FloatArray
    bin_width: float  # the width of a histogram's bars, or 0 for separate peaks


def _profile(scene: Scene, side: int, shown: FloatArray) -> _Profile:
    """Take even nodes for a histogram, many equal weights for samples to be binned, and all else for peaks.

    `shown` is the side's weights, or a part of them.
    """
    points, weights = scene.points[side][:, 0], scene.weights[side]
    nodes, places = np.unique(points, return_inverse=True)
    masses = np.bincount(places, shown).astype(float)
    gaps = np.diff(nodes)
    if nodes.size > 2 and gaps.max() < 1.1 * gaps.min():
        return _Profile(nodes=nodes, masses=masses, bin_width=gaps.mean())
    if nodes.size > _MOST_BARS and weights.min() == weights.max():
        fewest_points = min(len(each) for each in scene.points)
        bins = int(np.clip(1.5 * np.sqrt(fewest_points), 20, _MOST_BARS))
        edges = np.histogram_bin_edges(np.concatenate(scene.points), bins)
        masses = np.histogram(points, edges, weights=shown)[0]
        return _Profile(nodes=(edges[1:] + edges[:-1]) / 2, masses=masses, bin_width=edges[1] - edges[0])
    return _Profile(nodes=nodes, masses=masses, bin_width=0.0)


def _profiles(scene: Scene) -> list[_Profile]:
    """If one side has peaks, a few nodes of the other are peaks too, even if they are evenly spaced."""
    profiles = [_profile(scene, side, scene.weights[side]) for side in SIDES]
    if all(profile.bin_width for profile in profiles):
        return profiles
    return [replace(each, bin_width=0.0) if each.nodes.size <= _MOST_BARS else each for each in profiles]


def _thinned(profile: _Profile) -> _Profile:
    """Of very many nodes, keep the heaviest in each column of the picture, which is all that would show."""
    nodes, masses = profile.nodes, profile.masses
    if nodes.size <= 2 * _COLUMNS:
        return profile
    columns = ((nodes - nodes[0]) / np.ptp(nodes) * _COLUMNS).astype(int)
    by_column_and_mass = np.lexsort((masses, columns))
    last_of_each_column = np.flatnonzero(np.diff(columns, append=-1))
    heaviest = by_column_and_mass[last_of_each_column]
    return replace(profile, nodes=nodes[heaviest], masses=masses[heaviest])


def _draw_profile(ax: Axes, profile: _Profile, height_per_mass: float, colour: str, name: str) -> None:
    """Draw stems for peaks, bars for a few bins, and a filled curve for many. A negative height hangs down."""
    profile = _thinned(profile)
    nodes, heights = profile.nodes, height_per_mass * profile.masses
    base = np.sign(height_per_mass) * _BASELINE
    if not profile.bin_width:
        ax.vlines(nodes, base, base + heights, linewidth=np.clip(60 / nodes.size, 0.8, 4), color=colour, label=name)
    elif nodes.size <= _MOST_BARS:
        ax.bar(nodes, heights, 0.85 * profile.bin_width, base, color=colour, label=name)
    else:
        ax.fill_between(nodes, base, base + heights, linewidth=0.6, color=colour, label=name)
    ax.axhline(base, color="0.6", linewidth=0.5, zorder=0.8)


def _at_quantiles(moves: Moves) -> Moves:
    """Return the matches at evenly spaced quantiles, each with the mass that it stands for."""
    order = np.lexsort((moves.ends[:, 0], moves.starts[:, 0]))
    total = moves.masses.sum()
    quantiles = total * (np.arange(_MOST_MATCHES) + 0.5) / _MOST_MATCHES
    found = order[np.searchsorted(np.cumsum(moves.masses[order]), quantiles)]
    chosen, counts = np.unique(found, return_counts=True)
    return replace(moves.select(chosen), masses=total * counts / _MOST_MATCHES)


def _draw_matches(ax: Axes, scene: Scene, frame: FloatArray, palette: Palette, lettering: Lettering) -> None:
    """Join each source to its targets, by a line as wide as the mass. It is fainter if the mass stays put."""
    moves = scene.moves
    if len(moves) == 0:
        return
    if len(moves) > _MOST_MATCHES:
        moves = _at_quantiles(moves)
        which = "matched mass" if any(map(np.any, scene.unmatched)) else "mass"
        note = f"The thinnest line carries 1/{_MOST_MATCHES} of the {which}."
        size = lettering.size("x-small")
        ax.annotate(note, (0, 0), (4, 4), "axes fraction", "offset points", color=palette.soft_ink, fontsize=size)

    width_per_mass = min(45, 5 / moves.masses.max())
    segments, widths, colours = [], [], []
    for start, end, mass in zip(moves.starts, moves.ends, moves.masses, strict=True):
        for copy in copies_in_frame(scene, np.array([start, end]), frame):
            segments.append(np.column_stack([copy, [_BASELINE, -_BASELINE]]))
            widths.append(max(width_per_mass * mass, 0.2))
            colours.append(palette.faint_ink if start == end else palette.soft_ink)
    lines = LineCollection(segments, linewidths=widths, colors=colours, capstyle="round", zorder=0.5)
    ax.add_collection(lines, autolim=False)


def draw_line(ax: Axes, scene: Scene, names: tuple[str, str], lettering: Lettering) -> None:
    palette = palette_for(ax)
    profiles = _profiles(scene)
    heaviest = max(profile.masses.max() for profile in profiles)
    low, high = box_around(scene)[0]
    ticks, labels = [], []
    legend_names = list(names)
    for side, profile in enumerate(profiles):
        # Both sides have one scale, unless this one would be far lower than the other.
        full_mass = heaviest
        if 0 < profile.masses.max() <= heaviest / 4:
            full_mass = profile.masses.max()
        _draw_profile(ax, profile, _SIGNS[side] / full_mass, palette.sides[side], names[side])
        if scene.unmatched[side].any():
            unmatched = replace(_profile(scene, side, scene.unmatched[side]), bin_width=profile.bin_width)
            legend_names.append(unmatched_name(scene, side, names[side]))
            _draw_profile(ax, unmatched, _SIGNS[side] / full_mass, palette.faint_ink, legend_names[-1])
        low = min(low, profile.nodes[0] - profile.bin_width / 2)
        high = max(high, profile.nodes[-1] + profile.bin_width / 2)
        for mass in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, full_mass):
            if mass <= 1.1 * full_mass:
                ticks.append(_SIGNS[side] * (_BASELINE + mass / full_mass))
                labels.append(f"{mass:g}")

    frame = frame_around(scene, np.array([[low, high]]))
    _draw_matches(ax, scene, frame, palette, lettering)
    ax.set_yticks(ticks, labels)
    ax.set(xlim=frame[0], ylim=(-_BASELINE - 1.12, _BASELINE + 1.12), ylabel="share of the mass")

    handles, handle_names = ax.get_legend_handles_labels()
    by_name = dict(zip(handle_names, handles, strict=True))
    ax.legend(
        [by_name[name] for name in legend_names],
        legend_names,
        loc="best",
        frameon=False,
        labelcolor=palette.ink,
        fontsize=lettering.legend_size,
    )
