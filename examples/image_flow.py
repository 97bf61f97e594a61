"""
The flow between two photographs
================================

This example finds the exact distance between two of scikit-image's photographs, and draws how brightness flows.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import data

import finom_pot as fp

camera, moon = data.camera(), data.moon()
a, b = camera / camera.sum(), moon / moon.sum()
distance, log = fp.emd2_w1_grid(a, b, fp.GridCost.from_shape(a.shape), log=True)

# An optimal flow runs in thin streams, so each arrow shows a local mean.
centres = np.arange(16, 512, 32)
down, across = (gaussian_filter(flow, 32)[np.ix_(centres, centres)] for flow in log["flow"])

figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
panels[0].imshow(camera, cmap="gray", vmin=0, vmax=255)
panels[1].imshow(moon, cmap="gray", vmin=0, vmax=255)
panels[2].imshow(a - b, cmap="coolwarm", vmin=-1.5 * a.mean(), vmax=1.5 * a.mean())
panels[2].quiver(centres, centres, across, down, angles="xy", pivot="middle", width=0.006)
for axes, title in zip(panels, ("camera", "moon", f"Brightness moves {distance:.2f} pixels"), strict=True):
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
