"""Reads a warm start, in the forms that POT takes."""

from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import SIDES, FloatArray
from finom_pot.inputs.arrays import describe_first, float_array
from finom_pot.inputs.tracing import detach
from finom_pot.request.request import Request
from finom_pot.request.weights import LAST, as_rows, find_batch
from finom_pot.solvers.problem import Problem, Start

_LARGEST_LOG = 1e15  # float64 holds the kernel's exponents as whole numbers up to here
_LARGEST_LOG_WEIGHT = 710.0


def _read_side(array: FloatArray, request: Request, problem: Problem, side: int, count: int, name: str) -> FloatArray:
    batch_axis = find_batch(array.shape, request.cost, side, name, LAST if request.is_batch else None)
    rows = as_rows(array, request.cost.geometry.shape[side], batch_axis)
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


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and all(hasattr(side, "shape") for side in value)


def read_warmstart(value: Any, request: Request, unit: float = 1.0, name: str = "warmstart") -> list[Start | None]:
    """Return log u and log v, or None, for each pair. A batch may come as a pair of matrices, or a list of pairs."""

    def read(pair: Any, count: int, name: str) -> list[Start | None]:
        if pair is None:
            return [None] * count
        shape: Any = getattr(pair, "shape", ())
        if not (len(pair) == 2 if isinstance(pair, list | tuple) else len(shape) > 1 and shape[0] == 2):
            raise BadTypeError(f"`{name}` must be a pair of arrays, such as (log['log_u'], log['log_v']).")
        # The solution does not depend on where the search starts, so no gradient is lost here.
        arrays = [float_array(detach(pair[side]), f"{name}[{side}]") / unit for side in SIDES]
        sides = (_read_side(arrays[side], request, problem, side, count, f"{name}[{side}]") for side in SIDES)
        return list(zip(*sides, strict=True))

    if value is None:
        return []
    problem = request.problem()
    is_list = request.is_batch and isinstance(value, list | tuple) and len(value) == len(problem)
    if is_list and all(pair is None or _is_pair(pair) for pair in value):
        return [read(pair, 1, f"{name}[{k}]")[0] for k, pair in enumerate(value)]
    return read(value, len(problem), name)


def read_relative_warmstart(value: Any, request: Request, name: str = "warmstart") -> list[Start | None]:
    """Read the start of one of POT's unbalanced solvers, which scale K times the reference measure, and not K."""
    starts = read_warmstart(value, request, name=name)
    if not starts or request.terms.entropy:
        return starts
    pairs = zip(starts, *request.problem().weights, strict=True)
    return [logs and (logs[0] + np.log(a), logs[1] + np.log(b)) for logs, a, b in pairs]
