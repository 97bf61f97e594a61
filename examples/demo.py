"""The exact distance beside ot.emd2, Sinkhorn beside ot.sinkhorn, and each at a size that no dense matrix reaches."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import ot

import finom_pot as fp


def two_spectra(size: int) -> tuple[np.ndarray, ...]:
    """Weights and nodes: one mesh is dense at its ends, and the other random."""
    x = 0.5 - 0.5 * np.cos(np.pi * (np.arange(size) + 0.5) / size)
    y = np.sort(np.random.default_rng(0).random(size))
    a = (0.02 + np.exp(-(((x - 0.3) / 0.1) ** 2))) * np.gradient(x)
    b = 0.02 + np.exp(-(((y - 0.5) / 0.05) ** 2)) + np.exp(-(((y - 0.8) / 0.05) ** 2))
    return a / a.sum(), b / b.sum(), x, y


def two_images(side: int) -> tuple[np.ndarray, ...]:
    """A disc and a ring, on a noisy background."""
    rows, columns = np.mgrid[:side, :side] / side
    shapes = np.hypot(rows - 0.4, columns - 0.3) < 0.2, abs(np.hypot(rows - 0.5, columns - 0.6) - 0.3) < 0.05
    images = shapes + 0.1 * np.random.default_rng(0).random((2, side, side))
    return tuple(image / image.sum() for image in images)


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


fp.show_config()

print("\nThe exact distance between two 48×48 images, in pixels", flush=True)
a, b = two_images(48)
expected, theirs = timed(ot.emd2, a.ravel(), b.ravel(), np.asarray(fp.GridCost.from_shape(a.shape)), numItermax=10**7)
distance, ours = timed(fp.w1_distance, a, b)
print(f"  ot.emd2           {expected:.9f} in {theirs:.3f} s")
print(f"  w1_distance       {distance:.9f} in {ours:.3f} s, {theirs / ours:.0f} times faster")

print("\nThe same at 512×512, where the cost matrix would take 550 GB", flush=True)
distance, ours = timed(fp.w1_distance, *two_images(512))
print(f"  w1_distance       {distance:.9f} in {ours:.3f} s")

print("\nSinkhorn's cost between two uneven meshes of 3,000 nodes, at reg 0.01", flush=True)
a, b, x, y = two_spectra(3000)
M = ot.dist(x[:, None], y[:, None], "cityblock")
expected, theirs = timed(ot.sinkhorn, a, b, M, 0.01)
plan, ours = timed(fp.sinkhorn_w1_grid, a, b, fp.GridCost(x, y), 0.01)
print(f"  ot.sinkhorn       {np.sum(expected * M):.9f} in {theirs:.3f} s")
print(f"  sinkhorn_w1_grid  {plan.cost():.9f} in {ours:.3f} s, {theirs / ours:.0f} times faster")
print(f"  The plans differ by {np.linalg.norm(np.asarray(plan) - expected):.0e}.")

print('\nThe same on 1,000,000 nodes, where it would take 8 TB, with method="auto"', flush=True)
a, b, x, y = two_spectra(1_000_000)
plan, ours = timed(fp.sinkhorn_w1_grid, a, b, fp.GridCost(x, y), 0.01, method="auto")
print(f"  sinkhorn_w1_grid  {plan.cost():.5f} in {ours:.3f} s")
