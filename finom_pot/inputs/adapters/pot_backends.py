"""The other libraries that POT has backends for: CuPy, whose arrays POT converts for us, and TensorFlow."""

from typing import Any

import numpy as np

from finom_pot.core.errors import UnsupportedError
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.reading import Adapter, inherits
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.variable import Variable


def _backend(array: Any) -> Any:
    import ot

    return ot.backend.get_backend(array)


class CupyStyle(Style):
    library = "cupy"

    def convert(self, values: Any) -> Any:
        return _backend(self.like).from_numpy(np.asarray(values, self.dtype, order="C"), type_as=self.like)


def _read(array: Any, argument: str) -> Variable:
    if not inherits(type(array), "cupy", "ndarray"):
        raise UnsupportedError(f"`{argument}` is a TensorFlow tensor, whose tape would be lost. Pass its .numpy().")
    backend = _backend(array)
    empty_floats = backend.zeros((0,), type_as=array) * 1.0
    return Variable(argument=argument, data=InMemory(backend.to_numpy(array)), style=CupyStyle(empty_floats))


def _accepts(kind: type) -> bool:
    return inherits(kind, "cupy", "ndarray") or inherits(kind, "tensorflow", "Tensor", "Variable")


ADAPTER = Adapter(accepts=_accepts, read=_read)
