"""The tensors of PyTorch."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError, UnsupportedError
from finom_pot.core.types import AnyArray
from finom_pot.inputs import tracing
from finom_pot.inputs.data import Data, InMemory
from finom_pot.inputs.reading import Adapter, inherits
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.variable import Variable


class TorchStyle(Style):
    library = "torch"
    autodiff_module = "pytorch"

    def promoted(self, other: Style) -> Style:
        import torch

        if self.like.dtype == other.like.dtype:
            return self
        return _style(torch.promote_types(self.like.dtype, other.like.dtype), self.like.device)

    def convert(self, values: Any) -> Any:
        import torch

        return torch.from_numpy(np.asarray(values, self.dtype, order="C")).to(self.like.device, self.like.dtype)


@functools.cache
def _style(dtype: Any, device: Any) -> Style:
    import torch

    with tracing.outside_transforms():
        return TorchStyle(torch.empty(0, dtype=dtype, device=device))


def _values(tensor: Any, argument: str) -> AnyArray:
    import torch

    if tracing.is_recording():
        raise UnsupportedError("PyTorch is tracing this call, which would freeze its result. Run it outside the trace.")
    if tracing.has_tangent(tensor):
        tracing.refuse_gradient(f"in forward mode, which `{argument}` asks for")
    if hasattr(tensor, "get_mask"):
        values, is_missing = _values(tensor.get_data(), argument), ~tensor.get_mask().numpy(force=True)
        return np.ma.array(values, mask=is_missing) if is_missing.any() else values
    if tensor.layout != torch.strided or tensor.is_meta:
        raise BadTypeError(f"`{argument}` is a sparse tensor, or one without data. Make it dense.")
    with tracing.outside_transforms():
        tensor = tracing.stored(tensor)
        if tensor.dtype == torch.bfloat16:  # NumPy has no bfloat16
            tensor = tensor.detach().float()
        return tensor.numpy(force=True)


def _read(tensor: Any, argument: str) -> Variable:
    import torch

    is_traced, is_float = tracing.is_traced(tensor), tensor.is_floating_point()
    data: Data = tracing.HiddenData(tensor, argument) if is_traced else InMemory(_values(tensor, argument))
    return Variable(
        argument=argument,
        data=data,
        style=_style(tensor.dtype if is_float else torch.get_default_dtype(), tensor.device),
        stored_epsilon=torch.finfo(tensor.dtype).eps if is_float else 0.0,
        tracked=tensor if is_traced or tracing.needs_gradient(tensor) else None,
        is_traced=is_traced,
    )


ADAPTER = Adapter(accepts=lambda kind: inherits(kind, "torch", "Tensor"), read=_read)
