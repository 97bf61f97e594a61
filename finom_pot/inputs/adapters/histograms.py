"""Histograms that follow the Unified Histogram Interface, as those of hist, boost-histogram and uproot do."""

from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.inputs.cf.attributes import describe
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.reading import Adapter
from finom_pot.inputs.variable import Dimension, Variable


def _dimension(axis: Any, argument: str) -> Dimension:
    """A bin's label is its centre, or on a discrete axis, its own number or name."""
    bins = [axis[position] for position in range(len(axis))]
    labels = np.array(bins) if axis.traits.discrete else np.mean(np.reshape(bins, (-1, 2)), axis=1)
    if labels.dtype.kind in "iu":
        labels = labels.astype(np.float64)  # integers would pass for the row numbers of a table
    name = getattr(axis, "name", None) or None
    description = replace(describe(name), wraps=bool(axis.traits.circular))
    return Dimension(name=name, levels=(Variable(argument=argument, data=InMemory(labels), description=description),))


def _read(histogram: Any, argument: str) -> Variable:
    dimensions = [_dimension(axis, f"{argument}.axes[{k}]") for k, axis in enumerate(histogram.axes)]
    return Variable(argument=argument, data=InMemory(np.asarray(histogram.values())), dimensions=tuple(dimensions))


def _accepts(kind: type) -> bool:
    return all(hasattr(kind, name) for name in ("axes", "kind", "values", "variances", "counts"))


ADAPTER = Adapter(accepts=_accepts, read=_read, goes_by_protocol=True)
