"""The paper's experiments: its tables of 1,000 iterations, and its times to a marginal error."""

import contextlib
import functools
import io
import itertools
import math
import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import ot

import finom_pot as fp

from .common import REG, Problem, make
from .timing import Lap, Samples, interleave, once, ratios, samples, seconds_of, timed

ITERATIONS = 1000
CASES = (
    *(f"{kind} {size}" for kind in ("chebyshev", "random") for size in (500, 2000, 8000)),
    *(f"random {side}x{side}" for side in (10, 20, 40, 80, 160)),
)
_ENTRIES_FOR_A_FULL_RUN = 3_000_000
_ENTRIES_THAT_FIT = 100_000_000

_Runs = defaultdict[tuple[Any, ...], list[Lap]]


class _Row(NamedTuple):
    ours: list[Lap]
    pots: list[Lap]
    pot_iterations: float = math.nan
    difference: float = math.nan


class _Stopwatch(io.StringIO):
    """Stands in for the screen, and notes when POT reports its error, which is after every tenth iteration."""

    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def write(self, text: str) -> int:
        self.times += [time.perf_counter()] * text.endswith("|")
        return len(text)


def _beside_pot(name: str) -> _Row:
    problem = make(name)
    ours = timed(lambda: problem.iterate(ITERATIONS).shape)
    if problem.a.size**2 > _ENTRIES_THAT_FIT:
        return _Row(*interleave(ours), [])
    iterations = ITERATIONS if problem.a.size**2 <= _ENTRIES_FOR_A_FULL_RUN else 21  # all would take minutes
    options = {"numItermax": iterations, "stopThr": 0, "warn": False, "verbose": iterations < ITERATIONS}
    solve, differences = functools.partial(ot.sinkhorn, *problem.dense(), REG, **options), []

    def pots() -> Lap:
        with contextlib.redirect_stdout(_Stopwatch()) as stopwatch:
            seconds, plan, _ = once(solve)
        if stopwatch.times:
            seconds += (ITERATIONS - iterations) * np.diff(stopwatch.times).min() / 10
        if not differences:
            plan -= np.asarray(problem.iterate(iterations))
            differences.append(np.linalg.norm(plan))
        return Lap(seconds)

    return _Row(*interleave(ours, pots), iterations, *differences)


class Tables:
    """Both solvers run in one process, on all cores. POT's time leaves out building M."""

    version = "1"
    params = (CASES,)
    param_names = ("case",)

    def setup_cache(self) -> dict[str, _Row]:
        return {name: _beside_pot(name) for name in CASES}

    def track_seconds(self, rows: dict[str, _Row], case: str) -> Samples:
        return samples(seconds_of(rows[case].ours))

    def track_time_over_pot(self, rows: dict[str, _Row], case: str) -> Samples:
        return ratios(rows[case].ours, rows[case].pots)

    def track_pot_iterations_run(self, rows: dict[str, _Row], case: str) -> float:
        """Below 1,000, POT's time is extrapolated."""
        return rows[case].pot_iterations

    def track_plan_difference(self, rows: dict[str, _Row], case: str) -> float:
        """The Frobenius norm, with a floor, or rounding noise would count as a regression."""
        return float(np.maximum(rows[case].difference, 2e-16))

    track_seconds.unit = "seconds"
    track_time_over_pot.unit = "ratio"
    track_pot_iterations_run.unit = "iterations"
    track_plan_difference.unit = "norm"


def _steps_to(error: float, problem: Problem, reg: float, method: str) -> float:
    """The solvers stop on the L2 norm, and this threshold bounds the L1 norm by `error`."""
    options = {"numItermax": 10_000, "stopThr": error / problem.b.size**0.5, "warn": False, "log": True}
    _, log = fp.sinkhorn_w1_grid(problem.a, problem.b, problem.cost(), reg, method, **options)
    return log["niter"] + 1 if log["converged"] else math.nan


class TimeToError:
    """To an L1 marginal error. Sinkhorn gets 10,000 iterations, and has no entry where they fall short."""

    version = "1"
    params = (
        ("chebyshev 10000", "random 10000", "random 100x100"),
        (0.1, 0.01, 0.001),
        ("sinkhorn", "auto"),
        (1e-1, 1e-3, 1e-5, 1e-7),
    )
    param_names = ("case", "reg", "method", "error")

    def setup_cache(self) -> _Runs:
        runs: _Runs = defaultdict(list)
        for name, reg, method in itertools.product(*self.params[:3]):
            problem = make(name)
            for error in self.params[3]:
                call = functools.partial(_steps_to, error, problem, reg, method)
                if math.isnan(call()):
                    break
                (runs[name, reg, method, error],) = interleave(functools.partial(once, call))
        return runs

    def track_seconds(self, runs: _Runs, *key: Any) -> Samples:
        return samples(seconds_of(runs[key]))

    def track_steps(self, runs: _Runs, *key: Any) -> float:
        return runs[key][0].value if runs[key] else math.nan

    track_seconds.unit = "seconds"
    track_steps.unit = "steps"
