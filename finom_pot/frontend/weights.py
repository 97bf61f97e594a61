"""Checks weights, and lays them out as one flat row for each histogram."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from finom_pot.core.types import FloatArray
from finom_pot.grid.reading import Cost
from finom_pot.inputs.arrays import describe_first, float_array

MASS_TOLERANCE = 1e-5


def _shape_error(shape: tuple[int, ...], cost: Cost, side: int, name: str, batch: bool) -> ValueError:
    grid = cost.geometry.grids[side]
    layout = f" on a grid of shape {grid.shape}" if len(grid.shape) > 1 else ""
    cure = "Give one weight for each node, flat or in the grid's shape"
    cure += ", with any batch on one more, last axis." if batch else "."
    if tuple(size + 1 for size in shape[: len(grid.shape)]) == grid.shape:
        cure = "If the nodes are bin edges, pass the bin centres instead: (edges[1:] + edges[:-1]) / 2."
    return ValueError(
        f"`{name}` has shape {shape}, but `M` has {grid.size} {('source', 'target')[side]} nodes{layout}. {cure}"
    )


def as_rows(array: FloatArray, cost: Cost, side: int, name: str, *, batch: bool) -> tuple[FloatArray, bool]:
    """One flat row for each histogram, and whether `array` was a batch."""
    grid = cost.geometry.grids[side]
    shapes = ((grid.size,), grid.shape)
    as_in_pot = batch and cost.was_dense and array.shape[:-1] == (grid.size,)
    if array.shape in shapes and not as_in_pot:
        return array.reshape(1, grid.size), False
    if batch and array.shape[:-1] in shapes and array.size:
        return np.ascontiguousarray(array.reshape(grid.size, -1).T), True
    raise _shape_error(array.shape, cost, side, name, batch)


def read_weights(
    value: Any, cost: Cost, side: int, name: str, *, batch: bool = False, differentiable: bool = False
) -> tuple[FloatArray, bool]:
    """As `as_rows`. None, or an empty list or vector, means uniform."""
    array = float_array([] if value is None else value, name, differentiable=differentiable)
    size = cost.geometry.shape[side]
    if array.shape == (0,):
        return np.full((1, size), 1 / size), False
    rows, is_batch = as_rows(array, cost, side, name, batch=batch)
    totals = rows.sum(axis=1).tolist()
    if not (rows.min() >= 0 and max(totals) < math.inf):
        is_bad = ~(np.isfinite(array) & (array >= 0))
        if not is_bad.any():
            raise ValueError(f"The sum of `{name}` overflows. Scale the weights down.")
        found = describe_first(array, is_bad, name)
        raise ValueError(f"{found}, but weights must be finite and not negative. Clip or replace it.")
    if 0 in totals:
        which = f"Histogram {totals.index(0)} of `{name}`" if is_batch else f"`{name}`"
        raise ValueError(f"{which} has no mass: every weight is 0. Give it some, or leave it out.")
    return rows, is_batch


def read_histograms(value: Any, cost: Cost, side: int, name: str) -> FloatArray:
    """One row for each histogram on the last axis. Here nothing stands for uniform."""
    if value is None or float_array(value, name).size == 0:
        raise ValueError(f"`{name}` is empty. Give histograms, side by side on its last axis.")
    return read_weights(value, cost, side, name, batch=True)[0]


def require_equal_mass(histograms: Mapping[str, FloatArray], other_cure: str = "") -> None:
    """Each value has one row for each histogram."""
    totals = [
        (total, f"histogram {k} of `{name}`" if len(rows) > 1 else f"`{name}`")
        for name, rows in histograms.items()
        for k, total in enumerate(rows.sum(axis=1).tolist())
    ]
    (least, lightest), (most, heaviest) = min(totals), max(totals)
    if most - least > MASS_TOLERANCE * most:
        raise ValueError(
            f"The total masses differ: {lightest} sums to {least:.8g} and {heaviest} to {most:.8g}. Normalise "
            f"each, as in a / a.sum(){other_cure}."
        )
