"""A GridCost that a release has pickled opens, and solves, in every later version.

`stored/` holds what version 0.2.0 (commit 3ac24a1) pickled for each of the `RECIPES`, and what version 0.3.0 pickled
for each of the `LATER_RECIPES`. Those files are never made again.
"""

import pickle
from pathlib import Path

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import normalised, optional, points_of

import finom_pot as fp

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
}


@pytest.mark.parametrize("name", RECIPES | LATER_RECIPES)
def test_a_stored_cost_is_the_one_that_was_made(name):
    made = (RECIPES | LATER_RECIPES)[name]()
    M = pickle.loads((Path(__file__).parent / f"stored/{name}.pickle").read_bytes())
    assert (type(M[:]), M.dtype) == (type(made[:]), made.dtype)
    dense = np.array(made[:].tolist())
    assert_array_equal((2 * M.T)[:].tolist(), 2 * dense.T)
    assert_array_equal(pickle.loads(pickle.dumps(M))[:].tolist(), dense)

    a, b = (normalised(np.arange(size) + 1.0).tolist() for size in M.shape)
    assert fp.emd2_w1_grid(a, b[::-1], M).item() == pytest.approx(ot.emd2(a, b[::-1], dense))
    if name not in ("period", *LATER_RECIPES):
        assert fp.sinkhorn2_w1_grid(a, b, M, 2.0).item() == pytest.approx(ot.sinkhorn2(a, b, dense, 2.0))


def test_stored_nodes_keep_their_gradient():
    optional("torch")
    M = pickle.loads((Path(__file__).parent / "stored/torch_gradient.pickle").read_bytes())
    fp.emd2_w1_grid([0.5, 0.25, 0.25], [0.5, 0.5], M).backward()
    assert_allclose(M._cost.tracked[0].array.grad, [-0.5, 0.25, -0.25])
