"""
Storms on the globe
===================

This example measures how far a made-up forecast misplaces its rain, along great circles. One storm crosses the date
line, and the shortest way of another bends towards the pole.

The fields bring their own latitude and longitude. A weight is the mass in a cell, so each rate of rain is multiplied
by its cell's area, which shrinks with the cosine of the latitude.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import finom_pot as fp

grid = xr.Dataset(coords={"lat": np.arange(-88.5, 90, 3), "lon": np.arange(-178.5, 180, 3)})
lat, lon = np.deg2rad(grid.lat), np.deg2rad(grid.lon)


def storm(north: float, east: float, radius: float) -> xr.DataArray:
    """Return the rain in each cell, for a storm of mass 1. All three arguments are in degrees."""
    north, east, radius = np.deg2rad([north, east, radius])
    cosine = np.sin(lat) * np.sin(north) + np.cos(lat) * np.cos(north) * np.cos(lon - east)
    rain = np.exp((cosine - 1) / radius**2) * np.cos(lat)
    return rain / rain.sum()


forecast = storm(2, 155, 8) + storm(52, -55, 8) + storm(-42, 5, 9)
observed = storm(14, -155, 9) + storm(54, 20, 8) + storm(-28, 62, 8)

fp.plot_transport(forecast, observed, metric="great_circle")
plt.show()
