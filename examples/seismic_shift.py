"""
The delay of a seismic trace
============================

This example finds the delay of a made-up wavelet with ``scipy.optimize``. From a first guess that is more than half a
cycle off, least squares locks onto the wrong cycle. The transport misfit between the traces' energies has one minimum,
and ``transport`` supplies its gradient.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import finom_pot as fp

TRUE_DELAY, FIRST_GUESS, FREQUENCY = 2.0, 1.5, 3.0
times = np.linspace(0, 4, 2001)


def trace(delay: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a Ricker wavelet, and its derivative in the delay."""
    phase = np.pi * FREQUENCY * (times - delay)
    envelope = np.exp(-(phase**2))
    return (1 - 2 * phase**2) * envelope, np.pi * FREQUENCY * (6 * phase - 4 * phase**3) * envelope


observed, _ = trace(TRUE_DELAY)


def least_squares(delay: float) -> tuple[float, float]:
    modelled, slope = trace(delay)
    return np.mean((modelled - observed) ** 2), 2 * np.mean((modelled - observed) * slope)


def transport_misfit(delay: float) -> tuple[float, float]:
    modelled, slope = trace(delay)
    moved = fp.transport(modelled**2, observed**2, times, p=2)
    by_energy = 2 * moved.distance * moved.gradient[0]
    return moved.distance**2, by_energy @ (2 * modelled * slope)


delays = np.linspace(1, 3, 161)
figure, panels = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for ax, name, misfit in zip(panels, ("Least squares", "Transport"), (least_squares, transport_misfit), strict=True):
    found = minimize(misfit, [FIRST_GUESS], jac=True, method="L-BFGS-B", bounds=[(1, 3)])
    ax.plot(delays, [misfit(delay)[0] for delay in delays])
    ax.plot(FIRST_GUESS, misfit(FIRST_GUESS)[0], "o", label="first guess")
    ax.plot(found.x, found.fun, "*", markersize=14, label="found")
    ax.set(title=f"{name} finds {found.x[0]:.3f} s, for {TRUE_DELAY:g} s", xlabel="delay (s)", ylabel="misfit")
    ax.legend()
plt.show()
