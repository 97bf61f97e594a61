"""The dictionary that a GridCost is pickled as. It names no class of this package, so those are free to change.

Every later version must open what a release has written. To change what a key means, or to add one that older versions
must not ignore, raise `FORMAT` and convert the older dictionaries.
"""

from collections.abc import Hashable
from typing import Any, Final, NotRequired, TypedDict

from numpy.typing import NDArray

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import FloatArray

FORMAT: Final = 3  # formats 1 and 2 are the pickled objects of versions 0.2 and 0.3


class StoredSide(TypedDict):
    """The nodes of one side, in the caller's order. Exactly one of the keys is present."""

    axes: NotRequired[list[FloatArray]]  # the coordinates along each axis of a tensor grid
    points: NotRequired[FloatArray]  # the coordinates of a list of points, as (n, d)


class StoredFit(TypedDict):
    """How well nodes that were recovered from a dense matrix explain it."""

    largest_gap: float  # the largest difference between an entry and the distance of its nodes
    small_entry: float  # an eighth of the positive entries are smaller
    excess: float  # the most by which such a difference exceeds the rounding of its entry
    has_zero_diagonal: bool
    bias: float | None  # if the squares of the entries were rounded, the part of their error that has one sign


class StoredStyle(TypedDict):
    """The kind of array that results are."""

    library: str  # such as "numpy", "torch" or "jax"
    like: Any  # an empty array with their dtype and device, which `map_location` of torch.load can move


class StoredTrackedNodes(TypedDict):
    """One of the caller's arrays of nodes that wants a gradient."""

    side: int
    axis: int | None  # None if the array holds all of the side's points
    is_grid_axis: bool  # whether the array is an axis of a grid, and has no entry for each point
    array: Any  # the tensor itself, so that it stays the same object as elsewhere in one checkpoint
    as_read: FloatArray | None  # the array's numbers when the cost was made, or None if a transformation hid them


class StoredLevel(TypedDict):
    name: Hashable
    labels: NDArray[Any]  # one label for each row


class StoredLabels(TypedDict):
    """The name and the row labels of one array that nodes came in."""

    name: Hashable
    levels: list[StoredLevel]  # none if the rows have no labels, and several for a stacked index


class StoredCost(TypedDict):
    """The cost is `scale` times the distance between the nodes."""

    format: int
    sides: list[StoredSide]  # the source and the target, or one entry if they share their nodes
    metric: str
    periods: list[float]  # by axis, before scaling; inf where it does not wrap
    scale: float
    fit: StoredFit | None  # None unless the nodes were recovered from a matrix
    style: StoredStyle | None  # None if the nodes have no say in the type of results
    tracked: list[StoredTrackedNodes]
    labels: list[list[StoredLabels]]  # by side: one for each axis, one for all points, or none
    attributes: dict[str, Any]  # whatever a subclass or the caller has set on the object


def require_known_format(stored: StoredCost) -> None:
    if stored["format"] != FORMAT:
        raise BadValueError(
            f"This GridCost was pickled by a later version of finom_pot, in format {stored['format']!r}. The installed "
            f"version reads formats up to {FORMAT}. Upgrade finom_pot to open it."
        )
