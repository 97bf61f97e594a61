"""What a run shows as it goes: the tables of `verbose`, and the bars of `progress`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from finom_pot.core.errors import BadValueError
from finom_pot.core.flow import Level
from finom_pot.core.point_flow import Round
from finom_pot.solvers.problem import Check, Problem

_ROWS_PER_HEADER = 20
_CLOSED_GAP = 1e-10  # the relative duality gap at which the bar over an exact solve is full


@dataclass(frozen=True, kw_only=True)
class Watchers:
    """The functions that are told how a run goes. None of them can affect it."""

    on_check: Callable[[Check], None] | None = None  # an entropic solver has measured its error
    on_level: Callable[[Level | Round], None] | None = None  # an exact solver has ended a level, or a round of pricing
    on_pairs: Callable[[int], object] | None = None  # so many more pairs are solved


UNWATCHED = Watchers()


class _Printout:
    """Prints rows, and repeats their header now and then."""

    def __init__(self) -> None:
        self._rows = 0

    def print_check(self, check: Check) -> None:
        """Print a row of POT's table of errors. Newton's routes also show the stage of ε-scaling and its reg."""
        row = f"{check.step:5d}|{check.error:8e}|"
        if check.reg > 0:
            self._print(f"Stage|{'reg':9s}|{'Step':5s}|{'Err':12s}", f"{check.stage:5d}|{check.reg:9.3e}|{row}")
        else:
            self._print(f"{'It.':5s}|{'Err':12s}", row)

    def print_level(self, level: Level | Round) -> None:
        """Print a row for a level of the exact solver on a grid, or for a round of the one between points."""
        size = _shape_of(level) if isinstance(level, Level) else f"{level.nodes} points"
        self._print(f"{'Level':16s}|{'Pivots':10s}|{'Cost':12s}", f"{size:>16s}|{level.pivots:10d}|{level.cost:8e}|")

    def _print(self, header: str, row: str) -> None:
        if self._rows % _ROWS_PER_HEADER == 0:
            print(header)
            print("-" * (len(header) + 1))
        print(row, flush=True)
        self._rows += 1


def printed_tables() -> Watchers:
    printout = _Printout()
    return Watchers(on_check=printout.print_check, on_level=printout.print_level)


def _shape_of(level: Level) -> str:
    return "x".join(map(str, level.shape))


class _Bar(Protocol):
    """What is used of a bar of tqdm."""

    n: float

    def update(self, n: float) -> object: ...
    def set_description_str(self, desc: str, refresh: bool) -> None: ...


@contextmanager
def _open_bar(**options: object) -> Iterator[_Bar]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise BadValueError("`progress` needs the package tqdm. Install it, or leave `progress` off.") from None
    with tqdm(**options) as bar:
        yield bar


@contextmanager
def bar_over_pairs(count: int) -> Iterator[Watchers]:
    with _open_bar(total=count, unit="pair") as bar:
        yield Watchers(on_pairs=bar.update)


@contextmanager
def bar_over_one_solve(problem: Problem) -> Iterator[Watchers]:
    """Follow the exact solve of one pair: on a grid by its levels, and between points by its duality gap."""

    def show(state: Level | Round) -> None:
        if isinstance(state, Level):
            done = math.prod(state.shape) / problem.geometry.as_grid().union_size()
            text = _shape_of(state)
        else:  # the gap shrinks by a steady factor, so the bar counts its digits
            gap = min(max(state.gap, _CLOSED_GAP), 1)
            last_gap = min(max(problem.rtol, _CLOSED_GAP), 0.5)
            done = math.log(gap) / math.log(last_gap)
            text = f"gap {state.gap:.1e}"
        bar.set_description_str(text, refresh=False)
        bar.update(max(min(done, 0.99) - bar.n, 0))

    with _open_bar(total=1, bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}", miniters=0) as bar:
        yield Watchers(on_level=show)
        bar.update(1 - bar.n)
