"""The flow between two images, as arrows. Usage: python image_flow.py [picture.png]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import finom_pot as fp

rows, columns = np.mgrid[:200, :200]
disc = np.hypot(rows - 100, columns - 90) < 32
ring = abs(np.hypot(rows - 100, columns - 105) - 75) < 8
a, b = disc / disc.sum(), ring / ring.sum()

plan = fp.sinkhorn_w1_grid(a, b, fp.GridCost.from_shape(a.shape), reg=1.0, method="auto")
destination = plan.barycentric_map().reshape(200, 200, 2)

shown = disc & (rows % 9 == 1) & (columns % 9 == 0)
down, across = destination[shown].T - [rows[shown], columns[shown]]
figure, axes = plt.subplots(figsize=(5, 5), layout="constrained")
axes.imshow(b / b.max() - a / a.max(), cmap="coolwarm", vmin=-1.6, vmax=1.6)
axes.quiver(columns[shown], rows[shown], across, down, angles="xy", scale_units="xy", scale=1, width=0.003)
axes.set(title=f"From a disc to a ring: {plan.cost():.1f} pixels on average", xticks=[], yticks=[])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "image_flow.png", dpi=100)
