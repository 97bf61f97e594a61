"""Units are used, or there is a warning."""

import numpy as np
import pytest
from reference import on_a_flat_map, optional

import finom_pot as fp


@pytest.fixture(params=["astropy", "pint"])
def u(request):
    return optional("astropy.units") if request.param == "astropy" else optional("pint").get_application_registry()


def test_quantities_are_converted_to_the_first_unit(u):
    x, y = np.array([500]) * u.nm, np.array([0.6]) * u.um
    assert fp.w1_distance([1], [1], x, y) == pytest.approx(100)
    assert fp.GridCost((x, y), (y, x))[0, 0] == pytest.approx(200)
    assert fp.GridCost.from_points(x[:, None], y[:, None])[0, 0] == pytest.approx(100)
    assert fp.GridCost([500 * u.nm, 0.6 * u.um])[0, 1] == pytest.approx(100)
    assert fp.GridCost.from_shape((2, 2), (1 * u.m, 1 * u.km)).max() == pytest.approx(1001)
    assert fp.w1_distance(None, None, np.array([60]) * u.min, np.array([23]) * u.h, period=1 * u.d) == pytest.approx(
        120
    )


def test_units_that_cannot_be_used_warn(u):
    line = np.arange(2.0)
    for call in (
        lambda: fp.GridCost(line * u.m, line * u.s),
        lambda: fp.GridCost((line * u.m, line * u.s)),
        lambda: fp.GridCost.from_shape((2, 2), (1 * u.m, 1 * u.s)),
        lambda: fp.GridCost(line, period=3 * u.h),
        lambda: fp.sinkhorn2_w1_grid([], [], fp.GridCost(line * u.nm), 0.5 * u.um),
        lambda: fp.solve_w1_grid(fp.GridCost(line * u.nm), unbalanced=1 * u.um, unbalanced_type="TV"),
        lambda: fp.emd2_w1_grid(line * u.kg, line * u.g, fp.GridCost(line)),
    ):
        with pytest.warns(UserWarning, match="unit"):
            call()


def field(**units):
    coordinates = {name: (name, [0.0, 1.0], {"units": unit}) for name, unit in units.items()}
    return optional("xarray").DataArray(np.ones((2,) * len(units)), coordinates)


def test_coordinates_in_other_units_warn():
    for a, b in ((field(x="km"), field(x="m")), [field(depth="m", lat="degrees_north")] * 2):
        with pytest.warns(UserWarning, match="added into one distance"):
            fp.w1_distance(a, b)
        assert fp.w1_distance(a, b, tuple(a[name].to_numpy() for name in a.dims)) == 0


@on_a_flat_map
def test_spellings_of_one_unit_are_silent():
    assert fp.w1_distance(field(x="metres"), field(x="m")) == 0
    assert fp.w1_distance(field(lat="degrees_north", lon="degrees_east"), field(lat="degree_N", lon="degrees")) == 0


@pytest.mark.parametrize(("name", "attrs"), [("lon", {}), ("x", {"units": "degrees_east"})])
def test_two_origins_of_longitude_warn(name, attrs):
    a = optional("xarray").DataArray(np.arange(4.0), {name: (name, [0, 90, 180, 270], attrs)})
    b = a.assign_coords({name: (name, [0, 90, -180, -90], attrs)})
    for call in (lambda: fp.w1_distance(a, b), lambda: fp.GridCost(b[name], a[name])):
        with pytest.warns(UserWarning, match=r"period=\(360,\)"):
            call()
    assert fp.w1_distance(a, b, period=(360,)) == fp.w1_distance(a, a) == 0
