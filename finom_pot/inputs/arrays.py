"""Arrays of any library come in as NumPy's, with whatever mask they have."""

import sys
from typing import Any

import numpy as np
import ot
from numpy.typing import NDArray

from finom_pot.core.errors import BadTypeError, BadValueError, UnsupportedError
from finom_pot.core.types import FloatArray
from finom_pot.inputs import tracing
from finom_pot.inputs.containers import opened
from finom_pot.inputs.units import in_one_unit, is_quantity

_NUMBERS = frozenset((float, int, bool, np.float64, np.float32, np.int64))
_NOT_FOREIGN = (np.ndarray, np.generic, list, tuple, range, float, int, type(None))
_CURES = {
    "c": "Take their real part or their size.",
    "M": 'Count them in a unit from one origin, as in (t - t[0]) / np.timedelta64(1, "D").',
    "m": 'Count them in a unit, as in t / np.timedelta64(1, "s").',
}


def foreign_backend(value: object) -> Any:
    """Return POT's backend for an array of a library other than NumPy, and otherwise None."""
    if isinstance(value, _NOT_FOREIGN) or not hasattr(value, "dtype"):
        return None
    try:
        backend = ot.backend.get_backend(value)
    except ValueError:
        return None
    return None if backend.__name__ == "numpy" else backend


def library_of(value: object) -> str:
    """Name the library of an array, such as "torch" or "jax". Return "" for whatever is read as a NumPy array."""
    if isinstance(value, _NOT_FOREIGN):
        return ""
    return (
        "torch" if tracing.is_tensor(value) else "jax" if tracing.is_jax(value) else str(foreign_backend(value) or "")
    )


def is_pandas(value: object) -> bool:
    return "pandas" in sys.modules and type(value).__module__.partition(".")[0] == "pandas"


def epsilon_of(value: Any) -> float:
    """Return the machine epsilon of an array's dtype, or 0 for integers."""
    dtype = value.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "V":
        return {2: 2.0**-10, 4: 2.0**-23}.get(dtype.itemsize, 2.0**-52) if dtype.kind == "f" else 0.0
    library = sys.modules["torch" if tracing.is_tensor(value) else "jax.numpy"]
    return float(library.finfo(dtype).eps) if "float" in str(dtype) else 0.0


def _from_tensor(tensor: Any, name: str) -> NDArray[Any]:
    if tracing.is_recording():
        raise UnsupportedError("PyTorch is tracing this call, which would freeze its result. Run it outside the trace.")
    if tracing.has_tangent(tensor):
        tracing.refuse_gradient(f"in forward mode, which `{name}` asks for")
    if hasattr(tensor, "get_mask"):
        return np.ma.array(_from_tensor(tensor.get_data(), name), mask=~tensor.get_mask().numpy(force=True))
    if tensor.layout != sys.modules["torch"].strided or tensor.is_meta:
        raise BadTypeError(f"`{name}` is a sparse tensor, or one without data. Make it dense.")
    with tracing.outside_transforms():
        tensor = tracing.stored(tensor)
        return (tensor.detach().float() if tensor.dtype == sys.modules["torch"].bfloat16 else tensor).numpy(force=True)


def _from_pandas(table: Any) -> NDArray[Any]:
    """Convert a pandas object. Nullable columns become floats with NaN, where NumPy would make them objects."""
    if hasattr(getattr(table, "dtype", None), "categories"):
        return np.asarray(table)
    dtypes = list(table.dtypes) if table.ndim == 2 else [table.dtype]
    if dtypes and all(dtype.kind in "biuf" for dtype in dtypes):
        common = np.result_type(*(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) for dtype in dtypes))
        has_gaps = np.asarray(table.isna()).any()
        return table.to_numpy(np.result_type(common, "f4"), na_value=np.nan) if has_gaps else table.to_numpy(common)
    return np.asarray(table, "M8[ns]" if dtypes and all(dtype.kind == "M" for dtype in dtypes) else None)


def _from_sequence(items: Any, name: str) -> NDArray[Any]:
    """Stack a list or tuple, and keep its rows' masks, which NumPy would drop."""
    if _NUMBERS.issuperset(map(type, items)):
        return np.asarray(items)
    if any(map(tracing.is_tracked, items)):
        tracing.refuse_gradient(f"through the list `{name}`", "Join it with torch.stack or jnp.stack.")
    try:
        rows = [item if type(item) in _NUMBERS else _to_numpy(item, name)[()] for item in in_one_unit(items)]
        return np.ma.stack(rows) if any(map(np.ma.is_masked, rows)) else np.asarray(rows)
    except ValueError as error:
        raise BadValueError(f"`{name}` must be one array or a regular list of numbers: {error}") from None


def _to_numpy(value: Any, name: str) -> NDArray[Any]:
    value = opened(value, name)
    value = getattr(value, "magnitude", value) if is_quantity(value) else value  # or pint warns of the lost unit
    library = library_of(value)
    if library == "torch":
        return _from_tensor(value, name)
    if hasattr(value, "toarray") or hasattr(value, "todense"):
        raise BadTypeError(f"`{name}` is a sparse array. Make it dense.")
    if library == "jax":
        return np.asarray(value).astype(np.float32) if value.dtype.kind == "V" else np.asarray(value)
    if library == "tf":
        raise UnsupportedError(f"`{name}` is a TensorFlow tensor, whose tape would be lost. Pass its .numpy().")
    if library:
        return foreign_backend(value).to_numpy(value)
    if isinstance(value, list | tuple):
        return _from_sequence(value, name)
    array = _from_pandas(value) if is_pandas(value) and hasattr(value, "isna") else np.asanyarray(value)
    mask = getattr(array, "mask", False)  # a netCDF variable shows its mask only once it is read
    return np.ma.array(np.asarray(array), mask=mask) if np.any(mask) else np.asarray(array)


def masked_array(value: Any, name: str, *, differentiable: bool = False) -> NDArray[Any]:
    """Convert to a real array in its own dtype, if possible without a copy. It is masked only if some entry is."""
    if type(value) is not np.ndarray:
        if not differentiable or tracing.is_traced(value):
            tracing.require_untracked(value, name)
        kind, value = type(value), _to_numpy(value, name)
    else:
        kind = np.ndarray
    if value.dtype.kind not in "biuf":
        found = f"values of dtype {value.dtype}" if value.ndim else kind.__name__
        is_time = (
            value.dtype == object and value.size and any(hasattr(value.flat[0], each) for each in ("year", "days"))
        )
        cure = _CURES.get("M" if is_time else value.dtype.kind, "Convert it to floats.")
        cure = "Take the middle of each interval." if value.size and hasattr(value.flat[0], "mid") else cure
        cure = "If it names a file, load that first, as with xarray.open_dataset." if kind is str else cure
        raise BadTypeError(f"`{name}` must hold real numbers, but found {found}. {cure}")
    return value


def real_array(value: Any, name: str, *, differentiable: bool = False, if_masked: str = "") -> NDArray[Any]:
    """Convert to a real ndarray in its own dtype. Raise if any entry is masked, with `if_masked` as the cure."""
    array = masked_array(value, name, differentiable=differentiable)
    if type(array) is np.ndarray:
        return array
    if np.ma.is_masked(array):
        cure = if_masked or f"Fill them in, as with `np.ma.filled(np.ma.array({name}[:]), 0)`."
        raise BadValueError(f"`{name}` has masked entries. {cure}")
    return np.asarray(array)


def float_array(value: Any, name: str, *, differentiable: bool = False) -> FloatArray:
    """Convert to float64. The result may share memory with `value`, so it must not be written to."""
    return np.asarray(real_array(value, name, differentiable=differentiable), np.float64)


def describe_first(array: FloatArray, is_bad: NDArray[np.bool_], name: str) -> str:
    """Word the first bad entry for an error, as in `a[2, 0] is nan`."""
    index = np.unravel_index(np.argmax(is_bad), array.shape)
    return f"`{name}{list(map(int, index)) if index else ''}` is {array[index]:g}"


def finite_array(value: Any, name: str) -> FloatArray:
    array = float_array(value, name)
    if not np.isfinite(array).all():
        found = describe_first(array, ~np.isfinite(array), name)
        raise BadValueError(f"{found}, but every value must be finite. Remove or replace it.")
    return array
