"""The report's plots. Each takes the commits, oldest first."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .results import EXPERIMENTS, SMALLER_GRID, Commit, Experiment, Row, nodes_of, pot_seconds_at, rows_of, shape_of
from .tables import number

_REGS = (0.1, 0.01, 0.001)


def _panels(count: int, width: float, **sharing: bool) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, 3.9), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False, **sharing)[0])
    for axes in panels:
        axes.set_yscale("log")
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _curve(axes: Axes, sizes: list[int], values: list[float], rows: list[Row], color: str, label: str) -> None:
    """Extrapolated points are hollow."""
    axes.plot(sizes, values, color=color, label=label)
    faces = ["white" if row.mark else color for row in rows]
    axes.scatter(sizes, values, facecolors=faces, edgecolors=color, zorder=3)


def speed_up(commits: list[Commit]) -> Figure:
    figure, (axes,) = _panels(1, 7)
    for index, experiment in enumerate(EXPERIMENTS):
        rows = rows_of(commits[-1], experiment)
        nodes, ratios = [nodes_of(row.case) for row in rows], [row.pot_seconds / row.seconds for row in rows]
        _curve(axes, nodes, ratios, rows, f"C{index}", f"{experiment.title}: up to {number(max(ratios), '×')}")
    axes.set(xscale="log", xlabel="nodes (hollow: POT's time is extrapolated)", ylabel="times faster")
    axes.set_title("1,000 iterations against ot.sinkhorn, on the same cores")
    axes.legend(frameon=False)
    return figure


def scaling(commits: list[Commit]) -> Figure:
    figure, panels = _panels(3, 12, sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS, strict=True):
        rows = rows_of(commits[-1], experiment)
        sides = [shape_of(row.case)[0] for row in rows]
        ours = [row._replace(mark="", pot_seconds=row.seconds) for row in rows]
        for index, (name, series) in enumerate({"finom_pot": ours, "ot.sinkhorn": rows}.items()):
            times, fitted = [row.pot_seconds for row in series], [row.mark != SMALLER_GRID for row in series]
            exponent = np.polyfit(np.log(sides)[fitted], np.log(times)[fitted], 1)[0]
            label = f"{name}: $N^{{{exponent:.2f}}}$ (paper: {experiment.exponents[index]:.2f})"
            _curve(axes, sides, times, series, f"C{index}", label)
        axes.set(xscale="log", title=experiment.title, xlabel="N, on each axis (hollow: extrapolated)")
        axes.set_xticks(sides, map(str, sides))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend(frameon=False, loc="upper left")
    panels[0].set_ylabel("seconds for 1,000 iterations")
    return figure


def _runs(commit: Commit, quantity: str, experiment: Experiment, reg: float, method: str) -> dict[float, float]:
    """By the error that was reached."""
    values = commit.values[f"paper.TimeToError.track_{quantity}"]
    return {key[3]: value for key, value in values.items() if key[:3] == (experiment.error_case, reg, method)}


def time_to_error(commits: list[Commit]) -> Figure:
    figure, panels = _panels(3, 12, sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS, strict=True):
        largest = [row for row in rows_of(commits[-1], experiment) if row.mark != SMALLER_GRID][-1]
        dense_iteration = pot_seconds_at(experiment.error_case, largest) / 1000
        for index, reg in enumerate(_REGS):
            steps = _runs(commits[-1], "steps", experiment, reg, "sinkhorn")
            axes.plot(list(steps), [count * dense_iteration for count in steps.values()], f"C{index}:o", mfc="white")
            for method, style in (("sinkhorn", "--s"), ("auto", "-o")):
                times = _runs(commits[-1], "seconds", experiment, reg, method)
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


def error_against_time(commits: list[Commit]) -> Figure:
    figure, panels = _panels(2, 9, sharey=True)
    for axes, experiment in zip(panels, EXPERIMENTS[1:], strict=True):
        for index, reg in enumerate(_REGS):
            for method, style in (("sinkhorn", "--s"), ("auto", "-o")):
                times = _runs(commits[-1], "seconds", experiment, reg, method)
                axes.plot(list(times.values()), list(times), f"C{index}{style}", label=f'"{method}", reg {reg:g}')
        axes.set(xscale="log", title=f"{experiment.title}, 10,000 in all", xlabel="seconds")
    panels[0].set_ylabel("L1 marginal error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def by_version(commits: list[Commit]) -> Figure:
    figure, (axes,) = _panels(1, 7)
    for case in ("chebyshev 8000", "random 8000", "random 80x80"):
        ratios = [commit.values["paper.Tables.track_time_over_pot"].get((case,), np.nan) for commit in commits]
        axes.plot([commit.name for commit in commits], 1 / np.array(ratios), "-o", label=case.replace("x", "×"))
    axes.set(yscale="linear", xlabel="commit", ylabel="times faster", title="Speed-up over ot.sinkhorn, by version")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    return figure


PLOTS = [speed_up, scaling, time_to_error, error_against_time, by_version]
