"""Says what a variable is, from its name and its attributes: its unit, and whether it is a latitude or a longitude."""

import functools
import re
from collections.abc import Hashable, Mapping
from types import MappingProxyType

import numpy as np

from finom_pot.inputs.cf.calendars import time_unit
from finom_pot.inputs.units import Unit, symbol_for
from finom_pot.inputs.variable import Description, Evidence, Projection, Role

Attributes = Mapping[str, object]

_NO_ATTRIBUTES: Attributes = MappingProxyType({})

# A word of the name gives the role, as in pickup_latitude, decimalLatitude, NEMO's nav_lat or MPAS's latCell. Some
# models put a few letters before that word: XLAT in WRF, TLAT in POP, clat in ICON, and geolat in MOM.
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_WORD_OF_ROLE = {
    Role.LATITUDE: re.compile(r"(geo|[xtuc])?(lats?|latitudes?)", re.IGNORECASE),
    Role.LONGITUDE: re.compile(r"(geo|[xtuc])?(lons?|long|lng|longitudes?)", re.IGNORECASE),
}
_UNIT_OF_ROLE = {
    Role.LATITUDE: re.compile(r"degrees?_?n(orth)?", re.IGNORECASE),
    Role.LONGITUDE: re.compile(r"degrees?_?e(ast)?", re.IGNORECASE),
}
_WKT_ATTRIBUTES = ("crs_wkt", "spatial_ref")


def describe(
    name: Hashable, attributes: Attributes = _NO_ATTRIBUTES, projection: Projection | None = None
) -> Description:
    role, evidence = _role(name, attributes)
    long_name = attributes.get("long_name")
    return Description(
        name=name,
        long_name=long_name if isinstance(long_name, str) else "",
        unit=stated_unit(attributes),
        role=role,
        evidence=evidence,
        projection=projection,
    )


def stated_unit(attributes: Attributes) -> Unit:
    symbol = symbol_for(attributes.get("units"))
    if " since " in symbol:
        return time_unit(symbol, str(attributes.get("calendar", "standard")))
    return Unit(symbol)


def _role(name: Hashable, attributes: Attributes) -> tuple[Role | None, Evidence]:
    standard_name = str(attributes.get("standard_name"))
    if standard_name.startswith("grid_"):  # the coordinates about a rotated pole, which are not the Earth's
        return None, Evidence.NONE
    for role in Role:
        if standard_name == role.value:
            return role, Evidence.STANDARD_NAME
    for role in Role:
        if _UNIT_OF_ROLE[role].fullmatch(str(attributes.get("units"))):
            return role, Evidence.UNIT
    named_role = _role_of_name(name) if isinstance(name, str) else None
    return named_role, Evidence.NAME if named_role else Evidence.NONE


@functools.lru_cache(maxsize=1024)
def _role_of_name(name: str) -> Role | None:
    for role in Role:
        if any(_WORD_OF_ROLE[role].fullmatch(word) for word in _WORDS.findall(name)):
            return role
    return None


def listed_coordinates(attributes: Attributes) -> list[str]:
    """Return the names of the auxiliary coordinates that a variable lists."""
    return str(attributes.get("coordinates") or "").split()


def grid_mapping_name(attributes: Attributes) -> str:
    """Return the name of the variable that describes a field's map projection, or "" if the field names none."""
    return str(attributes.get("grid_mapping") or "").partition(":")[0].strip()


def read_projection(grid_mapping: Attributes) -> Projection | None:
    """Return the projection that a variable's attributes describe, or None if it is no grid mapping."""
    for key in _WKT_ATTRIBUTES:
        if title := re.search(r'"([^"]*)"', str(grid_mapping.get(key, ""))):
            return Projection(name=title.group(1), parameters=dict(grid_mapping))
    if "grid_mapping_name" in grid_mapping:
        return Projection(name=str(grid_mapping["grid_mapping_name"]), parameters=dict(grid_mapping))
    return None


def are_one_projection(first: Projection, second: Projection) -> bool:
    """Compare the CF parameters where both have them, since one projection can be written as WKT in many ways."""
    own, theirs = first.parameters, second.parameters
    if "grid_mapping_name" not in own or "grid_mapping_name" not in theirs:
        return not _texts(first).isdisjoint(_texts(second))
    if own["grid_mapping_name"] != theirs["grid_mapping_name"]:
        return False
    for key in own.keys() & theirs.keys():
        own_value, their_value = np.ravel(np.asarray(own[key])), np.ravel(np.asarray(theirs[key]))
        are_numbers = own_value.dtype.kind in "iuf" and their_value.dtype.kind in "iuf"
        if are_numbers and (own_value.shape != their_value.shape or not np.allclose(own_value, their_value, rtol=1e-6)):
            return False
    return True


def _texts(projection: Projection) -> set[str]:
    return {str(projection.parameters[key]) for key in _WKT_ATTRIBUTES if key in projection.parameters}
