"""The Series, DataFrames and indexes of pandas, and their subclasses, such as those of GeoPandas."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError
from finom_pot.core.types import AnyArray
from finom_pot.inputs.cf.attributes import describe
from finom_pot.inputs.data import Array, InMemory
from finom_pot.inputs.reading import Adapter, inherits
from finom_pot.inputs.units import Unit
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import Container, Dimension, MapAxes, Selection, Variable


class _PandasContainer(Container):
    aligns_labels = True

    def __init__(self, indexes: Sequence[Any]) -> None:
        self.indexes = indexes

    def wrap(self, values: Array, names: Sequence[Hashable], selections: Sequence[Selection], unit: Unit) -> object:
        """A number for each row, or for each column, makes a Series. Any other result stays a plain array."""
        import pandas

        if not isinstance(values, np.ndarray) or values.ndim != 1:
            return values
        index = _index_of_slices(selections, 0, len(values))
        return values if index is None else pandas.Series(values, index)

    def wrap_map(self, values: Array, axes: MapAxes, unit: Unit) -> object:
        """A map with one or two axes makes a Series or a DataFrame. Any other stays a plain array."""
        import pandas

        if not isinstance(values, np.ndarray) or values.ndim > 2:
            return values
        indexes = [_index_of_slices(axes.selections, position, axes.shape[position]) for position in axes.lacking]
        taken = axes.positions_by_axis
        for axis, index in enumerate(self.indexes):
            kept = index.take(taken[axis]) if axis in taken else index
            indexes.append(kept if len(kept) == values.shape[len(indexes)] else None)
        if axes.components:
            indexes.append(pandas.Index(axes.components, tupleize_cols=False))
        return pandas.Series(values, *indexes) if values.ndim == 1 else pandas.DataFrame(values, *indexes)


def _index_of_slices(selections: Sequence[Selection], position: int, size: int) -> Any:
    """Return the labels of one axis of the slices, from a side that has them in pandas, or else None."""
    for selection in selections:
        axis, positions = selection.axes[position], selection.positions[position]
        if isinstance(selection.container, _PandasContainer) and axis is not None:
            index = selection.container.indexes[axis]
            if positions is not None:
                index = index.take(positions)
            if len(index) == size:
                return index
    return None


class _IndexIdentity:
    """Compares equal for views of one index, such as those that the columns of one table have."""

    def __init__(self, index: Any) -> None:
        self._index = index

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _IndexIdentity) and bool(self._index.is_(other._index))


def _values(value: Any) -> AnyArray:
    """Convert to NumPy. Nullable columns become floats with NaN, where NumPy would make them objects."""
    dtypes = list(value.dtypes) if value.ndim == 2 else [value.dtype]
    kinds = {"O" if hasattr(dtype, "categories") else dtype.kind for dtype in dtypes}
    if kinds == {"M"}:
        return np.asarray(value, "M8[us]" if value.ndim == 2 else dtypes[0].base)  # in universal time
    if not kinds or not kinds <= set("biuf"):
        return numpy_array(value)
    common = np.result_type(*(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) for dtype in dtypes))
    if all(isinstance(dtype, np.dtype) for dtype in dtypes) or not np.asarray(value.isna()).any():
        return value.to_numpy(common)
    return value.to_numpy(np.result_type(common, np.float32), na_value=np.nan)


def _dimension(index: Any, argument: str) -> Dimension:
    levels = []
    for level in map(index.get_level_values, range(index.nlevels)):
        levels.append(Variable(argument=argument, data=InMemory(_values(level)), description=describe(level.name)))
    is_ordered = getattr(index.dtype, "ordered", False)
    return Dimension(
        name=index.name,
        levels=tuple(levels),
        category_ranks=np.asarray(index.codes, np.int64) if is_ordered else None,
        index_identity=_IndexIdentity(index),
    )


def _read(value: Any, argument: str) -> Variable:
    if inherits(type(value), "pandas", "MultiIndex"):
        value = value.to_frame(allow_duplicates=True)
    if inherits(type(value), "geopandas", "GeoDataFrame") and any(dtype == "geometry" for dtype in value.dtypes):
        raise BadTypeError(
            f"`{argument}` must hold real numbers, but has a column of geometries. Select the columns of numbers, or "
            f"for its points, pass {argument}.get_coordinates()."
        )
    indexes = getattr(value, "axes", [])  # an index has none of its own
    arguments = f"{argument}.index", f"{argument}.columns"
    name = value.name if value.ndim == 1 else None
    return Variable(
        argument=argument,
        data=InMemory(_values(value)),
        description=describe(name, getattr(value, "attrs", {})),
        dimensions=tuple(map(_dimension, indexes, arguments)),
        is_nan_missing=True,
        container=_PandasContainer(indexes),
    )


ADAPTER = Adapter(accepts=lambda kind: inherits(kind, "pandas", "Series", "DataFrame", "Index"), read=_read)
