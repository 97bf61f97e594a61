"""The arrays with units of astropy and pint, and any others that convert themselves with `.to(unit)`."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from finom_pot.core.types import FloatArray
from finom_pot.inputs.cf.attributes import describe
from finom_pot.inputs.data import Array, InMemory
from finom_pot.inputs.reading import Adapter, inherits, read
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.units import NO_UNIT, Unit, symbol_for
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import NO_CONTAINER, Container, MapAxes, Variable


@dataclass(frozen=True)
class ConvertibleUnit(Unit):
    native: Any = field(compare=False)  # the library's own object for the unit

    @property
    def is_stated(self) -> bool:
        return True

    def converted(self, values: FloatArray, target: Unit) -> FloatArray | None:
        wanted = target.native if isinstance(target, ConvertibleUnit) else target.symbol
        try:
            return numpy_array(magnitude_of((values * self.native).to(wanted)))
        except (TypeError, ValueError, AttributeError):  # the libraries' errors for an unknown unit, or another kind
            return None

    def attached_to(self, values: object) -> object:
        return values * self.native


class _QuantityContainer(Container):
    def wrap_map(self, values: Array, axes: MapAxes, unit: Unit) -> object:
        return unit.attached_to(values)


def is_quantity_class(kind: type) -> bool:
    return hasattr(kind, "to") and (hasattr(kind, "unit") or hasattr(kind, "units"))


def unit_of(quantity: Any) -> Unit:
    native = quantity.unit if hasattr(type(quantity), "unit") else quantity.units
    return NO_UNIT if native is None else ConvertibleUnit(symbol_for(native), native)


def magnitude_of(quantity: Any) -> Any:
    """Return what holds a quantity's numbers. pint wraps an array of any library, and astropy subclasses NumPy's."""
    return quantity if isinstance(quantity, np.ndarray) else quantity.magnitude


def _read(quantity: Any, argument: str) -> Variable:
    if isinstance(quantity, np.ndarray):
        data = InMemory(numpy_array(quantity))
        variable = Variable(argument=argument, data=data, style=Style.of_dtype(quantity.dtype))
        name = getattr(quantity, "name", None)  # the column of an astropy table has one
        if inherits(type(quantity), "astropy", "Latitude", "Longitude"):
            name = "latitude" if inherits(type(quantity), "astropy", "Latitude") else "longitude"
    else:
        variable = replace(read(magnitude_of(quantity), argument), style=None)
        name = None
    container = _QuantityContainer() if variable.container is NO_CONTAINER else variable.container
    return replace(variable, description=replace(describe(name), unit=unit_of(quantity)), container=container)


ADAPTER = Adapter(accepts=is_quantity_class, read=_read, goes_by_protocol=True)
