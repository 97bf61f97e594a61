"""The arguments that say how to run a solver, as against what to solve."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from finom_pot.frontend.reporting import table_printer
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import warn_caller
from finom_pot.solvers.problem import Stopping


class Options(NamedTuple):
    stopping: Stopping
    log: bool
    warn: bool
    threads: int
    keywords: Mapping[str, Any]
    names: tuple[str, str]  # the caller's, for the most steps and the threshold

    def warn_of_keywords(self, known: Collection[str] = ()) -> None:
        """Call it last: a warning should not come before an error."""
        for name in self.keywords.keys() - {"n_threads", *known}:
            warn_caller(f"The keyword `{name}` is unknown here, and is ignored.")


def read_options(
    most_steps: Any,
    threshold: Any,
    *,
    verbose: Any,
    log: Any,
    warn: Any,
    keywords: Mapping[str, Any],
    names: tuple[str, str] = ("numItermax", "stopThr"),
) -> Options:
    watch = table_printer() if scalars.flag(verbose, "verbose") else None
    stopping = Stopping(scalars.positive_count(most_steps, names[0]), scalars.tolerance(threshold, names[1]), watch)
    threads = scalars.threads(keywords.get("n_threads"))
    return Options(stopping, scalars.flag(log, "log"), scalars.flag(warn, "warn"), threads, keywords, names)
