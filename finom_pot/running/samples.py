"""Runs a batch in which each pair has samples of its own, and ties its distances to PyTorch's or JAX's gradients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from finom_pot.autodiff.operation import Operation
from finom_pot.autodiff.rules import DISTANCE
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.samples import Slopes
from finom_pot.core.types import SIDES, BoolArray, FloatArray, IntArray
from finom_pot.geometry.cost_functions import GREAT_CIRCLE, CostFunction
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.result_style import FLOAT64
from finom_pot.request.costs.cost import Cost
from finom_pot.request.costs.geometries import make_geometry
from finom_pot.request.parameters import FIXED
from finom_pot.request.request import make_request
from finom_pot.request.samples.checks import Policy, checked_side, distances_without_solving
from finom_pot.request.samples.records import SampleArray, SampleBatch
from finom_pot.request.terms import Terms
from finom_pot.request.weights import Weights
from finom_pot.running.pairs import Pairs
from finom_pot.running.runner import solve_pairs
from finom_pot.running.settings import Settings
from finom_pot.solvers.exact.quantiles import distances_on_line, is_within_range
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.problem import Problem
from finom_pot.solvers.sample_sets import SampleSets

_PROBLEMS_AT_ONCE = 128  # bounds the memory of the geometries that wait to be solved
_LEAST_SAMPLES_FOR_THREADS = 200  # a smaller pair spends most of its time in Python, where threads only take turns


@dataclass(frozen=True, kw_only=True)
class SampleTerms:
    """What is wanted of each pair of a batch of samples."""

    cost_function: CostFunction
    periods: tuple[float, ...]  # empty if no axis wraps
    terms: Terms
    policy: Policy
    point_axes: int  # 1 if the last axis of the values has coordinates, and 0 if each sample is one number


def sample_distances(batch: SampleBatch, wanted: SampleTerms) -> Any:
    """Return the distances in the caller's library, in the shape of the batch."""
    arrays = [*batch.values, *batch.weights]
    if 0 in batch.shape:
        return batch.style.convert(np.empty(batch.shape))
    tracked = [each.tracked for each in arrays if each is not None and each.tracked is not None]
    if not tracked:
        return batch.style.convert(_solve(arrays, wanted, with_slopes=False).distances)

    # A compiled program keeps the operation, which therefore must not refer to the caller's arrays, nor to `batch`.
    shape = batch.shape
    tracked_indices = [index for index, each in enumerate(arrays) if each is not None and each.tracked is not None]
    kept = [None if each is None else each.detached() for each in arrays]

    @entry_point
    def evaluate(inputs: Sequence[FloatArray]) -> _Evaluation:
        whole = list(kept)
        for index, rows in zip(tracked_indices, inputs, strict=True):
            array = kept[index]
            assert array is not None
            whole[index] = array.with_numbers(rows.reshape(*rows.shape[:-1], *array.shape[len(shape) :]))
        solved = _solve(whole, wanted, with_slopes=True)
        return replace(solved, rows=[solved.rows[index] for index in tracked_indices])

    inputs = tuple(tracing.snapshot(each.reshape((*each.shape[: len(shape)], -1))) for each in tracked)
    adapter = import_module(f"finom_pot.autodiff.{batch.style.autodiff_module}")
    return adapter.apply(Operation(evaluate=evaluate, shape=shape), inputs, batch.style.like)


@dataclass(frozen=True, kw_only=True)
class _Evaluation:
    distances: FloatArray  # in the shape of the batch
    rows: Sequence[FloatArray]  # the derivatives in each argument, with a flat row for each distance

    def values(self) -> FloatArray:
        return self.distances

    def slopes(self, wanted: Sequence[int]) -> list[FloatArray]:
        return [self.rows[index] for index in wanted]


def _solve(arrays: Sequence[SampleArray | None], wanted: SampleTerms, *, with_slopes: bool) -> _Evaluation:
    """`arrays` has the values of both sides, and then their weights."""
    values = [each for each in arrays[:2] if each is not None]
    source, target = (checked_side(values[side], arrays[2 + side], wanted.point_axes, wanted.policy) for side in SIDES)
    shape = np.broadcast_shapes(source.numbers.shape, target.numbers.shape)
    widths = [each.shape[-1 - wanted.point_axes] for each in values]
    ndim = source.sets.values.shape[1]
    bytes_per_pair = 80 + (16 * sum(widths) * (ndim + 1) if with_slopes else 0)
    require_memory(bytes_per_pair * math.prod(shape), f"A batch of shape {shape}", "Split it.")

    all_pairs = np.stack(np.broadcast_arrays(source.numbers, target.numbers), axis=-1).reshape(-1, 2)
    distances = distances_without_solving(source, target, all_pairs)
    is_solved = distances == 0
    pairs = all_pairs[is_solved]
    slopes = []
    if with_slopes:
        slopes = [Slopes(np.zeros((len(pairs), width, ndim)), np.zeros((len(pairs), width))) for width in widths]

    sides = source.sets, target.sets
    power = wanted.cost_function.power
    is_line = ndim == 1 and wanted.cost_function != GREAT_CIRCLE and not wanted.periods
    if is_line and wanted.terms.penalties == FIXED and all(is_within_range(sets, power) for sets in sides):
        distances[is_solved] = distances_on_line(sides, pairs, power, wanted.terms.threads, slopes)
    else:
        distances[is_solved] = _distances_by_problems(sides, pairs, wanted, slopes)

    by_argument = [own.by_value for own in slopes] + [own.by_weight for own in slopes]
    rows = [_for_all_pairs(each, is_solved).reshape(*shape, -1) for each in by_argument]
    return _Evaluation(distances=distances.reshape(shape), rows=rows)


def _for_all_pairs(rows: FloatArray, is_solved: BoolArray) -> FloatArray:
    """A distance that is not finite has the derivative 0, so that masking it leaves the others' gradients intact."""
    if is_solved.all():
        return rows
    whole = np.zeros((len(is_solved), *rows.shape[1:]))
    whole[is_solved] = rows
    return whole


def _distances_by_problems(
    sides: Sequence[SampleSets], pairs: IntArray, wanted: SampleTerms, slopes: Sequence[Slopes]
) -> FloatArray:
    """Pose each pair as a problem with its own geometry. If there are enough, each takes one thread."""
    terms, threads = wanted.terms, wanted.terms.threads
    sizes = sum(sides[side].counts[pairs[:, side]] for side in SIDES)
    share_cores = len(pairs) >= threads > 1 and np.mean(sizes) >= _LEAST_SAMPLES_FOR_THREADS
    if share_cores:
        terms = replace(terms, threads=1)
    places = [sets.places for sets in sides] if slopes else []
    distances = np.empty(len(pairs))
    with ThreadPoolExecutor(threads) if share_cores else nullcontext() as executor:
        settings = Settings(normalizes=True, only_value=DISTANCE, wants_gradient=bool(slopes), executor=executor)
        for first in range(0, len(pairs), _PROBLEMS_AT_ONCE):
            part = pairs[first : first + _PROBLEMS_AT_ONCE]
            problems = [_problem(sides, pair, wanted, terms) for pair in part]
            solved = solve_pairs(problems, Pairs(shape=(len(part),)), settings)
            distances[first : first + len(part)] = solved.values(DISTANCE)
            for index, block in enumerate(solved.blocks if slopes else (), start=first):
                assert isinstance(block.solution, ExactSolution)
                gradient = DISTANCE.gradient(block.solution, True)
                for side in SIDES:
                    columns = places[side][sides[side].span(pairs[index, side])]
                    slopes[side].by_value[index, columns] = gradient.points[side][0]
                    slopes[side].by_weight[index, columns] = gradient.weights[side][0]
    return distances


def _problem(sides: Sequence[SampleSets], pair: IntArray, wanted: SampleTerms, terms: Terms) -> Problem:
    node_sets, weights = [], []
    for sets, number, letter in zip(sides, pair, "uv", strict=True):
        span = sets.span(number)
        node_sets.append(node_set_of(np.ascontiguousarray(sets.values[span])))
        rows = np.ones(sets.counts[number]) if sets.weights is None else np.ascontiguousarray(sets.weights[span])
        weights.append(Weights(argument=f"{letter}_weights", rows=rows[None]))
    source, target = node_sets
    cost = Cost(geometry=make_geometry(source, target, wanted.cost_function, periods=wanted.periods))
    cost.require_room()
    a, b = weights
    return make_request(cost, a, b, terms, FLOAT64).problem()
