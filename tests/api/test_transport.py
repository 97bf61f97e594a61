"""The maps of `transport`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import optional, points_of
from scipy.spatial.distance import cdist

import finom_pot as fp

TERMS = [{}, {"max_distance": 2.5}, {"normalize": False, "max_distance": 2.5}]
over_terms = pytest.mark.parametrize("terms", TERMS, ids=str)


def test_small_cases():
    assert fp.transport([1, 1, 0], [0, 0, 2]).gradient[0].tolist() == [0.25, -0.25, -0.75]
    moved = fp.transport([3, 0, 0], [0, 0, 1], normalize=False, max_distance=10)
    assert [each.tolist() for each in moved.unmatched] == [[2, 0, 0], [0, 0, 0]]
    assert_array_equal(moved.displacement, [[2], [np.nan], [np.nan]])
    signed = fp.transport([0, 1, -1, 0], [0, 0, 1, -1], normalize=False)
    assert_array_equal(signed.displacement[:, 0], [np.nan, 1, np.nan, -1])


def test_a_shift_is_its_own_displacement_field():
    image = np.zeros((20, 24))
    image[2:12, 3:15] = np.random.default_rng(0).random((10, 12))
    found = fp.transport(image, np.roll(image, (3, 4), (0, 1)), p=2).displacement
    assert_allclose(found[image > 0], np.tile([3, 4], (120, 1)), atol=1e-9)
    assert np.isnan(found[image == 0]).all()


def test_displacements_take_the_short_way():
    assert fp.transport([1], [1], [23], [1], period=24).displacement.tolist() == [[2]]
    for target, expected in (([0, -170], [0, 20]), ([-30, 170], [-30, 0])):
        found = fp.transport([1], [1], np.array([[0, 170]]), np.array([target]), metric="great_circle")
        assert_allclose(found.displacement, [expected], atol=1e-12)


@over_terms
@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("shape", [(9,), (3, 4)], ids=str)
def test_the_members_agree_with_each_other(shape, p, terms):
    rng = np.random.default_rng(0)
    a, b = rng.random((2, *shape)) ** 4 + 0.01
    x = tuple(2 * rng.permutation(size) + rng.random(size) for size in shape)
    moved = fp.transport(a, b, x, p=p, metric="euclidean", **terms)

    def distance(a, b):
        return fp.w2_distance(a, b, x, **terms) if p == 2 else fp.w1_distance(a, b, x, metric="euclidean", **terms)

    assert moved.distance == distance(a, b)
    points, plan, cap = points_of(x), moved.plan.toarray(), terms.get("max_distance", 0)
    for side, weights in enumerate((a, b)):
        total = weights.sum() if terms.get("normalize", True) else 1
        assert_allclose(plan.sum(1 - side) + moved.unmatched[side].ravel(), weights.ravel() / total, atol=1e-14)
        step = 1e-7 * rng.standard_normal(shape)
        ahead, behind = (distance(*np.add((a, b), np.multiply.outer(np.eye(2)[side], s * step))) for s in (1, -1))
        assert np.vdot(moved.gradient[side], step) == pytest.approx((ahead - behind) / 2, rel=1e-5)
    cost = (plan * cdist(points, points) ** p).sum() + cap**p / 2 * np.sum(moved.unmatched)
    assert cost == pytest.approx(moved.distance**p)
    mean_moves = np.nan_to_num(moved.displacement).reshape(len(points), -1) * plan.sum(1)[:, None]
    assert_allclose(mean_moves, plan @ points - plan.sum(1)[:, None] * points, atol=1e-12)


@over_terms
@pytest.mark.parametrize("progress", [False, True])
def test_slices_have_the_maps_of_single_pairs(terms, progress):
    rng = np.random.default_rng(0)
    a, b = rng.random((4, 3, 5)), rng.random((4, 5))
    x = 4 * rng.random(4), 5 * rng.random(5)  # uneven, so that one plan is optimal
    moved = fp.transport(a, b, x[::-1], axis=(2, 0), p=2, progress=progress, **terms)
    for k in range(3):
        single = fp.transport(a[:, k], b, x, p=2, **terms)
        assert moved.distance[k] == pytest.approx(single.distance)
        for member in ("gradient", "unmatched"):
            assert_allclose(getattr(moved, member)[0][:, k], getattr(single, member)[0], atol=1e-9)
            assert_allclose(getattr(moved, member)[1][k], getattr(single, member)[1], atol=1e-9)
    assert moved.displacement.shape == (4, 3, 5, 2)
    with pytest.raises(ValueError, match="one pair"):
        _ = moved.plan


def test_a_slice_without_mass():
    with pytest.warns(UserWarning, match="no mass"):
        moved = fp.transport([[1, 0], [0, 0]], [0, 1], axis=1)
    for found in (moved.distance, moved.gradient[0][:, 0], moved.unmatched[1][:, 0], moved.displacement[:, 0, 0]):
        assert np.isnan(found).tolist() == [False, True]


def test_maps_keep_the_labels_of_xarray():
    xr, rng = optional("xarray"), np.random.default_rng(0)
    km = {"units": "km"}
    grid = {"y": ("y", [5.0, 0], km), "x": ("x", [0.0, 1, 3], km)}
    a = xr.DataArray(rng.random((3, 2, 3)), {"t": [1, 2, 3], **grid}, ("t", "y", "x"), attrs={"units": "mm"})
    b = xr.DataArray(rng.random((3, 2, 2, 2)), {"t": [3, 2], "run": ["p", "q"], **grid}, ("x", "run", "t", "y"))
    moved = fp.transport(a, b, dim=("y", "x"), p=2, normalize=False, max_distance=2)
    assert (moved.unmatched[0].dims, moved.unmatched[1].dims) == (("run", *a.dims), b.dims)
    assert (moved.unmatched[0].units, moved.displacement.units) == ("mm", "km")
    single = fp.transport(a.sel(t=3), b.sel(t=3, run="q"), p=2, normalize=False, max_distance=2)
    for member in ("gradient", "unmatched"):
        for found, expected in zip(getattr(moved, member), getattr(single, member), strict=True):
            assert_allclose(found.sel(t=3, run="q").transpose(*expected.dims), expected)
    assert_allclose(moved.displacement.sel(t=3, run="q", component="x"), single.displacement[..., 1])


def test_maps_keep_the_labels_of_pandas():
    pd = optional("pandas")
    a, b = pd.Series([1, 3], [10.0, 20]), pd.DataFrame({"p": [1, 0], "q": [0, 1]}, [12.0, 25])
    assert fp.transport(a, b["p"]).displacement.to_dict() == {0: {10: 2, 20: -8}}
    moved = fp.transport(a, b, axis=0, max_distance=3)
    assert moved.unmatched[0].to_dict("index") == {"p": {10: 0, 20: 0.75}, "q": {10: 0.25, 20: 0.75}}
    assert moved.unmatched[1].to_dict() == {"p": {12: 0.75, 25: 0}, "q": {12: 0, 25: 1}}


def test_a_transposed_mesh_with_cells_that_have_no_place():
    xr = optional("xarray")
    coordinates = {"lat": (("j", "i"), [[np.nan, 0], [10, 10]]), "lon": (("j", "i"), [[np.nan, 5], [0, 5]])}
    a = xr.DataArray([[np.nan, 1], [0, 0]], coordinates, ("j", "i"))
    b = xr.DataArray([[0, 0], [0, 1], [0, 0]], {"lon": [0, 5, 9], "lat": [0, 20]})
    moved = fp.transport(a, b, metric="great_circle")
    assert_allclose(moved.displacement[0, 1], [20, 0], atol=1e-12)
    assert_array_equal(moved.plan.toarray(), np.outer(a.fillna(0), b))
    assert moved.gradient[1].dims == b.dims


def test_maps_keep_the_library():
    torch, u = optional("torch"), optional("astropy.units")
    a = torch.tensor([1.0, 1, 0], requires_grad=True)
    moved = fp.transport(a, [0, 0, 2])
    moved.distance.backward()
    assert a.grad.tolist() == moved.gradient[0].tolist() == [0.25, -0.25, -0.75]
    moved = fp.transport([3, 0] * u.kg, [0, 1] * u.kg, spacing=2 * u.m, normalize=False, max_distance=10)
    assert (moved.unmatched[0][0], moved.displacement[0, 0]) == (2 * u.kg, 2 * u.m)


def test_later_changes_to_the_inputs_change_no_map():
    a = np.array([1.0, 1, 0])
    moved = fp.transport(a, [0, 0, 2])
    a[:] = 0, 0, 5
    assert moved.gradient[0].tolist() == [0.25, -0.25, -0.75]


def test_an_unknown_option():
    with pytest.raises(TypeError, match="no option `reg`"):
        fp.transport([1], [1], reg=1)


@pytest.mark.parametrize("options", [{}, {"metric": "euclidean"}, {"p": 2}])
@pytest.mark.parametrize("shape", [(12,), (6, 2)])
def test_the_slope_for_adding_mass_beyond_a_cap(shape, options):
    """All mass is matched, so the potentials have a free constant. The slope at an empty bin must not depend on it."""
    sides = np.zeros((2, *shape))
    sides.reshape(2, -1)[:, :3] = [[0.7, 0.4, 0], [0, 0.2, 0.6]]
    moved = fp.transport(*sides, max_distance=3.5, **options)
    for index in np.ndindex(sides.shape):
        changed = sides.copy()
        changed[index] += 1e-7
        slope = (fp.transport(*changed, max_distance=3.5, **options).distance - moved.distance) / 1e-7
        assert np.array(moved.gradient)[index] == pytest.approx(slope, abs=1e-4)
