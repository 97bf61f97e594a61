"""A frozen dataclass that is quick to make, for the records that every call makes."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

_Record = TypeVar("_Record")


def _keep_fields(self: object, **fields: object) -> None:
    object.__setattr__(self, "__dict__", fields)  # a field that is left out is found on the class, as its default


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def record(cls: type[_Record]) -> type[_Record]:
    """Make a frozen dataclass whose fields are given as keywords. Their defaults must be plain values.

    The `__init__` that `dataclass` writes for a frozen class sets each field by a call of its own, which adds up to a
    tenth of the time of a small solve. This one stores them at once, and leaves it to mypy to check their names.
    """
    cls.__init__ = _keep_fields  # type: ignore[method-assign]
    return dataclass(frozen=True, kw_only=True, eq=False, init=False)(cls)
