"""The report's plots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .cells import number
from .results import EXPERIMENTS, OURS, SMALLER_GRID, Commit, Experiment, nodes_of, pot_seconds_at, rows_of, shape_of

_REGS = (0.1, 0.01, 0.001)


def _panels(count: int, width: float, **sharing: bool) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, 3.9), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False, **sharing)[0])
    for axes in panels:
        axes.set_yscale("log")
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _curve(axes: Axes, sizes: list[int], values: list[float], marks: list[str], color: str, label: str) -> None:
    """Extrapolated points are hollow."""
    axes.plot(sizes, values, color=color, label=label)
    faces = ["white" if mark else color for mark in marks]
    axes.scatter(sizes, values, facecolors=faces, edgecolors=color, zorder=3)


def exact(commit: Commit) -> Figure:
    figure, panels = _panels(2, 9, sharey=True)
    times = commit.values["exact.Grids.track_seconds"]
    for axes, (kind, title) in zip(panels, {"photo": "Photographs", "noise": "White noise"}.items(), strict=True):
        for index, solver in enumerate((OURS, "LEMON", "ot.emd2")):
            cases = [case for case, name in times if name == solver and case.startswith(kind)]
            sides, medians = [shape_of(case)[0] for case in cases], [times[case, solver].median for case in cases]
            axes.plot(sides, medians, f"C{index}-o", label=solver)
        axes.set(title=title, xlabel="pixels on each axis", xlim=(26, 1250))
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:.0f}")
    panels[0].set_ylabel("seconds for the exact distance")
    panels[0].legend(frameon=False, loc="lower right")
    return figure


def speed_up(commit: Commit) -> Figure:
    figure, (axes,) = _panels(1, 7)
    for index, experiment in enumerate(EXPERIMENTS):
        rows = rows_of(commit, experiment)
        nodes, ratios = [nodes_of(row.case) for row in rows], [1 / row.ratio.median for row in rows]
        label = f"{experiment.title}: up to {number(max(ratios), '×')}"
        _curve(axes, nodes, ratios, [row.mark for row in rows], f"C{index}", label)
    axes.set(xscale="log", xlabel="nodes (hollow: POT's time is extrapolated)", ylabel="times faster")
    axes.set_title("1,000 iterations against ot.sinkhorn, on the same cores")
    axes.legend(frameon=False)
    return figure


def history(versions: dict[str, Commit]) -> Figure:
    """The speed-up of each version, in a panel for each of the paper's experiments."""
    figure, panels = _panels(len(EXPERIMENTS), 12, sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS, strict=True):
        for index, (version, commit) in enumerate(versions.items()):
            rows = rows_of(commit, experiment)
            nodes, ratios = [nodes_of(row.case) for row in rows], [1 / row.ratio.median for row in rows]
            _curve(axes, nodes, ratios, [row.mark for row in rows], f"C{index}", version)
        axes.set(xscale="log", xlabel="nodes (hollow: POT's time is extrapolated)", title=experiment.title)
        axes.xaxis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel("times faster than ot.sinkhorn")
    panels[0].legend(frameon=False)
    return figure


def scaling(commit: Commit) -> Figure:
    figure, panels = _panels(3, 12, sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS, strict=True):
        rows = rows_of(commit, experiment)
        sides = [shape_of(row.case)[0] for row in rows]
        ours = [row.ours.median for row in rows], [""] * len(rows)
        pots = [row.pot_seconds for row in rows], [row.mark for row in rows]
        for index, (name, (times, marks)) in enumerate({OURS: ours, "ot.sinkhorn": pots}.items()):
            fitted = [mark != SMALLER_GRID for mark in marks]
            exponent = np.polyfit(np.log(sides)[fitted], np.log(times)[fitted], 1)[0]
            label = f"{name}: $N^{{{exponent:.2f}}}$ (paper: {experiment.exponents[index]:.2f})"
            _curve(axes, sides, times, marks, f"C{index}", label)
        axes.set(xscale="log", title=experiment.title, xlabel="N, on each axis (hollow: extrapolated)")
        axes.set_xticks(sides, map(str, sides))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend(frameon=False, loc="upper left")
    panels[0].set_ylabel("seconds for 1,000 iterations")
    return figure


def _runs(commit: Commit, quantity: str, experiment: Experiment, reg: float, method: str) -> dict[float, float]:
    """By the error that was reached."""
    values = commit.values[f"paper.TimeToError.track_{quantity}"]
    return {key[3]: value.median for key, value in values.items() if key[:3] == (experiment.error_case, reg, method)}


def time_to_error(commit: Commit) -> Figure:
    figure, panels = _panels(3, 12, sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS, strict=True):
        largest = [row for row in rows_of(commit, experiment) if row.mark != SMALLER_GRID][-1]
        dense_iteration = pot_seconds_at(experiment.error_case, largest) / 1000
        for index, reg in enumerate(_REGS):
            steps = _runs(commit, "steps", experiment, reg, "sinkhorn")
            axes.plot(list(steps), [count * dense_iteration for count in steps.values()], f"C{index}:o", mfc="white")
            for method, style in (("sinkhorn", "--s"), ("auto", "-o")):
                times = _runs(commit, "seconds", experiment, reg, method)
                axes.plot(list(times), list(times.values()), f"C{index}{style}", markersize=4)
        axes.set(xscale="log", title=f"{experiment.title}, 10,000 in all", xlabel="L1 marginal error")
        axes.invert_xaxis()
    panels[0].set_ylabel("seconds")
    keys = {f"reg {reg:g}": f"C{index}-" for index, reg in enumerate(_REGS)}
    keys |= {"ot.sinkhorn (extrapolated)": "k:o", '"sinkhorn"': "k--s", '"auto"': "k-o"}
    for label, style in keys.items():
        panels[0].plot([], [], style, label=label, mfc="white" if ":" in style else None, markersize=4)
    figure.legend(loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def error_against_time(commit: Commit) -> Figure:
    figure, panels = _panels(2, 9, sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS[1:], strict=True):
        for index, reg in enumerate(_REGS):
            for method, style in (("sinkhorn", "--s"), ("auto", "-o")):
                times = _runs(commit, "seconds", experiment, reg, method)
                axes.plot(list(times.values()), list(times), f"C{index}{style}", label=f'"{method}", reg {reg:g}')
        axes.set(xscale="log", title=f"{experiment.title}, 10,000 in all", xlabel="seconds")
    panels[0].set_ylabel("L1 marginal error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


PLOTS = [exact, speed_up, scaling, time_to_error, error_against_time]
