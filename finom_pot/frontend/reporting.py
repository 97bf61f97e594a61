"""What a run prints, and what it says when it stops short."""

from collections.abc import Callable

from finom_pot.inputs.errors import warn_caller
from finom_pot.solvers.problem import Check, History, Problem

_ROWS_PER_HEADER = 20
_MOST_REG_PER_COST = 1e10


def table_printer() -> Callable[[Check], None]:
    rows = 0

    def print_row(check: Check) -> None:
        nonlocal rows
        header, row = f"{'It.':5s}|{'Err':12s}", f"{check.step:5d}|{check.error:8e}|"
        if check.stage:
            header, row = (
                f"Stage|{'reg':9s}|{'Step':5s}|{'Err':12s}",
                f"{check.stage:5d}|{check.reg:9.3e}|{row}",
            )
        if rows % _ROWS_PER_HEADER == 0:
            print(header, "-" * (len(header) + 1), sep="\n")
        print(row, flush=True)
        rows += 1

    return print_row


def shortfall(history: History, error: float, names: tuple[str, str], *, suggest_auto: bool) -> str:
    """Starts with POT's words, so that filters written for its warning catch this one."""
    threshold, (steps_name, threshold_name) = history.stopping.threshold, names
    reached = f"The marginal error is {error:.2e} after {history.last_step + 1} iterations, " + (
        f"but no periodic check has met the threshold of {threshold:g} yet."
        if error < threshold
        else f"against a threshold of {threshold:g}."
    )
    if history.stalled:
        return (
            f"Sinkhorn did not converge. {reached} It has stopped falling, as it does at the limit that "
            f"rounding sets: raise the threshold `{threshold_name}`, or `reg`."
        )
    return (
        f"Sinkhorn did not converge. You might want to increase the number of iterations `{steps_name}` or the "
        f"regularization parameter `reg`. {reached}"
        + (' method="auto" reaches the same solution in far fewer steps.' if suggest_auto else "")
    )


def warn_if_value_is_noise(problem: Problem) -> None:
    """The KL value is reg times logarithms that are rounded, and that all but cancel when reg is huge."""
    if not problem.entropy and problem.reg > _MOST_REG_PER_COST * problem.geometry.diameter > 0:
        warn_caller(
            f"`reg` is {problem.reg:g} against costs of at most {problem.geometry.diameter:g}, so rounding "
            f"leaves the regularised value uncertain by about {problem.reg * 1e-15:.0e}. Lower `reg`."
        )
