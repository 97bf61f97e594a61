"""Warnings that point at the caller's line, and the wrapper of every way into the library."""

import functools
import sys
import warnings
from collections.abc import Callable
from types import FrameType
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warns from the first frame outside this package and POT, so that filters and tracebacks point there."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and f"{frame.f_globals.get('__name__')}.".startswith(("finom_pot.", "ot.", "torch._dynamo.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def entry_point(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Mark a way into the library, where neither NumPy's error settings nor torch.compile may reach.

    Underflow and log(0) are routine here. torch.compile would rewrite our NumPy code as its own, with wrong results,
    and code cannot tell that it runs between two compiled graphs. So it is kept out whenever it has been loaded.
    """

    uncompiled: Any = None

    def quietly(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    @functools.wraps(function)
    def wrapper(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        nonlocal uncompiled
        if "torch._dynamo" not in sys.modules:
            return quietly(*args, **kwargs)
        uncompiled = uncompiled or sys.modules["torch"].compiler.disable(quietly)
        return uncompiled(*args, **kwargs)

    return wrapper


def advice_to_unpack(argument: str, *, weights: str, nodes: str) -> str:
    """Word how to pass an object that holds both weights and nodes. The two expressions call that object {0}."""
    if argument not in ("a", "b"):
        return f"pass {weights.format(argument)} as the weights, and {nodes.format(argument)} as the nodes."
    arguments = [weights.format("a"), weights.format("b"), nodes.format("a"), nodes.format("b")]
    return f"call w1_distance({', '.join(arguments)})."
