"""Keeps all that a program could do with POT's own result. What we cannot match is refused, before any work."""

import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from finom_pot.core.errors import UnsupportedError
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import entry_point

_DIFFERENTIABLE = ("a", "b", "X_s", "X_t")
_MORE_THAN_A_COST = ("log", "isLazy", "return_matrix")


def _arrays(value: Any) -> Iterator[Any]:
    """Yield the PyTorch and JAX arrays in `value`, however deep they lie in lists and tuples."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from () if type(item) is float else _arrays(item)
    elif tracing.is_tensor(value) or tracing.is_jax(value):
        yield value


def _is_plain(array: Any) -> bool:
    if tracing.is_traced(array):
        return False
    torch = sys.modules.get("torch")
    if torch is None or not tracing.is_tensor(array):
        return True
    is_transformed = tracing.is_recording() or torch._C._are_functorch_transforms_active() or tracing.has_tangent(array)
    return type(array) in (torch.Tensor, torch.nn.Parameter) and not is_transformed


def _holds_integers(weights: Any) -> bool:
    if isinstance(weights, list):
        return bool(weights) and all(type(each) is int for each in weights)
    return any(kind in str(getattr(weights, "dtype", "")) for kind in ("int", "bool"))


@entry_point
def require_served(name: str, given: Mapping[str, Any]) -> None:
    """Refuse a call whose result could do less than POT's. POT differentiates plans and logs, and in any input."""
    is_batch_list = name == "emd2" and len(getattr(given.get("b"), "shape", ())) > 1
    only_a_cost = name.endswith("2") and not is_batch_list and not any(given.get(key) for key in _MORE_THAN_A_COST)
    reg = given.get("reg")
    is_exact = name.startswith(("emd", "solve")) and (reg is None or (np.isscalar(reg) and reg == 0))
    if is_exact and not only_a_cost and any(_holds_integers(given.get(key)) for key in "ab"):
        raise UnsupportedError("The weights are integers, and so is POT's plan.")
    # In POT, only the dense, balanced Sinkhorn heeds grad="detach".
    is_detached = (
        given.get("grad") == "detach"
        and not is_exact
        and not given.get("lazy")
        and given.get("method") is given.get("unbalanced") is None
    )
    for key, value in given.items():
        for array in _arrays(value):
            if not _is_plain(array):
                raise UnsupportedError(f"`{key}` is being traced or transformed.")
            is_served = only_a_cost and key in _DIFFERENTIABLE and array is value
            if tracing.needs_gradient(array) and not (is_served or is_detached):
                raise UnsupportedError(f"`{key}` wants a gradient that only POT gives.")


@entry_point
def call_with_all_orders(stand_in: Callable[..., Any], original: Callable[..., Any], given: dict[str, Any]) -> Any:
    """Call the stand-in. If its gradient is to be differentiated again, the backward pass repeats the call in POT."""
    result, tensors = stand_in(**given), {key: value for key, value in given.items() if tracing.is_tensor(value)}
    if not tracing.needs_gradient(result):
        return result
    from finom_pot.autodiff.pytorch import with_higher_orders

    keys, others = list(tensors), {key: value for key, value in given.items() if key not in tensors}
    return with_higher_orders(
        result, list(tensors.values()), lambda *saved: original(**others, **dict(zip(keys, saved, strict=True)))
    )
