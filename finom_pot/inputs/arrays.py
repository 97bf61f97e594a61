"""Gets real numbers out of a variable, or says why there are none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import AnyArray, FloatArray
from finom_pot.inputs import tracing
from finom_pot.inputs.reading import read
from finom_pot.inputs.variable import Variable

_ADVICE_ON_DATES = 'Count them in a unit from one origin, as in (t - t[0]) / np.timedelta64(1, "D").'
_ADVICE_BY_DTYPE_KIND = {
    "c": "Take their real part or their size.",
    "M": _ADVICE_ON_DATES,
    "m": 'Count them in a unit, as in t / np.timedelta64(1, "s").',
}


def is_array(value: Any) -> bool:
    """Whether `value` is a sequence or an array, and not one number."""
    return isinstance(value, list | tuple | range) or len(getattr(value, "shape", ())) > 0


def require_real(values: AnyArray, argument: str) -> None:
    if values.dtype.kind not in "biuf":
        advice = _advice_on_conversion(values, argument)
        raise BadTypeError(f"`{argument}` must hold real numbers, but found values of dtype {values.dtype}. {advice}")


def _advice_on_conversion(values: AnyArray, argument: str) -> str:
    first = values.flat[0] if values.size else None
    if hasattr(first, "geom_type"):  # a shape of Shapely
        return f"For the points of a GeoSeries, pass {argument}.get_coordinates(), and for areas, take their .centroid."
    if is_array(first):
        return f"If each entry is a set of samples, pass list({argument}) to wasserstein_distance, with axis=-1."
    if hasattr(first, "mid"):
        return "Take the middle of each interval."
    if hasattr(first, "year") or hasattr(first, "days"):
        return _ADVICE_ON_DATES
    return _ADVICE_BY_DTYPE_KIND.get(values.dtype.kind, "Convert it to floats.")


def real_values(variable: Variable, *, if_masked: str = "") -> AnyArray:
    """Return the entries in their own dtype. Raise if any is masked, with `if_masked` as the advice."""
    values = variable.load()
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    require_real(values, variable.argument)
    if np.ma.is_masked(values):
        advice = if_masked or variable.container.if_masked
        advice = advice or f"Fill them in, as with `np.ma.filled(np.ma.array({variable.argument}[:]), 0)`."
        raise BadValueError(f"`{variable.argument}` has masked entries. {advice}")
    return np.asarray(values)


def require_untracked(variable: Variable) -> None:
    if variable.tracked is not None:
        tracing.require_untracked(variable.tracked, variable.argument)


def real_array(value: object, name: str, *, differentiable: bool = False, if_masked: str = "") -> AnyArray:
    """Read an object whose labels do not matter. Unless it is `differentiable`, it must not want a gradient."""
    variable = read(value, name)
    if not differentiable:
        require_untracked(variable)
    return real_values(variable, if_masked=if_masked)


def float_array(value: object, name: str, *, differentiable: bool = False) -> FloatArray:
    """Convert to float64. The result may share memory with `value`, so it must not be written to."""
    return np.asarray(real_array(value, name, differentiable=differentiable), np.float64)


def finite_array(value: object, name: str) -> FloatArray:
    array = float_array(value, name)
    require_finite(array, name)
    return array


def require_finite(array: FloatArray, name: str) -> None:
    if not np.isfinite(array).all():
        found = describe_first(array, ~np.isfinite(array), name)
        raise BadValueError(f"{found}, but every value must be finite. Remove or replace it.")


def describe_first(array: FloatArray, is_bad: NDArray[np.bool_], name: str) -> str:
    """Word the first bad entry for an error, as in `a[2, 0] is nan`."""
    index = np.unravel_index(np.argmax(is_bad), array.shape)
    subscript = str([int(position) for position in index]) if index else ""
    return f"`{name}{subscript}` is {array[index]:g}"
