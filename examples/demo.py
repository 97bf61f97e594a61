"""One pair beside ot.sinkhorn, and then a problem whose dense matrix would take 8 TB."""

import time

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


fp.show_config()

a, b, x, y = two_spectra(3000)
M = ot.dist(x[:, None], y[:, None], "cityblock")
start = time.perf_counter()
expected = ot.sinkhorn(a, b, M, 0.01)
middle = time.perf_counter()
plan = fp.sinkhorn_w1_grid(a, b, fp.GridCost(x, y), 0.01)
theirs, ours = middle - start, time.perf_counter() - middle
print("\n3,000 nodes on two non-uniform meshes, reg 0.01")
print(f"  cost              {plan.cost():.9f}")
print(f"  agreement         the plans differ by {np.linalg.norm(np.asarray(plan) - expected):.0e}")
print(f"  ot.sinkhorn       {theirs:.3f} s")
print(f"  sinkhorn_w1_grid  {ours:.3f} s, {theirs / ours:.0f} times faster")

a, b, x, y = two_spectra(1_000_000)
print('\n1,000,000 nodes, reg 0.01, method="auto"', flush=True)
start = time.perf_counter()
plan, log = fp.sinkhorn_w1_grid(a, b, fp.GridCost(x, y), 0.01, method="auto", log=True)
print(f"  time              {time.perf_counter() - start:.1f} s, for {log['niter'] + 1} steps")
print(f"  cost              {plan.cost():.9f}")
print(f"  marginal error    {log['err'][-1]:.0e}")
