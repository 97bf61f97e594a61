import ast
import inspect
import re
from pathlib import Path

import pytest
from reference import output_of

import finom_pot as fp

PACKAGE = Path(fp.__file__).parent
LAYERS = [
    "core",
    "pickles",
    "inputs",
    "geometry",
    "kernel",
    "linear",
    "solvers",
    "autodiff",
    "request",
    "running",
    "results",
    "plotting",
    "api",
    "patching",
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    imported = {name for path in (PACKAGE / layer).rglob("*.py") for name in imports_of(path)}
    own = {name.partition(".")[2].partition(".")[0] for name in imported if name.startswith("finom_pot")}
    assert own
    assert own <= set(LAYERS[: LAYERS.index(layer) + 1])
    assert layer == "core" or not any("native" in name or "cffi" in name for name in imported)


@pytest.mark.parametrize("layer", ["linear", "solvers", "autodiff"])
def test_the_mathematics_imports_nothing_of_pot(layer):
    imported = {name.partition(".")[0] for path in (PACKAGE / layer).rglob("*.py") for name in imports_of(path)}
    assert "numpy" in imported
    assert "ot" not in imported


CONTAINER_LIBRARIES = {"astropy", "cupy", "dask", "geopandas", "hist", "jax", "netCDF4", "pandas", "PIL", "pint"}
CONTAINER_LIBRARIES |= {"polars", "pyarrow", "tensorflow", "torch", "xarray"}


def libraries_named_in(path):
    """The libraries that a file imports, or names in a string of their own, as it must to look one up."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    strings = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return {name.partition(".")[0] for name in (*imports_of(path), *strings)} & CONTAINER_LIBRARIES


def test_only_inputs_knows_the_libraries_of_containers():
    named = {path.relative_to(PACKAGE).as_posix(): libraries_named_in(path) for path in PACKAGE.rglob("*.py")}
    assert named["inputs/adapters/xarray_objects.py"] == {"xarray"}
    elsewhere = {path: names for path, names in named.items() if names and not path.startswith("inputs/")}
    assert elsewhere == {"autodiff/pytorch.py": {"torch"}, "autodiff/jax.py": {"jax"}}  # which hold no reading


def test_a_first_distance_between_arrays_imports_nothing_slow():
    source = """
        import sys, numpy as np, finom_pot as fp
        image, points = np.ones((4, 5)), np.arange(12.0).reshape(6, 2)
        fp.w1_distance(image, image), fp.w1_distance([1, 2], [2, 1]), fp.w1_distance(image, image, axis=1)
        fp.w1_distance(image, image, metric="euclidean"), fp.wasserstein_distance_nd(points, points**2)
        fp.emd2_w1_grid([], [], fp.GridCost([0, 1])), fp.sinkhorn_w1_grid([], [], fp.GridCost([0, 1]), 1.0).cost()
        print(sorted({"ot", "torch", "jax", "pandas", "xarray", "matplotlib", "scipy"} & set(sys.modules)))
    """
    assert output_of(source) == "[]"


def test_lazy_matrices_are_pots_lazy_tensors_whichever_is_imported_first():
    check = "M = fp.GridCost([0, 1]); print(isinstance(M, ot.utils.LazyTensor))"
    for imports in ("import ot, finom_pot as fp", "import finom_pot as fp, ot"):
        assert output_of(f"{imports}; {check}") == "True"


def test_the_public_names():
    solvers = ["sinkhorn", "sinkhorn2", "solve", "sinkhorn_unbalanced", "sinkhorn_unbalanced2", "barycenter"]
    solvers += ["barycenter_debiased", "sinkhorn_divergence", "pairwise", "emd", "emd2", "solve_batch"]
    others = ["patch_pot", "unpatch_pot", "GridCost", "GridPlan", "show_config", "w1_distance"]
    others += [
        "wasserstein_distance",
        "wasserstein_distance_nd",
        "plot_transport",
        "w2_distance",
        "transport",
        "Transport",
    ]
    assert sorted(fp.__all__) == sorted([f"{name}_w1_grid" for name in solvers] + others)
    assert {name for name in vars(fp) if not name.startswith("_")} == {*fp.__all__, *LAYERS}
    assert (PACKAGE / "py.typed").exists()


@pytest.mark.parametrize("name", [name for name in fp.__all__ if re.search("w1_|w2_|wasserstein", name)])
def test_a_solvers_docstring_is_full(name):
    function = getattr(fp, name)
    text = inspect.getdoc(function)
    assert re.findall(r"(?m)^(.+)\n-+$", text) == ["Parameters", "Returns", "Raises", "See Also", "Examples"]
    described = ", ".join(re.findall(r"(?m)^(\w+(?:, \w+)*) : ", text.partition("\nReturns\n")[0])).split(", ")
    assert set(described) - {"warn"} == {*inspect.signature(function).parameters, "n_threads"} - {"kwargs", "warn"}
