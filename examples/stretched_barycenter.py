"""
An average on a stretched grid
==============================

This example weighs three fields by the areas of their cells, and finds their barycenter.
"""

import matplotlib.pyplot as plt
import numpy as np

import finom_pot as fp

# As in a channel flow, the cells are thin near both walls.
height, length = np.tanh(np.linspace(-2, 2, 48)) / np.tanh(2), np.linspace(0, 4, 96)
areas = np.outer(np.gradient(height), np.gradient(length))

centres = [(-0.6, 2.0), (0.1, 0.7), (0.6, 3.2)]
fields = [np.exp(-((height[:, None] - y) ** 2 + (length - x) ** 2) / 0.06) for y, x in centres]
A = np.stack([field * areas / np.sum(field * areas) for field in fields], axis=-1)

middle = fp.barycenter_debiased_w1_grid(A, fp.GridCost((height, length)), reg=0.05)

figure, panels = plt.subplots(1, 2, figsize=(9, 2.8), layout="constrained", sharey=True)
titles = "Three fields", "Their barycenter: the median along each axis"
for axes, weights, title in zip(panels, (A.sum(axis=-1), middle), titles, strict=True):
    axes.pcolormesh(length, height, weights / areas, cmap="Blues", vmin=0, vmax=5.5, edgecolors="#0001", linewidth=0.2)
    axes.set(title=title, aspect="equal")
plt.show()
