"""How time and memory grow with the grid."""

import functools
import os
import subprocess
import sys

import numpy as np

import finom_pot as fp

from .common import Problem, instruction_sets, make, peak_bytes, require, use_cores
from .timing import Samples, interleave, per_iteration, ratios, repeats, samples, timed

_SHAPES = "500 8000 1000000 10000000 22x23 160x160 1000x1000 3162x3163 8x8x8 30x30x30 100x100x100 215x215x216"


def _nanoseconds_per_node(problem: Problem, arithmetic: str) -> Samples:
    options = {}
    if arithmetic == "stabilised":  # from the first iteration, since e^1000 fits no float
        options = {"reg": 1e-5, "warmstart": (np.broadcast_to(1000.0, problem.a.shape),) * 2}
    trial = per_iteration(functools.partial(problem.iterate, **options), problem.iterations_to_time())
    return samples(1e9 * repeats(trial) / problem.a.size)


class Iteration:
    version = "1"
    params = (tuple(_SHAPES.split()), ("plain", "stabilised"), (1, 2))
    param_names = ("shape", "arithmetic", "threads")

    def setup(self, shape: str, arithmetic: str, threads: int) -> None:
        use_cores(threads)
        self.problem = make(f"random {shape}")

    def track_nanoseconds_per_node(self, shape: str, arithmetic: str, threads: int) -> Samples:
        return _nanoseconds_per_node(self.problem, arithmetic)

    track_nanoseconds_per_node.unit = "ns"


class Avx2Iteration:
    """Runs only on a CPU that has something better."""

    version = "1"
    params = (("8000", "160x160", "1000x1000"), ("plain", "stabilised"), (1, 2))
    param_names = ("shape", "arithmetic", "threads")

    def setup(self, shape: str, arithmetic: str, threads: int) -> None:
        use_cores(threads)
        require("avx512" in instruction_sets())
        os.environ["FINOM_POT_SIMD"] = "avx2"
        if instruction_sets()[0] != "avx2":
            raise RuntimeError("FINOM_POT_SIMD had no effect")
        self.problem = make(f"random {shape}")

    def track_nanoseconds_per_node(self, shape: str, arithmetic: str, threads: int) -> Samples:
        return _nanoseconds_per_node(self.problem, arithmetic)

    track_nanoseconds_per_node.unit = "ns"


class BusyCores:
    """Two threads over one, while other programs want both cores."""

    version = "1"
    params = (("8000", "160x160"),)
    param_names = ("shape",)

    def setup(self, shape: str) -> None:
        self.others = []
        use_cores(2)
        spin = "import time\nwhile time.process_time() < 60: pass"
        self.others = [subprocess.Popen([sys.executable, "-c", spin]) for _ in range(2)]

    def teardown(self, shape: str) -> None:
        for other in self.others:
            other.kill()
            other.wait()

    def track_time_over_one_thread(self, shape: str) -> Samples:
        problem = make(f"random {shape}")
        run = functools.partial(problem.iterate, problem.iterations_to_time())
        return ratios(*interleave(*(timed(functools.partial(run, n_threads=count)) for count in (2, 1))))

    track_time_over_one_thread.unit = "ratio"


class FirstIteration:
    """A whole call of one iteration, which is nearly all set-up."""

    version = "1"
    params = (("50", "8000", "1000000", "160x160", "1000x1000", "100x100x100"),)
    param_names = ("shape",)
    rounds, repeat = 1, (3, 9, 1.0)

    def setup(self, shape: str) -> None:
        self.problem = make(f"random {shape}")

    def time_call(self, shape: str) -> None:
        self.problem.iterate(1)


class Convergence:
    """method="auto", to the default threshold."""

    version = "1"
    params = (("random 1000 1e-5", "random 100000 1e-4", "image 128x128 3e-3", "image 32x32x32 1e-2"),)
    param_names = ("case_and_reg",)
    rounds, repeat = 1, (3, 5, 1.0)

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


class Memory:
    """The rise in the peak, with the inputs. asv's own `peakmem_` would count the imports too."""

    version = "1"
    params = (("1000000", "1000x1000", "100x100x100"), ("sinkhorn", "auto"))
    param_names = ("shape", "method")

    def track_peak_bytes_per_node(self, shape: str, method: str) -> float:
        before = peak_bytes()
        problem = make(f"random {shape}")
        problem.iterate(3, reg=0.1, method=method).cost()
        return (peak_bytes() - before) / problem.a.size

    track_peak_bytes_per_node.unit = "bytes"
