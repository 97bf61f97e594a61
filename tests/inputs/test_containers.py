"""What Dask, Pillow, xarray and netCDF know of an array is used."""

import numpy as np
import pytest
from reference import optional

import finom_pot as fp

M = fp.GridCost(range(3))


def test_a_mask_under_dask():
    da, xr = optional("dask.array"), optional("xarray")
    a = da.ma.masked_greater(da.from_array(np.array([1.0, 0, 9999])), 1000)
    for held in (a, [a], xr.DataArray(a)):
        assert fp.w1_distance(held, np.reshape([1, 0, 0], np.shape(held))) == 0
    with pytest.raises(ValueError, match="`a` has masked entries"):
        fp.emd2_w1_grid(a, [1, 0, 0], M)
    with pytest.raises(ValueError, match="`x` has masked entries"):
        fp.GridCost(a)


def test_labels_under_dask():
    dd, pd = optional("dask.dataframe"), optional("pandas")
    a, b = (dd.from_pandas(pd.Series([1, 1], index), 2) for index in ([0, 2], [4, 6]))
    assert fp.w1_distance(a, b) == 4
    with pytest.raises(ValueError, match="another order than the nodes"):
        fp.emd2_w1_grid(a, b, fp.GridCost([2, 0], [4, 6]))


def test_a_palette():
    image = optional("PIL.Image").fromarray(np.random.default_rng(0).integers(0, 200, (20, 30), "u1"))
    assert fp.w1_distance(image, image.quantize()) == 0
    assert fp.emd2_w1_grid(image, image.quantize(), fp.GridCost.from_shape((20, 30))) == 0
    colours = optional("PIL.Image").fromarray(np.random.default_rng(0).integers(0, 3, (20, 30, 3), "u1") * 99)
    assert fp.w1_distance(colours, colours.quantize()) == 0


@pytest.mark.parametrize("mode", ["RGBA", "LA", "HSV", "CMYK"])
def test_bands_that_are_no_brightness_warn(mode):
    image = optional("PIL.Image").new("RGB", (4, 5), (9, 9, 9)).convert(mode)
    with pytest.warns(UserWarning, match=rf"mode {mode}.*convert"):
        fp.w1_distance(image, image)


def test_a_fill_value_that_was_not_decoded():
    a = optional("xarray").DataArray([1.0, 0, 9999], attrs={"_FillValue": 9999.0})
    assert fp.w1_distance(a, [1, 0, 0]) == 0


def test_a_lone_time_adds_no_distance(tmp_path):
    netcdf, fields = optional("netCDF4"), []
    for hours, row in ((0, 0), (744, 1)):
        file = netcdf.Dataset(tmp_path / f"{hours}.nc", "w")
        axes = {
            "time": ([hours], "hours since 2020-01-01"),
            "lat": ([0, 10], "degrees_north"),
            "lon": ([0, 5], "degree_E"),
        }
        for name, (nodes, unit) in axes.items():
            file.createDimension(name, len(nodes))
            file.createVariable(name, "f8", name)[:], file[name].units = nodes, unit
        fields.append(file.createVariable("rain", "f8", tuple(axes)))
        fields[-1][0, row, 0] = 1
    assert fp.w1_distance(*fields, metric="cityblock") == 10
    for field in fields:
        field.group().close()


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_rounding_below_zero_holds_no_mass(dtype):
    noise = -np.finfo(dtype).eps
    a, b = np.array([[1, 3 * noise, 0], [0, noise, 1]], dtype)
    assert fp.w1_distance(a, b) == fp.emd2_w1_grid(a, b, M) == fp.pairwise_w1_grid(np.c_[a, b], M)[0, 1] == 2
    assert fp.sinkhorn2_w1_grid(a, b, M, 0.5) == pytest.approx(2)
    assert fp.solve_batch_w1_grid(M, 0.5, a, b).value_linear == pytest.approx([2])
    assert fp.barycenter_w1_grid(np.c_[a, a], M, 0.05)[0] == pytest.approx(1, abs=1e-6)
    assert a[1] == 3 * noise
    with pytest.raises(ValueError, match="Clip it at 0"):
        fp.w1_distance(np.array([1, 1000 * noise, 0], dtype), b)
