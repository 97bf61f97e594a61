"""A GridCost that a release has pickled opens, and solves, in every later version.

`stored/` holds what version 0.2.0 (commit 3ac24a1) pickled for each of the `RECIPES`, and what version 0.3.0 pickled
for each of the `LATER_RECIPES`, and saved through PyTorch and joblib. Those files are never made again.
"""

import copy
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import normalised, optional, points_of

import finom_pot as fp

STORED = Path(__file__).parent / "stored"
X = [0.0, 3.0, 1.0]
RECIPES = {
    "mesh": lambda: fp.GridCost(X),
    "two_meshes": lambda: fp.GridCost(X, [2, 0.5]),
    "shape": lambda: fp.GridCost.from_shape((2, 3), (2, 0.5)),
    "period": lambda: fp.GridCost(([0, 1], [0, 5, 22]), period=(None, 24)),
    "points": lambda: fp.GridCost.from_points([[0, 0], [1, 2], [0, 0], [3, 2]], [[1, 1], [0, 2]]),
    "meshgrid": lambda: fp.GridCost.from_points(points_of([[0, 1], X], "xy")),
    "matrix": lambda: fp.GridCost.from_matrix(abs(np.subtract.outer(X, [2, 0.5]))),
    "scaled": lambda: (fp.GridCost(X, [2, 0.5]) * 2.5).T,
    "float32": lambda: fp.GridCost(np.float32(X)),
    "pandas": lambda: fp.GridCost(optional("pandas").Series(X, [7, 8, 9], name="x")),
    "xarray": lambda: fp.GridCost(optional("xarray").DataArray(X, coords={"x": X}).x),
    "torch": lambda: fp.GridCost(optional("torch").tensor(X)),
    "torch_gradient": lambda: fp.GridCost(optional("torch").tensor(X, requires_grad=True), [2, 0.5]),
    "jax": lambda: fp.GridCost(optional("jax.numpy").array(X)),
}
LATER_RECIPES = {
    "euclidean": lambda: fp.GridCost.from_shape((2, 3), metric="euclidean"),
    "great_circle": lambda: fp.GridCost.from_points([[85, 0], [10, 350]], [[0, 179]], metric="great_circle"),
    "scattered": lambda: fp.GridCost.from_points(np.sqrt(np.arange(40.0)).reshape(5, 8)),
    "first_protocol": lambda: fp.GridCost.from_matrix([[0, 1, 3], [1, 0, 2]]),
}


@pytest.mark.parametrize("name", RECIPES | LATER_RECIPES)
def test_a_stored_cost_is_the_one_that_was_made(name):
    made = (RECIPES | LATER_RECIPES)[name]()
    M = pickle.loads((STORED / f"{name}.pickle").read_bytes())
    assert (type(M), repr(M), type(M[:]), M.dtype) == (fp.GridCost, repr(made), type(made[:]), made.dtype)
    dense = np.array(made[:].tolist())
    assert_array_equal((2 * M.T)[:].tolist(), 2 * dense.T)
    assert_array_equal(pickle.loads(pickle.dumps(M))[:].tolist(), dense)

    a, b = (normalised(np.arange(size) + 1.0).tolist() for size in M.shape)
    assert fp.emd2_w1_grid(a, b[::-1], M).item() == pytest.approx(ot.emd2(a, b[::-1], dense))
    if name not in ("period", *LATER_RECIPES):
        assert fp.sinkhorn2_w1_grid(a, b, M, 2.0).item() == pytest.approx(ot.sinkhorn2(a, b, dense, 2.0))


def loaded_with_names(data):
    """Return what a pickle holds, and the full name of every class and function in it."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    return Recorder(io.BytesIO(data)).load(), names


@pytest.mark.parametrize("protocol", [0, 2, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize("name", RECIPES | LATER_RECIPES)
def test_a_new_pickle_names_only_the_public_class(name, protocol):
    made = (RECIPES | LATER_RECIPES)[name]()
    M, names = loaded_with_names(pickle.dumps(made, protocol))
    assert {each for each in names if each.startswith(("finom_pot", "pandas", "xarray"))} == {"finom_pot.GridCost"}
    for each in (M, copy.deepcopy(made), copy.copy(made)):
        assert (repr(each), type(each[:]), each.dtype) == (repr(made), type(made[:]), made.dtype)
        assert_array_equal(each[:].tolist(), made[:].tolist())


def test_a_later_format_is_refused():
    class Later:
        def __reduce__(self):
            return fp.GridCost, (X,), {"format": 4}

    with pytest.raises(ValueError, match="later version"):
        pickle.loads(pickle.dumps(Later()))


def test_an_old_pickle_opens_before_the_package_is_imported():
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)[:].tolist())"
    data = (STORED / "two_meshes.pickle").read_bytes()
    printed = subprocess.run([sys.executable, "-c", program], input=data, capture_output=True, check=True).stdout
    assert printed.decode().strip() == "[[2.0, 0.5], [1.0, 2.5], [1.0, 0.5]]"


def test_nodes_in_a_checkpoint_keep_their_gradient():
    torch = optional("torch")
    old = torch.load(STORED / "checkpoint.pt", weights_only=False)
    torch.save(old, file := io.BytesIO())
    new = torch.load(io.BytesIO(file.getvalue()), weights_only=False)
    for checkpoint in (copy.deepcopy(old), old, new):
        fp.emd2_w1_grid([0.5, 0.25, 0.25], [0.5, 0.5], checkpoint["M"]).backward()
        assert_allclose(checkpoint["x"].grad, [-0.5, 0.25, -0.25])
        checkpoint["x"].detach().add_(1)
        with pytest.raises(ValueError, match="have changed"):
            fp.emd2_w1_grid([0.5, 0.25, 0.25], [0.5, 0.5], checkpoint["M"])


@pytest.mark.parametrize("mmap_mode", [None, "r"])
def test_joblib(mmap_mode, tmp_path):
    joblib, made = optional("joblib"), RECIPES["points"]()
    joblib.dump(made, tmp_path / "new.joblib")
    for path in (STORED / "points.joblib", tmp_path / "new.joblib"):
        M = joblib.load(path, mmap_mode)
        assert_array_equal(M[:], made[:])
        assert fp.emd2_w1_grid([], [], M) == fp.emd2_w1_grid([], [], made)


INDEXES = {
    "integers": lambda pandas: pandas.Index([7, 8, 9]),
    "strings": lambda pandas: pandas.Index(["c", "a", "b"], name="site"),
    "categories": lambda pandas: pandas.CategoricalIndex(["low", "mid", "high"]),
    "dates": lambda pandas: pandas.date_range("2020-01-01", periods=3),
    "zoned_dates": lambda pandas: pandas.date_range("2020-01-01", periods=3, tz="UTC"),
    "intervals": lambda pandas: pandas.interval_range(0, 3),
    "levels": lambda pandas: pandas.MultiIndex.from_arrays([[5, 5, 6], [0.5, 1.5, 0.5]], names=["i", "j"]),
    "mixed_levels": lambda pandas: pandas.MultiIndex.from_arrays([[*"aab"], pandas.date_range("2020", periods=3)]),
}


@pytest.mark.parametrize("kind", [*INDEXES, "stored"])
def test_row_labels_are_kept(kind):
    pandas = optional("pandas")
    index = INDEXES.get(kind, INDEXES["integers"])(pandas)
    new = pickle.dumps(fp.GridCost(pandas.Series(X, index)))
    M = pickle.loads((STORED / "pandas.pickle").read_bytes() if kind == "stored" else new)
    a = pandas.Series([0.5, 0.5, 0], index)
    assert fp.emd2_w1_grid(a, [0, 0, 1], M) == 1.5
    with pytest.raises(ValueError, match="another order"):
        fp.emd2_w1_grid(a.iloc[::-1], [0, 0, 1], M)


def test_the_names_of_axes_are_kept():
    xarray = optional("xarray")
    a = xarray.DataArray(np.full((2, 2), 0.25), coords={"y": [0, 1], "x": [0, 1]})
    M = pickle.loads(pickle.dumps(fp.GridCost((a.y, a.x))))
    assert fp.emd2_w1_grid(a, a, M) == 0
    with pytest.raises(ValueError, match="another order"):
        fp.emd2_w1_grid(a.T, a.T, M)


class Titled(fp.GridCost):
    title = ""


def test_a_subclass_keeps_its_attributes():
    made = Titled(X)
    made.title = "depth"
    M = pickle.loads(pickle.dumps(made))
    assert (type(M), M.title) == (Titled, "depth")
