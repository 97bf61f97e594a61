"""The other solvers, each to its default threshold, on 128×128 images at a reg of 1.3 pixels."""

import functools
from collections.abc import Callable

import numpy as np

from .common import REG, feature, installed, make, require


def _gradient() -> Callable[[], object]:
    require(installed("torch"))
    import torch

    problem, transport = make("image 128x128"), feature("sinkhorn2_w1_grid")
    a, b = torch.tensor(problem.a, requires_grad=True), torch.tensor(problem.b)
    return lambda: transport(a, b, problem.cost(), REG, "auto").backward()


def _pairwise() -> Callable[[], object]:
    """On a line, as for spectra."""
    histograms = np.random.default_rng(0).random((1000, 12))
    cost = make("chebyshev 1000").cost()
    return functools.partial(feature("pairwise_w1_grid"), histograms / histograms.sum(axis=0), cost, REG)


def _between_two(name: str, **options: object) -> Callable[[], object]:
    problem = make("image 128x128")
    return functools.partial(feature(name), problem.a, problem.b, problem.cost(), REG, **options)


def _of_four(name: str) -> Callable[[], object]:
    problem = make("image 128x128")
    images = np.dstack([problem.a, problem.b, problem.a.T, problem.b.T])
    return functools.partial(feature(name), images, problem.cost(), REG)


_CALLS: dict[str, Callable[[], Callable[[], object]]] = {
    "unbalanced": functools.partial(_between_two, "sinkhorn_unbalanced2_w1_grid", reg_m=0.5),
    "unbalanced, auto": functools.partial(_between_two, "sinkhorn_unbalanced2_w1_grid", reg_m=0.5, method="auto"),
    "barycenter of four": functools.partial(_of_four, "barycenter_w1_grid"),
    "debiased barycenter of four": functools.partial(_of_four, "barycenter_debiased_w1_grid"),
    "divergence": functools.partial(_between_two, "sinkhorn_divergence_w1_grid"),
    "cost and gradient": _gradient,
    "all pairs of 12 on 1000 nodes": _pairwise,
}


class Family:
    version = "1"
    params = (tuple(_CALLS),)
    param_names = ("task",)
    rounds, repeat, warmup_time = 1, (3, 5, 1.0), 0

    def setup(self, task: str) -> None:
        self.call = _CALLS[task]()

    def time_solve(self, task: str) -> None:
        self.call()
