"""The C sources include each other one way, between files and between folders."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "c_src"

# From the bottom up; "" is the interface that Python sees.
LAYERS = [
    "",
    "support",
    "multigrid",
    "laplacian",
    "kernel",
    "simd",
    "simplex",
    "samples",
    "flow",
    "bipartite",
    "matrix",
    "points",
    "batch",
]


def includes():
    """By file, the files that it includes. A name is looked up beside the file first, as the compiler does."""
    return {
        path: {
            (path.parent / name if (path.parent / name).exists() else SOURCE / name).resolve()
            for name in re.findall(r'(?m)^#include "(.+)"', path.read_text(encoding="utf-8"))
        }
        for path in SOURCE.resolve().rglob("*.[ch]")
    }


def layer(path):
    folders = path.relative_to(SOURCE.resolve()).parts[:-1]
    return LAYERS.index(folders[0] if folders else "")


def test_no_file_includes_itself_through_others():
    graph = includes()
    assert graph
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_no_file_includes_a_higher_layer():
    assert not [(path, other) for path, others in includes().items() for other in others if layer(other) > layer(path)]
