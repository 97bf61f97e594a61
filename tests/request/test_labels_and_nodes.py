"""Where labels or shapes leave it open how weights meet their nodes, the answer is right or there is a warning."""

import numpy as np
import pytest
from reference import follow, optional

import finom_pot as fp

W, S = fp.w1_distance, fp.wasserstein_distance_nd


def test_a_cost_in_place_of_the_nodes():
    a, b, M = [1, 0, 0], [0, 0, 1], fp.GridCost([0, 1, 2])
    with pytest.raises(TypeError, match="nodes themselves") as raised:
        W(a, b, M)
    assert follow(str(raised.value), a=a, b=b, x=M) == 2
    for dense in (M[:], M[:].tolist(), optional("pandas").DataFrame(M[:])):
        with pytest.warns(UserWarning, match="matrix of costs") as heard:
            W(a, b, dense)
        assert follow(str(heard[0].message), a=a, b=b, x=dense) == 2
    assert W(a, b, M[:], M[:]) == 4


def test_row_numbers_as_nodes():
    pd = optional("pandas")
    table = pd.DataFrame({"group": list("pqpqpqq"), "age": [30, 40, 40, 50, 50, 60, 50]})
    groups = [table.age[table.group == name] for name in "pq"]
    for a, b in (groups, [pd.Series(each.to_numpy()) for each in groups]):
        with pytest.warns(UserWarning, match="row numbers") as heard:
            W(a, b)
        assert follow(str(heard[0].message), a=a, b=b) == pytest.approx(10)
    assert W(*(each.value_counts() for each in groups)) == pytest.approx(10)


def test_ordered_categories():
    pd, names = optional("pandas"), ["low", "mid", "high"]
    a, b = (
        pd.Series(pd.Categorical(np.repeat(names, counts), names, ordered=True)).value_counts()
        for counts in ((2, 3, 1), (1, 5, 0))
    )
    for call in (lambda a, b: W(a, b, [0, 1, 2]), lambda a, b: fp.emd2_w1_grid(a / 6, b / 6, fp.GridCost(range(3)))):
        with pytest.warns(UserWarning, match="sort_index"):
            call(a, b)
        assert call(a.sort_index(), b.sort_index()) == pytest.approx(1 / 3)


def towns():
    return optional("pandas").DataFrame({"x": [2, 0, 1], "y": [0, 0, 9], "a": [1.0, 0, 0], "b": [0, 1.0, 0]})


def test_weights_in_another_order_than_the_rows_of_their_nodes():
    table, by_x = towns(), towns().sort_values("x")
    for call in (
        lambda s: W(table.a, table.b, (s.x, s.y)),
        lambda s: W(table.a, table.b, s.x),
        lambda s: fp.emd2_w1_grid(table.a, table.b, fp.GridCost(s.x)),
        lambda s: fp.emd2_w1_grid(table.a, table.b, fp.GridCost.from_points(s[["x", "y"]])),
    ):
        with pytest.warns(UserWarning, match="another order than the rows"):
            call(by_x)
        assert call(table) == 2


def test_coordinates_of_points_are_matched_by_their_labels():
    table = towns()
    assert W([1, 0, 0], [0, 0, 1], (table.x, table.y[::-1])) == 1 + 9
    with pytest.raises(ValueError, match="different labels"):
        W([1, 0, 0], [0, 0, 1], (table.x, table.y.set_axis([5, 6, 7])))


@pytest.mark.parametrize("labels", [("pqr", "stu"), ([0, 1, 2], [3, 4, 5])], ids=str)
def test_disjoint_labels_on_one_table_of_points_warn(labels):
    table = towns()
    a, b = table.a.set_axis(list(labels[0])), table.b.set_axis(list(labels[1]))
    for points in (table[["x", "y"]], table[["x", "y"]].to_numpy()):
        with pytest.warns(UserWarning, match="by position"):
            W(a, b, points)


def test_the_order_of_dim_against_plain_coordinates():
    xr = optional("xarray")
    a, b = (xr.DataArray(each, dims=("y", "x")) for each in np.eye(4)[[0, 1]].reshape(2, 2, 2))
    mesh = tuple(np.meshgrid([0, 100], [0, 1], indexing="ij"))
    assert W(a, b.T, mesh, dim=("y", "x")) == W(a, b.T, mesh) == 1
    assert W(a, b, tuple(xr.DataArray(each, dims=("y", "x")) for each in mesh), dim=("x", "y")) == 1
    for call in (lambda: W(a, b, mesh, dim=("x", "y")), lambda: W(a.data, b.data, mesh, axis=(1, 0))):
        with pytest.warns(UserWarning, match="own order"):
            call()


def test_a_list_of_points_is_not_read_as_axes_in_silence():
    x = [[0, 0], [3, 4], [1, 1]]
    with pytest.warns(UserWarning, match="3 axes") as heard:
        assert fp.GridCost(x).shape == (8, 8)
    assert follow(str(heard[0].message), x=x)[0, 1] == W([1, 0, 0], [0, 1, 0], x) == 7
    assert fp.GridCost(tuple(x)).shape == (8, 8)


def test_named_axes_in_two_orders_warn():
    field = optional("xarray").DataArray(np.ones((2, 2)), {"y": [0, 1], "x": [0, 5]})
    with pytest.warns(UserWarning, match="same order"):
        fp.GridCost((field.y, field.x), (field.x, field.y))


def test_stacked_dimensions():
    xr, rng = optional("xarray"), np.random.default_rng(0)
    a, b = (
        xr.DataArray(each, {"time": [0, 1, 5], "lat": [0, 40], "lon": [10, 20, 90]})
        for each in rng.random((2, 3, 2, 3))
    )
    stacked = [each.stack(cell=("lat", "lon")) for each in (a, b)]
    for metric in ("cityblock", "great_circle"):
        expected = W(a, b, dim=("lat", "lon"), metric=metric)
        for dim in ("cell", ("lat", "lon")):
            xr.testing.assert_allclose(W(*stacked, dim=dim, metric=metric), expected)
    by_cell = W(stacked[0], stacked[1][:, ::-1], dim="time")
    xr.testing.assert_allclose(by_cell.unstack("cell"), W(a, b, dim="time"))


def test_slices_that_are_stacked_in_two_orders():
    a = optional("xarray").DataArray(
        np.random.default_rng(0).random((4, 2, 2)), {"y": [0, 1], "x": [0, 1]}, ("t", "y", "x")
    )
    assert not W(a.stack(cell=("y", "x")), a.stack(cell=("x", "y")), dim="t").any()
    with pytest.raises(ValueError, match="Unstack"):
        W(a.stack(cell=("y", "x")), a, dim="t")


def test_slices_whose_labels_are_in_two_units_warn():
    xr = optional("xarray")
    a, b = (xr.DataArray(np.eye(2), {"z": ("z", [1, 2], {"units": unit})}, ("z", "x")) for unit in ("m", "km"))
    with pytest.warns(UserWarning, match="one unit"):
        W(a, b, dim="x")


def test_a_transposed_square_field():
    xr = optional("xarray")
    a, b = (xr.DataArray(each, dims=("j", "i")) for each in np.eye(4)[[0, 1]].reshape(2, 2, 2))
    mesh = tuple(np.meshgrid([0, 100], [0, 1], indexing="ij"))
    assert W(a.data, b.T, tuple(xr.DataArray(each, dims=("j", "i")) for each in mesh)) == 1
    for call in (lambda: W(a, b.T, mesh, mesh), lambda: S(b, b.T)):
        with pytest.warns(UserWarning, match="has the dimensions"):
            call()


def test_nodes_with_a_default_index_say_nothing_against_dated_weights():
    pd = optional("pandas")
    table = pd.DataFrame({"a": [1, 0], "b": [0, 1]}, pd.date_range("2020", periods=2))
    assert W(table.a, table.b, pd.Series([0, 7.0])) == 7


def test_the_result_keeps_the_coordinates_that_the_sides_agree_on():
    xr = optional("xarray")
    a = xr.DataArray(np.eye(2), {"t": [1, 2], "day": ("t", ["Mo", "Tu"]), "model": "p", "site": "s"}, ("t", "x"))
    found = W(a, a.assign_coords(model="q", hour=("t", [6, 7]), depth=("x", [0, 1]), x=[0, 1])[::-1], dim="x")
    assert {name: each.to_numpy().tolist() for name, each in found.coords.items()} == {
        "t": [1, 2],
        "day": ["Mo", "Tu"],
        "site": "s",
        "hour": [6, 7],
    }


def test_one_band_against_its_squeeze():
    xr = optional("xarray")
    a = xr.DataArray([[[1, 0], [0, 0]]], {"band": [1], "y": [0, 10], "x": [0, 3]})
    b = a.copy(data=a.data[:, ::-1, ::-1]).squeeze()
    assert W(a, b) == W(b, a) == W(a, b.T) == W(a, b.data) == 13
    assert W(a.data, b.data) == 2


def test_a_column_of_weights_for_samples():
    assert S([0, 4], [4], np.array([[3], [1]])) == 3


def test_a_period_on_a_line_under_the_euclidean_metric():
    assert W(None, None, [23], [1], period=24, metric="euclidean") == 2
    assert fp.GridCost([23, 1], metric="euclidean", period=24).max() == 2


def test_signed_data_is_not_told_to_lose_half_of_itself():
    t = np.linspace(-6, 6, 121)
    a, b = ((1 - (t - shift) ** 2) * np.exp(-((t - shift) ** 2) / 2) for shift in (0, 0.1))
    with pytest.raises(ValueError, match=rf"is {a.min():g}.*signed") as raised:
        W(a, b, t)
    assert follow(str(raised.value), a=a, b=b) == pytest.approx(np.abs(np.cumsum(a - b)).sum(), rel=1e-4)


def test_advice_does_not_guess_the_column_of_weights():
    a, b = np.random.default_rng(0).random((2, 30, 3))
    with pytest.warns(UserWarning, match="cannot tell which") as heard:
        W(a, b)
    for_first_column = str(heard[0].message).partition("for the first")[2]
    assert follow(for_first_column, a=a, b=b) == W(a[:, 0], b[:, 0], a[:, 1:], b[:, 1:])


def test_coordinates_of_points_that_want_gradients():
    torch = optional("torch")
    columns = [torch.tensor([0.0, 9], requires_grad=True), np.array([0.0, 5])]
    W([1, 0], [1], tuple(columns), np.array([[3, 4]]), metric="euclidean").backward()
    assert columns[0].grad.tolist() == pytest.approx([-0.6, 0])
    jax = optional("jax")
    slopes = jax.grad(lambda x: W([1, 0], [1], (x, columns[1]), np.array([[3, 4]]), metric="euclidean"))
    assert jax.jit(slopes)(np.array([0.0, 9])).tolist() == pytest.approx([-0.6, 0])
