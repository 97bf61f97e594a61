"""Names shared by every layer."""

from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
AnyArray: TypeAlias = NDArray[Any]  # in the dtype that the caller's array had

# The two sides of a problem. They index any tuple with one item for each side, and 1 - side is the other side.
SOURCE: Final = 0
TARGET: Final = 1
SIDES: Final = (SOURCE, TARGET)
