"""The images of Pillow."""

from typing import Any

import numpy as np

from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.reading import Adapter, inherits
from finom_pot.inputs.variable import Variable

_BRIGHTNESS_BANDS = {"1", "L", "I", "F", "R", "G", "B"}


def _in_its_colours(image: Any) -> Any:
    """An image with a palette holds the numbers of its colours, which are in no order of brightness."""
    colours = np.asarray(image.convert("RGB"))
    is_grey = (colours == colours[..., :1]).all()
    mode = "L" if is_grey else "RGB"
    if image.mode == "PA" or "transparency" in image.info:
        mode += "A"
    return image.convert(mode)


def _read(image: Any, argument: str) -> Variable:
    if image.mode in ("P", "PA"):
        image = _in_its_colours(image)
    if not _BRIGHTNESS_BANDS.issuperset(image.getbands()):
        warn_caller(
            f"`{argument}` is an image of mode {image.mode}, and all its bands count as mass, along a third axis. "
            f'For its brightness, pass {argument}.convert("L").'
        )
    return Variable(argument=argument, data=InMemory(np.asarray(image)))


ADAPTER = Adapter(accepts=lambda kind: inherits(kind, "PIL", "Image"), read=_read)
