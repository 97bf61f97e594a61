"""Tells whether PyTorch or JAX is following an array. Neither is imported unless the caller has done so."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, NoReturn

from finom_pot.core.errors import UnsupportedError
from finom_pot.core.types import AnyArray
from finom_pot.inputs.data import Array, Data


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def is_jax(value: object) -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.Array | jax.core.Tracer)


def stored(tensor: Any) -> Any:
    """Return the plain tensor under the wrappers of torch.func, or None if one of them maps or differentiates it."""
    functorch = sys.modules["torch"]._C._functorch
    while functorch.is_functorch_wrapped_tensor(tensor):
        if tensor.requires_grad or functorch.is_batchedtensor(tensor):
            return None
        tensor = functorch.get_unwrapped(tensor)
    return tensor


def is_traced(value: Any) -> bool:
    """Whether a transformation hides an array's numbers, so that only its shape can be read."""
    if is_tensor(value):
        return stored(value) is None
    return is_jax(value) and isinstance(value, sys.modules["jax"].core.Tracer)


def needs_gradient(value: Any) -> bool:
    if not (is_tensor(value) and sys.modules["torch"].is_grad_enabled()):
        return False
    return value.requires_grad or getattr(stored(value), "requires_grad", False)


def is_tracked(value: Any) -> bool:
    """Whether an array is traced or wants a gradient, so that results must be tied to it."""
    return is_traced(value) or needs_gradient(value)


def has_tangent(tensor: Any) -> bool:
    return sys.modules["torch"].autograd.forward_ad.unpack_dual(tensor).tangent is not None


def is_plain(array: Any) -> bool:
    """Whether a PyTorch or JAX array is of its library's ordinary type, and no transformation is under way."""
    if is_traced(array):
        return False
    if not is_tensor(array):
        return True
    torch = sys.modules["torch"]
    is_transformed = is_recording() or torch._C._are_functorch_transforms_active() or has_tangent(array)
    return type(array) in (torch.Tensor, torch.nn.Parameter) and not is_transformed


def is_compiling() -> bool:
    compiler = sys.modules.get("torch.compiler")
    return compiler is not None and hasattr(compiler, "is_compiling") and compiler.is_compiling()


def is_recording() -> bool:
    """Whether PyTorch is writing down a program, in which our result would stand as a constant."""
    torch, proxies = sys.modules.get("torch"), sys.modules.get("torch.fx.experimental.proxy_tensor")
    return bool(torch and (torch.jit.is_tracing() or (proxies and proxies.get_proxy_mode())))


def outside_transforms() -> AbstractContextManager[Any]:
    """Inside the block, torch.func wraps no new tensor."""
    return sys.modules["torch"]._C._DisableFuncTorch()


def detached(active: bool) -> AbstractContextManager[Any]:
    """If `active`, no tensor wants a gradient inside the block."""
    return sys.modules["torch"].no_grad() if active and "torch" in sys.modules else nullcontext()


@contextmanager
def following(library: str) -> Iterator[None]:
    """Record gradients inside the block, even under torch.no_grad or torch.inference_mode."""
    torch = sys.modules.get("torch")
    if torch is None or library != "torch":
        yield
        return
    with torch.inference_mode(False), torch.enable_grad():
        yield


def detach(value: Any) -> Any:
    if is_tensor(value):
        return value.detach()
    if is_jax(value):
        return sys.modules["jax"].lax.stop_gradient(value)
    return value


def snapshot(value: Any) -> Any:
    """Copy a tracked tensor, since its owner may write to it before the backward pass."""
    return value.clone() if is_tensor(value) else value


def concatenate(items: Sequence[Any], name: str) -> Any:
    """Join the arrays of one library along their first axis, so that gradients reach each."""
    if all(map(is_tensor, items)):
        return sys.modules["torch"].cat(list(items))
    if not all(map(is_jax, items)):
        refuse_gradient(f"through the list `{name}`", "Make all its items arrays of one library.")
    return sys.modules["jax"].numpy.concatenate(items)


def refuse_gradient(subject: str, cure: str = "Detach the input, or use POT's own function.") -> NoReturn:
    raise UnsupportedError(
        f"There is no gradient {subject}, and it will not be dropped in silence. Costs and values have first "
        f"derivatives in the weights, in the nodes of a GridCost, and without `reg`, in a dense `M`. {cure}"
    )


def _refuse_tracing(name: str) -> NoReturn:
    cure = "If it is a constant, make it outside the transformed function, or mark it static."
    refuse_gradient(f"or tracing with respect to `{name}` here, as under jax.grad, jax.jit or torch.func", cure)


class HiddenData(Data):
    """The entries of a traced array, of which only the shape is known."""

    def __init__(self, array: Array, argument: str) -> None:
        self.shape = tuple(array.shape)
        self._argument = argument

    def load(self) -> AnyArray:
        _refuse_tracing(self._argument)


def require_untracked(value: Any, name: str) -> None:
    if is_traced(value):
        _refuse_tracing(name)
    if needs_gradient(value):
        refuse_gradient(f"with respect to `{name}` here")


@cache
def _barrier() -> Any:
    import torch

    class Barrier(torch.autograd.Function):
        generate_vmap_rule = True
        forward = staticmethod(lambda result, *_: result.clone())
        setup_context = staticmethod(lambda *_: None)
        backward = staticmethod(lambda *_: refuse_gradient("through plans, marginals, potentials or logs"))

    return Barrier


def forbid_backward(result: Any, inputs: Sequence[Any]) -> Any:
    """Return `result` in a form that can be read, but that raises in a backward pass to the tensors `inputs`."""
    return _barrier().apply(result, *inputs) if inputs else result
