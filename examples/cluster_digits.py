"""
Clustering digits
=================

This example gives SciPy the exact distances between all pairs of 35 handwritten digits, and draws their clusters.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.cluster.hierarchy import dendrogram, linkage
from scipy.spatial.distance import squareform
from sklearn.datasets import load_digits

import finom_pot as fp

images = load_digits(n_class=5).images[:35]
histograms = images / images.sum(axis=(1, 2), keepdims=True)
distances = fp.pairwise_w1_grid(np.moveaxis(histograms, 0, -1), fp.GridCost.from_shape((8, 8)))

figure, (tree, strip) = plt.subplots(2, figsize=(9, 2.8), layout="constrained", height_ratios=(7, 1))
order = dendrogram(linkage(squareform(distances), "average"), ax=tree, no_labels=True)["leaves"]
tree.set(ylabel="distance, in pixels")
strip.imshow(np.hstack(images[order]), cmap="gray_r", aspect="auto")
strip.axis("off")
plt.show()
