"""What a run prints as it goes."""

from typing import Any

from finom_pot.core.errors import BadValueError
from finom_pot.core.flow import Level
from finom_pot.core.point_flow import Round
from finom_pot.solvers.problem import Check

_ROWS_PER_HEADER = 20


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


def progress_bar(total: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise BadValueError("`progress` needs the package tqdm. Install it, or leave `progress` off.") from None
    return tqdm(total=total, unit="pair")
