"""The arguments that say how to run a solver, as against what to solve."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from finom_pot.inputs import scalars
from finom_pot.inputs.errors import warn_caller
from finom_pot.request.methods import METHODS, NamedMethod
from finom_pot.solvers.problem import Stopping


class Options(NamedTuple):
    named: NamedMethod
    stopping: Stopping
    verbose: bool
    log: bool
    warn: bool | None  # whether to warn of no convergence; with None, only if the value may be off
    threads: int
    keywords: tuple[str, ...]  # the names of the arguments that came through POT's **kwargs
    limit_names: tuple[str, str]  # what the caller's function calls the most steps and the threshold

    def warn_of_keywords(self) -> None:
        for name in self.keywords:
            if name not in ("n_threads", "warn", *self.named.keywords):
                warn_caller(f"The keyword `{name}` is unknown here, and is ignored.")


def read_options(
    method: Any,
    most_steps: Any,
    threshold: Any,
    verbose: Any,
    log: Any,
    warn: Any,
    keywords: Mapping[str, Any],
    methods: Mapping[str, NamedMethod] = METHODS,
    names: tuple[str, str] = ("numItermax", "stopThr"),
) -> Options:
    """`method` is a key of `methods`, and `keywords` may hold `n_threads` and that method's own."""
    named = methods[scalars.choice(method, "method", methods)]
    if "print_period" in keywords and "print_period" in named.keywords and named.method.iterates == "sinkhorn":
        period = scalars.positive_count(keywords["print_period"], "print_period")
        named = named._replace(method=named.method._replace(period=period))
    stopping = Stopping(scalars.positive_count(most_steps, names[0]), scalars.tolerance(threshold, names[1]))
    verbose, log = scalars.flag(verbose, "verbose"), scalars.flag(log, "log")
    warn, threads = warn if warn is None else scalars.flag(warn, "warn"), scalars.threads(keywords.get("n_threads"))
    return Options(named, stopping, verbose, log, warn, threads, tuple(keywords), names)


def read_is_detached(grad: Any) -> bool:
    return scalars.choice(grad, "grad", ("autodiff", "envelope", "last_step", "detach")) == "detach"
