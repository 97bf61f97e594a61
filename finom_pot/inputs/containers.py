"""Opens the containers that hide their numbers, mask or labels from NumPy. None of their libraries is imported."""

import sys
from typing import Any

import numpy as np

from finom_pot.inputs.errors import warn_caller

_BRIGHTNESS_BANDS = {"1", "L", "I", "F", "R", "G", "B"}


def is_lazy(value: Any) -> bool:
    """Whether Dask has yet to compute `value`."""
    return hasattr(type(value), "__dask_graph__") and value.__dask_graph__() is not None


def _image_in_its_colours(image: Any, name: str) -> Any:
    """A palette image holds the numbers of colours, in no order of brightness."""
    if image.mode in ("P", "PA"):
        palette = image.getpalette()
        is_grey = palette[0::3] == palette[1::3] == palette[2::3]
        has_alpha = image.mode == "PA" or "transparency" in image.info
        image = image.convert(("L" if is_grey else "RGB") + "A" * has_alpha)
    if not _BRIGHTNESS_BANDS.issuperset(image.getbands()):
        warn_caller(
            f"`{name}` is an image of mode {image.mode}, and all its bands count as mass, along a third axis. "
            f'For its brightness, pass {name}.convert("L").'
        )
    return image


def _is_undecoded(value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    is_field = xarray is not None and isinstance(value, xarray.DataArray)
    return is_field and not value.attrs.keys().isdisjoint(("_FillValue", "missing_value", "add_offset"))


def opened(value: Any, name: str, *, may_stay_lazy: bool = False) -> Any:
    """Return `value` computed if it is lazy, in its own colours if it has a palette, and with fill values as NaN."""
    if type(value) is np.ndarray:
        return value
    if is_lazy(value) and not may_stay_lazy:
        value = value.compute()
    if _is_undecoded(value):
        return sys.modules["xarray"].decode_cf(value.to_dataset(name=name), decode_times=False)[name].rename(value.name)
    return _image_in_its_colours(value, name) if hasattr(type(value), "getpalette") else value
