"""Finds the latitudes and longitudes of a labelled array, by the CF conventions or by their usual names."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import FloatArray
from finom_pot.inputs.arrays import is_pandas, masked_array
from finom_pot.inputs.labels import is_netcdf, is_xarray
from finom_pot.inputs.units import unit_of

# A word of the name, as in pickup_latitude, decimalLatitude, NEMO's nav_lat or MPAS's latCell. Some models put a few
# letters before it: XLAT in WRF, TLAT in POP, clat in ICON, and geolat in MOM.
_WORD = r"(geo|[xtuc])?({})"
_PLAIN_NAMES = "lat", "latitude", "lon", "longitude"  # these outrank others of their kind, such as lat_weights


def stated(value: Any) -> dict[str, Any]:
    """Return the attributes of an xarray, netCDF or pandas object."""
    return vars(value) if is_netcdf(value) else {**getattr(value, "encoding", {}), **getattr(value, "attrs", {})}


def _is_called(coordinates: Any, standard_name: str, names: str, direction: str) -> bool:
    attributes = stated(coordinates)
    if str(attributes.get("standard_name")).startswith("grid_"):  # about a rotated pole
        return False
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(getattr(coordinates, "name", "")))
    return (
        attributes.get("standard_name") == standard_name
        or bool(re.fullmatch(f"degrees?_?{direction}", str(attributes.get("units")), re.IGNORECASE))
        or any(re.fullmatch(_WORD.format(names), word, re.IGNORECASE) for word in words)
    )


def is_latitude(coordinates: Any) -> bool:
    return _is_called(coordinates, "latitude", "lats?|latitudes?", "n(orth)?")


def is_longitude(coordinates: Any) -> bool:
    return _is_called(coordinates, "longitude", "lons?|long|lng|longitudes?", "e(ast)?")


def _coordinates_along(value: Any) -> Iterator[tuple[Any, list[int]]]:
    """Yield each coordinate of a labelled array, with the positions of the array's axes that it lies along."""
    if is_xarray(value):
        yield from ((each, [*map(value.dims.index, each.dims)]) for each in getattr(value, "coords", {}).values())
    elif is_netcdf(value):
        for each in value.group().variables.values():
            if each.name != value.name and set(each.dimensions) <= set(value.dimensions):
                yield each, [*map(value.dimensions.index, each.dimensions)]
    elif is_pandas(value):
        for k, labels in enumerate(getattr(value, "axes", ())):
            yield from ((labels.get_level_values(level), [k]) for level in range(labels.nlevels))


def _degrees(value: Any, name: str, moving: Sequence[int], is_sought: Callable[[Any], bool]) -> FloatArray | None:
    found = [(each, positions) for each, positions in _coordinates_along(value) if is_sought(each)]
    listed = str(stated(value).get("coordinates", "")).split()
    found = [pair for pair in found if pair[0].name in listed] or found
    found = [pair for pair in found if pair[0].name in _PLAIN_NAMES] or found
    if not found:
        return None
    if len(found) > 1:
        raise BadValueError(
            f"`{name}` has several coordinates of one kind: {', '.join(repr(each.name) for each, _ in found)}. "
            "Drop the others, or give the nodes as `x`."
        )
    ((coordinate, positions),) = found
    degrees = np.ma.filled(masked_array(coordinate, f"{name}.{coordinate.name}").astype(float), np.nan)
    others = [k for k in range(value.ndim) if k not in positions]
    degrees = degrees.reshape(degrees.shape + (1,) * len(others)).transpose(np.argsort(positions + others))
    degrees = np.moveaxis(degrees, moving, range(-len(moving), 0))
    slices = degrees.reshape(-1, *degrees.shape[-len(moving) :])
    if not np.array_equal(slices, np.broadcast_to(slices[0], slices.shape), equal_nan=True):
        raise BadValueError(
            f"The coordinate {coordinate.name!r} of `{name}` varies along an axis on which mass does not move. Add "
            "that axis to `dim`, or compare one slice at a time."
        )
    return np.rad2deg(slices[0]) if unit_of(coordinate) == "radian" else slices[0]


def latitudes_and_longitudes(value: Any, name: str, moving: Sequence[int]) -> tuple[FloatArray, FloatArray] | None:
    """Return both in degrees, in shapes that broadcast to the axes at the positions `moving`. NaN marks a gap."""
    latitudes, longitudes = (_degrees(value, name, moving, is_sought) for is_sought in (is_latitude, is_longitude))
    return None if latitudes is None or longitudes is None else (latitudes, longitudes)
