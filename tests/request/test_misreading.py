"""An input that is probably misread warns, and the call that the warning shows gives the right answer."""

import numpy as np
import pytest
from reference import follow, optional, points_of
from scipy.stats import wasserstein_distance

import finom_pot as fp

RNG = np.random.default_rng(0)
SHIFTS = np.linspace(0, 9, 400)
SPECTRA = [np.c_[SHIFTS, np.exp(-((SHIFTS - centre) ** 2))] for centre in (3, 5)]
PEAKS = [np.array([[100, 1], [102, 1], [107, 2.0]]), np.array([[101, 3], [105, 1], [106, 1.0]])]
CELLS = points_of((range(2), range(3)))
VALUES = RNG.dirichlet(np.ones(6), 2)
SCATTERED = RNG.random((2, 30, 3))
SCATTERED[..., 2] /= SCATTERED[..., 2].sum(axis=1, keepdims=True)


def on_a_line(a, b):
    return wasserstein_distance(a[:, 0], b[:, 0], a[:, 1], b[:, 1])


def between_points(a, b):
    ot = optional("ot")
    return ot.emd2(a[:, 2].copy(), b[:, 2].copy(), ot.dist(a[:, :2], b[:, :2], "cityblock"))


TABLES = {
    "spectra": (SPECTRA, on_a_line(*SPECTRA)),
    "spectra in two rows": ([each.T for each in SPECTRA], on_a_line(*SPECTRA)),
    "intensity first": ([each[:, ::-1] for each in SPECTRA], on_a_line(*SPECTRA)),
    "three peaks": (PEAKS, on_a_line(*PEAKS)),
    "x, y, value": ([np.c_[CELLS, each] for each in VALUES], fp.w1_distance(*VALUES.reshape(2, 2, 3))),
    "OpenCV's signature": ([np.c_[each, CELLS] for each in VALUES], fp.w1_distance(*VALUES.reshape(2, 2, 3))),
    "scattered": (SCATTERED, between_points(*SCATTERED)),
}


@pytest.mark.parametrize(("tables", "expected"), TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("container", ["numpy", "pandas", "torch"])
def test_a_table_is_not_read_as_an_image_in_silence(tables, expected, container):
    a, b = tables
    with pytest.warns(UserWarning, match="read as images") as heard:
        convert = optional("pandas").DataFrame if container == "pandas" else optional(container).asarray
        fp.w1_distance(*(convert(each.copy()) for each in tables))
    assert follow(str(heard[0].message), a=a, b=b) == pytest.approx(expected)


def test_a_table_that_is_refused_gets_the_same_advice():
    pd, (a, b) = optional("pandas"), SPECTRA
    for first, second, convert in [
        (a, b[:-7], np.asarray),
        (a - [4, 0], b - [4, 0], np.asarray),
        (a, b, lambda table: pd.DataFrame(table, columns=["shift", "intensity"])),
    ]:
        with pytest.raises((ValueError, TypeError)) as raised:
            fp.w1_distance(convert(first), convert(second))
        assert follow(str(raised.value), a=first, b=second) == pytest.approx(on_a_line(first, second))


def test_signed_samples_are_sent_to_the_answer_at_once():
    with pytest.raises(ValueError, match="negative") as raised:
        fp.w1_distance([-1, 0, 1], [4, 5, 6])
    assert follow(str(raised.value), a=[-1, 0, 1], b=[4, 5, 6]) == pytest.approx(5)
    a = RNG.normal(size=(5, 5))
    with pytest.raises(ValueError, match="negative") as raised:
        fp.w1_distance(a, a + 1)
    assert follow(str(raised.value), a=a, b=a + 1) == pytest.approx(5**0.5)


@pytest.mark.parametrize(
    "shape", [(2,), (500,), (2, 2), (3, 2), (5, 3), (2, 9), (3, 300), (4, 300), (300, 4), (9, 9, 3)]
)
def test_images_and_histograms_are_silent(shape):
    for seed in range(20):
        a, b = np.random.default_rng(seed).random((2, *shape))
        assert fp.w1_distance(a, b) == fp.w1_distance(a, b, tuple(map(np.arange, shape)))


@pytest.mark.parametrize("shape", [(2, 4), (5, 6, 7), (3, 1, 6, 7)], ids=str)
@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_a_batch_is_not_read_as_an_image_in_silence(shape, library):
    a, b = optional(library).asarray(RNG.dirichlet(np.ones(np.prod(shape[1:])), (2, shape[0])).reshape(2, *shape))
    with pytest.warns(UserWarning, match="batches") as heard:
        fp.w1_distance(a, b)
    expected = [float(fp.w1_distance(*pair)) for pair in zip(a, b, strict=True)]
    assert follow(str(heard[0].message), a=a, b=b).ravel().tolist() == pytest.approx(expected)


@pytest.mark.parametrize("convert", [list, np.array])
def test_scipys_order_of_arguments_is_not_read_in_silence(convert):
    call = dict(zip("abxy", map(convert, ([1.0, 2, 3], [11.0, 12], [0.2, 0.3, 0.5], [0.5, 0.5])), strict=True))
    with pytest.warns(UserWarning, match="as in SciPy") as heard:
        fp.w1_distance(**call)
    assert follow(str(heard[0].message), **call) == pytest.approx(wasserstein_distance(*call.values()))


def test_a_narrow_histogram_of_counts_is_silent():
    a, b = (np.histogram2d(*RNG.random((2, 500)), (24, 2))[0] for _ in range(2))
    assert fp.w1_distance(a, b) == fp.w1_distance(a, b, (range(24), range(2)))


def test_giving_the_nodes_settles_it():
    assert fp.w1_distance(*SPECTRA, (np.arange(400), np.arange(2))) > 0


def test_columns_of_points_are_not_read_as_axes_in_silence():
    x, y = ([0, 1], [0, 1]), ([0, 1], [1, 0])
    with pytest.warns(UserWarning, match="read as the axes of a grid") as heard:
        assert fp.w1_distance(None, None, x, y) == 0
    assert follow(str(heard[0].message), x=x, y=y) == 1
    assert fp.w1_distance(np.ones((2, 2)), np.ones((2, 2)), x, y) == fp.w1_distance(None, None, x, x) == 0


def test_a_lone_label_that_adds_to_the_distance_warns():
    pd = optional("pandas")
    a, b = pd.DataFrame({2019: [1, 0]}), pd.DataFrame({2024: [1, 0]})
    with pytest.warns(UserWarning, match=r"2019.*2024.*squeeze"):
        fp.w1_distance(a, b)
    assert fp.w1_distance(a.squeeze(), b.squeeze()) == fp.w1_distance(a, a) == 0
    assert fp.w1_distance(pd.Series([1], [2019]), pd.Series([1], [2024])) == 5


def test_a_lone_label_that_is_no_plain_number():
    pd = optional("pandas")
    a, b = (pd.Series(each, dtype="category").value_counts() for each in ([101, 101], [100, 102]))
    assert fp.w1_distance(a, b) == fp.w1_distance(b, a) == 1
    assert fp.w1_distance(pd.Series([1], pd.Index([101], object)), b) == 1
    for labels in (pd.to_datetime(["2020-01-01", "2020-01-11"]), pd.Index(["p", "q"])):
        for other in (pd.Series([1], labels[1:]), pd.Series([1, 1], labels)):
            with pytest.raises(TypeError, match="must hold real numbers"):
                fp.w1_distance(pd.Series([1], labels[:1]), other)


def test_a_series_of_fields_is_not_told_to_count_its_dates():
    xr, pd = optional("xarray"), optional("pandas")
    field = xr.DataArray(np.ones((2, 3)), {"time": pd.date_range("2020", periods=2), "lat": [0, 1, 2]})
    with pytest.raises(TypeError, match=r"'time'.*for each") as raised:
        fp.w1_distance(field, field)
    assert "timedelta" not in str(raised.value)


@pytest.mark.parametrize(
    "call",
    [
        lambda: fp.w1_distance([1, 1], [1, 1], [0, 1, 2, 3]),
        lambda: fp.w1_distance([1, 1], [1, 1], [0, 1], [0, 1, 2, 3]),
        lambda: fp.w1_distance(*[optional("pandas").Series([1, 1], [0.5, 1.5])] * 2, [1.5, 0.5]),
        lambda: fp.w1_distance(*[optional("pandas").Series([1, 1], [0, np.nan])] * 2),
    ],
)
def test_errors_name_only_the_arguments_that_were_given(call):
    with pytest.raises(ValueError, match=r"`[abxy][`.]") as raised:
        call()
    assert "`M`" not in str(raised.value)
    assert "`x[" not in str(raised.value)
