"""How a figure is measured: in rounds, in each of which every solver takes one lap.

A benchmark hands asv all its samples, and asv keeps their median and quartiles.
"""

import math
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_QUICK = bool(os.environ.get("FINOM_POT_BENCH_QUICK"))  # one round, to see that a benchmark works
_LATE = float(os.environ.get("FINOM_POT_BENCH_LATE", "inf"))  # the time of day from which no row is measured again

_MOST_ROUNDS, _ROW_SECONDS = 9, 0.6
_LAP_SECONDS = 0.02  # shorter calls are repeated within a lap
_WARM_UP_SECONDS = 0.3  # a longer call hardly feels cold caches and fresh memory
_SETTLING_SECONDS = 0.04  # idle threads of BLAS and OpenMP spin for a while, on the cores that the next solver needs
_NOISY = 0.1  # the distance between the quartiles, over the median


class Lap(NamedTuple):
    seconds: float
    value: Any = None
    share_run: float = 1.0  # of the iterations; below 1, the time is extrapolated


Trial = Callable[[], Lap]
Run = Callable[[int], object]  # makes so many iterations
Samples = dict[str, Any] | float


def once(call: Callable[[], object]) -> Lap:
    start = time.perf_counter()
    value = call()
    return Lap(time.perf_counter() - start, value)


def timed(call: Callable[[], object]) -> Trial:
    """A whole call. A short one is warmed up first."""
    is_warm = False

    def trial() -> Lap:
        nonlocal is_warm
        lap, was_warm, is_warm = once(call), is_warm, True
        if not was_warm and lap.seconds < _WARM_UP_SECONDS:
            lap = once(call)
        times = [lap.seconds]
        while sum(times) < _LAP_SECONDS:
            times.append(once(call).seconds)
        return Lap(sum(times) / len(times), lap.value)

    return trial


def _two_lengths(run: Run, first: int, more: int) -> Callable[[], tuple[float, float]]:
    """The seconds for the first iterations with their set-up, and for each further one."""

    def discard(iterations: int) -> None:
        run(iterations)

    short = timed(lambda: discard(first))

    def measure() -> tuple[float, float]:
        start = short().seconds
        return start, (once(lambda: discard(first + more)).seconds - start) / more

    return measure


def per_iteration(run: Run, iterations: int) -> Trial:
    """Leaves out the set-up, and with it two iterations, in which a stabilised run sets up too."""
    measure = _two_lengths(run, 2, iterations)
    return lambda: Lap(measure()[1])


def extrapolated(run: Run, few: int, needed: int) -> Trial:
    measure = _two_lengths(run, 1, few)

    def trial() -> Lap:
        start, each = measure()
        return Lap(start + (needed - 1) * each, None, few / needed)

    return trial


def seconds_of(laps: list[Lap]) -> np.ndarray:
    return np.array([lap.seconds for lap in laps])


def _is_noisy(laps: list[Lap]) -> bool:
    low, median, high = np.percentile(seconds_of(laps), [25, 50, 75])
    return high - low > _NOISY * median


def interleave(*trials: Trial) -> list[list[Lap]]:
    """The laps of each trial. A noisy row is measured a second time, and no lap is thrown away."""
    laps: list[list[Lap]] = [[] for _ in trials]

    def run_round() -> None:
        for trial, own in zip(trials, laps, strict=True):
            time.sleep(_SETTLING_SECONDS if len(trials) > 1 else 0)
            own.append(trial())

    def run_row(least_rounds: int) -> None:
        deadline = time.perf_counter() + _ROW_SECONDS
        for made in range(_MOST_ROUNDS):
            if made < least_rounds or time.perf_counter() < deadline:
                run_round()

    if _QUICK:
        run_round()
        return laps
    run_row(least_rounds=3)
    if any(map(_is_noisy, laps)) and time.time() < _LATE:
        run_row(least_rounds=2)
    return laps


def samples(values: np.ndarray) -> Samples:
    """In the form that asv's own timer returns. NaN marks a skipped benchmark."""
    return {"samples": values.tolist(), "number": 1} if len(values) else math.nan


def repeats(trial: Trial) -> np.ndarray:
    return seconds_of(*interleave(trial))


def ratios(first: list[Lap], second: list[Lap]) -> Samples:
    """Each is of two laps in one round, so that a slow spell of the machine cancels."""
    return samples(seconds_of(first) / seconds_of(second)) if first and second else math.nan
