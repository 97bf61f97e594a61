"""Aligns two spectra that lie on different meshes. Usage: python spectra.py [picture.png]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import finom_pot as fp


def spectrum(mesh: np.ndarray, peaks: list[float]) -> np.ndarray:
    """The weight of a node is the density there times the width of its cell."""
    heights = (1.0, 0.6, 0.8, 0.4)
    density = sum(height * np.exp(-(((mesh - peak) / 6) ** 2)) for height, peak in zip(heights, peaks, strict=True))
    return density * np.gradient(mesh) / np.sum(density * np.gradient(mesh))


x, y = np.geomspace(100, 500, 3000), np.linspace(80, 520, 1200)
a, b = spectrum(x, [150, 230, 310, 420]), spectrum(y, [163, 251, 336, 455])

plan = fp.sinkhorn_w1_grid(a, b, fp.GridCost(x, y), reg=0.01, method="auto")
destination = plan.barycentric_map()[:, 0]

# L1 prices all forward routes alike, so a node's mass spreads over its peak. The peak's mean is what moves.
peaks = np.split(np.arange(len(x)), np.searchsorted(x, [190, 270, 365]))
moves = [[np.average(nodes[peak], weights=a[peak]) for nodes in (x, destination)] for peak in peaks]

figure, axes = plt.subplots(figsize=(8, 3.4), layout="constrained")
axes.fill_between(x, 0.012 + a / np.gradient(x), 0.012, label="a, on a logarithmic mesh")
axes.fill_between(y, -0.012 - b / np.gradient(y), -0.012, label="b, on a uniform mesh")
for start, end in moves:
    axes.annotate("", (end, -0.012), (start, 0.012), arrowprops={"arrowstyle": "->"})
    axes.text(end - 3, 0, f"{end - start:+.1f}")
axes.set(xlabel="m/z", yticks=[], title=f"Mass moves by {plan.cost():.2f} on average")
axes.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "spectra.png", dpi=100)
