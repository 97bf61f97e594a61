"""Places nodes on a line again by their small entries, which a dtype coarser than float64 holds most accurately.

Nodes that were placed by large entries carry those entries' rounding, which is large beside the distance between
neighbours. Summing the entries between neighbours in float64 keeps every distance to its own relative rounding.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import FloatArray, IntArray


def refined(
    matrix: NDArray[Any], rows: IntArray, columns: IntArray, x: FloatArray, y: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return new nodes in the order of `x` and `y`, which are the rough nodes of these `rows` and `columns`."""
    rough = np.concatenate([x, y])
    order = rough.argsort(kind="stable")
    is_row = order < len(x)
    lines = np.concatenate([rows, columns])[order]

    # In ascending order, the nodes form runs of rows and runs of columns. Each node is measured from the last node of
    # the run before its own. The first run has none, and is measured back from the first node of the second.
    is_last = np.append(is_row[1:] != is_row[:-1], True)
    lasts = np.flatnonzero(is_last)
    runs = is_last.cumsum() - is_last
    second_run = lasts[0] + 1
    anchors = lines[np.append(second_run, lasts[:-1])[runs]]
    entries = matrix[np.where(is_row, lines, anchors), np.where(is_row, anchors, lines)].astype(np.float64)
    entries[:second_run] = entries[second_run] - entries[:second_run]

    starts = np.append(0.0, entries[lasts[:-1]].cumsum())
    ascending = starts[runs] + entries
    nodes = np.empty_like(rough)
    nodes[order] = ascending + (rough[order[0]] - ascending[0])
    return nodes[: len(x)], nodes[len(x) :]
