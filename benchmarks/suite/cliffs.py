"""The exact solver's hardest kinds of input, each at two sizes, so that the growth of its time is tracked."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from .common import feature, make
from .timing import Lap, Samples, interleave, samples, seconds_of, timed

Shape = tuple[int, ...]
Call = Callable[[], float]
Results = defaultdict[tuple[str, str], list[Lap]]  # by case and size


def _fields(kind: str, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    problem = make(f"{kind} {'x'.join(map(str, shape))}")
    return problem.a, problem.b


def _on_pixels(kind: str, periodic: bool = False) -> Callable[[Shape], Call]:
    def prepare(shape: Shape) -> Call:
        distance, (a, b) = feature("w1_distance"), _fields(kind, shape)
        return lambda: distance(a, b, period=shape if periodic else None)

    return prepare


def _with_penalty(shape: Shape) -> Call:
    solve, (a, b), cost = feature("solve_w1_grid"), _fields("noise", shape), feature("GridCost").from_shape(shape)
    return lambda: solve(cost, a, b, unbalanced=shape[0] / 4, unbalanced_type="TV").value


def _regridded(shape: Shape) -> Call:
    """One photograph, on two meshes of the unit square that differ by a node along each axis."""
    distance, shapes = feature("w1_distance"), (shape, tuple(size - 1 for size in shape))
    weights = [_fields("photo", own)[0] for own in shapes]
    meshes = [[np.linspace(0, 1, size) for size in own] for own in shapes]
    return lambda: distance(*weights, *meshes)


_CASES: dict[str, tuple[Callable[[Shape], Call], Shape, Shape]] = {
    "image 4x10000 and 4x100000": (_on_pixels("image"), (4, 10_000), (4, 100_000)),
    "image 64x1000 and 64x10000": (_on_pixels("image"), (64, 1000), (64, 10_000)),
    "image 32x32x32 and 80x80x80": (_on_pixels("image"), (32,) * 3, (80,) * 3),
    "noise 128x128 and 512x512": (_on_pixels("noise"), (128, 128), (512, 512)),
    "periodic noise 128x128 and 384x384": (_on_pixels("noise", periodic=True), (128, 128), (384, 384)),
    "noise with TV 128x128 and 384x384": (_with_penalty, (128, 128), (384, 384)),
    "noise 24x24x24 and 48x48x48": (_on_pixels("noise"), (24,) * 3, (48,) * 3),
    "regridded photo 128x128 and 256x256": (_regridded, (128, 128), (256, 256)),
}
_SIZES = "smaller", "larger"


class Cliffs:
    """The value alone. The two sizes of a case take turns."""

    version = "1"
    params = (tuple(_CASES), _SIZES)
    param_names = ("case", "size")

    def setup_cache(self) -> Results:
        results: Results = defaultdict(list)
        for case, (prepare, *shapes) in _CASES.items():
            try:
                trials = [timed(prepare(shape)) for shape in shapes]
            except NotImplementedError:
                continue
            results.update(zip(((case, size) for size in _SIZES), interleave(*trials), strict=True))
        return results

    def track_seconds(self, results: Results, case: str, size: str) -> Samples:
        return samples(seconds_of(results[case, size]))

    def track_exponent(self, results: Results, case: str, size: str) -> Samples:
        """The power of the number of nodes with which the time grows. It is kept with the larger size."""
        if size == "smaller":
            return math.nan
        _, smaller, larger = _CASES[case]
        growth = seconds_of(results[case, "larger"]) / seconds_of(results[case, "smaller"])
        return samples(np.log(growth) / math.log(math.prod(larger) / math.prod(smaller)))

    track_seconds.unit = "seconds"
    track_exponent.unit = "exponent"
