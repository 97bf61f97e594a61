"""
Training a network
==================

This example trains an autoencoder of digits, with ``solve_batch_w1_grid`` as its loss. It needs PyTorch.
"""

import matplotlib.pyplot as plt
import torch
from sklearn.datasets import load_digits
from torch import nn

import finom_pot as fp

torch.manual_seed(0)
torch.set_num_threads(1)  # the network is too small to share out
images = torch.tensor(load_digits().data).float()
images /= images.sum(dim=1, keepdim=True)
training, held_out = images[:1500], images[1500:]

encoder = nn.Sequential(nn.BatchNorm1d(64, affine=False), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 8))
network = nn.Sequential(encoder, nn.Linear(8, 64), nn.ReLU(), nn.Linear(64, 64), nn.Softmax(dim=1))
optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
M, losses = fp.GridCost.from_shape((8, 8)), []

for _ in range(400):
    batch = training[torch.randint(len(training), (64,))]
    loss = fp.solve_batch_w1_grid(M, 0.5, network(batch), batch, debias=True).value.mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    losses.append(loss.item())

decoded = network.eval()(held_out).detach()
error = fp.solve_batch_w1_grid(M, None, decoded, held_out).value.mean()

figure, panels = plt.subplot_mosaic("LA;LB", figsize=(9, 2.4), layout="constrained", width_ratios=(1, 2.4))
panels["L"].plot(losses)
panels["L"].set(xlabel="step", title="Sinkhorn divergence", ylim=0)
titles = "Digits that it has not seen", f"Decoded from 8 numbers: {error:.2f} pixels away on average"
for name, digits, title in zip("AB", (held_out, decoded), titles, strict=True):
    panels[name].imshow(torch.hstack(list(digits[:10].view(-1, 8, 8))), cmap="gray_r")
    panels[name].set(title=title, xticks=[], yticks=[])
plt.show()
