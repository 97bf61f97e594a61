"""What the patch costs a program whose calls it leaves to POT. Each ratio should stay below 1.1."""

import math
import warnings
from collections.abc import Callable

import numpy as np
import ot

from .common import feature, require
from .timing import Lap, Samples, interleave, ratios, timed

_REG = 0.1


def _calls(size: int, cost: str) -> dict[str, Callable[[], object]]:
    """A call of each patched function, between `size` points."""
    rng = np.random.default_rng(0)
    X = rng.random((size, 2))
    if cost.endswith("on a grid"):
        X = np.indices([math.isqrt(size)] * 2).reshape(2, -1).T / math.isqrt(size)
    Y = X[::-1] + 0.1 * rng.random(X.shape)
    metric = cost.split(maxsplit=1)[0]
    M = ot.dist(X, X if cost.endswith("on a grid") else Y, metric)
    a, b = rng.dirichlet(np.full(size, 5), 2)
    A = np.stack([a, b], axis=1)
    return {
        "emd": lambda: ot.emd(a, b, M),
        "emd2": lambda: ot.emd2(a, b, M),
        "solve": lambda: ot.solve(M, a, b),
        "solve_sample": lambda: ot.solve_sample(X, Y, a, b, metric, reg=_REG),
        "sinkhorn": lambda: ot.sinkhorn(a, b, M, _REG),
        "sinkhorn2": lambda: ot.sinkhorn2(a, b, M, _REG),
        "sinkhorn_unbalanced": lambda: ot.sinkhorn_unbalanced(a, b, M, _REG, 1.0),
        "sinkhorn_unbalanced2": lambda: ot.sinkhorn_unbalanced2(a, b, M, _REG, 1.0),
        "empirical_sinkhorn": lambda: ot.bregman.empirical_sinkhorn(X, Y, _REG, a, b, metric),
        "empirical_sinkhorn2": lambda: ot.bregman.empirical_sinkhorn2(X, Y, _REG, a, b, metric),
        "barycenter": lambda: ot.bregman.barycenter(A, M, _REG),
        "barycenter_debiased": lambda: ot.bregman.barycenter_debiased(A, M, _REG),
    }


class Declining:
    """A call that goes to POT, patched over unpatched."""

    version = "1"
    params = (
        tuple(_calls(4, "sqeuclidean")),
        (9, 144, 400),
        ("sqeuclidean on a grid", "cityblock"),
    )
    param_names = ("function", "points", "cost")

    def setup(self, function: str, size: int, cost: str) -> None:
        require(size < 200 or function not in ("emd", "emd2", "solve"))  # which the patch serves under any cost
        self.patch_pot, self.call = feature("patch_pot"), _calls(size, cost)[function]

    def track_time_over_pot(self, *_: object) -> Samples:
        plain, under_patch = timed(self.call), timed(self.call)

        def patched() -> Lap:
            with self.patch_pot():
                return under_patch()

        with warnings.catch_warnings(action="ignore"):
            return ratios(*interleave(patched, plain))

    track_time_over_pot.unit = "ratio"
