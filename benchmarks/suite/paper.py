"""The paper's experiments: its tables of 1,000 iterations, and its times to a marginal error."""

import contextlib
import io
import itertools
import math
import time
from typing import Any

import numpy as np
import ot

import finom_pot as fp

from .common import REG, make, seconds

ITERATIONS = 1000
CASES = (
    *(f"{kind} {size}" for kind in ("chebyshev", "random") for size in (500, 2000, 8000)),
    *(f"random {side}x{side}" for side in (10, 20, 40, 80, 160)),
)
_ENTRIES_FOR_A_FULL_RUN = 4_000_000
_ENTRIES_THAT_FIT = 100_000_000

Row = dict[str, float]


class _Stopwatch(io.StringIO):
    """Stands in for the screen, and notes when POT reports its error, which is after every tenth iteration."""

    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def write(self, text: str) -> int:
        self.times += [time.perf_counter()] * text.endswith("|")
        return len(text)


def _beside_pot(name: str) -> Row:
    problem = make(name)
    row = {"seconds": seconds(lambda: problem.iterate(ITERATIONS))}
    if problem.a.size**2 > _ENTRIES_THAT_FIT:
        return row | dict.fromkeys(("pot_seconds", "pot_iterations", "difference"), math.nan)
    dense, stopwatch = problem.dense(), _Stopwatch()
    iterations = ITERATIONS if problem.a.size**2 <= _ENTRIES_FOR_A_FULL_RUN else 21  # all would take minutes
    with contextlib.redirect_stdout(stopwatch):
        start = time.perf_counter()
        plan = ot.sinkhorn(*dense, REG, numItermax=iterations, stopThr=0, warn=False, verbose=iterations < ITERATIONS)
        total = time.perf_counter() - start
    if stopwatch.times:
        total += (ITERATIONS - iterations) * np.diff(stopwatch.times).min() / 10
    plan -= np.asarray(problem.iterate(iterations))
    return row | {"pot_seconds": total, "pot_iterations": iterations, "difference": np.linalg.norm(plan)}


class Tables:
    """Both solvers run in one process, on all cores. POT's time leaves out building M."""

    version = "1"
    params = (CASES,)
    param_names = ("case",)

    def setup_cache(self) -> dict[str, Row]:
        return {name: _beside_pot(name) for name in CASES}

    def track_seconds(self, rows: dict[str, Row], case: str) -> float:
        return rows[case]["seconds"]

    def track_time_over_pot(self, rows: dict[str, Row], case: str) -> float:
        return rows[case]["seconds"] / rows[case]["pot_seconds"]

    def track_pot_iterations_run(self, rows: dict[str, Row], case: str) -> float:
        """Below 1,000, POT's time is extrapolated."""
        return rows[case]["pot_iterations"]

    def track_plan_difference(self, rows: dict[str, Row], case: str) -> float:
        """The Frobenius norm, with a floor, or rounding noise would count as a regression."""
        return float(np.maximum(rows[case]["difference"], 2e-16))

    track_seconds.unit = "seconds"
    track_time_over_pot.unit = "ratio"
    track_pot_iterations_run.unit = "iterations"
    track_plan_difference.unit = "norm"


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

    def setup_cache(self) -> dict[tuple[Any, ...], tuple[float, int]]:
        runs = {}
        for name, reg, method in itertools.product(*self.params[:3]):
            problem = make(name)
            for error in self.params[3]:
                # The solvers stop on the L2 norm, and this much of it bounds the L1 norm by `error`.
                options = {"numItermax": 10_000, "stopThr": error / problem.b.size**0.5, "warn": False, "log": True}
                start = time.perf_counter()
                _, log = fp.sinkhorn_w1_grid(problem.a, problem.b, problem.cost(), reg, method, **options)
                if not log["converged"]:
                    break
                runs[name, reg, method, error] = time.perf_counter() - start, log["niter"] + 1
        return runs

    def track_seconds(self, runs: dict[tuple[Any, ...], tuple[float, int]], *key: Any) -> float:
        return runs[key][0] if key in runs else math.nan

    def track_steps(self, runs: dict[tuple[Any, ...], tuple[float, int]], *key: Any) -> float:
        return runs[key][1] if key in runs else math.nan

    track_seconds.unit = "seconds"
    track_steps.unit = "steps"
