"""
Spectra with a contaminant
==========================

This example matches the peaks of two made-up spectra. With a TV penalty, the stray peak stays behind.
"""

import matplotlib.pyplot as plt
import numpy as np

import finom_pot as fp

x, a = np.array([150, 194, 238, 282, 326]), np.array([0.10, 0.25, 0.30, 0.25, 0.10])
y, b = np.array([162, 206, 250, 294, 338, 460]), np.array([0.10, 0.25, 0.30, 0.25, 0.10, 0.25])
M = fp.GridCost(x, y)

# To destroy a unit of mass and create another costs 2 × 15, so none is carried farther than 30.
results = {
    "All mass must move": fp.solve_w1_grid(M, a, b / b.sum()),
    "Mass may appear, at a price of 15": fp.solve_w1_grid(M, a, b, unbalanced=15, unbalanced_type="TV"),
}

figure, panels = plt.subplots(1, 2, figsize=(9, 3), layout="constrained", sharey=True)
for axes, (title, result) in zip(panels, results.items(), strict=True):
    plan = result.sparse_plan
    for i, j, mass in zip(plan.row, plan.col, plan.data, strict=True):
        axes.plot([x[i], y[j]], [0.15, -0.15], color="0.5", linewidth=15 * mass)
    axes.vlines(x, 0.15, 0.15 + a, "C0", linewidth=4)
    axes.vlines(y, -0.15, -0.15 - b, "C1", linewidth=4)
    axes.set(title=f"{title}: {result.value:.2f}", xlabel="m/z", yticks=[])
plt.show()
