"""Fits a mixture to a histogram with PyTorch gradients. Usage: python fit_distribution.py [picture.png]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import torch

import finom_pot as fp

rng = np.random.default_rng(0)
counts, edges = np.histogram(np.r_[rng.normal(5.5, 0.4, 3000), rng.normal(8, 0.7, 5000)], bins=60)
centres, target = (edges[1:] + edges[:-1]) / 2, torch.tensor(counts / counts.sum()).float()

# The model starts where the data has no mass, and a pointwise loss would have no slope.
x = torch.linspace(0, 11, 400)
means, log_widths, logits = (
    torch.tensor(start, requires_grad=True) for start in ([1.0, 2.5], [-1.0, -1.0], [0.0, 0.0])
)


def mixture() -> torch.Tensor:
    return torch.softmax(-(((x[:, None] - means) / log_widths.exp()) ** 2) / 2, dim=0) @ logits.softmax(dim=0)


M, first, losses = fp.GridCost(x, centres), mixture().detach(), []
optimiser = torch.optim.Adam(
    [{"params": [means], "lr": 0.1}, {"params": [log_widths, logits], "lr": 0.025}], betas=(0.8, 0.9)
)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, 250)
for _ in range(250):
    optimiser.zero_grad()
    loss = fp.sinkhorn_divergence_w1_grid(mixture(), target, M, reg=0.3)
    loss.backward()
    optimiser.step()
    schedule.step()
    losses.append(loss.item())

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained", width_ratios=(2, 1))
left.stairs(target / np.diff(edges)[0], edges, fill=True, color="0.8", label="data")
left.plot(x, first / (x[1] - x[0]), "--", label="start")
left.plot(x, mixture().detach() / (x[1] - x[0]), label="fit")
left.legend(frameon=False)
right.semilogy(losses)
right.set(xlabel="step", title="Sinkhorn divergence")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fit_distribution.png", dpi=100)
