"""Has the distances between two fields solved, and returns them in the kind of array that the fields came in."""

import sys
from functools import partial
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.machine.config import thread_count
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import describe_first, is_pandas, masked_array
from finom_pot.inputs.containers import is_lazy
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.labels import compare, is_xarray
from finom_pot.inputs.style import Style
from finom_pot.request.fields import Fields, read_distance_terms
from finom_pot.request.reading import Cost
from finom_pot.request.sides import Side, numbers
from finom_pot.request.terms import Terms
from finom_pot.running.run import solve_distances, solve_unit_transport
from finom_pot.solvers.exact.solution import ExactSolution


def transport(fields: Fields, rtol: Any, progress: bool, n_threads: Any) -> ExactSolution:
    """Return the whole solution for one pair of fields, scaled to mass 1. It has no gradient."""
    a, b = (_loaded(side) for side in fields.sides)
    with tracing.detached(True):
        request = fields._replace(sides=(a, b)).request(read_distance_terms(rtol, n_threads))
    return solve_unit_transport(request._replace(terms=request.terms._replace(takes_empty=False)), progress)


def _loaded(side: Side) -> Side:
    return side._replace(array=numbers(side.array, side.name, True)) if is_xarray(side.array) else side


def distances(fields: Fields, rtol: Any, progress: bool, n_threads: Any) -> Any:
    """Return one distance, or with `axis` or `dim`, an array with one for each slice."""
    terms = read_distance_terms(rtol, n_threads)
    if any(is_xarray(side.array) for side in fields.sides):
        is_chunked = any(is_lazy(side.array) for side in fields.sides)  # Dask has threads and bars of its own
        terms = terms._replace(threads=1) if is_chunked and n_threads is None else terms
        return _of_data_arrays(fields, terms, progress and not is_chunked)
    found = _of_arrays(fields, terms, progress)
    tables = [side for side in fields.sides if is_pandas(side.value) and side.others]
    if not tables or np.shape(found) != (tables[0].array.shape[tables[0].others[0]],) or not fields.style.is_numpy:
        return found
    return sys.modules["pandas"].Series(found, tables[0].value.axes[tables[0].others[0]])


def _of_arrays(fields: Fields, terms: Terms, progress: bool) -> Any:
    shape = fields.batch_shape if fields.is_mapped else ()
    if 0 in shape:
        return fields.style.convert(np.empty(shape))
    found = solve_distances(fields.request(terms), progress)
    return found[0] if fields.is_mapped and not shape else found


@entry_point
def _of_blocks(fields: Fields, terms: Terms, progress: bool, *blocks: Any) -> Any:
    """Solve one chunk. xarray gives each side's block with the moving axes last, and with the others aligned."""
    given, sides = iter(blocks), []
    for side in fields.sides:
        block: Any = numbers(next(given), side.name, True) if side.moving else None
        sides.append(side._replace(array=block, moving=tuple(range(np.ndim(block) - len(side.moving), np.ndim(block)))))
    terms = terms._replace(threads=thread_count(terms.threads))  # a worker may have fewer cores
    return np.asarray(_of_arrays(fields._replace(sides=(sides[0], sides[1])), terms, progress))


def _labelled_like(side: Side, model: Side) -> Any:
    """Return a side as a DataArray. A plain one takes the names of the model's dimensions, with its own moving ones."""
    if is_xarray(side.array):
        return side.array
    array = masked_array(side.array, side.name)
    if not np.isfinite(array).all():
        raise BadValueError(f"{describe_first(array, ~np.isfinite(array), side.name)}, but weights must be finite.")
    if len(side.others) > len(model.others):
        raise BadValueError(
            f"`{side.name}` has more axes than `{model.name}`. Name them, by making it a DataArray too."
        )
    names = dict(zip(side.others[::-1], (model.array.dims[k] for k in model.others[::-1]), strict=False))
    labelled = sys.modules["xarray"].DataArray(array, dims=[names.get(k, f"finom_pot_{k}") for k in range(array.ndim)])
    return labelled.squeeze([name for name in names.values() if labelled.sizes[name] == 1])


def _aligned(arrays: list[Any], moving: set[Any]) -> list[Any]:
    """Keep the labels that both sides have, on each dimension that is mapped over. Rounding to float32 parts none."""
    first, last = arrays[0], arrays[-1]
    shared = [
        name for name in getattr(first, "indexes", ()) if name in getattr(last, "indexes", ()) and name not in moving
    ]
    for name in shared:
        if first[name].dtype.kind == "f" and compare(first.indexes[name], last.indexes[name]) == "equal":
            last = last.assign_coords({name: first[name].variable})
    if len(arrays) == 1 or not all(hasattr(each, "indexes") for each in arrays):
        return arrays
    try:
        aligned = sys.modules["xarray"].align(first, last, join="inner", exclude=moving, copy=False)
    except ValueError as error:
        raise BadValueError(f"The slices of `a` and `b` cannot be paired: {error}") from None
    if empty := [name for name in shared if not aligned[0].sizes[name] and first.sizes[name] and last.sizes[name]]:
        raise BadValueError(
            f"`a` and `b` share no label along {empty[0]!r}: `a` starts at {first.indexes[empty[0]][0]} and `b` at "
            f"{last.indexes[empty[0]][0]}. Make the labels agree, or pair them by position, with "
            f"b.drop_vars({empty[0]!r})."
        )
    return list(aligned)


def _of_data_arrays(fields: Fields, terms: Terms, progress: bool) -> Any:
    """Map over the other dimensions, aligned by label. The result is lazy if a side is, and reads nothing yet."""
    xarray, model = sys.modules["xarray"], next(side for side in fields.sides if is_xarray(side.array))
    if fields.cost.tracked:
        tracing.refuse_gradient("through a DataArray", "Pass its numbers as a tensor, with `axis`.")
    present = [side for side in fields.sides if side.moving]
    arrays = [_labelled_like(side, model) for side in present]
    moving = [
        [array.dims[k] if is_xarray(side.array) else f"finom_pot_{k}" for k in side.moving]
        for side, array in zip(present, arrays, strict=True)
    ]
    arrays = [
        each.chunk(dict.fromkeys(own, -1)) if is_lazy(each) else each for each, own in zip(arrays, moving, strict=True)
    ]
    arrays = _aligned(arrays, {name for own in moving for name in own})
    # Workers get the geometry, which was read once, and none of the data but their own chunks.
    a, b = (side._replace(value=None, array=None) for side in fields.sides)
    bare = fields._replace(sides=(a, b), style=Style(), cost=Cost(fields.cost.geometry, names=fields.cost.names))
    found = xarray.apply_ufunc(
        partial(_of_blocks, bare, terms, progress),
        *arrays,
        input_core_dims=moving,
        exclude_dims={name for own in moving for name in own},
        keep_attrs=False,
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "meta": np.empty(0)},
    )
    units = set(fields.units)
    found.attrs = {"units": units.pop()} if len(units) == 1 and "" not in units else {}
    return found.rename(None) if hasattr(found, "rename") else found
