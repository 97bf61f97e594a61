"""A netCDF4 variable brings the coordinates of its file."""

import numpy as np
import pytest
from reference import on_a_flat_map, optional

import finom_pot as fp


@pytest.fixture
def file(tmp_path):
    with optional("netCDF4").Dataset(tmp_path / "fields.nc", "w") as file:
        for name, nodes in {"lat": [0, 10, 50], "lon": [0, 100, 340], "bare": [0, 0]}.items():
            file.createDimension(name, len(nodes))
            if name != "bare":
                file.createVariable(name, "f8", name)[:] = nodes
        yield file


def point_mass(group, name, dimensions, at):
    """All other entries are masked."""
    variable = group.createVariable(name, "f8", dimensions)
    variable[at] = 1
    return variable


@on_a_flat_map
def test_coordinates_are_the_nodes(file):
    a, b = point_mass(file, "a", ("lat", "lon"), (0, 0)), point_mass(file.createGroup("g"), "b", ("lat", "lon"), (2, 2))
    assert fp.w1_distance(a, b) == 390
    assert fp.w1_distance(a, b, period={"lon": 360}) == 70
    assert fp.w1_distance(a, b, (np.arange(3), np.arange(3))) == 4


def test_a_dimension_without_coordinates_counts_from_0(file):
    assert fp.w1_distance(*(point_mass(file, f"v{k}", ("lat", "bare"), (k, k)) for k in range(2))) == 11


def test_dimensions_in_another_order_are_refused(file):
    with pytest.raises(ValueError, match="Open `b` with xarray"):
        fp.w1_distance(point_mass(file, "a", ("lat", "lon"), (0, 2)), point_mass(file, "b", ("lon", "lat"), (2, 0)))


def test_coordinates_in_another_order_than_the_nodes(file):
    a = file.createVariable("a", "f8", "lat")
    a[:] = 1, 0, np.nan
    assert fp.w1_distance(a, [0, 0, 1]) == 50
    with pytest.raises(ValueError, match="along 'lat' are in another order"):
        fp.w1_distance(a, [0, 0, 1], [50, 10, 0])
