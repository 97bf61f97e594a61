"""How time and memory grow with the grid."""

import functools
import resource
import sys

import numpy as np

import finom_pot as fp

from .common import make, seconds_per_iteration, use_cores

_NODE_ITERATIONS = 10_000_000  # in one timed run
_HUGE = 5_000_000  # nodes, from which a warm-up would take too much of a quick run's five minutes
_SHAPES = "500 8000 1000000 10000000 22x23 160x160 1000x1000 3162x3163 8x8x8 30x30x30 100x100x100 215x215x216"


class Iteration:
    version = "1"
    params = (tuple(_SHAPES.split()), ("plain", "stabilised"), (1, 2))
    param_names = ("shape", "arithmetic", "threads")

    def setup(self, shape: str, arithmetic: str, threads: int) -> None:
        use_cores(threads)
        self.problem = make(f"random {shape}")

    def track_nanoseconds_per_node(self, shape: str, arithmetic: str, threads: int) -> float:
        problem, options = self.problem, {}
        if arithmetic == "stabilised":  # from the first iteration, since e^1000 fits no float
            options = {"reg": 1e-5, "warmstart": (np.broadcast_to(1000.0, problem.a.shape),) * 2}
        iterations = max(5, _NODE_ITERATIONS // problem.a.size)
        run = functools.partial(problem.iterate, **options)
        return 1e9 * seconds_per_iteration(run, iterations, warm_up=problem.a.size < _HUGE) / problem.a.size

    track_nanoseconds_per_node.unit = "ns"


class FirstIteration:
    """A whole call of one iteration, which is nearly all set-up."""

    version = "1"
    params = (("50", "8000", "1000000", "160x160", "1000x1000", "100x100x100"),)
    param_names = ("shape",)
    rounds, repeat = 1, (3, 10, 2.0)

    def setup(self, shape: str) -> None:
        self.problem = make(f"random {shape}")

    def time_call(self, shape: str) -> None:
        self.problem.iterate(1)


class Convergence:
    """method="auto", to the default threshold."""

    version = "1"
    params = (("random 1000 1e-5", "random 100000 1e-4", "image 128x128 3e-3", "image 32x32x32 1e-2"),)
    param_names = ("case_and_reg",)
    rounds, repeat = 1, (1, 5, 3.0)

    def setup(self, case: str) -> None:
        name, reg = case.rsplit(maxsplit=1)
        self.problem, self.reg = make(name), float(reg)

    def _steps(self) -> int:
        _, log = fp.sinkhorn_w1_grid(self.problem.a, self.problem.b, self.problem.cost(), self.reg, "auto", log=True)
        if not log["converged"]:
            raise RuntimeError("a time to convergence needs convergence")
        return log["niter"] + 1

    def time_auto(self, case: str) -> None:
        self._steps()

    def track_steps(self, case: str) -> int:
        return self._steps()

    track_steps.unit = "steps"


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


class Memory:
    """The rise in the peak, with the inputs. asv's own `peakmem_` would count the imports too."""

    version = "1"
    params = (("1000000", "1000x1000", "100x100x100"), ("sinkhorn", "auto"))
    param_names = ("shape", "method")

    def track_peak_bytes_per_node(self, shape: str, method: str) -> float:
        before = _peak_bytes()
        problem = make(f"random {shape}")
        problem.iterate(3, reg=0.1, method=method).cost()
        return (_peak_bytes() - before) / problem.a.size

    track_peak_bytes_per_node.unit = "bytes"
