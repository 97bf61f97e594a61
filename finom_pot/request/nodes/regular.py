"""Makes the axes of an evenly spaced grid, from its shape and the argument `spacing`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.machine.memory import require_memory
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import is_array, require_untracked
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.reading import read
from finom_pot.inputs.variable import Description, Variable
from finom_pot.request.nodes.nodes import Form, Nodes


def regular_axes(shape: Sequence[int], spacing: Any, names: Sequence[Hashable] = ()) -> Nodes:
    """Each axis starts at 0, and has the unit of its own spacing. `spacing` may call the axes by their `names`."""
    require_memory(24 * sum(shape), f"The axes of a grid of shape {tuple(shape)}")
    spacing = scalars.with_labels_as_keys(spacing, "spacing", names)
    if isinstance(spacing, Mapping):
        if set(spacing) != set(names) or None in spacing or not names:
            raise BadValueError(
                f"`spacing` names {list(spacing)}, but the axes are named {list(names)}. Give one for each axis."
            )
        spacing = [spacing[name] for name in names]
    steps = [read(step, "spacing") for step in (spacing if is_array(spacing) else [spacing])]
    if len(steps) not in (1, len(shape)) or any(step.ndim > 0 for step in steps):
        found = (len(steps), *steps[0].shape) if steps else (0,)
        raise BadValueError(f"`spacing` has shape {found}. Give one number, or {len(shape)}: one per axis.")
    if len(steps) == 1:
        steps *= len(shape)

    axes = []
    for size, step in zip(shape, steps, strict=True):
        require_untracked(step)
        nodes = np.arange(size) * scalars.positive_number(scalars.only_number(step), "spacing")
        axes.append(Variable(argument="spacing", data=InMemory(nodes), description=Description(unit=step.unit)))
    return Nodes(argument="spacing", form=Form.AXES, variables=tuple(axes))
