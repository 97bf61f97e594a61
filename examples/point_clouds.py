"""
Two samples of points
=====================

This example moves a sample from a blob onto a sample from a ring, along straight lines. A small plan is drawn move by
move. For a large one, the arrows show the net flow.
"""

import matplotlib.pyplot as plt
import numpy as np

import finom_pot as fp

rng = np.random.default_rng(0)

figure, panels = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
for ax, count in zip(panels, (50, 2000), strict=True):
    blob = rng.normal((0.6, 0), 0.5, (count, 2))
    angles, radii = rng.uniform(0, 2 * np.pi, count), rng.normal(2.5, 0.15, count)
    ring = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    fp.plot_transport(None, None, blob, ring, metric="euclidean", ax=ax)
plt.show()
