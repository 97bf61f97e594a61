"""All that knows about automatic differentiation. PyTorch is imported only by whoever made the tensors."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, NoReturn

from finom_pot.core.types import FloatArray
from finom_pot.inputs.errors import UnsupportedError, quiet_arithmetic

# From the gradient of an output to the gradient of each input.
Pullback = Callable[[FloatArray], Sequence[FloatArray]]

_SUPPORTED = (
    "Gradients reach the weights, and nodes given to GridCost as PyTorch tensors, from sinkhorn2_w1_grid, "
    "sinkhorn_unbalanced2_w1_grid, sinkhorn_divergence_w1_grid and the value and value_linear of "
    "solve_w1_grid, in reverse mode."
)


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def needs_gradient(value: Any) -> bool:
    return is_tensor(value) and value.requires_grad and sys.modules["torch"].is_grad_enabled()


def detached(active: bool) -> AbstractContextManager[Any]:
    """If `active`, no tensor wants a gradient inside the block."""
    return sys.modules["torch"].no_grad() if active and "torch" in sys.modules else nullcontext()


def refuse_gradient(subject: str) -> NoReturn:
    raise UnsupportedError(
        f"There is no gradient {subject}, and it will not be dropped in silence. {_SUPPORTED} "
        "Detach the input, or use POT's own function."
    )


def check_tracing(value: Any, name: str, differentiable: bool) -> None:
    """Raises if turning `value` into a NumPy array would lose a derivative."""
    if is_tensor(value):
        if sys.modules["torch"]._C._functorch.is_functorch_wrapped_tensor(value):
            refuse_gradient(f"or mapping under torch.func, which `{name}` asks for")
        if sys.modules["torch"].autograd.forward_ad.unpack_dual(value).tangent is not None:
            refuse_gradient(f"in forward mode, which `{name}` asks for")
        if needs_gradient(value) and not differentiable:
            refuse_gradient(f"with respect to `{name}` here")
    elif "jax" in sys.modules and isinstance(value, sys.modules["jax"].core.Tracer):
        refuse_gradient(f"or tracing under jax.grad, jax.jit or jax.vmap, which `{name}` asks for")


@cache
def _link() -> Any:
    import torch

    class Link(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, result: Any, pullback: Pullback, *inputs: Any) -> Any:
            context.pullback = quiet_arithmetic(pullback)
            context.inputs = inputs
            return result.clone()

        @staticmethod
        def backward(context: Any, upstream: Any) -> tuple[Any, ...]:
            arrays = context.pullback(upstream.detach().to("cpu", torch.float64).numpy())
            gradients = [
                torch.as_tensor(array, dtype=tensor.dtype, device=tensor.device).reshape(tensor.shape)
                for array, tensor in zip(arrays, context.inputs, strict=True)
            ]
            if torch.is_grad_enabled():
                tracked = [upstream, *context.inputs]
                gradients = [forbid_backward(gradient, tracked, "of second order") for gradient in gradients]
            return None, None, *gradients

    return Link


def attach(result: Any, inputs: Sequence[Any], pullback: Pullback) -> Any:
    """Makes `result` depend on the tensors `inputs`, if there are any."""
    return _link().apply(result, pullback, *inputs) if inputs else result


def forbid_backward(result: Any, inputs: Sequence[Any], subject: str) -> Any:
    """`result` can be read, but a backward pass through it raises."""
    return attach(result, inputs, lambda _: refuse_gradient(subject))
