"""
A forecast with a bias
======================

This example compares a made-up forecast of rain with what fell. Both showers are forecast in the wrong place and too
strong, and a third never came. With the totals kept and a cap on the distance, the error splits into rain that was
misplaced and rain that has no partner. W2's displacements then show which way each shower was off.
"""

import matplotlib.pyplot as plt
import numpy as np

import finom_pot as fp

KM_PER_CELL = 2
north, east = KM_PER_CELL * np.mgrid[:60, :80]


def shower(at_north: float, at_east: float, radius: float, strength: float) -> np.ndarray:
    distance = np.hypot(north - at_north, east - at_east)
    return strength * np.maximum(1 - (distance / radius) ** 2, 0)


observed = shower(42, 48, 20, 5) + shower(80, 100, 16, 8)
forecast = shower(34, 34, 20, 6) + shower(90, 88, 16, 9) + shower(22, 135, 12, 4)

options = {"spacing": KM_PER_CELL, "normalize": False, "max_distance": 35}
error = fp.transport(forecast, observed, metric="euclidean", **options)
shift = fp.transport(forecast, observed, p=2, **options).displacement

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
error.plot(left)
right.pcolormesh(east, north, forecast, cmap="Blues")
some = np.s_[1::3, 1::3]
right.quiver(east[some], north[some], shift[some][..., 1], shift[some][..., 0], angles="xy", scale_units="xy", scale=2)
right.set(title="The forecast, and half of its displacement", aspect="equal", ylim=left.get_ylim(), xlabel="km")
plt.show()
