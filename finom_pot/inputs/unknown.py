"""Reads an object that no adapter knows, as NumPy would. If that loses something, or fails, it says what to do."""

import numbers
import os
from collections.abc import Mapping, Sized
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError
from finom_pot.core.types import AnyArray
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import advice_to_unpack, warn_caller
from finom_pot.inputs.variable import Variable

# The attributes in which libraries keep an array's labels.
_LABELS = ("axes", "columns", "coords", "dim_coords", "dimensions", "dims", "index", "spectral_axis")


def numpy_array(value: Any) -> AnyArray:
    """Convert to an ndarray, which is a masked one only if some entry is masked. Objects that are numbers are cast."""
    array = np.asanyarray(value)
    mask = getattr(array, "mask", False)
    array = np.asarray(array)
    if array.dtype == object:
        array = _as_numbers(array)
    if array.dtype.names is None and np.any(mask):
        return np.ma.array(array, mask=mask)
    return array


def _as_numbers(objects: AnyArray) -> AnyArray:
    """Return an array of Python objects in a numeric dtype if all of them are real numbers, and otherwise as it is."""
    if not all(isinstance(each, numbers.Real | Decimal | np.bool_) for each in objects.flat):
        return objects
    inferred = np.array(objects.tolist()).reshape(objects.shape)
    if inferred.dtype != object:
        return inferred
    with suppress(OverflowError):
        return objects.astype(np.float64)
    return objects


def read_unknown(value: Any, argument: str) -> Variable:
    _require_array(value, argument)
    array = numpy_array(value)
    is_opaque = array.dtype == object and array.ndim == 0 and not isinstance(value, np.ndarray)
    if is_opaque and not hasattr(value, "year") and not hasattr(value, "days"):  # dates get their own advice later
        raise BadTypeError(
            f"`{argument}` must hold real numbers, but is a {type(value).__name__}. Give an array or a list of numbers."
        )
    if attribute := _attribute_with_labels(value):
        warn_caller(
            f"`{argument}` is a {type(value).__name__}, which is read as a plain array, so its `{attribute}` is "
            f"ignored. Convert it to xarray or pandas, or pass np.asarray({argument}) and give its nodes yourself."
        )
    return Variable(argument=argument, data=InMemory(array))


def _require_array(value: Any, argument: str) -> None:
    """Refuse the common objects that NumPy cannot convert, and name the way to their numbers."""
    found = f"`{argument}` must hold real numbers, but is a {type(value).__name__}."
    if hasattr(value, "toarray") or hasattr(value, "todense"):
        raise BadTypeError(f"`{argument}` is a sparse array. Make it dense.")
    if isinstance(value, str | os.PathLike):
        raise BadTypeError(f"{found} If it names a file, load that first, as with xarray.open_dataset.")
    if isinstance(value, Mapping):
        advice = advice_to_unpack(argument, weights="list({0}.values())", nodes="np.array(list({0}))")
        raise BadTypeError(f"{found} If it maps nodes to their weights, {advice}")
    if hasattr(value, "get_fdata"):  # an image of nibabel
        axes = "tuple(step * np.arange(size) for size, step in zip({0}.shape, {0}.header.get_zooms()))"
        advice = advice_to_unpack(argument, weights="{0}.get_fdata()", nodes=axes)
        raise BadTypeError(f"{found} For its voxels and their spacing, {advice}")


def _attribute_with_labels(value: Any) -> str:
    """Return the name of an attribute in which the object has axes or columns of its own, or "" if it has none."""
    for name in _LABELS:
        labels = getattr(value, name, None)
        if callable(labels) or not isinstance(labels, Sized) or len(labels) == 0:
            continue
        # Every dataset of h5py has `dims`, whose items are empty unless a scale is attached.
        if name == "dims" and all(isinstance(each, Sized) and len(each) == 0 for each in value.dims):
            continue
        return name
    return ""
