"""Keeps all that a program could do with POT's own result. What we cannot match is refused, before any work."""

from collections.abc import Callable, Iterator
from typing import Any

from finom_pot.core.errors import UnsupportedError
from finom_pot.inputs import tracing
from finom_pot.inputs.reading import read
from finom_pot.patching.declining import Arguments, is_exact, shape_of

_DIFFERENTIABLE = ("a", "b", "X_s", "X_t")
_MORE_THAN_A_COST = ("log", "isLazy", "return_matrix")


def require_as_capable(name: str, given: Arguments) -> None:
    """Refuse a call whose result could do less than POT's. POT differentiates plans and logs, and in any input."""
    exact = is_exact(name, given)
    only_a_cost = _returns_only_a_cost(name, given)
    if exact and not only_a_cost and (_holds_integers(given.get("a")) or _holds_integers(given.get("b"))):
        raise UnsupportedError("The weights are integers, and so is POT's plan.")
    is_detached = not exact and _asks_to_detach(given)
    differentiable = (*_DIFFERENTIABLE, "M") if exact else _DIFFERENTIABLE
    for key, value in given.items():
        for array in _tensors_in(value):
            if not tracing.is_plain(array):
                raise UnsupportedError(f"`{key}` is being traced or transformed.")
            has_our_gradient = only_a_cost and key in differentiable and array is value
            if tracing.needs_gradient(array) and not (has_our_gradient or is_detached):
                raise UnsupportedError(f"`{key}` wants a gradient that only POT gives.")


def with_all_orders(result: Any, original: Callable[..., Any], given: Arguments) -> Any:
    """Return our result. If its gradient is differentiated again, the backward pass repeats the call in POT."""
    if not tracing.needs_gradient(result):
        return result
    from finom_pot.autodiff.pytorch import with_higher_orders

    keys = [key for key, value in given.items() if tracing.is_tensor(value)]
    others = {key: value for key, value in given.items() if key not in keys}

    def repeat_in_pot(*tensors: Any) -> Any:
        return original(**others, **dict(zip(keys, tensors, strict=True)))

    return with_higher_orders(result, [given[key] for key in keys], repeat_in_pot)


def with_pots_dtype(result: Any, weights: Any) -> Any:
    """Return a result of `solve_w1_grid`, which has the widest of the arguments' dtypes, in the dtype that POT gives.

    `weights` are those whose dtype POT's exact solver takes, or None if it makes uniform ones in the cost's dtype.
    """
    from finom_pot.results.ot_result import in_pots_dtype  # late, since it imports POT, which is slow

    return in_pots_dtype(result, None if weights is None else read(weights, "weights").style)


def _returns_only_a_cost(name: str, given: Arguments) -> bool:
    if not name.endswith("2") or any(given.get(key) for key in _MORE_THAN_A_COST):
        return False
    returns_a_list = name == "emd2" and len(shape_of(given.get("b"))) > 1
    return not returns_a_list


def _asks_to_detach(given: Arguments) -> bool:
    """In POT, only the dense, balanced Sinkhorn heeds grad="detach"."""
    if given.get("grad") != "detach" or given.get("lazy"):
        return False
    return given.get("method") is None and given.get("unbalanced") is None


def _holds_integers(weights: Any) -> bool:
    if isinstance(weights, list):
        return bool(weights) and all(type(each) is int for each in weights)
    dtype = str(getattr(weights, "dtype", ""))
    return "int" in dtype or "bool" in dtype


def _tensors_in(value: Any) -> Iterator[Any]:
    """Yield the PyTorch and JAX arrays in `value`, however deep they lie in lists and tuples."""
    if isinstance(value, list | tuple):
        for item in value:
            if type(item) is not float:  # this test spares a long list of numbers a call for each
                yield from _tensors_in(item)
    elif tracing.is_tensor(value) or tracing.is_jax(value):
        yield value
