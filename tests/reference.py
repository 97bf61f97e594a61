"""Problems, and dense answers to them that share no code with the library."""

import importlib
import os
import re
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import ot
import pytest
from hypothesis import strategies as st
from scipy.special import logsumexp

import finom_pot as fp
from finom_pot.solvers import route

# For tests that leave the default metric on latitudes and longitudes, which is warned of.
on_a_flat_map = pytest.mark.filterwarnings("ignore:The nodes are latitudes and longitudes")


def optional(name):
    """A package that `make test` does without. CI sets the variable, so that nothing is skipped there."""
    return importlib.import_module(name) if os.environ.get("FINOM_POT_TEST_ALL") else pytest.importorskip(name)


@contextmanager
def forced_route(name, **sizes):
    """Within the block, the chooser takes this route wherever it can solve the problem, and has these sizes."""
    choose = route.choose
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(route, "choose", lambda *call, **_: choose(*call, forced=name)._replace(**sizes))
        yield


def follow(message, **arrays):
    """Makes the first call that a message shows."""
    start = re.search(r"call (?=[\w.]+\()", message).end()
    depths = np.cumsum([(each == "(") - (each == ")") for each in message[start:]])
    end = next(k for k, each in enumerate(message[start:]) if each == ")" and depths[k] == 0)
    return eval(message[start : start + end + 1], vars(fp) | {"np": np} | arrays)


def run_script(source, *arguments, **environment):
    """Run a fresh interpreter, where POT does not load PyTorch or JAX."""
    quick = {"POT_BACKEND_DISABLE_PYTORCH": "1", "POT_BACKEND_DISABLE_JAX": "1"}
    return subprocess.run(
        [sys.executable, *(["-c", textwrap.dedent(source)] if source else []), *map(str, arguments)],
        env=os.environ | quick | environment,
        capture_output=True,
        text=True,
        timeout=600,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # On Windows, Ctrl-C reaches all who share a console.
    )


_CTRL_C = """
import ctypes, os, signal, sys, threading, time

def press_ctrl_c_soon():
    def press():
        time.sleep(0.7)
        os.kill(0, signal.CTRL_C_EVENT) if sys.platform == "win32" else os.kill(os.getpid(), signal.SIGINT)
        time.sleep(60)
        print("Ctrl-C went unnoticed.", file=sys.stderr, flush=True)
        os._exit(1)

    # A process that was started in the background may have inherited the order to ignore Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    threading.Thread(target=press, daemon=True).start()
"""


def output_with_ctrl_c(source):
    """Run a script that calls `press_ctrl_c_soon()`. The script must catch the interrupt, and end within a minute."""
    return output_of(_CTRL_C + textwrap.dedent(source))


def output_of(source, *arguments, **options):
    finished = run_script(source, *arguments, **options)
    assert finished.returncode == 0, f"exit status {finished.returncode}\n{finished.stderr}"
    return finished.stdout.strip()


def normalised(weights):
    weights = np.asarray(weights, float)
    return weights / weights.sum()


def points_of(axes, indexing="ij"):
    return np.stack([nodes.ravel() for nodes in np.meshgrid(*axes, indexing=indexing)], axis=1).astype(float)


@dataclass
class Case:
    """Flat weights, and tuples of axes."""

    a: np.ndarray
    b: np.ndarray
    x: tuple
    y: tuple

    @property
    def M(self):
        return fp.GridCost(self.x, self.y)

    @property
    def dense(self):
        return ot.dist(points_of(self.x), points_of(self.y), "cityblock")

    @property
    def extent(self):
        return max(np.ptp(np.r_[p, q]) for p, q in zip(self.x, self.y, strict=True)) or 1.0


def three_nodes():
    """At reg 0.5 its cost is 1.202894."""
    x = (np.array([0.0, 1, 3]),)
    return Case(np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.3, 0.6]), x, x)


def random_case(source, target=None, seed=0, zeros=0.0):
    """Unsorted nodes in [0, 1]. Without a `target` shape, both sides share one grid."""
    rng = np.random.default_rng(seed)
    x = tuple(rng.random(size) for size in source)
    y = x if target is None else tuple(rng.random(size) for size in target)
    sides = []
    for axes in (x, y):
        size = np.prod([nodes.size for nodes in axes])
        weights = (0.05 + rng.random(size)) * (rng.random(size) >= zeros)
        weights[rng.integers(size)] = 1
        sides.append(normalised(weights))
    return Case(*sides, x, y)


SHAPES = [((23,), None), ((17,), (29,)), ((5, 6), None), ((7, 3), (4, 9)), ((3, 4, 2), (2, 3, 5))]
over_shapes = pytest.mark.parametrize("shapes", SHAPES, ids=str)


def _hostile_mesh(rng, size):
    meshes = [
        rng.random(size),
        np.linspace(0, 1, size),
        rng.integers(0, 5, size) / 4,  # repeated nodes
        rng.integers(0, 3, size) / 2 + 1e-4 * rng.random(size),  # tight clusters
        np.geomspace(1e-8, 1, size),
        0.1 * rng.random(size) + 0.45 * rng.integers(3),  # supports far apart
    ]
    return meshes[rng.integers(len(meshes))]


def _hostile_weights(rng, size):
    kinds = [
        rng.random(size),
        np.ones(size),
        10 ** (-30 * rng.random(size)),
        rng.random(size) * (rng.random(size) < 0.3),
        np.exp(-(np.linspace(-8 * rng.random(), 8, size) ** 2)),
    ]
    weights = kinds[rng.integers(len(kinds))]
    weights[0] += not weights.any()
    return normalised(weights)


@st.composite
def hostile_cases(draw, dimensions=(1, 2, 3)):
    ndim = draw(st.sampled_from(dimensions))
    sizes = st.lists(st.integers(1, {1: 80, 2: 11, 3: 5}[ndim]), min_size=ndim, max_size=ndim)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    x = tuple(_hostile_mesh(rng, size) for size in draw(sizes))
    y = x if draw(st.booleans()) else tuple(_hostile_mesh(rng, size) for size in draw(sizes))
    a, b = (_hostile_weights(rng, np.prod([nodes.size for nodes in axes])) for axes in (x, y))
    return Case(a, b, x, y)


def log_of(weights):
    with np.errstate(divide="ignore"):
        return np.log(weights)


def plan_from(log, M, reg):
    return np.exp(log["log_u"][:, None] + log["log_v"] - M / reg)


def dense_sinkhorn(a, b, M, reg, iterations):
    """In logarithms, v first, and from ones."""
    log_u = np.zeros(len(a))
    for _ in range(iterations):
        log_v = log_of(b) - logsumexp(log_u[:, None] - M / reg, axis=0)
        log_u = log_of(a) - logsumexp(log_v - M / reg, axis=1)
    return np.exp(log_u[:, None] + log_v - M / reg)


def dense_unbalanced(a, b, M, reg, penalties, entropy, iterations):
    """In logarithms, u first, and from ones. Nodes without mass are left out."""
    rows, columns = a > 0, b > 0
    log_a, log_b = np.log(a[rows]), np.log(b[columns])
    log_kernel = -M[np.ix_(rows, columns)] / reg + (0 if entropy else log_a[:, None] + log_b)
    powers = [1 / (1 + reg / penalty) for penalty in penalties]
    log_v = np.zeros(len(log_b))
    for _ in range(iterations):
        log_u = powers[0] * (log_a - logsumexp(log_kernel + log_v, axis=1))
        log_v = powers[1] * (log_b - logsumexp(log_kernel + log_u[:, None], axis=0))
    plan = np.zeros(M.shape)
    plan[np.ix_(rows, columns)] = np.exp(log_kernel + log_u[:, None] + log_v)
    return plan


def random_axis(rng, most):
    size = rng.integers(1, most + 1)
    kind = rng.integers(4)
    return [np.arange(size), rng.normal(size=size), rng.integers(-3, 4, size), np.linspace(0, 1, size)][kind]


def random_weights(rng, size):
    kind = rng.integers(4)
    weights = [rng.random(size), rng.integers(0, 3, size), rng.random(size) < 0.2, 1e-30 ** rng.random(size)][kind]
    weights = weights.astype(float)
    weights[rng.integers(size)] += 1
    return weights
