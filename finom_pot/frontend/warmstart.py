"""Reads a warm start, in the forms that POT takes."""

from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import SIDES, FloatArray
from finom_pot.frontend.request import Request
from finom_pot.frontend.weights import LAST, as_rows, find_batch
from finom_pot.inputs.arrays import describe_first, float_array
from finom_pot.inputs.tracing import detach
from finom_pot.solvers.problem import Start

_LARGEST_LOG = 1e15  # wide exponents must stay whole
_LARGEST_LOG_WEIGHT = 710.0


def _read_side(value: Any, request: Request, side: int, count: int, unit: float, name: str) -> FloatArray:
    # The solution does not depend on where the search starts, so no gradient is lost here.
    array = float_array(detach(value), name) / unit
    batch_axis = find_batch(array.shape, request.cost, side, name, LAST if request.is_batch else None)
    rows, problem = as_rows(array, request.cost.geometry.shape[side], batch_axis), request.problem
    if len(rows) not in (1, count):
        raise BadValueError(f"`{name}` holds {len(rows)} vectors for a batch of {count}. Give one, or one each.")
    is_bad = ~((np.abs(array) < _LARGEST_LOG) | (array == -np.inf))
    if is_bad.any() or rows.max(axis=1).min() == -np.inf:
        raise BadValueError(
            f"{describe_first(array, is_bad, name)}, but a warm start holds logarithms below {_LARGEST_LOG:g} "
            "in size, with -inf only where there is no mass. Take them from the `log` of an earlier call."
        )
    # A constant changes no balanced plan, but one far beyond the costs would take the digits of its potentials.
    tops = rows.max(axis=1, keepdims=True)
    is_offset = problem.balanced & (np.abs(tops) > problem.geometry.diameter / problem.reg + _LARGEST_LOG_WEIGHT)
    return np.broadcast_to(rows - np.where(is_offset, tops, 0), (count, rows.shape[1]))


def _read_pair(pair: Any, request: Request, count: int, unit: float, name: str) -> list[Start | None]:
    if pair is None:
        return [None] * count
    shape: Any = getattr(pair, "shape", ())
    if not (len(pair) == 2 if isinstance(pair, list | tuple) else len(shape) > 1 and shape[0] == 2):
        raise BadTypeError(f"`{name}` must be a pair of arrays, such as (log['log_u'], log['log_v']).")
    sides = (_read_side(pair[side], request, side, count, unit, f"{name}[{side}]") for side in SIDES)
    return list(zip(*sides, strict=True))


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and all(hasattr(side, "shape") for side in value)


def read_warmstart(value: Any, request: Request, unit: float = 1.0, name: str = "warmstart") -> list[Start | None]:
    """The logarithms for each problem. A batch may come as a pair of matrices, or as a list of pairs."""
    if value is None:
        return []
    count = len(request.problem)
    is_list = request.is_batch and isinstance(value, list | tuple) and len(value) == count
    if is_list and all(pair is None or _is_pair(pair) for pair in value):
        return [_read_pair(pair, request, 1, unit, f"{name}[{k}]")[0] for k, pair in enumerate(value)]
    return _read_pair(value, request, count, unit, name)


def read_relative_warmstart(value: Any, request: Request, name: str = "warmstart") -> list[Start | None]:
    """POT's unbalanced solvers scale K times the reference measure, not K."""
    if value is None:
        return []
    starts = zip(read_warmstart(value, request, name=name), *request.problem.weights, strict=True)
    is_ones = request.problem.entropy
    return [logs if logs is None or is_ones else (logs[0] + np.log(a), logs[1] + np.log(b)) for logs, a, b in starts]
