"""One file gives one answer, whether xarray or netCDF4 has opened it, and however much of it they have decoded."""

import contextlib

import numpy as np
import pytest
from reference import optional

import finom_pot as fp

W, GLOBE = fp.w1_distance, {"metric": "great_circle"}


def raw_netcdf(path):
    file = optional("netCDF4").Dataset(path)
    file.set_auto_maskandscale(False)
    return file


OPENERS = {
    "netCDF4": lambda path: optional("netCDF4").Dataset(path),
    "netCDF4, raw": raw_netcdf,
    "xarray": lambda path: optional("xarray").open_dataset(path, decode_times=False),
    "xarray, raw": lambda path: optional("xarray").open_dataset(path, decode_times=False, mask_and_scale=False),
    "xarray on Dask": lambda path: optional("dask") and optional("xarray").open_dataset(path, chunks=1),
}


@pytest.fixture(params=OPENERS)
def opened(request, tmp_path):
    """Returns a function that writes variables, each (dimensions, stored values, attributes), and opens the file."""
    with contextlib.ExitStack() as files:

        def write_and_open(**variables):
            path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
            with optional("netCDF4").Dataset(path, "w") as file:
                write(file, variables)
            return files.enter_context(OPENERS[request.param](path))

        yield write_and_open


def write(group, variables):
    for name, (dimensions, values, attributes) in variables.items():
        values, attributes = np.ma.array(values), dict(attributes)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in group.dimensions:
                group.createDimension(dimension, size)
        variable = group.createVariable(name, values.dtype, dimensions, fill_value=attributes.pop("_FillValue", None))
        variable.setncatts(attributes)
        variable.set_auto_maskandscale(False)
        for index in np.ndindex(values.shape):
            if values[index] is not np.ma.masked:  # which stands for a cell that is never written
                variable[index] = values[index]


def unwritten(dtype):
    return np.ma.array([100, 0, 0], dtype, mask=[False, False, True])


PACKED = {"scale_factor": 0.5, "add_offset": 10.0}
MISSING_LAST = {
    "valid_range": (np.uint8([100, 0, 254]), {"valid_range": np.uint8([0, 100])}),
    "valid_max": (np.float32([100, 0, 254]), {"valid_max": np.float32(100.1)}),
    "valid_min": (np.int16([100, 0, -5]), {"valid_min": np.int16(0)}),
    "a packed range": (np.int16([100, -20, 101]), {"valid_range": np.int16([-20, 100]), **PACKED}),
    "a packed fill value": (np.int16([100, -20, 999]), {"_FillValue": np.int16(999), **PACKED}),
    "missing_value": (np.float32([100, 0, 1e20]), {"missing_value": np.float32(1e20)}),
    "unsigned bytes": (np.int8([-56, 0, -2]), {"_Unsigned": "true", "valid_range": np.int8([0, -56])}),
    "an unwritten float32": (unwritten("f4"), {}),
    "an unwritten float64": (unwritten("f8"), {}),
    "an unwritten int16": (unwritten("i2"), {}),
    "an unwritten uint16": (unwritten("u2"), {}),
}


@pytest.mark.parametrize(("values", "attributes"), MISSING_LAST.values(), ids=MISSING_LAST)
def test_what_the_conventions_call_missing_holds_no_mass(opened, values, attributes):
    a = opened(a=(("x",), values, attributes))["a"]
    assert W(a, [100, 0, 0]) == W(a, [100, 0, 0], dim="x") == 0
    assert W(a, [0, 1, 0]) == 1
    with pytest.raises(ValueError, match=r"masked|nan"):
        fp.emd2_w1_grid(a, [1, 0, 0], fp.GridCost(range(3)), check_marginals=False)


def test_bytes_of_255_without_a_fill_value_warn(opened):
    with pytest.warns(UserWarning, match="255"):
        W(opened(a=(("x",), np.uint8([100, 0, 255]), {}))["a"], [1, 0, 0])


def test_attributes_that_arithmetic_has_outdated():
    xr, areas = optional("xarray"), np.array([2.0, 2, 2])
    with xr.set_options(keep_attrs=True):
        for dtype in (np.uint8, np.float64):
            raster = xr.DataArray(np.array([1, 0, 255], dtype), attrs={"_FillValue": dtype(255)})
            assert W(raster, [0, 1, 0]) == 1
            with pytest.warns(UserWarning, match="fill value 255.*before any arithmetic"):
                W(raster * areas, [0, 1, 0])
        shares = xr.DataArray([100, 0, 254], attrs={"valid_range": [0, 100]})
        assert W(shares, [1, 0, 0]) == 0
        with pytest.warns(UserWarning, match="valid range"):
            assert W(shares.copy(data=[100, 0, 100]) * areas, [1, 0, 0]) == 1


def test_a_range_that_a_change_in_place_may_have_outdated(tmp_path):
    xr = optional("xarray")
    xr.DataArray([0.9, 0.05, 0.05], dims="x", attrs={"valid_range": [0.0, 1.0]}).to_netcdf(tmp_path / "shares.nc")
    shares = xr.load_dataarray(tmp_path / "shares.nc")
    assert W(shares, [0, 0, 1]) == pytest.approx(1.85)
    shares *= 10
    with pytest.warns(UserWarning, match="count as missing"):
        W(shares, [0, 0, 1])


def test_other_attributes_that_arithmetic_has_outdated():
    xr = optional("xarray")
    with xr.set_options(keep_attrs=True):
        raster = xr.DataArray(np.uint16([1, 0, 255]), attrs={"_FillValue": np.uint16(255)})
        with pytest.warns(UserWarning, match="fill value 255"):
            W(raster * 100, [0, 1, 0])
        assert W(raster.where(raster != 255) * 100, [0, 1, 0]) == 1
        packed = xr.DataArray(np.int16([100, 0, 0]), attrs={"scale_factor": 0.01, "add_offset": 5.0})
        with pytest.warns(UserWarning, match="unpacked already"):
            W(packed * 0.01 + 5, [0, 1, 0])
        field = xr.DataArray([1, 0], {"x": ("x", [0.0, 350], {"valid_range": [0.0, 360.0]})})
        assert W(field.assign_coords(x=(field.x + 180) % 360 - 180), [0, 1]) == 10


def test_dates_of_two_calendars_are_not_paired():
    xr, cftime = optional("xarray"), optional("cftime")

    def series(times, **attributes):
        return xr.DataArray(np.eye(2), {"time": ("time", times, attributes)}, ("time", "x"))

    counted = [series([0, 1], units="days since 2000-03-01", calendar=each) for each in ("noleap", "360_day")]
    decoded = (
        series([cftime.DatetimeNoLeap(2000, 1, day) for day in (1, 2)]),
        series(np.array(["2000", "2001"], "M8[ns]")),
    )
    for a, b in (counted, decoded):
        with pytest.raises(ValueError, match="share no label"):
            W(a, b, dim="x")


def test_an_auxiliary_coordinate_is_not_ignored_in_silence(opened):
    file = opened(depth=(("k",), [0.0, 10, 500], {}), a=(("k",), [1.0, 0, 0], {"coordinates": "depth"}))
    with pytest.raises((ValueError, UserWarning), match="'depth' lies along"):
        W(file["a"], [0, 0, 1])
    assert W(file["a"], [0, 0, 1], file["depth"]) == 500


def two_days(opened, units, times, rows, calendar="standard"):
    time = ("time",), np.array(times, float), {"units": units, "calendar": calendar}
    return opened(time=time, a=(("time", "x"), np.eye(3)[rows], {}))["a"]


def test_times_since_two_epochs_are_paired_by_date(opened):
    a = two_days(opened, "days since 2020-01-01", [0, 1], [0, 1])
    assert np.asarray(W(a, two_days(opened, "hours since 2019-12-31 12:00", [36, 12], [1, 2]), dim="x")).tolist() == [
        2,
        0,
    ]
    later = two_days(opened, "days since 2020-01-02", [0, 1], [1, 2])
    if hasattr(a, "coords"):
        assert W(a, later, dim="x").to_numpy().tolist() == [0]
    else:
        with pytest.raises(ValueError, match="differ"):
            W(a, later, dim="x")


def test_decoded_dates_meet_undecoded_ones():
    xr = optional("xarray")
    a = xr.DataArray(np.eye(2), {"time": ("time", [0, 1], {"units": "days since 2020-01-01"})}, ("time", "x"))
    b = xr.DataArray(np.eye(2), {"time": np.array(["2020-01-02", "2020-01-03"], "M8[ns]")}, ("time", "x"))
    assert W(a, b, dim="x").to_numpy().tolist() == W(b, a, dim="x").to_numpy().tolist() == [1]


def test_mass_that_moves_along_times_since_two_epochs():
    xr = optional("xarray")
    a, b = (xr.DataArray([1, 0], {"t": ("t", [0, 1], {"units": f"days since 2020-01-0{day}"})}) for day in (1, 4))
    assert W(a, b) == 3
    for each in (a, b):
        each.t.attrs["calendar"] = "360_day"
    with pytest.warns(UserWarning, match="one unit"):
        W(a, b)
    with pytest.raises(ValueError, match="share no label"):
        W(a.expand_dims(x=2), b.expand_dims(x=2), dim="x")


def on_cells(opened, latitudes, longitudes, attributes):
    file = opened(
        latCell=(("n",), latitudes, attributes),
        lonCell=(("n",), longitudes, attributes),
        a=(("n",), [1.0, 0], {"coordinates": "latCell lonCell"}),
    )
    return W(file["a"], [0, 1], **GLOBE)


@pytest.mark.parametrize(("units", "one_degree"), [("arc_minute", 60), ("arcsec", 3600), ("radians", np.pi / 180)])
def test_other_angles(opened, units, one_degree):
    assert on_cells(opened, [0.0, 0], [0.0, one_degree], {"units": units}) == pytest.approx(1)


def test_angles_of_no_known_unit_warn(opened):
    with pytest.warns(UserWarning, match="radians"):
        on_cells(opened, [0.0, 0.5], [0.0, 2.1], {})
    with pytest.warns(UserWarning, match="'grad'.*read as degrees"):
        on_cells(opened, [0.0, 0], [0.0, 60], {"units": "grad"})


def test_an_attribute_outranks_a_name():
    xr = optional("xarray")
    true = {"geolat": [[0.0, 0], [10, 10]], "geolon": [[0.0, 5], [0, 5]]}
    coordinates = {
        name: (("lat", "lon"), values, {"standard_name": {"geolat": "latitude", "geolon": "longitude"}[name]})
        for name, values in true.items()
    }
    a = xr.DataArray([[1, 0], [0, 0]], {"lat": [0, 19], "lon": [0, 5], **coordinates}, ("lat", "lon")) * 1
    assert W(a, [[0, 0], [1, 0]], **GLOBE) == pytest.approx(10)
    a.geolat.attrs.clear()
    with pytest.warns(UserWarning, match="'geolat' varies along more axes"):
        W(a, [[0, 0], [1, 0]], **GLOBE)


def global_field(opened, longitudes):
    values = np.ones((2, len(longitudes)))
    return opened(lat=(("lat",), [0.0, 60], {}), lon=(("lon",), longitudes, {}), a=(("lat", "lon"), values, {}))["a"]


@pytest.mark.parametrize("longitudes", [[0.0, 180, 360], [-180.0, 0, 180]])
def test_a_repeated_meridian_warns(opened, longitudes):
    a = global_field(opened, longitudes)
    mesh = tuple(np.meshgrid([0, 60], longitudes, indexing="ij"))
    for call in (
        lambda: W(a, a, **GLOBE),
        lambda: W(a, a, metric="cityblock", period={"lon": 360}),
        lambda: W(np.ones((2, 3)), None, mesh, **GLOBE),
        lambda: fp.GridCost(([0, 60], longitudes), **GLOBE),
    ):
        with pytest.warns(UserWarning, match="full turn"):
            call()


def test_degrees_under_the_default_metric_warn(opened):
    a = global_field(opened, [0.0, 90])
    points = optional("pandas").DataFrame({"lat": [10.0], "lon": [20.0]})
    for call in (
        lambda **metric: W(a, a, **metric),
        lambda **metric: W(a, a, dim=("lat", "lon"), **metric),
        lambda **metric: fp.wasserstein_distance_nd(points, points, **metric),
        lambda **metric: fp.GridCost.from_points(points, **metric)[0, 0],
    ):
        with pytest.warns(UserWarning, match="great_circle"):
            call()
        assert call(metric="cityblock") == call(**GLOBE) == 0


def test_two_map_projections_warn():
    xr, _ = optional("xarray"), optional("rioxarray")
    coordinates = {"y": 5e6 - 100 * np.arange(8.0), "x": 7e5 + 100 * np.arange(8.0)}
    a = xr.DataArray(np.ones((8, 8)), coordinates).rio.write_crs(32632).rio.write_nodata(0)
    b = a.rio.reproject(32633)
    for call in (lambda: W(a, b), lambda: W(a * 2, b * 2), lambda: fp.GridCost((a.y, a.x), (b.y, b.x))):
        with pytest.warns(UserWarning, match="two map projections.*32N.*33N"):
            call()
    assert W(a, b.rio.reproject_match(a)) < 50


def test_two_map_projections_in_files(opened):
    def raster(meridian):
        mapping = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": meridian}
        file = opened(crs=((), 0, mapping), x=(("x",), [0.0, 1], {}), a=(("x",), [1.0, 0], {"grid_mapping": "crs"}))
        return file.set_coords("crs")["a"] if hasattr(file, "coords") else file["a"]

    assert W(raster(9.0), raster(9)) == 0
    with pytest.warns(UserWarning, match="two map projections"):
        W(raster(9.0), raster(15.0))


def test_coordinates_in_other_groups(tmp_path):
    with optional("netCDF4").Dataset(tmp_path / "groups.nc", "w") as file:
        write(file, {"lat": (("n",), [0.0, 0], {})})
        file.createGroup("geo").createVariable("lon", "f8", "n")[:] = 0, 30
        a = file.createGroup("data").createVariable("a", "f8", "n")
        a[:] = 1, 0
        for path in ("/geo/lon", "../geo/lon"):
            a.coordinates = f"lat {path}"
            assert W(a, [0, 1], **GLOBE) == pytest.approx(30)
        with pytest.raises(TypeError, match=r"variables: \['a'\]"):
            W(file["data"], [0, 1])


def test_files_that_an_mfdataset_joins(tmp_path):
    netcdf = optional("netCDF4")
    for day, stored in enumerate(([4, 0, 0], [0, -1, 3])):
        with netcdf.Dataset(tmp_path / f"{day}.nc", "w", format="NETCDF4_CLASSIC") as file:
            file.createDimension("time", None)
            time = ("time",), [0.0], {"units": f"days since 2020-01-0{1 + day}"}
            a = ("time", "x"), np.int16([stored]) - day, {"add_offset": float(day), "valid_min": np.int16(-day)}
            write(file, {"time": time, "x": (("x",), [0.0, 1, 5], {}), "a": a})
    with contextlib.closing(netcdf.MFDataset(sorted(map(str, tmp_path.iterdir())))) as files:
        assert W(files["a"], [1, 0, 0], dim="x").tolist() == [0, 5]
        assert W([1, 0], [0, 1], files["time"]) == 1
