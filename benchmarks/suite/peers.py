"""Our time per iteration over that of other solvers, on the same cores, with set-up and compiling left out."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np
import ot

from .common import DOUBLES, REG, Problem, compiled, installed, make, require, use_cores
from .timing import Run, Samples, interleave, per_iteration, ratios


def _as_printed(problem: Problem) -> Run:
    """The paper's algorithm in scalar C, which has one thread however many cores there are."""
    sinkhorn, count = compiled("literal").sinkhorn, ctypes.c_long
    sinkhorn.argtypes = [count, count, *[DOUBLES] * 4, ctypes.c_double, count, DOUBLES, DOUBLES]
    a, b, x, y = map(np.array, problem)
    u, v = np.empty_like(a), np.empty_like(b)
    return lambda iterations: sinkhorn(a.ndim, len(a), x, y, a, b, REG, iterations, u, v)


def _pot(method: str, problem: Problem) -> Run:
    dense = problem.dense()
    return lambda iterations: ot.sinkhorn(*dense, REG, method, iterations, stopThr=0, warn=False)


def axis_kernels(problem: Problem, reg: float) -> list[np.ndarray]:
    return [np.exp(-abs(p[:, None] - q) / reg) for p, q in zip(problem.x, problem.y, strict=True)]


def separable(problem: Problem, reg: float = REG) -> Run:
    first, second = axis_kernels(problem, reg)

    def run(iterations: int) -> None:
        u = np.ones_like(problem.a)
        for _ in range(iterations):
            v = problem.b / (first.T @ u @ second)
            u = problem.a / (first @ v @ second.T)

    return run


def _ott(lse_mode: bool, problem: Problem) -> Run:
    """Its Grid has the same nodes on both sides."""
    require(installed("ott"))
    import jax
    from ott.geometry import costs, grid
    from ott.solvers import linear

    jax.config.update("jax_enable_x64", True)
    geometry = grid.Grid(x=problem.x, cost_fns=[costs.PNormP(1)] * len(problem.x), epsilon=REG)
    arguments = geometry, *(jax.numpy.asarray(weights.ravel()) for weights in (problem.a, problem.b))

    @functools.cache
    def traced(iterations: int) -> Callable[..., jax.Array]:
        options = {"min_iterations": iterations, "max_iterations": iterations, "inner_iterations": iterations}
        return jax.jit(lambda *given: linear.solve(*given, lse_mode=lse_mode, **options).f).lower(*arguments).compile()

    return lambda iterations: traced(iterations)(*arguments).block_until_ready()


_PEERS: dict[str, Callable[[Problem], Run]] = {
    "the paper as printed": _as_printed,
    "ot.sinkhorn": functools.partial(_pot, "sinkhorn"),
    "ot.bregman.sinkhorn_log": functools.partial(_pot, "sinkhorn_log"),
    "separable NumPy": separable,
    "OTT-JAX Grid (kernel)": functools.partial(_ott, False),
    "OTT-JAX Grid (log)": functools.partial(_ott, True),
}
_ITERATIONS = {
    "the paper as printed: chebyshev 8000": 500,
    "the paper as printed: random 8000": 500,
    "the paper as printed: random 1000000": 20,
    "the paper as printed: random 160x160": 200,
    "the paper as printed: random 1024x1024": 6,
    "ot.sinkhorn: random 2000": 50,
    "ot.sinkhorn: random 40x40": 50,
    "ot.bregman.sinkhorn_log: random 500": 20,
    "separable NumPy: random 80x80": 500,
    "separable NumPy: random 512x512": 20,
    "OTT-JAX Grid (kernel): chebyshev 128x128": 200,
    "OTT-JAX Grid (log): chebyshev 128x128": 20,
    "the paper as printed: random 80x80": 500,
}


class Peers:
    version = "1"
    params = (tuple(_ITERATIONS), (1, 2))
    param_names = ("peer_and_case", "threads")

    def setup(self, match: str, threads: int) -> None:
        use_cores(threads)
        peer, case = match.split(": ")
        self.problem = make(case)
        self.peer = _PEERS[peer](self.problem)
        if "JAX" in peer:  # compiles both lengths of run, before either is timed
            self.peer(2)
            self.peer(_ITERATIONS[match] + 2)

    def track_time_over_peer(self, match: str, threads: int) -> Samples:
        ours = per_iteration(self.problem.iterate, self.problem.iterations_to_time())
        return ratios(*interleave(ours, per_iteration(self.peer, _ITERATIONS[match])))

    track_time_over_peer.unit = "ratio"
