"""Tables of any library, and subclasses of any container, keep their names and labels."""

import collections

import numpy as np
import pytest
from reference import optional

import finom_pot as fp

W, S, GLOBE = fp.w1_distance, fp.wasserstein_distance_nd, {"metric": "great_circle"}
ALONG_THE_60TH_PARALLEL = 19.6931  # from 10°E to 50°E

TABLES = {
    "pandas": lambda columns: optional("pandas").DataFrame(columns),
    "GeoPandas": lambda columns: optional("geopandas").GeoDataFrame(columns),
    "polars": lambda columns: optional("polars").DataFrame(columns),
    "lazy polars": lambda columns: optional("polars").LazyFrame(columns),
    "Arrow": lambda columns: optional("pyarrow").table(columns),
    "Arrow batch": lambda columns: optional("pyarrow").record_batch(columns),
    "astropy": lambda columns: optional("astropy.table").Table(columns),
    "Dask": lambda columns: optional("dask.dataframe").from_dict(columns, 1),
    "records": lambda columns: np.rec.fromarrays(list(columns.values()), names=list(columns)),
}
over_tables = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)


@over_tables
@pytest.mark.parametrize("names", [("lon", "lat"), ("ra", "dec"), ("RAJ2000", "DEJ2000"), ("X", "Y")])
def test_a_longitude_in_the_first_column(table, names):
    X, Y = (table(dict(zip(names, ([longitude], [60.0]), strict=True))) for longitude in (10.0, 50.0))
    M = fp.GridCost.from_points(X, Y, **GLOBE)
    found = S(X, Y, **GLOBE), W(None, None, X, Y, **GLOBE), M[0, 0]
    assert found == pytest.approx([ALONG_THE_60TH_PARALLEL] * 3, abs=1e-4)


@over_tables
def test_columns_are_matched_whatever_their_case(table):
    assert S(table({"x": [1.0], "y": [5.0]}), table({"Y": [9.0], "X": [4.0]})) == 5


@over_tables
def test_names_that_cannot_be_matched_warn(table):
    with pytest.warns(UserWarning, match="paired by position"):
        assert S(table({"p": [0.0], "q": [0.0]}), table({"r": [3.0], "s": [4.0]})) == 5
    with pytest.warns(UserWarning, match="first is read as the latitude"):
        assert S(table({"p": [0.0], "q": [0.0]}), [[10, 0]], **GLOBE) == pytest.approx(10)


def test_columns_that_differ_only_in_case_stay_apart():
    table = optional("pandas").DataFrame({"t": [0.0], "T": [7.0]})
    assert S(table, table[["T", "t"]]) == 0


def test_the_units_of_columns():
    table, units = optional("astropy.table"), optional("astropy.units")
    for kind in (table.Table, table.QTable):
        X, Y = kind({"x": [0] * units.km, "y": [0] * units.m}), kind({"y": [4000] * units.m, "x": [3] * units.km})
        assert S(X, Y) == pytest.approx(5)


def test_columns_by_themselves():
    polars, arrow = optional("polars"), optional("pyarrow")
    for column in (polars.Series, arrow.array, lambda values: arrow.chunked_array([values])):
        assert W(column([1, None, 0]), column([0, None, 1])) == 2
    points = polars.DataFrame({"lon": [10.0, 50], "lat": [60.0, 60]})
    assert W([1, 0], [0, 1], (points["lon"], points["lat"]), **GLOBE) == pytest.approx(19.6931, abs=1e-4)


def test_the_columns_of_two_tables_without_an_index():
    polars = optional("polars")
    a, b = polars.DataFrame({"p": [1, 0, 0], "q": [0, 1, 0]}), polars.DataFrame({"q": [0, 1, 0], "p": [0, 0, 1]})
    assert W(a, b, axis=0).tolist() == [2, 0]
    with pytest.warns(UserWarning, match="paired by position"):
        assert W(a, b.rename({"p": "r"}), axis=0).tolist() == [1, 1]


def test_two_columns_with_one_role_are_matched_by_name():
    trips = optional("pandas").DataFrame([[1.0, 2, 30, 40]], columns=["from_lat", "from_lon", "to_lat", "to_lon"])
    assert S(trips, trips[["to_lat", "to_lon", "from_lat", "from_lon"]], metric="euclidean") == 0


def test_other_holders_of_named_coordinates():
    polars, coordinates = optional("polars"), optional("astropy.coordinates")
    place = collections.namedtuple("Place", "lon lat")
    for hold in (lambda lon: [place(lon, 60.0)], lambda lon: polars.Series([{"lon": lon, "lat": 60.0}])):
        assert S(hold(10.0), hold(50.0), **GLOBE) == pytest.approx(ALONG_THE_60TH_PARALLEL, abs=1e-4)
    stars = coordinates.SkyCoord([10, 50], [60, 60], unit="deg")
    assert W([1, 0], [0, 1], (stars.ra, stars.dec), **GLOBE) == pytest.approx(ALONG_THE_60TH_PARALLEL, abs=1e-4)


def test_arrow_tables_with_an_index_or_repeated_names():
    arrow, table = optional("pyarrow"), optional("pandas").DataFrame({"x": [0.0, 1, 5]}, [7, 2, 3])
    with pytest.warns(UserWarning, match="index of a pandas table"):
        assert S(arrow.table(table), table) == 0
    assert S(arrow.table([[0.0], [0.0]], ["x", "x"]), [[3, 4]]) == 5


def test_a_list_of_labelled_rows_warns():
    pd = optional("pandas")
    with pytest.warns(UserWarning, match="labels of its rows are ignored"):
        S([pd.Series({"p": 0, "q": 10})], [pd.Series({"q": 10, "p": 0})])


def test_subclasses():
    pd, xr = optional("pandas"), optional("xarray")

    class Spectrum(pd.Series):
        pass

    class Field(xr.DataArray):
        __slots__ = ()

    assert W(Spectrum([1, 0], [0, 100]), Spectrum([0, 1], [0, 100])) == 100
    assert W(Field([1, 0], {"x": [0, 100]}), Field([0, 1], {"x": [0, 100]})) == 100


def test_geometries_get_advice_that_works():
    geopandas = optional("geopandas")
    X, Y = (geopandas.GeoSeries(geopandas.points_from_xy([longitude], [60])) for longitude in (10, 50))
    for first in (X, X.to_frame("geometry")):
        with pytest.raises(TypeError, match=r"u_values\.get_coordinates\(\)"):
            S(first, Y, **GLOBE)
        found = S(first.get_coordinates(), Y.get_coordinates(), **GLOBE)
        assert found == pytest.approx(ALONG_THE_60TH_PARALLEL, abs=1e-4)


@pytest.mark.parametrize("container", [np.asarray, lambda values: optional("pandas").Series(values)])
def test_numbers_that_are_python_objects(container):
    a, b, x = (container(np.array(each, object)) for each in ([1, 0.0], [0, 1], [0, 2.5]))
    assert W(a, b, x) == fp.emd2_w1_grid(a, b, fp.GridCost(x)) == S(x[:1], x[1:]) == 2.5
    with pytest.raises(TypeError, match="must hold real numbers"):
        W(container(np.array([1, "0"], object)), b)
