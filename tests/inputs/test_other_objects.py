"""Histograms, images and quantities are read with what they know, and an object that cannot be read gets advice."""

import collections
import pathlib
import textwrap

import numpy as np
import pytest
from reference import follow, optional, output_of

import finom_pot as fp

W = fp.w1_distance


@pytest.mark.parametrize("storage", ["Double", "Weight"])
def test_a_histogram_object_brings_its_bins(storage):
    hist = optional("hist")
    a, b = (hist.Hist(hist.axis.Regular(10, low, low + 10), storage=storage).fill([low + 0.5]) for low in (0, 50))
    assert W(a, b) == 50
    with pytest.warns(UserWarning, match="different labels"):
        fp.emd2_w1_grid(a, b, fp.GridCost(a.axes[0].centers))


def test_the_other_axes_of_a_histogram():
    hist = optional("hist")
    axes = hist.axis.Integer(3, 9, name="jets"), hist.axis.Variable([0, 2, 10], name="energy")
    a, b = hist.Hist(*axes).fill([3], [1]), hist.Hist(*axes).fill([5], [9])
    assert W(a, b) == 2 + 5
    a, b = (hist.Hist(hist.axis.Regular(24, 0, 24, circular=True)).fill([hour]) for hour in (23, 1))
    with pytest.warns(UserWarning, match="circular"):
        W(a, b)
    assert W(a, b, period=24) == 2


def test_a_grey_palette_with_a_colour_that_is_not_used():
    image = optional("PIL.Image").fromarray(np.uint8([[0, 1], [1, 1]])).convert("P")
    image.putpalette([200, 200, 200, 0, 0, 0, 255, 0, 0])
    assert W(image, [[0, 0], [0, 1]]) == 2


def test_quantities_inside_xarray():
    xr, _ = optional("xarray"), optional("pint_xarray")

    def field(values, nodes, unit):
        return xr.DataArray(values, {"x": ("x", nodes, {"units": unit})}, attrs={"units": "kg"}).pint.quantify()

    a, b = field([1.0, 0], [0.0, 1], "km"), field([0.0, 1], [0.0, 500], "m")
    assert W(a, b) == pytest.approx(0.5)
    assert W(a.expand_dims(run=2), b, dim="x").to_numpy() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("library", ["astropy", "pint"])
def test_a_period_in_another_unit_than_the_spacing(library):
    u = optional("astropy.units") if library == "astropy" else optional("pint").get_application_registry()
    assert fp.GridCost.from_shape(24, 1 * u.h, period=1 * u.day).max() == pytest.approx(12)
    M = fp.GridCost.from_shape((2, 24), (60 * u.min, 1 * u.h), period=(None, 1 * u.day))
    assert M.max() == pytest.approx(60 + 720)
    hours = optional("xarray").DataArray([23.0, 1], attrs={"units": "hours"})
    assert W([1, 0], [0, 1], hours, period=1 * u.day) == pytest.approx(2)


def test_a_dimensionless_quantity_is_converted_too():
    u = optional("astropy.units")
    assert W([1, 0], [1, 0], [50, 100] * u.percent, [0.5, 1] * u.one) == pytest.approx(0)
    assert W([1, 0], [1, 0], [0.5, 1] * u.one, [50, 100] * u.percent) == pytest.approx(0)


def nifti(values):
    return optional("nibabel").Nifti1Image(values, np.diag([2.0, 3, 4, 1]))


ONE_CORNER, OTHER_CORNER = np.eye(8)[[0, 7]].reshape(2, 2, 2, 2)
PACKED_PAIRS = {
    "np.histogram": (lambda: np.histogram([0.5], [0, 1, 2]), lambda: np.histogram([8], [5, 7, 9]), 7.5),
    "np.histogram2d": (lambda: np.histogram2d([1], [1], [0, 2, 4]), lambda: np.histogram2d([3], [5], [2, 4, 6]), 6),
    "Counter": (lambda: collections.Counter([1, 1, 4]), lambda: collections.Counter([4]), 2),
    "NIfTI": (lambda: nifti(ONE_CORNER), lambda: nifti(OTHER_CORNER), 9),
}


@pytest.mark.parametrize(("first", "second", "expected"), PACKED_PAIRS.values(), ids=PACKED_PAIRS)
def test_an_object_that_holds_weights_and_nodes_gets_the_call_that_works(first, second, expected):
    a, b = first(), second()
    with pytest.raises((TypeError, ValueError)) as raised:
        W(a, b)
    assert follow(str(raised.value), a=a, b=b) == pytest.approx(expected)


@pytest.mark.parametrize("attribute", ["axes", "columns", "coords", "dims"])
def test_an_unknown_object_with_labels_warns(attribute):
    kind = type("Unknown", (), {"__array__": lambda *_, **__: np.array([1.0, 0])})
    assert W(kind(), [0, 1]) == 1
    setattr(kind, attribute, ["wavelength"])
    with pytest.warns(UserWarning, match=f"Unknown.*`{attribute}` is ignored"):
        assert W(kind(), [0, 1]) == 1


def test_a_list_of_arrays_with_different_labels_warns():
    pd = optional("pandas")
    rows = [pd.Series([1.0, 0], [0.5, 1.5]), pd.Series([0, 1.0], [1.5, 0.5])]
    with pytest.warns(UserWarning, match="labels of its arrays are ignored"):
        fp.solve_batch_w1_grid(fp.GridCost([0.5, 1.5]), None, rows)


ADAPTER = """
    import numpy as np

    from finom_pot.inputs.data import InMemory
    from finom_pot.inputs.reading import Adapter, inherits
    from finom_pot.inputs.variable import Dimension, Variable, plain_variable

    def _read(spectrum, argument):
        wavelengths = Dimension(name="wavelength", levels=(plain_variable(np.array(spectrum.wavelengths)),))
        return Variable(argument=argument, data=InMemory(np.array(spectrum.flux)), dimensions=(wavelengths,))

    ADAPTER = Adapter(accepts=lambda kind: inherits(kind, "__main__", "Spectrum"), read=_read)
"""


def test_a_new_library_takes_one_file(tmp_path: pathlib.Path):
    (tmp_path / "spectra.py").write_text(textwrap.dedent(ADAPTER))
    source = f"""
        import collections, finom_pot as fp, finom_pot.inputs.adapters as adapters
        adapters.__path__.append({str(tmp_path)!r})

        class Spectrum:
            def __init__(self, wavelengths, flux):
                self.wavelengths, self.flux = wavelengths, flux

        print(fp.w1_distance(Spectrum([400.0, 500], [1, 0]), Spectrum([650.0], [3])))
    """
    assert output_of(source) == "250.0"
