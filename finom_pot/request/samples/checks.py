"""Checks the numbers of a batch of samples, and finds the pairs that have a distance without being solved."""

import math
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import AnyArray, BoolArray, FloatArray, IntArray
from finom_pot.inputs.errors import warn_caller
from finom_pot.request.samples.records import SampleArray
from finom_pot.request.weights import rounding_below_zero
from finom_pot.solvers.sample_sets import SampleSets

NAN_POLICIES = ("propagate", "omit", "raise")


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What becomes of samples that are not finite."""

    for_nan: str  # one of the NAN_POLICIES
    takes_infinity: bool  # an infinite sample makes the distance infinite, which is wrong on a circle or under a cap


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckedSide:
    sets: SampleSets  # without the samples that are missing or not finite
    numbers: IntArray  # the number of each set, in a shape that broadcasts to that of the batch
    is_undefined: BoolArray  # by set: it has a NaN, or no samples
    infinite_ends: IntArray  # by set: 1 if it has -inf, plus 2 if it has inf; 3 for a point with either


def checked_side(values: SampleArray, weights: SampleArray | None, point_axes: int, policy: Policy) -> CheckedSide:
    """`point_axes` is 1 if the last axis of the values has coordinates, and 0 if each sample is one number."""
    shape = values.shape[: len(values.shape) - point_axes]
    if weights is not None:
        shape = np.broadcast_shapes(shape, weights.shape)
    coordinates = values.shape[-1:] if point_axes else ()
    given_values = _flat(values, shape + coordinates).reshape(-1, *(coordinates or (1,)))
    given_weights = None if weights is None else _flat(weights, shape).reshape(-1)
    counts = np.full(math.prod(shape[:-1]), shape[-1], np.int64) if values.counts is None else values.counts
    sets = SampleSets(
        values=np.asarray(given_values, np.float64),
        weights=None if given_weights is None else np.asarray(given_weights, np.float64),
        counts=counts,
    )

    if np.ma.is_masked(given_values) or np.ma.is_masked(given_weights):
        is_masked = _in_any_coordinate(np.ma.getmaskarray(given_values))
        sets = sets.without(is_masked if given_weights is None else is_masked | np.ma.getmaskarray(given_weights))
    if policy.for_nan == "omit":
        is_nan = _in_any_coordinate(np.isnan(sets.values))
        sets = sets.without(is_nan if sets.weights is None else is_nan | np.isnan(sets.weights))
    if weights is not None:
        sets = _with_checked_weights(sets, weights)
    is_undefined = sets.counts == 0
    if is_undefined.any():
        count = is_undefined.sum()
        warn_caller(f"{count} of the sets in `{values.argument}` have no samples, so their distances are NaN.")

    infinite_ends = np.zeros(len(sets.counts), np.int64)
    is_finite = np.isfinite(sets.values)
    if not is_finite.all():
        _require_taken(sets.values, values.argument, policy)
        is_undefined |= sets.by_set(np.logical_or, _in_any_coordinate(np.isnan(sets.values)))
        ends = 3 * _in_any_coordinate(np.isinf(sets.values)) if point_axes else _ends_of_line(sets.values[:, 0])
        infinite_ends = sets.by_set(np.bitwise_or, ends)
        sets = sets.without(_in_any_coordinate(~is_finite))
    numbers = np.arange(len(sets.counts), dtype=np.int64).reshape(shape[:-1])
    return CheckedSide(sets=sets, numbers=numbers, is_undefined=is_undefined, infinite_ends=infinite_ends)


def distances_without_solving(source: CheckedSide, target: CheckedSide, pairs: IntArray) -> FloatArray:
    """Return NaN or inf for each pair that has such a distance, as in SciPy, and 0 for each that must be solved."""
    sources, targets = pairs.T
    ends = source.infinite_ends[sources], target.infinite_ends[targets]
    distances = np.where(ends[0] | ends[1], math.inf, 0.0)
    share_an_end = (ends[0] & ends[1]) > 0
    if share_an_end.any():
        warn_caller("A move between two infinite samples is an invalid value, so a distance is NaN.", RuntimeWarning)
    distances[source.is_undefined[sources] | target.is_undefined[targets] | share_an_end] = math.nan
    return distances


def _flat(array: SampleArray, shape: tuple[int, ...]) -> AnyArray:
    """Return the numbers of all sets in a batch of this shape, with the masks that they have."""
    numbers = array.numbers
    assert numbers is not None
    if array.counts is not None or numbers.shape == shape:
        return numbers
    broadcast = np.broadcast_to(numbers, shape)
    if np.ma.is_masked(numbers):
        return np.ma.array(broadcast, mask=np.broadcast_to(np.ma.getmaskarray(numbers), shape))
    return broadcast


def _in_any_coordinate(holds: BoolArray) -> BoolArray:
    return np.logical_or.reduce(holds, axis=1)


def _ends_of_line(values: FloatArray) -> IntArray:
    return (values == -math.inf) + 2 * (values == math.inf)


def _require_taken(values: FloatArray, argument: str, policy: Policy) -> None:
    if policy.for_nan == "raise" and np.isnan(values).any():
        raise BadValueError(f"The input contains nan values, in `{argument}`. Drop those samples first.")
    if not policy.takes_infinity and np.isinf(values).any():
        raise BadValueError(f"`{argument}` has an infinite sample. With `period` or `max_distance`, none may be.")


def _with_checked_weights(sets: SampleSets, given: SampleArray) -> SampleSets:
    """Return the sets with each weight made 0 that is negative only by rounding."""
    weights = sets.weights
    assert weights is not None
    if weights.min(initial=0) < 0:
        noise = rounding_below_zero(given.epsilon) * sets.by_sample(sets.by_set(np.maximum, weights))
        if (weights < -noise).any():
            raise BadValueError(
                f"All weights must be non-negative. `{given.argument}` has {weights.min():g}: clip it at 0."
            )
        sets = replace(sets, weights=np.maximum(weights, 0))
    is_valid = ((sets.totals > 0) & (sets.totals < math.inf)) | (sets.counts == 0)
    if not is_valid.all():
        number = int(is_valid.argmin())
        which = f"Set {number} of " if len(is_valid) > 1 else ""
        raise BadValueError(
            f"Weight array-like sum must be positive and finite. {which}`{given.argument}` sums to "
            f"{sets.totals[number]:g}."
        )
    return sets
