"""The problems that the benchmarks solve, and how they are timed."""

import math
import os
import timeit
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ot
from threadpoolctl import threadpool_limits

import finom_pot as fp

REG = 0.01  # the paper's


class Problem(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    x: list[np.ndarray]
    y: list[np.ndarray]

    def cost(self) -> Any:
        return fp.GridCost(self.x, self.y)

    def dense(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """POT's a, b and M."""
        grids = (np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) for axes in (self.x, self.y))
        X, Y = (grid.reshape(self.a.size, -1) for grid in grids)
        return self.a.ravel(), self.b.ravel(), ot.dist(X, Y, "cityblock")

    def iterate(self, iterations: int, reg: float = REG, **options: Any) -> Any:
        """A whole call, from the nodes on."""
        options |= {"numItermax": iterations, "stopThr": 0, "warn": False}
        return fp.sinkhorn_w1_grid(self.a, self.b, self.cost(), reg, **options)


def _axis(kind: str, size: int, rng: np.random.Generator) -> np.ndarray:
    if kind == "chebyshev":
        return 0.5 - 0.5 * np.cos((2 * np.arange(size) + 1) * np.pi / (2 * size))
    if kind == "image":
        return np.arange(size) / size
    nodes = np.cumsum(rng.exponential(size=size + 1))  # sorted uniform numbers, without the sort
    return nodes[:-1] / nodes[-1]


def _image(axes: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Five blobs of different sizes on a faint background."""
    coordinates = np.meshgrid(*axes, indexing="ij", sparse=True)
    widths = rng.uniform(0.03, 0.2, 5)
    return 0.01 + sum(math.prod(np.exp(-(((c - rng.random()) / width) ** 2)) for c in coordinates) for width in widths)


def make(name: str) -> Problem:
    """Such as "chebyshev 500", "random 80x80" or "image 256x256", on the unit cube. The first two are the paper's."""
    kind, sizes = name.split()
    shape, rng = tuple(map(int, sizes.split("x"))), np.random.default_rng(0)
    x = [_axis(kind, size, rng) for size in shape]
    y = [_axis(kind, size, rng) for size in shape] if kind == "random" else x
    a, b = (_image(x, rng) if kind == "image" else rng.random(shape) for _ in range(2))
    a /= a.sum()
    b /= b.sum()
    return Problem(a, b, x, y)


def seconds(call: Callable[[], object], budget: float = 0.2) -> float:
    """The best of as many calls as fit in `budget` seconds, and at least one."""
    times = [timeit.timeit(call, number=1)]
    while sum(times) < budget:
        times.append(timeit.timeit(call, number=1))
    return min(times)


def seconds_per_iteration(run: Callable[[int], object], iterations: int, *, warm_up: bool = True) -> float:
    """The difference between a long run and a run of one, so that set-up is left out."""
    if warm_up:  # or else the long run also pays for the process's fresh memory
        run(1)
    return (seconds(lambda: run(iterations + 1)) - seconds(lambda: run(1), budget=0.05)) / iterations


def require(condition: object) -> None:
    """Skips a benchmark, as for a feature that an older commit lacks."""
    if not condition:
        raise NotImplementedError


def feature(name: str) -> Any:
    require(hasattr(fp, name))
    return getattr(fp, name)


def use_cores(count: int) -> None:
    """Holds this process, with its BLAS and XLA, to so many."""
    require(hasattr(os, "sched_setaffinity") and len(os.sched_getaffinity(0)) >= count)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
    threadpool_limits(count)
