"""The problems that the benchmarks solve, and what they need of the machine."""

import contextlib
import ctypes
import importlib.util
import io
import math
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ot
from threadpoolctl import threadpool_limits

import finom_pot as fp

REG = 0.01  # the paper's
DOUBLES = np.ctypeslib.ndpointer(float, flags="C")


class Problem(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    x: list[np.ndarray]
    y: list[np.ndarray]

    def cost(self) -> Any:
        return fp.GridCost(self.x, self.y)

    def dense(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """POT's a, b and M."""
        grids = (np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) for axes in (self.x, self.y))
        X, Y = (grid.reshape(self.a.size, -1) for grid in grids)
        return self.a.ravel(), self.b.ravel(), ot.dist(X, Y, "cityblock")

    def iterate(self, iterations: int, reg: float = REG, **options: Any) -> Any:
        """A whole call, from the nodes on."""
        options |= {"numItermax": iterations, "stopThr": 0, "warn": False}
        return fp.sinkhorn_w1_grid(self.a, self.b, self.cost(), reg, **options)

    def iterations_to_time(self) -> int:
        """Enough of ours to stand out from the set-up, whose time varies most on large grids."""
        return max(5, (20_000_000 if self.a.size < 10**6 else 50_000_000) // self.a.size)


def _axis(kind: str, size: int, rng: np.random.Generator) -> np.ndarray:
    if kind == "chebyshev":
        return 0.5 - 0.5 * np.cos((2 * np.arange(size) + 1) * np.pi / (2 * size))
    if kind != "random":
        return np.arange(size) / size
    nodes = np.cumsum(rng.exponential(size=size + 1))  # sorted uniform numbers, without the sort
    return nodes[:-1] / nodes[-1]


def _image(axes: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Five blobs of different sizes on a faint background."""
    coordinates = np.meshgrid(*axes, indexing="ij", sparse=True)
    widths = rng.uniform(0.03, 0.2, 5)
    return 0.01 + sum(math.prod(np.exp(-(((c - rng.random()) / width) ** 2)) for c in coordinates) for width in widths)


def _photographs(shape: tuple[int, ...]) -> list[np.ndarray]:
    """The cameraman and the moon. They have 512×512 pixels, so larger ones are interpolated."""
    require(installed("skimage"))
    from skimage import data, transform

    return [transform.resize(image.astype(float), shape) for image in (data.camera(), data.moon())]


def make(name: str) -> Problem:
    """A kind and a shape, such as "random 80x80", on the unit cube.

    "chebyshev" and "random" are the paper's nodes, with random weights. "image", "photo" and "noise" have even nodes.
    """
    kind, sizes = name.split()
    shape, rng = tuple(map(int, sizes.split("x"))), np.random.default_rng(0)
    x = [_axis(kind, size, rng) for size in shape]
    y = [_axis(kind, size, rng) for size in shape] if kind == "random" else x
    if kind == "photo":
        a, b = _photographs(shape)
    else:
        a, b = (_image(x, rng) if kind == "image" else rng.random(shape) for _ in range(2))
    a /= a.sum()
    b /= b.sum()
    return Problem(a, b, x, y)


def require(condition: object) -> None:
    """Skips a benchmark, as for a feature that an older commit lacks."""
    if not condition:
        raise NotImplementedError


def installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def feature(name: str) -> Any:
    require(hasattr(fp, name))
    return getattr(fp, name)


def use_cores(count: int) -> None:
    """Holds this process, with its BLAS and XLA, to so many."""
    require(hasattr(os, "sched_setaffinity") and len(os.sched_getaffinity(0)) >= count)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
    threadpool_limits(count)


def instruction_sets() -> list[str]:
    """The one in use, and then all that this CPU has."""
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        feature("show_config")()
    return re.findall(r"portable|avx\d+", shown.getvalue())


def compiled(name: str) -> ctypes.CDLL:
    """A C file of this folder, built for this very CPU."""
    require(shutil.which("cc"))
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(f"{name}.c"), Path(folder, f"{name}.so")
        subprocess.run(["cc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library))


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
