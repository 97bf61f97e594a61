"""Lays weights out as one flat row for each histogram, and checks them."""

import math
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import FloatArray
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import describe_first, epsilon_of, library_of, real_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.labels import Dimension, dimensions_of
from finom_pot.inputs.units import unit_of
from finom_pot.request.reading import Cost

FIRST, LAST = 0, -1  # where a batch axis may be

_LEAST_MASS_TOLERANCE, _MOST_MASS_TOLERANCE = 1e-5, 0.02
_NOISE_EPSILONS, _MOST_NOISE = 48, 1e-3  # how far below zero rounding may leave a weight, as a share of the largest
_IF_NAN = "If it stands for no mass, use np.nan_to_num, or .fillna(0) on a labelled array."


class Weights(NamedTuple):
    name: str
    rows: FloatArray  # the points run along the last axis; stand-ins where the weights are traced
    shape: tuple[int, ...] = ()  # as given
    batch_axis: int | None = None
    tracked: Any = None  # the rows in the caller's library, where results must be tied to them
    dimensions: tuple[Dimension, ...] = ()  # the labels of all axes but the batch's
    batch: Dimension | None = None
    is_own: bool = False  # the rows share no memory with the caller
    if_negative: str = "Clip it at 0."
    epsilon: float = 0.0  # the machine epsilon of the caller's dtype
    unit: str = ""

    @property
    def is_batch(self) -> bool:
        return self.batch_axis is not None

    def name_of(self, row: int) -> str:
        kind = "histogram" if self.batch_axis == LAST else "row"
        return f"{kind} {row} of `{self.name}`" if self.is_batch or row else f"`{self.name}`"


def precision(value: Any, as_read: Any) -> float:
    """Return the machine epsilon of the caller's dtype, which may be one that NumPy lacks, such as bfloat16."""
    return epsilon_of(value if value is not as_read and library_of(value) in ("torch", "jax") else as_read)


def mass_tolerance(epsilon: float, count: int) -> float:
    """Return the relative error that rounding may leave in a sum of `count` numbers with this machine epsilon."""
    return max(_LEAST_MASS_TOLERANCE, min(count * epsilon, _MOST_MASS_TOLERANCE))


def _shape_error(shape: tuple[int, ...], cost: Cost, side: int, name: str, batch: int | None) -> BadValueError:
    grid = cost.geometry.node_sets[side]
    own, fitting = grid.block_shape or grid.shape, ((grid.size,), grid.shape, grid.block_shape or None)
    cure = "Give one weight for each node, flat or in the grid's shape"
    cure += "." if batch is None else f", with any batch on one more, {'last' if batch == LAST else 'first'} axis."
    if tuple(size + 1 for size in (shape[-len(own) :] if batch == FIRST else shape[: len(own)])) == own:
        cure = "If the nodes are bin edges, pass the bin centres instead: (edges[1:] + edges[:-1]) / 2."
    elif batch is not None and (shape[1:] if batch == LAST else shape[:-1]) in fitting:
        cure += (
            f" Move the batch there, with np.moveaxis({name}, {-1 - batch}, {batch}), or .transpose() if it has labels."
        )
    elif batch == FIRST and shape[2:] in fitting:
        cure += f" Merge channels into the batch, with {name}.reshape(-1, *{name}.shape[2:])."
    layout = f" on a grid of shape {own}" if len(own) > 1 else ""
    return BadValueError(
        f"`{name}` has shape {shape}, but {cost.names[side]} has {grid.size} {('source', 'target')[side]} "
        f"nodes{layout}. {cure}"
    )


def find_batch(shape: tuple[int, ...], cost: Cost, side: int, name: str, batch: int | None) -> int | None:
    """Return `batch` if weights of this shape have a batch on that axis, and None if they are one histogram."""
    grid = cost.geometry.node_sets[side]
    fitting = (cost.geometry.shape[side],), grid.shape, grid.block_shape or None
    as_in_pot = batch == LAST and cost.was_dense and shape[:-1] == fitting[0]
    if shape in fitting and not as_in_pot:
        return None
    if batch is not None and (shape[:-1] if batch == LAST else shape[1:]) in fitting and shape[batch]:
        return batch
    raise _shape_error(shape, cost, side, name, batch)


def as_rows(array: Any, size: int, batch_axis: int | None) -> Any:
    """Reshape weights of any library to (histograms, nodes)."""
    return array.reshape(size, -1).T if batch_axis == LAST else array.reshape(-1, size)


def read_weights(value: Any, cost: Cost, side: int, name: str, batch: int | None = None) -> Weights:
    """Read one side's weights, and check their shape. None, or an empty list or vector, means uniform."""
    value = opened(value, name)
    is_tracked = type(value) is not np.ndarray and tracing.is_tracked(value)
    is_traced = is_tracked and tracing.is_traced(value)
    array = (
        np.broadcast_to(1.0, value.shape)
        if is_traced
        else real_array(() if value is None else value, name, differentiable=True)
    )
    size = cost.geometry.shape[side]
    if array.shape == (0,):
        return Weights(name, np.full((1, size), 1 / size))
    batch_axis = find_batch(array.shape, cost, side, name, batch)
    rows = as_rows(array, size, batch_axis)
    rows = rows.astype(np.float64, order="C", copy=False) if not is_traced else rows
    is_own = is_traced or array.dtype != np.float64
    if value is array:  # a plain NumPy array, which states nothing more
        return Weights(name, rows, array.shape, batch_axis, is_own=is_own, epsilon=epsilon_of(array))
    dimensions = list(dimensions_of(value))
    of_batch = dimensions.pop(batch_axis) if dimensions and batch_axis is not None else None
    tracked = tracing.snapshot(as_rows(value, size, batch_axis)) if is_tracked else None
    fields = name, rows, array.shape, batch_axis, tracked, tuple(dimensions), of_batch, is_own
    return Weights(*fields, epsilon=precision(value, array), unit=unit_of(value))


def _entry_error(weights: Weights, rows: FloatArray) -> BadValueError:
    rows, is_as_given = rows.reshape(-1, rows.shape[-1]), rows.size == math.prod(weights.shape)
    array = (rows.T if weights.batch_axis == LAST else rows).reshape(weights.shape) if is_as_given else rows
    is_bad = ~(np.isfinite(array) & (array >= 0))
    if not is_bad.any():
        return BadValueError(f"The sum of `{weights.name}` overflows. Scale the weights down.")
    where = (
        f", in row {np.argwhere(is_bad)[0, 0]} of the batch" if weights.batch_axis == FIRST or not is_as_given else ""
    )
    value = array[is_bad][0]
    cure = weights.if_negative if value < 0 else "Replace it." if value > 0 else _IF_NAN
    found = describe_first(array, is_bad, weights.name)
    return BadValueError(f"{found}{where}, but weights must be finite and not negative. {cure}")


def checked_rows(weights: Weights, rows: FloatArray, may_be_empty: bool = False) -> tuple[FloatArray, FloatArray]:
    """Return `rows` with rounding below zero made 0, and their totals.

    They are those of `weights`, or what a transformation brings for them.
    """
    if not (is_clean := np.minimum.reduce(rows, axis=None) >= 0):
        noise = min(_NOISE_EPSILONS * weights.epsilon, _MOST_NOISE) * rows.max(axis=-1, keepdims=True)
        rows = np.where((rows < 0) & (rows >= -noise), 0.0, rows)
    masses = np.add.reduce(rows, axis=-1)
    totals = masses.ravel().tolist()
    if not ((is_clean or rows.min() >= 0) and max(totals) < math.inf):
        raise _entry_error(weights, rows)
    if not may_be_empty and 0 in totals:
        which = weights.name_of(totals.index(0))
        raise BadValueError(
            f"{which[0].upper()}{which[1:]} has no mass: every weight is 0. Give it some, or leave it out."
        )
    return rows, masses


def require_equal_mass(sides: tuple[Weights, Weights], masses: tuple[FloatArray, FloatArray], other_cure: str) -> None:
    """Refuse any two histograms that meet when `masses` broadcast, and differ in mass by more than rounding."""
    least_ratio = 1 - max([mass_tolerance(side.epsilon, side.rows.shape[-1]) for side in sides])
    totals = [*masses[0].ravel().tolist(), *masses[1].ravel().tolist()]
    if min(totals) >= least_ratio * max(totals):
        return
    ratios = np.minimum(*masses) / np.maximum(*masses)
    if ratios.min() >= least_ratio:
        return
    rows = (
        np.broadcast_to(np.arange(each.size).reshape(each.shape), ratios.shape).flat[ratios.argmin()] for each in masses
    )
    (least, lightest), (most, heaviest) = sorted(
        (totals.flat[row], side.name_of(int(row))) for side, totals, row in zip(sides, masses, rows, strict=True)
    )
    raise BadValueError(
        f"The total masses differ: {lightest} sums to {least:.8g} and {heaviest} to {most:.8g}. Normalise each, as in "
        f"a / a.sum(){other_cure}."
    )
