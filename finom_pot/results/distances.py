"""Has the distances between two fields solved, and returns them in the kind of container that the fields came in."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from finom_pot.core.machine.config import thread_count
from finom_pot.core.types import AnyArray, FloatArray
from finom_pot.inputs.data import Array
from finom_pot.inputs.errors import entry_point
from finom_pot.request.costs.cost import Cost
from finom_pot.request.fields import Comparison, Fields, read_distance_terms
from finom_pot.request.terms import Terms
from finom_pot.running.run import solve_distances


def distances(fields: Fields, rtol: Any, progress: bool, n_threads: Any) -> object:
    """Return one distance, or with `axis` or `dim`, an array with one for each slice."""
    terms = read_distance_terms(rtol, n_threads)
    if fields.slices is None:
        return solve_distances(fields.request(terms), progress)

    values: Array
    if 0 in fields.slices.shape:
        values = fields.comparison.style.convert(np.empty(fields.slices.shape))
    elif lazy := fields.lazy_weights():
        if n_threads is None:  # the chunks are spread over the cores already
            terms = replace(terms, threads=1)
        chunked, arrays = lazy
        ndims = [len(layout.moving_shape) for layout in fields.comparison.layouts if layout is not None]
        values = chunked.map_slices(
            partial(_distances_of_chunks, _for_workers(fields.comparison), terms), arrays, ndims
        )
    else:
        values = solve_distances(fields.request(terms), progress)
        if fields.slices.shape == ():
            values = values[0]
    return fields.slices.wrap(values, fields.unit)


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
