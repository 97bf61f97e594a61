"""
Spectra with a contaminant
==========================

This example matches the peaks of two made-up spectra. The second has a stray peak, which upsets every match if all
mass must move. With a TV penalty, the stray peak is left out, and the others find their partners.
"""

import matplotlib.pyplot as plt
import numpy as np

import finom_pot as fp

x, a = np.array([150, 194, 238, 282, 326]), np.array([0.10, 0.25, 0.30, 0.25, 0.10])
y, b = np.array([162, 206, 250, 294, 338, 460]), np.array([0.10, 0.25, 0.30, 0.25, 0.10, 0.25])

# To destroy a unit of mass and create another costs 2 × 15, so none is carried farther than 30.
matched = fp.solve_w1_grid(fp.GridCost(x, y), a, b, unbalanced=15, unbalanced_type="TV")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
fp.plot_transport(a, b, x, y, ax=left)
fp.plot_transport(matched.marginal_a, matched.marginal_b, x, y, ax=right)
left.set(title=f"All peaks: {left.get_title()}", xlabel="m/z")
right.set(title=f"The peaks that the penalty keeps: {right.get_title()}", xlabel="m/z")
plt.show()
