"""What an adapter needs to know of a differentiable value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from finom_pot.core.types import FloatArray


class Evaluation(Protocol):
    """A differentiable function that has been solved at some inputs, and can give its values and derivatives."""

    def values(self) -> FloatArray:
        """Return the values, in the shape of the batch."""

    def slopes(self, wanted: Sequence[int]) -> list[FloatArray]:
        """Return the derivatives in the inputs with these indices, each with a row for each value."""


@dataclass(frozen=True, kw_only=True)
class Operation:
    """A function of NumPy arrays that are flat on their last axis, and whose other axes broadcast to a batch.

    Each value depends on one row of each input, so its derivatives in an input are one row too: its slopes. A
    backward pass only multiplies by them, which any library can do, and map, by itself.
    """

    evaluate: Callable[[Sequence[FloatArray]], Evaluation]
    shape: tuple[int, ...]  # the shape of the batch, before vmap adds any axes in front
