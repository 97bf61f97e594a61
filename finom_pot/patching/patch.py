"""Swaps the code inside POT's function objects, so that names imported before the patch are patched too."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from operator import attrgetter
from types import FunctionType, ModuleType
from typing import Any

from finom_pot.inputs.errors import warn_caller
from finom_pot.patching.routing import router
from finom_pot.patching.stand_ins import STAND_INS

_lock = threading.RLock()
_originals: dict[FunctionType, FunctionType] = {}  # by the patched function, a copy of what it was


def _trampoline(*args: Any, _finom_pot_route: Callable[..., Any], **kwargs: Any) -> Any:
    """The code of every patched function. It runs with POT's globals, so its router comes as a keyword's default."""
    return _finom_pot_route(args, kwargs)


def _parameters(function: Callable[..., Any]) -> list[tuple[Any, ...]]:
    """List a function's parameters for comparison. Ours may add keyword-only ones, and have None for `warn=False`."""
    listed = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind != parameter.KEYWORD_ONLY:
            default = bool(parameter.default) if parameter.name == "warn" else parameter.default
            listed.append((parameter.name, parameter.kind, default))
    return listed


def _known_function(ot: ModuleType, name: str) -> FunctionType | None:
    """Return POT's function of that name, or None if it is not as the stand-in expects."""
    try:
        function = attrgetter(name)(ot)
    except AttributeError:
        return None
    if not isinstance(function, FunctionType) or function.__closure__ or function.__kwdefaults__:
        return None
    return function if _parameters(function) == _parameters(STAND_INS[name]) else None


def _redirect(name: str, function: FunctionType) -> None:
    original = FunctionType(function.__code__, function.__globals__, function.__name__, function.__defaults__)
    _originals[function] = original
    vars(function)["__wrapped__"] = original  # keeps inspect.signature and help() right
    function.__kwdefaults__ = {"_finom_pot_route": router(name, original)}
    function.__code__ = _trampoline.__code__


def patch_pot() -> AbstractContextManager[Any]:
    """Route POT's calls here wherever they are served and quicker. All others reach POT untouched.

    Those are calls with an L1 cost on a grid, and exact ones with a Euclidean or L1 cost between many points.
    Between two different sets of scattered points, only `ot.solve_sample` is served. A matrix is served only if the
    nodes that we find in it give its value to the rounding of its dtype.

    The patch covers `ot.emd(2)`, `ot.sinkhorn(2)`, `ot.solve`, `ot.solve_sample`, `ot.sinkhorn_unbalanced(2)`, and
    `ot.bregman`'s `empirical_sinkhorn(2)`, `barycenter` and `barycenter_debiased`, under whatever name they were
    imported. An exact plan may be another optimal one than POT's. A call that is being traced, or that wants a
    gradient which only POT gives, goes to POT. The logger "finom_pot" says at level INFO which way each call went.

    Returns
    -------
    context manager
        The patch holds for the whole process until `unpatch_pot()`, or to the end of a `with` block.

    Warns
    -----
    UserWarning
        For each of POT's functions whose signature this version does not know. Those alone are left as they are.

    See Also
    --------
    unpatch_pot : Undoes it.

    Examples
    --------
    >>> import ot, finom_pot as fp
    >>> with fp.patch_pot():
    ...     cost = ot.sinkhorn2([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3]), 0.5)
    >>> round(float(cost), 6)
    1.202894
    """
    import ot

    undo = ExitStack()
    with _lock:
        if _originals:
            return undo
        functions = {name: _known_function(ot, name) for name in STAND_INS}
        unknown = [f"ot.{name}" for name, function in functions.items() if function is None]
        if unknown:
            warn_caller(
                f"In POT {ot.__version__}, the signature of {', '.join(unknown)} differs from what finom_pot knows, so "
                "that is left unpatched. Call the _w1_grid function directly, or update finom_pot."
            )
        for name, function in functions.items():
            if function is not None:
                _redirect(name, function)
    undo.callback(unpatch_pot)
    return undo


def unpatch_pot() -> None:
    """Undo `patch_pot()`. Without a patch, it does nothing.

    See Also
    --------
    patch_pot : Routes POT's calls here.

    Examples
    --------
    >>> import ot, finom_pot as fp
    >>> _ = fp.patch_pot()
    >>> fp.unpatch_pot()
    >>> ot.sinkhorn.__code__.co_name
    'sinkhorn'
    """
    with _lock:
        while _originals:
            function, original = _originals.popitem()
            function.__code__ = original.__code__
            function.__kwdefaults__ = None
            del vars(function)["__wrapped__"]
