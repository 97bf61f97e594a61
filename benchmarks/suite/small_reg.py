"""The slowest inputs of method="auto": a reg far below a pixel, above all between images that nearly match."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .common import feature, make
from .timing import Samples, repeats, samples, timed


def _solver(job: str, side: int) -> Callable[..., Any]:
    """Return the call for a job. Its name ends with its reg, in pixels."""
    kind, pixels = job.split(", ")
    problem, reg = make(f"photo {side}x{side}"), float(pixels) / side
    a, shifted, cost = problem.a, np.roll(problem.a, 1, axis=1), problem.cost()
    if kind == "barycenter of three":
        return functools.partial(feature("barycenter_w1_grid"), np.dstack([a, problem.b, a.T]), cost, reg)
    if kind == "regridded":
        b = a[1:, 1:] + a[:-1, :-1]
        cost = feature("GridCost")(problem.x, [np.linspace(0, nodes[-1], side - 1) for nodes in problem.x])
        return functools.partial(feature("sinkhorn_w1_grid"), a, b / b.sum(), cost, reg)
    b = {"two photographs": problem.b, "shifted by a pixel": shifted}[kind]
    return functools.partial(feature("sinkhorn_w1_grid"), a, b, cost, reg)


class SmallReg:
    """Whole solves to the default threshold, at two sizes, so that their growth shows."""

    version = "1"
    params = (
        (
            "two photographs, 0.01",
            "shifted by a pixel, 0.03",
            "shifted by a pixel, 0.001",
            "regridded, 0.03",
            "barycenter of three, 0.1",
        ),
        (64, 128),
    )
    param_names = ("job", "side")

    def setup(self, job: str, side: int) -> None:
        self.solve = functools.partial(_solver(job, side), method="auto", log=True)

    def track_seconds(self, job: str, side: int) -> Samples:
        return samples(repeats(timed(lambda: self.track_steps(job, side))))

    def track_steps(self, job: str, side: int) -> int:
        _, log = self.solve()
        if not log["converged"]:
            raise RuntimeError("a time to convergence needs convergence")
        return log["niter"] + 1

    track_seconds.unit = "seconds"
    track_steps.unit = "steps"
