"""
The flow between two photographs
================================

This example finds the exact distance between two of scikit-image's photographs, and draws how brightness flows.
It leaves the red pixels, where the first is the brighter, and arrives at the blue ones.
"""

import matplotlib.pyplot as plt
from skimage import data

import finom_pot as fp

camera, moon = data.camera(), data.moon()

figure, panels = plt.subplots(1, 3, figsize=(11, 3.9), layout="constrained")
for ax, image, title in zip(panels, (camera, moon), ("camera", "moon"), strict=False):
    ax.imshow(image, cmap="gray", vmin=0, vmax=255)
    ax.set(title=title, xticks=[], yticks=[])
fp.plot_transport(camera, moon, ax=panels[2])
plt.show()
