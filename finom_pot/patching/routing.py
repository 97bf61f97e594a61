"""Sends each patched call to its stand-in or to POT. The cheaper a reason to decline is, the sooner it is tried.

1. `declining.py` looks at the options, the size and a few entries.
2. `fidelity.py` looks at what the program may want of the result.
3. `matrices.py` recognises a dense `M`, if the call has `reg`.
4. The stand-in reads the other arguments, and refuses before it solves.
"""

import logging
from collections.abc import Callable
from types import FunctionType
from typing import Any

from finom_pot.core.errors import RefusalError
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.tracing import is_compiling
from finom_pot.patching.declining import Arguments, is_exact, reason_to_decline
from finom_pot.patching.fidelity import require_as_capable, with_all_orders
from finom_pot.patching.matrices import recognised, require_served_matrix
from finom_pot.patching.samples import require_served_samples
from finom_pot.patching.stand_ins import STAND_INS
from finom_pot.request.costs.grid_cost import GridCost

_logger = logging.getLogger("finom_pot")


def router(name: str, original: FunctionType) -> Callable[[tuple[Any, ...], dict[str, Any]], Any]:
    """Return the function that takes the calls to POT's function of this name, which was `original`."""
    parameters = original.__code__.co_varnames[: original.__code__.co_argcount]

    def route(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        given = dict(zip(parameters, args))  # noqa: B905 (`strict` is slow, and every call of POT's passes here)
        given.update(kwargs)
        if isinstance(given.get("M"), GridCost):  # which POT cannot take, so our errors stand
            _logger.info("ot.%s runs in finom_pot: M is a GridCost.", name)
            return STAND_INS[name](*args, **kwargs)
        is_malformed = len(given) < len(args) + len(kwargs)  # POT's own error says what is wrong
        if is_malformed or is_compiling():
            return original(*args, **kwargs)
        reason = reason_to_decline(name, given)
        if reason is None:
            try:
                result = _serve(name, original, given)
            except RefusalError as refusal:
                reason = _first_sentence(refusal)
            else:
                _logger.info("ot.%s ran in finom_pot: it serves this cost.", name)
                return result
        _logger.info("ot.%s runs in POT: %s", name, reason)
        return original(*args, **kwargs)

    return route


@entry_point
def _serve(name: str, original: FunctionType, given: Arguments) -> Any:
    require_as_capable(name, given)
    arguments = dict(given)
    if "M" not in given:
        require_served_samples(name, given)
    elif is_exact(name, given):
        require_served_matrix(name, given)
    else:
        arguments["M"] = recognised(given)
    return with_all_orders(STAND_INS[name](**arguments), original, given)


def _first_sentence(refusal: RefusalError) -> str:
    """Return a refusal's cause without its advice, which is for direct calls. `str` may take time to word that."""
    cause, _, advice = str(refusal.args[0]).partition(". ")
    return f"{cause}." if advice else cause
