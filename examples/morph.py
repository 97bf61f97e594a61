"""
One image into another
======================

This example morphs a ring into a cross. Each pixel's mass travels along its displacement under W2, and the pictures
show where it is on the way.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import finom_pot as fp

SIDE = 128
pixels = np.stack(np.mgrid[:SIDE, :SIDE], axis=-1)
offsets = np.abs(pixels - (SIDE - 1) / 2)
ring = 1.0 * (np.abs(np.linalg.norm(offsets, axis=-1) - 45) < 9)
cross = 1.0 * ((offsets.min(axis=-1) < 11) & (offsets.max(axis=-1) < 58))

displacement = fp.transport(ring, cross, p=2).displacement

figure, panels = plt.subplots(1, 5, figsize=(11, 2.5), layout="constrained")
for ax, share in zip(panels, np.linspace(0, 1, len(panels)), strict=True):
    places = (pixels + share * displacement)[ring > 0]
    image, _ = np.histogramdd(places, bins=[np.arange(SIDE + 1) - 0.5] * 2)
    ax.imshow(gaussian_filter(image, 1.8), cmap="Greys", vmin=0, vmax=1.3)
    ax.set(title=f"{share:.0%}", xticks=[], yticks=[])
plt.show()
