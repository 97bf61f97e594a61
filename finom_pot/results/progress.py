"""What a run prints as it goes."""

import math
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.flow import Level, Trees
from finom_pot.core.point_flow import Round
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.exact.solve import solve_exact
from finom_pot.solvers.problem import Check, Problem

_ROWS_PER_HEADER = 20
_UPDATES = 100  # of a bar over pairs
_CLOSED_GAP = 1e-10  # the gap at which a bar over an exact solve is full


class _Table:
    _rows = 0

    def _print(self, header: str, row: str) -> None:
        if self._rows % _ROWS_PER_HEADER == 0:
            print(header, "-" * (len(header) + 1), sep="\n")
        print(row, flush=True)
        self._rows += 1


class ErrorTable(_Table):
    """Prints POT's table of errors. On Newton's routes it also shows the stage of ε-scaling and its reg."""

    def __call__(self, check: Check) -> None:
        row = f"{check.step:5d}|{check.error:8e}|"
        if check.reg > 0:
            self._print(f"Stage|{'reg':9s}|{'Step':5s}|{'Err':12s}", f"{check.stage:5d}|{check.reg:9.3e}|{row}")
        else:
            self._print(f"{'It.':5s}|{'Err':12s}", row)


class LevelTable(_Table):
    """Prints a row for each of the exact solver's levels from the coarsest, or between points, for each round."""

    def __call__(self, level: Level | Round) -> None:
        shape = "x".join(map(str, level.shape)) if isinstance(level, Level) else f"{level.nodes} points"
        self._print(f"{'Level':16s}|{'Pivots':10s}|{'Cost':12s}", f"{shape:>16s}|{level.pivots:10d}|{level.cost:8e}|")


def progress_bar(total: float, unit: str = "pair", **options: Any) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise BadValueError("`progress` needs the package tqdm. Install it, or leave `progress` off.") from None
    return tqdm(total=total, unit=unit, **options)


def solve_with_bar(problem: Problem, in_full: bool) -> ExactSolution:
    """Solve exactly, with a bar over the pairs of a stack, or for one pair, over its levels or its shrinking gap."""
    if len(problem) > 1:
        size, parts = max(len(problem) // _UPDATES, problem.threads), []
        with progress_bar(len(problem)) as bar:
            for pairs in np.split(np.arange(len(problem)), range(size, len(problem), size)):
                parts.append(solve_exact(problem[pairs], in_full))
                bar.update(len(pairs))
        values, costs = (np.concatenate(each) for each in zip(*((p.values, p.costs) for p in parts), strict=True))
        trees = Trees(*map(np.concatenate, zip(*(part.trees for part in parts), strict=True))) if in_full else None
        return parts[0]._replace(problem=problem, values=values, costs=costs, kept_trees=trees)

    def show(state: Level | Round) -> None:
        if isinstance(state, Level):
            done, text = (
                math.prod(state.shape) / problem.geometry.as_grid().union_size(),
                "x".join(map(str, state.shape)),
            )
        else:  # the gap shrinks by a steady factor, so the bar counts its digits
            digits = -math.log10(min(max(state.gap, _CLOSED_GAP), 1))
            done, text = digits / -math.log10(min(max(problem.rtol, _CLOSED_GAP), 0.5)), f"gap {state.gap:.1e}"
        bar.set_description_str(text, refresh=False)
        bar.update(max(min(done, 0.99) - bar.n, 0))

    with progress_bar(1, bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}", miniters=0) as bar:
        solution = solve_exact(problem, in_full, show)
        bar.update(1 - bar.n)
    return solution
