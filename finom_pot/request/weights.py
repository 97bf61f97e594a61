"""Lays weights out as one flat row for each histogram, and checks them."""

import math

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.records import record
from finom_pot.core.types import AnyArray, FloatArray
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import describe_first, real_values
from finom_pot.inputs.data import Array, epsilon_of
from finom_pot.inputs.variable import Variable
from finom_pot.request.alignment.order import WeightLabels
from finom_pot.request.costs.matrix_cost import AnyCost

FIRST, LAST = 0, -1  # where a batch axis may be

_LEAST_MASS_TOLERANCE, _MOST_MASS_TOLERANCE = 1e-5, 0.02
_NOISE_EPSILONS, _MOST_NOISE = 48, 1e-3  # how far below zero rounding may leave a weight, as a share of the largest
_IF_NAN = "If it stands for no mass, use np.nan_to_num, or .fillna(0) on a labelled array."
_IF_SIGNED = (
    "If the data are signed, and both sides have the same nodes in the same order, call w1_distance(a, b, "
    "normalize=False), with those nodes. If their totals differ, give a `max_distance` too."
)


@record
class Weights:
    """One side's weights, whose shape fits its nodes. Their numbers are checked by `checked_rows`."""

    argument: str
    rows: FloatArray  # the nodes run along the last axis; all ones where the weights are traced
    shape: tuple[int, ...] = ()  # the shape that the caller gave; () for uniform weights
    batch_axis: int | None = None  # FIRST or LAST in `shape`, or None for one histogram
    tracked: Array | None = None  # the rows in the caller's library, if they want a gradient or are traced
    is_own: bool = False  # the rows share no memory with the caller
    epsilon: float = 0.0  # the machine epsilon of the caller's dtype
    other_reading: str = ""  # advice on what else the array may be, for the error about a negative weight

    @property
    def is_batch(self) -> bool:
        return self.batch_axis is not None

    def name_of(self, row: int) -> str:
        if not (self.is_batch or row):
            return f"`{self.argument}`"
        kind = "histogram" if self.batch_axis == LAST else "row"
        return f"{kind} {row} of `{self.argument}`"


def uniform_weights(cost: AnyCost, side: int, argument: str) -> Weights:
    size = cost.geometry.shape[side]
    return Weights(argument=argument, rows=np.full((1, size), 1 / size), is_own=True)


def weights_as_given(variable: Variable | None, cost: AnyCost, side: int, argument: str, batch: int | None) -> Weights:
    """Lay out weights as POT takes them, with any `batch` on that axis. None, or an empty vector, means uniform."""
    if variable is None or variable.shape == (0,):
        return uniform_weights(cost, side, argument)
    size = cost.geometry.shape[side]
    values = np.broadcast_to(1.0, variable.shape) if variable.is_traced else real_values(variable)
    batch_axis = find_batch(values.shape, cost, side, argument, batch)
    rows = as_rows(values, size, batch_axis)
    if not variable.is_traced:
        rows = rows.astype(np.float64, order="C", copy=False)
    tracked = None
    if variable.tracked is not None:
        tracked = tracing.snapshot(_tracked_as_rows(variable.tracked, size, batch_axis))
    return Weights(
        argument=argument,
        rows=rows,
        shape=values.shape,
        batch_axis=batch_axis,
        tracked=tracked,
        is_own=variable.is_traced or values.dtype != np.float64,
        epsilon=variable.stored_epsilon or epsilon_of(values),
    )


def labels_as_given(variable: Variable | None, weights: Weights) -> WeightLabels:
    if variable is None or not variable.dimensions or not weights.shape:
        return WeightLabels(argument=weights.argument)
    dimensions = list(variable.dimensions)
    batch = None if weights.batch_axis is None else dimensions.pop(weights.batch_axis)
    return WeightLabels(
        argument=weights.argument,
        dimensions=tuple(dimensions),
        leading_batch=batch if weights.batch_axis == FIRST else None,
        is_batch=weights.is_batch,
    )


def as_rows(array: AnyArray, size: int, batch_axis: int | None) -> AnyArray:
    """Reshape weights to (histograms, nodes)."""
    return array.reshape(size, -1).T if batch_axis == LAST else array.reshape(-1, size)


def _tracked_as_rows(array: Array, size: int, batch_axis: int | None) -> Array:
    return array.reshape((size, -1)).swapaxes(0, 1) if batch_axis == LAST else array.reshape((-1, size))


# ---- Checking the shapes of weights ----


def find_batch(shape: tuple[int, ...], cost: AnyCost, side: int, argument: str, batch: int | None) -> int | None:
    """Return `batch` if weights of this shape have a batch on that axis, and None if they are one histogram."""
    fitting = cost.weight_shapes(side)
    is_pots_batch = batch == LAST and cost.was_dense and shape[:-1] == fitting[0]  # even if it has the grid's shape
    if shape in fitting and not is_pots_batch:
        return None
    if batch is not None and _without_batch(shape, batch) in fitting and shape[batch] > 0:
        return batch
    raise _shape_error(shape, cost, side, argument, batch)


def _without_batch(shape: tuple[int, ...], batch: int) -> tuple[int, ...]:
    return shape[:-1] if batch == LAST else shape[1:]


def _shape_error(shape: tuple[int, ...], cost: AnyCost, side: int, argument: str, batch: int | None) -> BadValueError:
    fitting = cost.weight_shapes(side)
    (size,), grid_shape = fitting[0], fitting[-1]
    on_grid = shape[-len(grid_shape) :] if batch == FIRST else shape[: len(grid_shape)]
    advice = "Give one weight for each node, flat or in the grid's shape"
    if batch is None:
        advice += "."
    else:
        advice += f", with any batch on one more, {'last' if batch == LAST else 'first'} axis."
        other_end = FIRST if batch == LAST else LAST
        if _without_batch(shape, other_end) in fitting:
            advice += f" Move the batch there, with np.moveaxis({argument}, {other_end}, {batch}), or .transpose() if "
            advice += "it has labels."
        elif batch == FIRST and shape[2:] in fitting:
            advice += f" Merge channels into the batch, with {argument}.reshape(-1, *{argument}.shape[2:])."
    if tuple(length + 1 for length in on_grid) == grid_shape:
        advice = "If the nodes are bin edges, pass the bin centres instead: (edges[1:] + edges[:-1]) / 2."
    if cost.arguments[side] == "x" and grid_shape == (len(shape),) and len(shape) > 1:
        advice = "If `x` has the sizes of a pixel or a voxel, call w1_distance(a, b, spacing=x)."
    layout = f" on a grid of shape {grid_shape}" if len(grid_shape) > 1 else ""
    return BadValueError(
        f"`{argument}` has shape {shape}, but `{cost.arguments[side]}` has {size} {('source', 'target')[side]} "
        f"nodes{layout}. {advice}"
    )


# ---- Checking the values of weights ----


def rounding_below_zero(epsilon: float) -> float:
    """Return how negative a weight of this machine epsilon may be by rounding, as a share of the largest one."""
    return min(_NOISE_EPSILONS * epsilon, _MOST_NOISE)


def checked_rows(weights: Weights, rows: FloatArray, may_be_empty: bool = False) -> tuple[FloatArray, FloatArray]:
    """Return `rows` with rounding below zero made 0, and their totals.

    The rows are those of `weights`, or the numbers that a transformation brings for them.
    """
    is_clean = np.minimum.reduce(rows, axis=None) >= 0
    if not is_clean:
        noise = rounding_below_zero(weights.epsilon) * rows.max(axis=-1, keepdims=True)
        rows = np.where((rows < 0) & (rows >= -noise), 0.0, rows)
        is_clean = rows.min() >= 0
    masses = np.add.reduce(rows, axis=-1)
    totals = masses.ravel().tolist()  # for a few rows, Python's own functions are quicker than NumPy's
    if not (is_clean and max(totals) < math.inf):
        raise _entry_error(weights, rows)
    if not may_be_empty and 0 in totals:
        which = weights.name_of(totals.index(0))
        raise BadValueError(
            f"{which[0].upper()}{which[1:]} has no mass: every weight is 0. Give it some, or leave it out."
        )
    return rows, masses


def _entry_error(weights: Weights, rows: FloatArray) -> BadValueError:
    """Quote the first entry that is not finite, or else the most negative one."""
    array = rows.reshape(-1, rows.shape[-1])
    has_given_size = array.size == math.prod(weights.shape)  # a transformation may bring a larger batch
    if has_given_size:
        array = (array.T if weights.batch_axis == LAST else array).reshape(weights.shape)

    if not np.isfinite(array).all():
        is_worst = ~np.isfinite(array)
        advice = _IF_NAN if np.isnan(array[is_worst][0]) else "Replace it."
    elif array.min() >= 0:
        return BadValueError(f"The sum of `{weights.argument}` overflows. Scale the weights down.")
    else:
        is_worst = array == array.min()
        advice = "Clip it at 0."
        if array.min() < -_MOST_NOISE * array.max():
            advice = f"{weights.other_reading} {_IF_SIGNED}".strip() + " If negative values are only noise, clip them."
    where = ""
    if weights.batch_axis == FIRST or not has_given_size:
        where = f", in row {np.argwhere(is_worst)[0, 0]} of the batch"
    found = describe_first(array, is_worst, weights.argument)
    return BadValueError(f"{found}{where}, but weights must be finite and not negative. {advice}")


def mass_tolerance(epsilon: float, count: int) -> float:
    """Return the relative error that rounding may leave in a sum of `count` numbers with this machine epsilon."""
    return max(_LEAST_MASS_TOLERANCE, min(count * epsilon, _MOST_MASS_TOLERANCE))


def require_equal_mass(sides: tuple[Weights, Weights], masses: tuple[FloatArray, FloatArray], other_way: str) -> None:
    """Refuse any two histograms that meet when `masses` broadcast, and differ in mass by more than rounding.

    `other_way` goes on the error's advice to normalise them, as in ", or give `unbalanced`".
    """
    totals = masses[0].ravel().tolist() + masses[1].ravel().tolist()
    if min(totals) >= (1 - _LEAST_MASS_TOLERANCE) * max(totals):
        return
    least_ratio = 1 - max(mass_tolerance(side.epsilon, side.rows.shape[-1]) for side in sides)
    ratios = np.minimum(*masses) / np.maximum(*masses)
    if ratios.min() >= least_ratio:
        return
    worst_pair = []
    for side, own in zip(sides, masses, strict=True):
        row_numbers = np.broadcast_to(np.arange(own.size).reshape(own.shape), ratios.shape)
        row = int(row_numbers.flat[ratios.argmin()])
        worst_pair.append((own.flat[row], side.name_of(row)))
    (least, lightest), (most, heaviest) = sorted(worst_pair)
    raise BadValueError(
        f"The total masses differ: {lightest} sums to {least:.8g} and {heaviest} to {most:.8g}. Normalise each, as in "
        f"a / a.sum(){other_way}. For an exact distance that keeps the totals, call w1_distance(a, b, x, y, "
        "normalize=False, max_distance=...)."
    )
