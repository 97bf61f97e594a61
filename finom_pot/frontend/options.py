"""The arguments that say how to run a solver, as against what to solve."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from finom_pot.frontend.progress import ErrorTable
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import warn_caller
from finom_pot.solvers.problem import Stopping


class Options(NamedTuple):
    stopping: Stopping
    log: bool
    warn: bool | None  # None: only if the value may be off
    threads: int
    keywords: Mapping[str, Any]
    names: tuple[str, str] = ("numItermax", "stopThr")  # the caller's, for the most steps and the threshold

    def warn_of_keywords(self, known: Collection[str] = ()) -> None:
        for name in self.keywords and self.keywords.keys() - {"n_threads", *known}:
            warn_caller(f"The keyword `{name}` is unknown here, and is ignored.")


def _read_stopping(most_steps: Any, threshold: Any, verbose: Any, names: tuple[str, str]) -> Stopping:
    watch = ErrorTable() if scalars.flag(verbose, "verbose") else None
    return Stopping(scalars.positive_count(most_steps, names[0]), scalars.tolerance(threshold, names[1]), watch)


def read_options(
    numItermax: Any, stopThr: Any, *, verbose: Any, log: Any, warn: Any, keywords: Mapping[str, Any]
) -> Options:
    """In the words of POT's older functions."""
    stopping = _read_stopping(numItermax, stopThr, verbose, Options._field_defaults["names"])
    warn = None if warn is None else scalars.flag(warn, "warn")
    return Options(stopping, scalars.flag(log, "log"), warn, scalars.threads(keywords.get("n_threads")), keywords)


def read_solve_options(max_iter: Any, tol: Any, *, verbose: Any, log: bool, n_threads: Any) -> Options:
    """In the words of `ot.solve` and `ot.solve_batch`, which have no way to turn the warning off."""
    names = "max_iter", "tol"
    return Options(_read_stopping(max_iter, tol, verbose, names), log, True, scalars.threads(n_threads), {}, names)
