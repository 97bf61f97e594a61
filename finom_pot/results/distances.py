"""Has the distances between fields or samples solved, and returns them in the kind of container that those came in."""

from dataclasses import replace
from functools import partial

import numpy as np

from finom_pot.core.machine.config import thread_count
from finom_pot.core.types import AnyArray, FloatArray
from finom_pot.inputs.errors import entry_point
from finom_pot.request.costs.cost import Cost
from finom_pot.request.fields import Comparison, Fields
from finom_pot.request.samples.records import SampleBatch
from finom_pot.request.terms import Terms
from finom_pot.running.run import Run, distance_rule, run_for_distances, solve_distances
from finom_pot.running.samples import SampleTerms, sample_distances


def distances(fields: Fields, terms: Terms, progress: bool, *, are_threads_given: bool) -> object:
    """Return one distance, or with `axis` or `dim`, an array with one for each slice."""
    if fields.slices is None:
        return solve_distances(fields.request(terms), progress)
    if 0 in fields.slices.shape:
        return fields.slices.wrap(fields.comparison.style.convert(np.empty(fields.slices.shape)), fields.unit)
    lazy = fields.lazy_weights()
    if lazy is None:
        return distances_of_run(run_for_distances(fields.request(terms), progress), fields)

    if not are_threads_given:  # the chunks are spread over the cores already
        terms = replace(terms, threads=1)
    chunked, arrays = lazy
    ndims = [len(layout.moving_shape) for layout in fields.comparison.layouts if layout is not None]
    values = chunked.map_slices(partial(_distances_of_chunks, _for_workers(fields.comparison), terms), arrays, ndims)
    return fields.slices.wrap(values, fields.distance_unit(terms))


def distances_of_run(run: Run, fields: Fields) -> object:
    terms = run.request.terms
    values = run.value(distance_rule(terms))
    if fields.slices is None:
        return values
    return fields.slices.wrap(values[0] if fields.slices.shape == () else values, fields.distance_unit(terms))


def distances_of_samples(batch: SampleBatch, wanted: SampleTerms) -> object:
    values = sample_distances(batch, wanted)
    return values if batch.slices is None else batch.slices.wrap(values, batch.unit)


def _for_workers(comparison: Comparison) -> Comparison:
    """Leave out the labels of the nodes, which have been checked, and which refer to the caller's objects."""
    return replace(comparison, cost=Cost(geometry=comparison.cost.geometry, arguments=comparison.cost.arguments))


@entry_point
def _distances_of_chunks(comparison: Comparison, terms: Terms, *chunks: AnyArray) -> FloatArray:
    layouts = [layout for layout in comparison.layouts if layout is not None]
    shapes = [chunk.shape[: -len(layout.moving_shape)] for chunk, layout in zip(chunks, layouts, strict=True)]
    shape = np.broadcast_shapes(*shapes)
    if 0 in shape:
        return np.empty(shape)
    terms = replace(terms, threads=thread_count(terms.threads))  # a worker may have fewer cores
    return np.reshape(solve_distances(comparison.request_for_chunks(chunks, terms), progress=False), shape)
