"""Hands each object to the adapter for its library.

An adapter is a module in `adapters/` that defines `ADAPTER`. Nothing else lists them, so a new library takes one file.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from finom_pot.inputs import adapters
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.unknown import read_unknown
from finom_pot.inputs.variable import Variable, plain_variable


@dataclass(frozen=True, kw_only=True)
class Adapter:
    """How to read the objects of one library. It imports that library only once it has been given such an object."""

    accepts: Callable[[type], bool]  # whether it reads the objects of a class
    read: Callable[[Any, str], Variable]  # reads an object, given the name that messages call it by
    goes_by_protocol: bool = False  # whether the adapter takes any class with certain methods; such are tried last


def inherits(kind: type, package: str, *class_names: str) -> bool:
    """Whether a class is, or derives from, one of these classes of a package. The package is not imported."""
    for base in kind.__mro__:
        if base.__name__ in class_names and str(base.__module__).partition(".")[0] == package:
            return True
    return False


@functools.cache
def _all_adapters() -> list[Adapter]:
    names = [f"{adapters.__name__}.{module.name}" for module in pkgutil.iter_modules(adapters.__path__)]
    found = [importlib.import_module(name).ADAPTER for name in names]
    return sorted(found, key=lambda adapter: adapter.goes_by_protocol)


@functools.lru_cache(maxsize=256)
def _reader_of(kind: type) -> Callable[[Any, str], Variable]:
    for adapter in _all_adapters():
        if adapter.accepts(kind):
            return adapter.read
    return read_unknown


def read(value: object, argument: str) -> Variable:
    """Read an array of any library. `argument` is what messages call it."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return plain_variable(value, argument)
    kind: type = type(value)
    return _reader_of(kind)(value, argument)


def read_optional(value: object, argument: str) -> Variable | None:
    """Read an array that may be None, and load it."""
    return None if value is None else read(value, argument).in_memory()


def style_of_library(library: str, like: object) -> Style:
    """Return how to make results in the library of this name, with the dtype and on the device of `like`."""
    _all_adapters()  # importing the adapters registers each library's kind of result
    styles: list[type[Style]] = [Style, *Style.__subclasses__()]
    style_by_library = {style.library: style for style in styles}
    return style_by_library[library](like)
