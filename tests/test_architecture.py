import ast
import inspect
import re
from pathlib import Path

import pytest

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


def test_the_public_names():
    solvers = ["sinkhorn", "sinkhorn2", "solve", "sinkhorn_unbalanced", "sinkhorn_unbalanced2", "barycenter"]
    solvers += ["barycenter_debiased", "sinkhorn_divergence", "pairwise", "emd", "emd2", "solve_batch"]
    others = ["patch_pot", "unpatch_pot", "GridCost", "GridPlan", "show_config", "w1_distance"]
    others += ["wasserstein_distance_nd", "plot_transport"]
    assert sorted(fp.__all__) == sorted([f"{name}_w1_grid" for name in solvers] + others)
    assert {name for name in vars(fp) if not name.startswith("_")} == {*fp.__all__, *LAYERS}
    assert (PACKAGE / "py.typed").exists()


@pytest.mark.parametrize("name", [name for name in fp.__all__ if "w1_" in name])
def test_a_solvers_docstring_is_full(name):
    function = getattr(fp, name)
    text = inspect.getdoc(function)
    assert re.findall(r"(?m)^(.+)\n-+$", text) == ["Parameters", "Returns", "Raises", "See Also", "Examples"]
    described = ", ".join(re.findall(r"(?m)^(\w+(?:, \w+)*) : ", text.partition("\nReturns\n")[0])).split(", ")
    assert set(described) - {"warn"} == {*inspect.signature(function).parameters, "n_threads"} - {"kwargs", "warn"}
