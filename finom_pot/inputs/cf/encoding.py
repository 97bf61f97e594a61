"""How a netCDF file stores numbers: packed into integers, and with certain values marking the missing ones.

xarray and netCDF4 each undo a part of this, and their users may have turned even that off. `decoded` does the rest.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import AnyArray
from finom_pot.inputs.cf.attributes import Attributes
from finom_pot.inputs.errors import warn_caller

_FILL_ATTRIBUTES = ("_FillValue", "missing_value")
RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")

# What a cell holds that was never written, in a variable without a _FillValue. Both float types have the same one.
_DEFAULT_FLOAT_FILL = 9.969209968386869e36
_DEFAULT_INTEGER_FILLS = {
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_DEFAULT_BYTE_FILL = 255


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """A variable's attributes, and how far its values have come from what was stored."""

    attributes: Attributes
    stored_dtype: np.dtype[np.generic] | None  # None if the values have been computed, or were never in a file
    is_untouched: bool  # the values are certain to be the file's; a change in place would leave `stored_dtype` as it is
    is_netcdf: bool  # the file is known to be a netCDF one, and not a GeoTIFF, say
    is_unpacked: bool  # `scale_factor` and `add_offset` have been applied

    @property
    def scale(self) -> float:
        return float(np.ravel(np.asarray(self.attributes.get("scale_factor", 1)))[0])

    @property
    def offset(self) -> float:
        return float(np.ravel(np.asarray(self.attributes.get("add_offset", 0)))[0])

    @property
    def is_packed(self) -> bool:
        return self.scale != 1 or self.offset != 0

    @property
    def is_unsigned(self) -> bool:
        """Whether signed integers stand for unsigned ones, which the classic file format lacks."""
        return str(self.attributes.get("_Unsigned")).lower() == "true"

    def numbers(self, *keys: str) -> AnyArray:
        """Return the numbers that these attributes hold, as one flat array."""
        arrays = [np.ravel(np.asarray(self.attributes[key])) for key in keys if key in self.attributes]
        arrays = [_unsigned(array) if self.is_unsigned else array for array in arrays if array.dtype.kind in "iuf"]
        return np.concatenate(arrays) if arrays else np.empty(0)


def decoded(values: AnyArray, encoding: Encoding, argument: str) -> AnyArray:
    """Return the values unpacked, and masked where they are missing. It warns where the attributes may be stale."""
    if values.dtype.kind not in "iuf":
        return values
    is_missing = np.ma.getmask(values)
    given = np.asarray(values)
    if encoding.is_unsigned:
        given = _unsigned(given)
    stored, unpacked = _stored_and_unpacked(given, encoding)

    is_fill = _is_fill(stored, encoding)
    is_invalid = _is_out_of_range(stored, unpacked, encoding)
    if encoding.stored_dtype is None:
        _warn_of_stale_fill_value(stored, is_fill, encoding, argument)
        _warn_of_stale_packing(given, encoding, argument)
    elif encoding.is_netcdf and encoding.stored_dtype == np.uint8 and "_FillValue" not in encoding.attributes:
        _warn_of_byte_fill((stored == _DEFAULT_BYTE_FILL) & ~is_fill & ~is_invalid, argument)
    if is_invalid.any() and not (encoding.is_untouched or _is_in_stored_integers(given, encoding)):
        if encoding.stored_dtype is not None:
            _warn_of_masking_by_range(unpacked[is_invalid].flat[0], argument)
        else:
            _warn_of_stale_range(unpacked[is_invalid].flat[0], argument)
            is_invalid = np.zeros((), bool)

    is_missing = is_missing | is_fill | is_invalid
    if np.any(is_missing):
        return np.ma.array(unpacked, mask=is_missing)
    return unpacked


def _unsigned(array: AnyArray) -> AnyArray:
    return array.astype(f"u{array.itemsize}") if array.dtype.kind == "i" else array


def _stored_and_unpacked(values: AnyArray, encoding: Encoding) -> tuple[AnyArray, AnyArray]:
    """Return the values both as the file holds them, and as the numbers that they stand for."""
    if not encoding.is_packed:
        return values, values
    if not encoding.is_unpacked:
        return values, values * np.float64(encoding.scale) + encoding.offset
    stored = (values.astype(np.float64) - encoding.offset) / encoding.scale
    if encoding.stored_dtype is not None and encoding.stored_dtype.kind in "iu":
        stored = np.round(stored)
    return stored, values


def _is_fill(stored: AnyArray, encoding: Encoding) -> NDArray[np.bool_]:
    fills = encoding.numbers(*_FILL_ATTRIBUTES).tolist()
    if stored.dtype.kind == "f" and stored.itemsize >= 4:
        fills.append(_DEFAULT_FLOAT_FILL)
    if encoding.stored_dtype is not None and "_FillValue" not in encoding.attributes:
        default = _DEFAULT_INTEGER_FILLS.get(encoding.stored_dtype.str[1:])
        # In an image file, the largest unsigned integer is a bright pixel.
        if default is not None and (encoding.is_netcdf or default < 0):
            fills.append(default)
    is_fill = np.zeros((), bool)
    for fill in fills:
        is_fill = is_fill | (stored == _rounded_like(fill, stored))
    return is_fill


def _rounded_like(number: float, array: AnyArray) -> float:
    """Round an attribute's number as the array's own were rounded, so that equal numbers compare as equal."""
    return float(array.dtype.type(number)) if array.dtype.kind == "f" else number


def _is_out_of_range(stored: AnyArray, unpacked: AnyArray, encoding: Encoding) -> NDArray[np.bool_]:
    """The limits are in the stored numbers, unless they are floats for a variable that is packed into integers."""
    limits = encoding.numbers("valid_range")
    if limits.size == 2:
        lowest, highest = limits[:1], limits[1:]
    else:
        lowest, highest = encoding.numbers("valid_min")[:1], encoding.numbers("valid_max")[:1]
    holds_integers = (encoding.stored_dtype or stored.dtype).kind in "iu"
    values = unpacked if holds_integers and encoding.numbers(*RANGE_ATTRIBUTES).dtype.kind == "f" else stored
    is_invalid = np.zeros((), bool)
    for limit in lowest.tolist():
        is_invalid = is_invalid | (values < _rounded_like(limit, values))
    for limit in highest.tolist():
        is_invalid = is_invalid | (values > _rounded_like(limit, values))
    return is_invalid


# ---- Attributes that may be out of date, since xarray keeps them through arithmetic ----


def _is_in_stored_integers(values: AnyArray, encoding: Encoding) -> bool:
    """Whether the values are integers of the valid range's own dtype, which hardly any arithmetic would leave so."""
    return values.dtype.kind in "iu" and values.dtype == encoding.numbers(*RANGE_ATTRIBUTES).dtype


def _warn_of_stale_packing(values: AnyArray, encoding: Encoding, argument: str) -> None:
    if encoding.is_packed and not encoding.is_unpacked and values.dtype.kind == "f":
        warn_caller(
            f"`{argument}` is unpacked by its `scale_factor` and `add_offset`, though it holds floats, which may have "
            "been unpacked already. Open it with mask_and_scale=True, or remove those attributes."
        )


def _warn_of_masking_by_range(value: float, argument: str) -> None:
    warn_caller(
        f"`{argument}` holds {value:g}, which is outside its valid range, so such entries count as missing. If its "
        "values have been changed since they were read, or joined from several files, remove the attributes of that "
        "range. If not, mask those entries with .where(), and this warning goes away."
    )


def _warn_of_stale_fill_value(stored: AnyArray, is_fill: NDArray[np.bool_], encoding: Encoding, argument: str) -> None:
    fills = encoding.numbers(*_FILL_ATTRIBUTES)
    fills = fills[np.isfinite(fills) & (fills != 0)]  # NaN and 0 stay what they are when they are multiplied
    if fills.size == 0:
        return
    is_fill_still_there = is_fill.any() and (fills.dtype == stored.dtype or stored.dtype.kind in "iu")
    is_masked_already = not is_fill.any() and np.isnan(stored).any()
    has_no_multiple_of_fill = fills.max() < 0 and not (stored < 0).any()
    if is_fill_still_there or is_masked_already or has_no_multiple_of_fill:
        return
    warn_caller(
        f"`{argument}` has the fill value {fills[0]:g}, but its values may have been computed from the stored ones. "
        "Cells that were missing would then count as mass. Decode it before any arithmetic, by opening it with "
        "mask_and_scale=True. If no cell is missing, remove that attribute."
    )


def _warn_of_stale_range(value: float, argument: str) -> None:
    warn_caller(
        f"`{argument}` holds {value:g}, which is outside its valid range. Since its values may have been computed from "
        "the stored ones, all of them are counted. Mask the invalid ones with .where() before any arithmetic, and "
        "remove the attributes of that range."
    )


def _warn_of_byte_fill(is_default_fill: NDArray[np.bool_], argument: str) -> None:
    if is_default_fill.any():
        warn_caller(
            f"`{argument}` holds bytes of {_DEFAULT_BYTE_FILL} and has no _FillValue. netCDF4 reads those as missing, "
            "and xarray as numbers. Say which is meant: open it with xarray, and mask them with .where() or keep them "
            "with .astype(float)."
        )
