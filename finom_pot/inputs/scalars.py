"""Checks on single numbers and names."""

import math
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.machine.config import thread_count
from finom_pot.inputs.arrays import is_array, real_values, require_untracked
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.reading import read
from finom_pot.inputs.units import Unit
from finom_pot.inputs.variable import Variable


def warn_of_unit(variable: Variable) -> None:
    """Warn that a length, such as `reg`, has a unit of its own, which is not converted."""
    if variable.unit:
        warn_caller(
            f"`{variable.argument}` is in {variable.unit.symbol}, but is read as a plain number, in the unit of the "
            "nodes. Convert it to that unit, and pass the number alone."
        )


def only_number(variable: Variable) -> float:
    """Return the one number that a variable holds."""
    values = real_values(variable)
    if values.size != 1:
        raise BadValueError(f"`{variable.argument}` must be one number, but has shape {values.shape}.")
    return float(values.astype(np.float64).item())


def real_number(value: Any, name: str, *, differentiable: bool = False) -> float:
    if isinstance(value, float) or (type(value) is int and abs(value) < 2**63):
        return float(value)
    variable = read(value, name)
    if not differentiable:
        require_untracked(variable)
    warn_of_unit(variable)
    return only_number(variable)


def length_in(unit: Unit, value: Any, name: str) -> float:
    """Read a length in the `unit` of the nodes. One that has another unit is converted, or else warned of."""
    variable = read(value, name)
    require_untracked(variable)
    converted = variable.in_unit(unit)
    if converted is None:
        if variable.unit.symbol != unit.symbol:
            warn_of_unit(variable)
        return only_number(variable)
    # Two scales may differ in their zeros, as kelvin and degrees Celsius do. A length is a difference, and has none.
    zero = replace(variable, data=InMemory(np.zeros(()))).in_unit(unit)
    return only_number(converted) - (0.0 if zero is None else only_number(zero))


def with_labels_as_keys(value: Any, name: str, axis_names: Collection[Hashable]) -> Any:
    """Return a dict for an array that is labelled with the names of axes, such as a Series. Any other value is kept."""
    if not is_array(value) or isinstance(value, list | tuple | np.ndarray):
        return value
    dimensions = read(value, name).dimensions
    if len(dimensions) != 1 or len(dimensions[0].levels) != 1:
        return value
    labels = dimensions[0].levels[0].load().tolist()
    are_names = any(isinstance(label, str) and label in axis_names for label in labels)
    return dict(zip(labels, value, strict=True)) if are_names else value


def positive_number(value: Any, name: str, *, differentiable: bool = False) -> float:
    number = real_number(value, name, differentiable=differentiable)
    if not 0 < number < math.inf:
        raise BadValueError(f"`{name}` must be positive and finite, but is {number:g}.")
    return number


def tolerance(value: Any, name: str) -> float:
    number = real_number(value, name)
    if math.isnan(number):
        raise BadValueError(f"`{name}` is nan. Give the error to stop at, or 0 never to stop early.")
    return number


def positive_count(value: Any, name: str) -> int:
    number = float(min(value, 2**60)) if type(value) is int and value > 0 else real_number(value, name)
    if not (number >= 1 and number.is_integer()):
        raise BadValueError(f"`{name}` must be a whole number of at least 1, but is {number:g}.")
    return min(int(number), 2**60)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """Return the option that `value` names. Case is ignored, as in POT."""
    if not isinstance(value, str) or value.lower() not in options:
        raise BadValueError(f"Unknown {name} {value!r}. `{name}` is one of {', '.join(map(repr, options))}.")
    return value.lower()


def flag(value: Any, name: str) -> bool:
    if type(value) is not bool and math.prod(getattr(value, "shape", ())) != 1:
        raise BadTypeError(f"`{name}` must be True or False, but is an array of shape {tuple(value.shape)}.")
    return bool(value)


def threads(value: Any) -> int:
    """Read `n_threads`. None means the default, and POT's "max" means all cores."""
    if isinstance(value, str) and value == "max":
        return thread_count(0)
    return thread_count(None if value is None else positive_count(value, "n_threads"))
