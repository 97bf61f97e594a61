"""One problem gives one answer, in every container and file format, in any order of dimensions, rows and columns."""

import contextlib
import itertools
from dataclasses import dataclass

import numpy as np
import ot
import pytest
from reference import normalised, optional, points_of
from scipy.spatial.distance import cdist

import finom_pot as fp

NAMES = "lat", "lon"
METRICS = ["cityblock", "euclidean", "great_circle"]


@dataclass
class Field:
    """Weights on a grid of latitudes and longitudes, whose rows and columns are in no order. NaN marks no mass."""

    axes: list
    values: np.ndarray

    @staticmethod
    def random(rng):
        axes = [rng.choice(np.arange(low, 80.0, 2.5), rng.integers(2, 6), replace=False) for low in (-80, 10)]
        values = rng.integers(1, 200, [len(axis) for axis in axes]).astype(float)
        values.flat[rng.integers(values.size)] = np.nan
        return Field(axes, values)

    @property
    def masses(self):
        return np.nan_to_num(self.values)


def expected_distance(a, b, metric):
    X, Y = points_of(a.axes), points_of(b.axes)
    if metric == "great_circle":
        X, Y = (np.c_[np.cos(p) * np.cos(q), np.cos(p) * np.sin(q), np.sin(p)] for p, q in map(np.deg2rad, (X.T, Y.T)))
        M = np.rad2deg(2 * np.arctan2(cdist(X, Y), cdist(X, -Y)))
    else:
        M = cdist(X, Y, metric)
    return ot.emd2(normalised(a.masses.ravel()), normalised(b.masses.ravel()), M)


class Writer:
    """Puts fields into one kind of container. Each method returns the weights, and the nodes if those come apart."""

    def __init__(self, rng, folder, files):
        self.rng, self.folder, self.files, self.count = rng, folder, files, itertools.count()

    def path(self, suffix):
        return self.folder / f"{next(self.count)}.{suffix}"

    def labelled(self, field):
        array = optional("xarray").DataArray(field.values, dict(zip(NAMES, field.axes, strict=True)), name="w")
        return array.transpose(*self.rng.permutation(NAMES).tolist())

    def columns(self, field):
        """A row for each point, and a column for each coordinate and for the weights, both shuffled."""
        rows = self.rng.permutation(field.values.size)
        columns = dict(zip(NAMES, points_of(field.axes).T, strict=True)) | {"w": field.values.ravel()}
        return {name: columns[name][rows] for name in self.rng.permutation(list(columns)).tolist()}

    def table(self, table, names, select=lambda table, names: table[names]):
        return table["w"], select(table, [name for name in names if name != "w"])

    def as_numpy(self, field):
        return np.ma.masked_invalid(field.values), tuple(field.axes)

    def as_lists(self, field):
        return field.masses.tolist(), tuple(axis.tolist() for axis in field.axes)

    def as_meshgrid(self, field):
        return field.masses.T, tuple(np.meshgrid(*field.axes))

    def as_torch(self, field):
        return optional("torch").tensor(field.masses), tuple(map(optional("torch").tensor, field.axes))

    def as_jax(self, field):
        self.files.enter_context(optional("jax").enable_x64())
        return optional("jax.numpy").array(field.masses), tuple(map(optional("jax.numpy").array, field.axes))

    def as_dask(self, field):
        return optional("dask.array").from_array(np.ma.masked_invalid(field.values), 2), tuple(field.axes)

    def as_astropy(self, field):
        units = optional("astropy.units")
        return field.masses * units.kg, tuple(axis * units.deg for axis in field.axes)

    def as_pint(self, field):
        units = optional("pint").get_application_registry()
        return field.masses * units.kg, tuple(axis * units.degree for axis in field.axes)

    def as_png(self, field):
        optional("PIL.Image").fromarray(field.masses.astype(np.uint8)).save(path := self.path("png"))
        return self.files.enter_context(optional("PIL.Image").open(path)), tuple(field.axes)

    def as_hist(self, field):
        hist = optional("hist")
        axes = [hist.axis.Regular(65, -81.25, 81.25, name=name) for name in NAMES]
        return hist.Hist(*axes).fill(*points_of(field.axes).T, weight=field.masses.ravel()), None

    def as_xarray(self, field):
        return self.labelled(field), None

    def as_stacked_xarray(self, field):
        stacked = self.labelled(field).stack(cell=self.rng.permutation(NAMES).tolist())
        return stacked[self.rng.permutation(stacked.size)], None

    def as_chunked_xarray(self, field):
        return optional("dask") and self.labelled(field).chunk(2), None

    def as_netcdf_through_xarray(self, field):
        packing = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 3.0, "_FillValue": -99}
        self.labelled(field).to_netcdf(path := self.path("nc"), encoding={"w": packing})
        decodes = bool(self.rng.integers(2))
        return self.files.enter_context(optional("xarray").open_dataset(path, mask_and_scale=decodes)).w, None

    def as_classic_netcdf_through_netcdf4(self, field):
        self.labelled(field).transpose(*NAMES).to_netcdf(path := self.path("nc"), format="NETCDF3_CLASSIC")
        return self.files.enter_context(optional("netCDF4").Dataset(path))["w"], None

    def as_wide_pandas(self, field):
        return self.labelled(field).to_pandas(), None

    def as_multiindex(self, field):
        columns = self.columns(field)
        return optional("pandas").DataFrame(columns).set_index([name for name in columns if name != "w"]).w, None

    def as_csv(self, field):
        optional("pandas").DataFrame(columns := self.columns(field)).to_csv(path := self.path("csv"), index=False)
        return self.table(optional("pandas").read_csv(path).sample(frac=1, random_state=self.rng), columns)

    def as_geopandas(self, field):
        return self.table(optional("geopandas").GeoDataFrame(columns := self.columns(field)), columns)

    def as_polars(self, field):
        return self.table(optional("polars").DataFrame(columns := self.columns(field)).fill_nan(None), columns)

    def as_parquet(self, field):
        arrow, parquet = optional("pyarrow"), optional("pyarrow.parquet")
        parquet.write_table(arrow.table(columns := self.columns(field)), path := self.path("parquet"))
        return self.table(parquet.read_table(path), columns, arrow.Table.select)

    def as_astropy_table(self, field):
        columns = self.columns(field)
        columns["w"] = np.ma.masked_invalid(columns["w"])
        return self.table(optional("astropy.table").Table(columns), columns)


CONTAINERS = [name.removeprefix("as_") for name in vars(Writer) if name.startswith("as_")]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("seed", range(6))
def test_every_container_gives_one_answer(container, seed, tmp_path):
    rng, metric = np.random.default_rng(seed), METRICS[seed % 3]
    first, second = Field.random(rng), Field.random(rng)
    expected = expected_distance(first, second, metric)
    with contextlib.ExitStack() as files:
        writer = Writer(rng, tmp_path, files)
        write = getattr(writer, f"as_{container}")
        (a, x), (b, y) = write(first), write(second)
        assert float(fp.w1_distance(a, b, x, y, metric=metric)) == pytest.approx(expected, rel=1e-9)

        # Against a table, whose names say which coordinate is which.
        b, y = writer.as_csv(second)
        has_names = x is None or not isinstance(x, tuple)
        y = y if has_names else y[list(NAMES)]
        assert float(fp.w1_distance(a, b, x, y, metric=metric)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("is_lazy", [False, True])
def test_slices_in_any_order(seed, is_lazy):
    xr, rng = optional("xarray"), np.random.default_rng(seed)
    coordinates = {"time": np.arange(4).astype("M8[D]"), "run": list("pqr"), "y": [0.0, 1, 5], "x": [0.0, 2]}
    a, b = (xr.DataArray(rng.random((4, 3, 3, 2)), coordinates) for _ in range(2))
    expected = [
        [fp.w1_distance(p.data, q.data, (a.y.data, a.x.data)) for p in row] for row, q in zip(a, b[:, 0], strict=True)
    ]

    def shuffled(array):
        array = array.isel({name: rng.permutation(size) for name, size in array.sizes.items()})
        array = array.transpose(*rng.permutation(array.dims).tolist())
        return optional("dask") and array.chunk(2) if is_lazy else array

    found = fp.w1_distance(shuffled(a), shuffled(b[1:, 0].drop_vars("run")), dim=rng.permutation(["x", "y"]).tolist())
    assert bool(found.chunks) == is_lazy
    np.testing.assert_allclose(found.sortby(["time", "run"]).transpose("time", "run"), expected[1:], rtol=1e-12)
