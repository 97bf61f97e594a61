"""How the library speaks up, and how it keeps NumPy quiet."""

import functools
import sys
import warnings
from collections.abc import Callable
from types import FrameType
from typing import ParamSpec, TypeVar

import numpy as np

from finom_pot.inputs.tracing import is_compiling

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def warn_caller(message: str) -> None:
    """Warns from the first frame outside this package and POT, so that filters and tracebacks point there."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("finom_pot", "ot"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def quiet_arithmetic(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """For every way into the library: log(0) and underflow are routine here, whatever `np.seterr` says."""

    def quietly(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    @functools.wraps(function)
    def wrapper(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        # torch.compile would rewrite our NumPy code as its own.
        run = sys.modules["torch"].compiler.disable(quietly) if is_compiling() else quietly
        return run(*args, **kwargs)

    return wrapper
