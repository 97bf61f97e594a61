"""method="auto" to the default threshold, beside Sinkhorn's iteration: ours, and NumPy's with a matrix for each axis.

Both make the same iterates, so ours counts the iterations once, and both times are extrapolated from a few.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .common import Problem, feature, make
from .peers import axis_kernels, separable
from .race import OURS, Race, Results, Trials, run_races
from .timing import Run, extrapolated, timed

_OUR_SINKHORN, _NUMPY = 'method="sinkhorn"', "separable NumPy"
# Counting Sinkhorn's iterations would take minutes in these.
_ALONE = ("pair, photo 512x512, 0.25", "pair, noise 512x512, 1", "barycenter, photo 512x512, 4")


def _steps(solve: Callable[..., Any], **options: Any) -> int:
    _, log = solve(log=True, **options)
    if not log["converged"]:
        raise RuntimeError("a time to convergence needs convergence")
    return log["niter"] + 1


def _pair(problem: Problem, reg: float) -> tuple[Callable[..., Any], Run]:
    solve = functools.partial(feature("sinkhorn_w1_grid"), problem.a, problem.b, problem.cost(), reg)
    return solve, separable(problem, reg)


def _barycenter(problem: Problem, reg: float) -> tuple[Callable[..., Any], Run]:
    images = np.array([problem.a, problem.b, problem.a.T, problem.b.T])
    first, second = axis_kernels(problem, reg)

    def in_numpy(iterations: int) -> None:
        v = np.ones_like(images)
        for _ in range(iterations):
            product = first @ (images / (first @ v @ second)) @ second
            v = np.exp(np.log(product).mean(axis=0)) / product

    solve = functools.partial(feature("barycenter_w1_grid"), np.moveaxis(images, 0, -1), problem.cost(), reg)
    return solve, in_numpy


def _on_images(case: str) -> Trials:
    job, name, pixels = case.split(", ")
    problem = make(name)
    solve, in_numpy = {"pair": _pair, "barycenter": _barycenter}[job](problem, float(pixels) / len(problem.a))
    trials = {OURS: timed(functools.partial(_steps, solve, method="auto"))}
    if case not in _ALONE:
        needed = _steps(solve, numItermax=10**6)
        trials[_OUR_SINKHORN] = extrapolated(lambda count: solve(numItermax=count, warn=False), needed // 20, needed)
        trials[_NUMPY] = extrapolated(in_numpy, 20, needed)
    return trials


class Images(Race):
    """A case ends with its reg, in pixels. A barycenter is of four images."""

    version = "1"
    params = (
        (
            "pair, photo 128x128, 1",
            "pair, photo 512x512, 1",
            "pair, photo 512x512, 0.25",
            "pair, noise 128x128, 1",
            "pair, noise 512x512, 1",
            "barycenter, photo 128x128, 1",
            "barycenter, photo 512x512, 4",
        ),
        (OURS, _OUR_SINKHORN, _NUMPY),
    )

    def setup_cache(self) -> Results:
        return run_races(self.params[0], _on_images)


def _all_pairs(case: str) -> Trials:
    count, nodes, reg = int(case.split()[0]), case.split()[3], 0.01
    pairwise, problem = feature("pairwise_w1_grid"), make(f"image {nodes}")
    A = np.random.default_rng(0).dirichlet(np.ones(problem.a.size), count)
    a, b = np.array(list(itertools.combinations_with_replacement(A, 2))).swapaxes(0, 1)
    (kernel,) = axis_kernels(problem, reg)

    def in_numpy(iterations: int) -> None:
        u = np.ones_like(a)
        for _ in range(iterations):
            u = a / ((b / (u @ kernel)) @ kernel)

    solve = functools.partial(feature("sinkhorn_w1_grid"), M=problem.cost(), reg=reg, numItermax=10**6)
    needed = int(np.mean([_steps(functools.partial(solve, a[k], b[k])) for k in range(1, 9)]))
    return {OURS: timed(lambda: pairwise(A.T, problem.cost(), reg)), _NUMPY: extrapolated(in_numpy, 5, needed)}


class AllPairs(Race):
    """On a line, at reg 0.01. NumPy takes all pairs in each product, for the mean count of eight pairs' iterations."""

    version = "1"
    params = (("32 histograms of 1000 bins",), (OURS, _NUMPY))

    def setup_cache(self) -> Results:
        return run_races(self.params[0], _all_pairs)
