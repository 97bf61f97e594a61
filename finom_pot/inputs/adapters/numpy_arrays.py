"""NumPy's arrays and their subclasses: masked ones, those of Python objects, and those with named fields."""

from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.inputs.adapters import quantities
from finom_pot.inputs.adapters.tables import table_of_columns
from finom_pot.inputs.reading import Adapter
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.unknown import read_unknown
from finom_pot.inputs.variable import Variable


def _accepts(kind: type) -> bool:
    return issubclass(kind, np.ndarray) and not quantities.ADAPTER.accepts(kind)


def _read(array: Any, argument: str) -> Variable:
    if array.dtype.names is not None and array.ndim == 1:
        return table_of_columns(array.dtype.names, [array[name] for name in array.dtype.names], argument)
    return replace(read_unknown(array, argument), style=Style.of_dtype(array.dtype))


ADAPTER = Adapter(accepts=_accepts, read=_read)
