"""What an adapter needs to know of a differentiable value."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from finom_pot.core.types import FloatArray


class Operation(NamedTuple):
    """A function of NumPy arrays that are flat on their last axis, and whose other axes broadcast to a batch.

    Each value depends on one row of each input, so its derivatives in an input are one row too: its slopes. A
    backward pass only multiplies by them, which any library can do, and map, by itself.
    """

    solve: Callable[[list[FloatArray]], Any]
    values: Callable[[Any], FloatArray]  # from what `solve` gave, in the batch's shape
    slopes: Callable[[Any, Sequence[int]], list[FloatArray]]  # derivatives in the inputs with these indices
    shape: tuple[int, ...]  # of the batch, before any mapping adds axes in front
