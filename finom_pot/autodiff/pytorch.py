"""Ties an operation into PyTorch's autograd and torch.func. Import it only once the caller has brought tensors.

PyTorch calls a backward pass from the caller's code, which torch.compile may be tracing. So each is an entry point.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch

from finom_pot.autodiff.operation import Evaluation, Operation
from finom_pot.inputs.arrays import float_array
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.tracing import refuse_gradient


class _Use:
    """One call of a differentiable function. It holds the solution from the forward pass to the backward one."""

    def __init__(self, operation: Operation, like: Any) -> None:
        self.operation, self.like = operation, like
        self.evaluation: Evaluation  # set by the forward pass


def _in_front(dimensions: Sequence[int | None], inputs: Sequence[Any]) -> list[Any]:
    """Move the axis that vmap maps over to the front of each input, as one more axis of the batch."""
    return [each[None] if at is None else each.movedim(at, 0) for at, each in zip(dimensions, inputs, strict=True)]


def _is_graph_kept() -> bool:
    return getattr(torch._C._autograd, "_get_current_graph_task_keep_graph", lambda: True)()


class _Values(torch.autograd.Function):
    @staticmethod
    def forward(use: _Use, *inputs: Any) -> Any:
        use.evaluation = use.operation.evaluate([float_array(each, "an input") for each in inputs])
        return torch.tensor(use.evaluation.values(), dtype=use.like.dtype, device=use.like.device)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], _: Any) -> None:
        context.use = inputs[0]
        context.set_materialize_grads(False)
        context.save_for_backward(*inputs[1:])

    @staticmethod
    def vmap(_: Any, dimensions: Sequence[int | None], use: _Use, *inputs: Any) -> tuple[Any, int]:
        return _Values.apply(use, *_in_front(dimensions[1:], inputs)), 0

    @staticmethod
    @entry_point
    def backward(context: Any, upstream: Any) -> tuple[Any, ...]:
        if upstream is None:
            return (None,) * len(context.needs_input_grad)
        inputs = context.saved_tensors
        wanted = frozenset(k for k in range(len(inputs)) if context.needs_input_grad[1 + k])
        slopes = dict(zip(sorted(wanted), _Slopes.apply(context.use, wanted, *inputs), strict=True))
        if not _is_graph_kept():  # free the solution, since the context lives as long as the loss does
            del context.use
        return None, *(
            (upstream[..., None] * slopes[k]).sum_to_size(each.shape) if k in wanted else None
            for k, each in enumerate(inputs)
        )

    @staticmethod
    def jvp(*_: Any) -> Any:
        refuse_gradient("in forward mode")


class _Slopes(torch.autograd.Function):
    """Computes an operation's derivatives. It takes the inputs so that vmap maps it, and a second derivative raises."""

    @staticmethod
    def forward(use: _Use, wanted: frozenset[int], *_: Any) -> tuple[Any, ...]:
        dtype = torch.promote_types(use.like.dtype, torch.float32)
        slopes = use.evaluation.slopes(sorted(wanted))
        return tuple(torch.tensor(each, dtype=dtype, device=use.like.device) for each in slopes)

    @staticmethod
    def setup_context(*_: Any) -> None:
        """Nothing is needed for a backward pass that refuses."""

    @staticmethod
    def vmap(_: Any, dimensions: Sequence[int | None], use: _Use, wanted: frozenset[int], *inputs: Any) -> Any:
        return _Slopes.apply(use, wanted, *_in_front(dimensions[2:], inputs)), (0,) * len(wanted)

    @staticmethod
    @entry_point
    def backward(*_: Any) -> Any:
        refuse_gradient("of second order")


def apply(operation: Operation, inputs: Sequence[Any], like: Any) -> Any:
    """Return the operation's values, in the dtype and on the device of `like`."""
    return _Values.apply(_Use(operation, like), *inputs)


class _Repeatable(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, repeat: Callable[..., Any], result: Any, *arguments: Any) -> Any:
        context.repeat = repeat
        context.save_for_backward(*arguments)
        return result.clone()

    @staticmethod
    @entry_point
    def backward(context: Any, upstream: Any) -> tuple[Any, ...]:
        wanted = context.needs_input_grad[2:]
        if not torch.is_grad_enabled():
            return None, upstream, *[None] * len(wanted)
        arguments = [each.view_as(each) for each in context.saved_tensors]  # separate leaves, even if one made another
        moving = [each for each, is_wanted in zip(arguments, wanted, strict=True) if is_wanted]
        repeated = context.repeat(*arguments).reshape(upstream.shape)
        found = iter(torch.autograd.grad(repeated, moving, upstream, create_graph=True, allow_unused=True))
        return None, None, *(next(found) if is_wanted else None for is_wanted in wanted)


def with_higher_orders(result: Any, arguments: Sequence[Any], repeat: Callable[..., Any]) -> Any:
    """Return `result`, with higher derivatives that are taken through `repeat(*arguments)`."""
    return _Repeatable.apply(repeat, result, *arguments)
