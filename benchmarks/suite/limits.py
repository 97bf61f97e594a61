"""What the machine allows, whatever the solver."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .common import DOUBLES, compiled, instruction_sets, use_cores
from .timing import Samples, repeats, samples, timed

_NODES_AND_PASSES = {"division": (512, 100_000), "memory": (2**24, 1)}  # in the first cache, and far beyond the last


class Machine:
    version = "1"

    def track_vector_bits(self) -> int:
        """Of the instruction set in use, so that the report can name it."""
        return {"portable": 128, "avx2": 256, "avx512": 512}[instruction_sets()[0]]

    track_vector_bits.unit = "bits"


class Floor:
    """Two half steps with no product in them, in the unit of `scaling.Iteration`."""

    version = "1"
    params = (tuple(_NODES_AND_PASSES), (1, 2))
    param_names = ("bound", "threads")

    def setup(self, bound: str, threads: int) -> None:
        use_cores(threads)
        self.divide = compiled("limits").divide
        self.divide.argtypes = [ctypes.c_long, ctypes.c_long, DOUBLES, DOUBLES, DOUBLES]

    def track_nanoseconds_per_node(self, bound: str, threads: int) -> Samples:
        nodes, passes = _NODES_AND_PASSES[bound]
        shares = [np.full((3, nodes), np.pi) for _ in range(threads)]
        with ThreadPoolExecutor(threads) as pool:
            trial = timed(lambda: list(pool.map(lambda arrays: self.divide(nodes, passes, *arrays), shares)))
            return samples(2e9 * repeats(trial) / (nodes * passes * threads))

    track_nanoseconds_per_node.unit = "ns"
