"""Pictures on Cartopy's maps. Cartopy itself says where each place must appear."""

import numpy as np
import pytest
from pictures import blob, colour_at, flow_arrows, new_figure, pd, plot, single_arrows, xr
from reference import optional

crs = optional("cartopy.crs")

LATITUDES, LONGITUDES = np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5)
WEST, EAST = (250, 40), (300, 25)  # longitude and latitude

PROJECTIONS = {
    "plate carree": crs.PlateCarree(),
    "plate carree on the Pacific": crs.PlateCarree(central_longitude=180),
    "Robinson": crs.Robinson(),
    "Mollweide": crs.Mollweide(central_longitude=-100),
    "Mercator": crs.Mercator(),
    "orthographic": crs.Orthographic(-90, 30),
    "rotated pole": crs.RotatedPole(100, 50),
}


def bump(longitudes, latitudes, place, radius=9):
    east = (longitudes - place[0] + 180) % 360 - 180
    return np.exp(-(east**2 + (latitudes - place[1]) ** 2) / radius**2)


def field(place):
    return xr.DataArray(bump(LONGITUDES, LATITUDES[:, None], place), {"lat": LATITUDES, "lon": LONGITUDES})


def new_map(projection):
    return new_figure().add_subplot(projection=projection)


def on_map(ax, place):
    return np.array(ax.projection.transform_point(*place, crs.PlateCarree()))


def colours_at(ax, *places):
    return [colour_at(ax, *on_map(ax, place)) for place in places]


def assert_flows(ax, start, end):
    """The arrows lie around the middle between two places, and point from the first to the second."""
    start, end = on_map(ax, start), on_map(ax, end)
    length = np.linalg.norm(end - start)
    places, vectors = flow_arrows(ax)
    centre = np.average(places, axis=0, weights=np.hypot(*vectors.T))
    assert np.linalg.norm(centre - (start + end) / 2) < 0.15 * length
    total = vectors.sum(axis=0)
    np.testing.assert_allclose(total / np.linalg.norm(total), (end - start) / length, atol=0.1)


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_a_field_lies_where_the_map_has_it(projection):
    ax = plot(field(WEST), field(EAST), ax=new_map(PROJECTIONS[projection]), metric="great_circle")
    assert colours_at(ax, WEST, EAST, (260, -20)) == ["red", "blue", "white"]
    assert_flows(ax, WEST, EAST)


def as_plain_arrays(a, b):
    return a.values, b.values, (LATITUDES, LONGITUDES)


def from_the_date_line(a, b):
    return [each.assign_coords(lon=(each.lon + 180) % 360 - 180).sortby("lon") for each in (a, b)]


def in_radians(a, b):
    coords = {name: (name, np.radians(a[name].values), {"units": "radians"}) for name in ("lat", "lon")}
    return a.assign_coords(coords), b.assign_coords(coords)


def turned(a, b):
    return a.T[:, ::-1], b.T[:, ::-1]


@pytest.mark.parametrize("held", [as_plain_arrays, from_the_date_line, in_radians, turned])
def test_degrees_are_placed_under_any_metric_and_however_they_are_held(held):
    ax = plot(*held(field(WEST), field(EAST)), ax=new_map(crs.Robinson()), metric="cityblock")
    assert colours_at(ax, WEST, EAST) == ["red", "blue"]
    assert_flows(ax, WEST, EAST)


def test_the_map_is_cut_to_a_regions_data():
    region = {"lat": slice(10, 55), "lon": slice(230, 320)}
    ax = plot(field(WEST).sel(region), field(EAST).sel(region), ax=new_map(crs.PlateCarree()), metric="cityblock")
    np.testing.assert_allclose(ax.get_extent(), [-130, -40, 10, 55], atol=1)
    assert colours_at(ax, WEST, EAST) == ["red", "blue"]


@pytest.mark.parametrize("projection", [crs.LambertConformal(), crs.NorthPolarStereo()], ids=["Lambert", "polar"])
def test_the_callers_extent_is_kept_and_shows_no_flow_from_beyond_it(projection):
    ax = new_map(projection)
    ax.set_extent([-125, -45, 12, 55], crs.PlateCarree())
    extent = ax.get_extent()
    ax = plot(field(WEST) + field((60, -10)), field(EAST) + field((100, -30)), ax=ax, metric="great_circle")
    assert ax.get_extent() == pytest.approx(extent)
    assert colours_at(ax, WEST, EAST) == ["red", "blue"]
    assert_flows(ax, WEST, EAST)


def test_the_flow_across_a_maps_edge_is_not_smeared_over_the_map():
    ax = plot(field((155, 0)), field((205, 0)), ax=new_map(crs.Robinson()), metric="great_circle")
    assert colours_at(ax, (155, 0), (205, 0), (0, 0)) == ["red", "blue", "white"]
    places, vectors = flow_arrows(ax)
    assert (vectors[:, 0] > 0).all()
    assert abs(places[:, 0]).min() > on_map(ax, (130, 0))[0]


def test_without_a_period_the_flow_goes_the_long_way_round():
    a, b = np.zeros((2, 30, 1000))
    a[:, 0] = b[:, -1] = 1
    a[:, 1:6] = b[:, -6:-1] = 0.01  # so many moves that the net flow is drawn
    ax = plot(a, b, (np.linspace(-20, 20, 30), np.linspace(0.1, 359.9, 1000)), ax=new_map(crs.PlateCarree()))
    places, vectors = flow_arrows(ax)
    assert (vectors[:, 0] > 0).all()
    assert np.ptp(places[:, 0]) > 300


def test_a_single_arrow_leaves_by_one_edge_and_returns_by_the_other():
    ax = plot(
        None, None, np.array([[30, 150]]), np.array([[10, -140]]), ax=new_map(crs.Robinson()), metric="great_circle"
    )
    leaving, returning = single_arrows(ax)
    np.testing.assert_allclose([leaving[0], returning[-1]], [on_map(ax, (150, 30)), on_map(ax, (-140, 10))], rtol=1e-6)
    assert (leaving[:, 0] > 0).all()
    assert (returning[:, 0] < 0).all()
    np.testing.assert_allclose([each.get_offsets()[0] for each in ax.collections], [leaving[0], returning[-1]])


def test_an_arrow_ends_at_the_horizon():
    ax = new_map(crs.Orthographic(0, 0))
    ax.set_global()
    (path,) = single_arrows(plot(None, None, np.array([[0, 20]]), np.array([[0, 140]]), ax=ax, metric="great_circle"))
    np.testing.assert_allclose(path[[0, -1], 0], [on_map(ax, (20, 0))[0], ax.projection.x_limits[1]], rtol=0.01)


def test_a_curvilinear_mesh_lies_where_the_map_has_it():
    radius, angle = np.meshgrid(np.linspace(10, 25, 16), np.linspace(0, np.pi, 40), indexing="ij")
    lat, lon = 40 + radius * np.sin(angle), 180 + radius * np.cos(angle)
    coords = {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}
    a, b = (xr.DataArray(bump(lon, lat, (east, 48), 5), coords, ("j", "i")) for east in (164, 196))
    ax = plot(a, b, ax=new_map(crs.Robinson(180)), metric="great_circle")
    assert colours_at(ax, (164, 48), (196, 48), (180, 42), (180, 62)) == ["red", "blue", "grey", "white"]


def test_large_samples_lie_where_the_map_has_them():
    X, Y = np.random.default_rng(0).normal([[WEST[::-1]], [EAST[::-1]]], 4, size=(2, 1600, 2))
    ax = plot(None, None, X, Y, ax=new_map(crs.Robinson()), metric="great_circle", rtol=0.05)
    assert colours_at(ax, WEST, EAST) == ["red", "blue"]
    assert_flows(ax, WEST, EAST)


@pytest.mark.parametrize(
    "projection, names, unit, span, scale",
    [
        (crs.NorthPolarStereo(), "yx", "m", 3e6, 1),
        (crs.NorthPolarStereo(), "yx", "km", 60, 1000),
        (crs.RotatedPole(190, 40), ("rlat", "rlon"), "degrees", 20, 1),
    ],
    ids=["metres", "kilometres", "about a rotated pole"],
)
def test_a_grid_in_the_maps_own_coordinates(projection, names, unit, span, scale):
    nodes = np.linspace(-span, span, 30)
    coords = {name: (name, nodes, {"units": unit}) for name in names}
    a, b = (xr.DataArray(blob(nodes, nodes, 0, across, span / 4), coords) for across in (-span / 2, span / 2))
    ax = plot(a, b, ax=new_map(projection), metric="cityblock")
    assert [colour_at(ax, scale * across, 0) for across in (-span / 2, span / 2)] == ["red", "blue"]


ROTATED = {"lat": "rlat", "lon": "rlon"}
MISPLACED = {
    "pixels": (np.eye(4), np.ones((4, 4))),
    "rotated pole": (field(WEST).rename(ROTATED), field(EAST).rename(ROTATED)),
    "one axis": ([1, 0], [0, 1]),
    "No node": (None, None, *(pd.DataFrame({"lat": [0, 5], "lon": [east, 175]}) for east in (160, 170))),
}


@pytest.mark.parametrize("cause", MISPLACED)
def test_what_has_no_place_on_the_map_brings_a_warning(cause):
    with pytest.warns(UserWarning, match=cause):
        plot(*MISPLACED[cause], ax=new_map(crs.Orthographic(0, 0)), metric="cityblock")
