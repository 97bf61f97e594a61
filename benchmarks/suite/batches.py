"""A training loss: 64 pairs of float32 tensors, with the gradient in the predictions."""

from typing import Any

import numpy as np
import ot

from .common import feature, installed, make, require
from .race import OURS, Race, Results, Trials, run_races
from .timing import timed

_PAIRS, _TOLERANCE = 64, 1e-5
_CASES = {  # the shape, and the options
    "100": ("100", {"reg": 0.02}),
    "28x28": ("28x28", {"reg": 0.04}),
    "64x64": ("64x64", {"reg": 0.02}),
    "28x28, debiased": ("28x28", {"reg": 0.04, "debias": True}),
    "28x28, exact": ("28x28", {}),
}
_MOST_DENSE_NODES = 28 * 28  # POT holds several arrays of pairs × nodes², each of 4 GB at the next size


def _heat_maps(axes: list[np.ndarray]) -> np.ndarray:
    """The logits of predictions and targets: one rough bump each."""
    rng, points = np.random.default_rng(0), np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))
    centres = rng.uniform(0.2, 0.8, (2, _PAIRS, 1, len(axes)))
    return rng.normal(0, 0.5, (2, _PAIRS, len(points))) - np.square(points - centres).sum(-1) / 0.04


def _lean_loop(a: Any, b: Any, axes: list[np.ndarray], reg: float) -> tuple[Any, Any]:
    """The values and their gradient, as fast as a user writes it: a matrix for each axis, and no checks."""
    first, last = (a.new_tensor(np.exp(-abs(x[:, None] - x) / reg)) for x in (axes[0], axes[-1]))
    kernel = (lambda w: w @ last) if len(axes) == 1 else (lambda w: first @ w @ last)
    u = a.new_ones(a.shape)
    for iteration in range(10_000):
        v = b / kernel(u)
        u = a / kernel(v)
        if iteration % 10 == 0 and (v * kernel(u) - b).flatten(1).norm(dim=1).max() < _TOLERANCE:
            break
    return reg * (a * u.log() + b * v.log()).flatten(1).sum(1), reg * u.log()


def _trials(case: str) -> Trials:
    solve_batch = feature("solve_batch_w1_grid")
    require(installed("torch"))
    import torch

    shape, options = _CASES[case]
    problem = make(f"image {shape}")
    cost, flat = problem.cost(), torch.tensor(_heat_maps(problem.x), dtype=torch.float32).softmax(-1)
    a, b = flat.reshape(2, _PAIRS, *problem.a.shape)

    def ours() -> np.ndarray:
        values = solve_batch(cost, a=a.clone().requires_grad_(), b=b, tol=_TOLERANCE, **options).value
        values.sum().backward()
        return values.detach().numpy()

    trials = {OURS: timed(ours)}
    if options.keys() != {"reg"}:
        return trials
    trials["lean PyTorch loop"] = timed(lambda: _lean_loop(a, b, problem.x, options["reg"])[0].numpy())
    if problem.a.size <= _MOST_DENSE_NODES:
        M = a.new_tensor(problem.dense()[2]).expand(_PAIRS, -1, -1)
        quickest = {"tol": _TOLERANCE, "method": "sinkhorn", "grad": "detach"}
        trials["ot.solve_batch"] = timed(lambda: ot.solve_batch(M, options["reg"], *flat, **quickest).value.numpy())
    return trials


class Loss(Race):
    """`ot.solve_batch` runs in its quickest mode, which gives no gradient."""

    version = "1"
    params = (tuple(_CASES), (OURS, "lean PyTorch loop", "ot.solve_batch"))

    def setup_cache(self) -> Results:
        return run_races(self.params[0], _trials)
