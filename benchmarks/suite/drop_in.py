"""What existing POT code gains, with its dense M."""

import numpy as np
import ot

import finom_pot as fp

from .common import REG, feature, make
from .timing import Samples, extrapolated, interleave, ratios, timed


class DenseMatrix:
    """Recognising M, 100 iterations, and the result."""

    version = "1"
    params = (("random 3000", "random 55x55"),)
    param_names = ("case",)
    rounds, repeat = 1, (3, 5, 1.0)

    def setup(self, case: str) -> None:
        self.dense = make(case).dense()

    def time_cost(self, case: str) -> None:
        fp.sinkhorn2_w1_grid(*self.dense, REG, numItermax=100, stopThr=0)

    def time_plan(self, case: str) -> None:
        fp.sinkhorn_w1_grid(*self.dense, REG, numItermax=100, stopThr=0, warn=False)


class Patch:
    """`ot.sinkhorn2` on a 3000×3000 M, patched over unpatched."""

    version = "1"

    def setup(self) -> None:
        self.patch_pot, self.dense = feature("patch_pot"), make("random 3000").dense()

    def track_time_over_pot(self) -> Samples:
        """For 1,000 iterations. POT's time is extrapolated from 50."""

        def run(iterations: int) -> None:
            ot.sinkhorn2(*self.dense, REG, numItermax=iterations, stopThr=0)

        def patched() -> None:
            with self.patch_pot():
                run(1000)

        return ratios(*interleave(timed(patched), extrapolated(run, 50, 1000)))

    def track_cost_of_falling_through(self) -> Samples:
        """The time to turn down a squared cost, over that of POT's shortest call."""
        a, b, M = self.dense
        squared = np.square(M)

        def refuse() -> None:
            try:
                fp.sinkhorn2_w1_grid(a, b, squared, REG)
            except ValueError:
                return
            raise RuntimeError("a squared cost must be turned down")

        return ratios(*interleave(timed(refuse), timed(lambda: ot.sinkhorn2(a, b, squared, REG, numItermax=1))))

    track_time_over_pot.unit = track_cost_of_falling_through.unit = "ratio"


class SmallProblem:
    """A whole call on 50 nodes. POT needs 11, 81 and all 1,000 iterations."""

    version = "1"
    params = (("GridCost", "dense"), (1.0, 0.1, 0.01))
    param_names = ("M", "reg")

    def track_time_over_pot(self, form: str, reg: float) -> Samples:
        problem = make("random 50")
        a, b, M = problem.dense()
        ours = timed(lambda: fp.sinkhorn_w1_grid(a, b, M if form == "dense" else problem.cost(), reg, warn=False))
        return ratios(*interleave(ours, timed(lambda: ot.sinkhorn(a, b, M, reg, warn=False))))

    track_time_over_pot.unit = "ratio"
