"""Swaps the code inside POT's function objects, so that names imported before the patch are patched too."""

from __future__ import annotations

import inspect
import logging
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from operator import attrgetter
from types import FunctionType
from typing import Any

import ot

from finom_pot.core.errors import RefusalError
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.tracing import is_compiling
from finom_pot.patching.fidelity import call_with_all_orders, require_served
from finom_pot.patching.stand_ins import STAND_INS
from finom_pot.request.cost import GridCost

_logger = logging.getLogger("finom_pot")
_lock = threading.RLock()
_originals: dict[FunctionType, FunctionType] = {}  # by the patched function, a copy of what it was


def _trampoline(*args: Any, _finom_pot_route: Callable[..., Any], **kwargs: Any) -> Any:
    """The code of every patched function. It runs with POT's globals, so its router comes as a keyword's default."""
    return _finom_pot_route(args, kwargs)


def _router(name: str, original: FunctionType) -> Callable[..., Any]:
    stand_in, parameters = STAND_INS[name], original.__code__.co_varnames[: original.__code__.co_argcount]

    def route(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        given = dict(zip(parameters, args, strict=False)) | kwargs
        if isinstance(given.get("M"), GridCost):  # which POT cannot take, so our errors stand
            _logger.info("ot.%s runs in finom_pot: M is a GridCost.", name)
            return stand_in(*args, **kwargs)
        if is_compiling() or len(given) < len(args) + len(kwargs):  # POT's own error says what is wrong
            return original(*args, **kwargs)
        try:
            require_served(name, given)
            result = call_with_all_orders(stand_in, original, given)
        except RefusalError as refusal:
            _logger.info("ot.%s runs in POT: %s", name, str(refusal))
        else:
            _logger.info("ot.%s ran in finom_pot: it serves this cost.", name)
            return result
        return original(*args, **kwargs)

    return route


def _parameters(function: Callable[..., Any]) -> list[tuple[Any, ...]]:
    """List a function's parameters for comparison. Ours may add keyword-only ones, and have None for `warn=False`."""
    parameters = (each for each in inspect.signature(function).parameters.values() if each.kind != each.KEYWORD_ONLY)
    return [(each.name, each.kind, bool(each.default) if each.name == "warn" else each.default) for each in parameters]


def _known_function(name: str) -> FunctionType | None:
    """Return POT's function of that name, or None if it is not as the stand-in expects."""
    try:
        function = attrgetter(name)(ot)
    except AttributeError:
        return None
    is_plain = isinstance(function, FunctionType) and not (function.__closure__ or function.__kwdefaults__)
    return function if is_plain and _parameters(function) == _parameters(STAND_INS[name]) else None


def _redirect(name: str, function: FunctionType) -> None:
    original = FunctionType(function.__code__, function.__globals__, function.__name__, function.__defaults__)
    _originals[function] = original
    vars(function)["__wrapped__"] = original  # keeps inspect.signature and help() right
    function.__kwdefaults__ = {"_finom_pot_route": _router(name, original)}
    function.__code__ = _trampoline.__code__


def patch_pot() -> AbstractContextManager[Any]:
    """Route POT's calls here wherever they are served and quicker. All others reach POT untouched.

    Those are calls with an L1 cost on a grid, and exact ones with a Euclidean or L1 cost between many points.
    Between two different sets of scattered points, only `ot.solve_sample` is served.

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
    >>> import finom_pot as fp
    >>> with fp.patch_pot():
    ...     cost = ot.sinkhorn2([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3]), 0.5)
    >>> round(float(cost), 6)
    1.202894
    """
    undo = ExitStack()
    with _lock:
        if _originals:
            return undo
        known = {name: function for name in STAND_INS if (function := _known_function(name))}
        if unknown := [f"ot.{name}" for name in STAND_INS if name not in known]:
            warn_caller(
                f"In POT {ot.__version__}, the signature of {', '.join(unknown)} differs from what finom_pot knows, so "
                "that is left unpatched. Call the _w1_grid function directly, or update finom_pot."
            )
        for name, function in known.items():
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
    >>> import finom_pot as fp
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
