"""Draws the figure of how_it_works.md."""

import matplotlib.pyplot as plt
import numpy as np

x, y = np.array([1, 3, 7, 9, 12]), np.array([2, 5, 6, 9, 10])  # the paper's example
gaps, dividing_index = x[:, None] - y, np.searchsorted(y, x, side="right")

figure, (matrix, line) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained", width_ratios=(1, 1.7))
matrix.imshow(gaps < 0, cmap="coolwarm", vmin=-0.9, vmax=1.9, extent=(0, 5, 5, 0))
for (i, j), gap in np.ndenumerate(gaps):
    matrix.text(j + 0.5, i + 0.5, f"$q^{{{abs(gap)}}}$", ha="center", va="center", size=12)
matrix.plot(np.repeat(dividing_index, 2), np.repeat(np.arange(6), 2)[1:-1], "k", linewidth=3, clip_on=False)
matrix.set_xticks(np.arange(5) + 0.5, y)
matrix.set_yticks(np.arange(5) + 0.5, x)
matrix.set(xlabel="target node y", ylabel="source node x", title=r"$K = q^{|x - y|}$, with $q = e^{-1/\mathrm{reg}}$")

t = np.linspace(0, 13, 1301)
decays = np.exp(-abs(t[:, None] - y) / 2)
left, right = (decays * (t[:, None] >= y)).sum(axis=1), (decays * (t[:, None] < y)).sum(axis=1)
line.plot(t, left, "C0", label="L: the sum from the left")
line.plot(t, right, "C3", label="R: the sum from the right")
line.plot(y, 0 * y, "k^", clip_on=False, label="targets: each adds its v")
line.plot(x, np.interp(x, t, left + right), "ko", label="sources: each reads L + R")
line.set(ylim=(0, 3), xlabel="position", title="K v for v = 1, as two decaying sums")
line.legend(frameon=False, ncols=2, loc="upper center")
plt.show()
