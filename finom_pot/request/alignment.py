"""Weights are read by position. Where their labels show that this is wrong, or may be, the caller is told."""

from collections.abc import Sequence
from typing import Any, NoReturn

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.geometry.grid import FullGrid
from finom_pot.inputs.arrays import is_pandas
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.labels import Dimension, compare, dimensions_of
from finom_pot.request.reading import Cost
from finom_pot.request.weights import FIRST, Weights

_OR_ELSE = "Or pass its .to_numpy(), which is read by position."


def _along(dimension: Dimension) -> str:
    return "" if dimension.name is None else f" along {dimension.name!r}"


def _refuse_order(name: str, dimension: Dimension, other: str) -> NoReturn:
    cure = "put it in their order first, with .loc[labels], .sel() or .reindex_like(other)."
    if dimension.counts_rows:
        cure = f"If they are only the row numbers of a sorted table, pass its .to_numpy(). If not, {cure}"
    else:
        cure = f"Either {cure} {_OR_ELSE}"
    raise BadValueError(f"The labels of `{name}`{_along(dimension)} are in another order than {other}. {cure}")


def _refuse_dimensions(name: str, dimensions: Sequence[Dimension], other: str) -> NoReturn:
    names = tuple(each.name for each in dimensions)
    shown = f", {names}," if any(names) else ""
    raise BadValueError(
        f"The dimensions of `{name}`{shown} are in another order than {other}. Put them in that order first, with "
        f".transpose(...), or .swaplevel() for a MultiIndex. {_OR_ELSE}"
    )


def _names(dimensions: Sequence[Dimension]) -> list[Any]:
    """Return the names of dimensions, with a name for each level of a stacked one."""
    stacked = [getattr(each.labels, "nlevels", 1) > 1 for each in dimensions]
    return [
        name
        for each, many in zip(dimensions, stacked, strict=True)
        for name in (each.labels.names if many else [each.name])
    ]


def _is_transposed(own: Sequence[Dimension], theirs: Sequence[Dimension]) -> bool:
    """Whether some dimension of `own` is one of `theirs` in another place: by name, or else by its labels."""
    names, their_names = _names(own), _names(theirs)
    if shared := [name for name in names if name is not None and name in their_names]:
        return len(names) == len(their_names) and any(names.index(name) != their_names.index(name) for name in shared)
    matches = [[_is_like(each, other) for other in theirs] for each in own if len(own) == len(theirs)]
    return bool(matches) and all(map(any, matches)) and not all(row[k] for k, row in enumerate(matches))


def _is_like(first: Dimension, second: Dimension) -> bool:
    return first.is_labelled and second.labels is not None and compare(first.labels, second.labels) != "different"


def _are_reordered(first: Dimension, second: Dimension) -> bool:
    return (
        first.labels is not None and second.labels is not None and compare(first.labels, second.labels) == "reordered"
    )


def _node_dimensions(cost: Cost, side: int, count: int) -> list[Dimension]:
    """Return a side's nodes as the labels of `count` dimensions: one for each axis, or one for all points."""
    nodes, given = cost.geometry.node_sets[side], cost.labels[side]
    if cost.geometry.fit or cost.is_traced or (count > 1 and not isinstance(nodes, FullGrid)):
        # There are no axes to compare with.
        return list(given) if len(given) == count else []
    if count != nodes.ndim or not isinstance(nodes, FullGrid):
        return [Dimension(None, nodes.all_points())]
    names = [each.name for each in given] if len(given) == count else [None] * count
    return [Dimension(name, nodes.given_axis(k)[:, None]) for k, name in enumerate(names)]


def _check_against_nodes(weights: Weights, cost: Cost, side: int, is_table: bool) -> list[bool]:
    """Refuse labels in another order than the nodes. Return for each dimension whether it is known to match."""
    own, name, nodes = weights.dimensions, weights.name, _node_dimensions(cost, side, len(weights.dimensions))
    if _is_transposed(own, nodes):
        _refuse_dimensions(name, own, f"the axes of {cost.names[side]}")
    known = [False] * len(own)
    for k, dimension in enumerate(own):
        # Nodes that came as a column have row labels too.
        references = [each[k].labels for each in (nodes, cost.labels[side]) if len(each) == len(own)]
        found = {
            compare(dimension.labels, each) for each in references if each is not None and dimension.labels is not None
        }
        known[k] = "equal" in found
        if not known[k] and "reordered" in found and dimension.is_labelled and not (is_table and dimension.counts_rows):
            _refuse_order(name, dimension, f"the nodes of {cost.names[side]}")
    return known


def _check_batches(source: Weights, target: Weights) -> None:
    """Refuse two batches whose labels disagree, since pair k is row k of both."""
    if source.batch and target.batch and source.batch_axis == FIRST:
        if _is_transposed((target.batch, *target.dimensions), (source.batch, *source.dimensions)):
            _refuse_dimensions(target.name, (target.batch, *target.dimensions), f"those of `{source.name}`")
        if _are_reordered(source.batch, target.batch):
            _refuse_order(target.name, target.batch, f"those of `{source.name}`")


def _check_on_one_grid(source: Weights, target: Weights, known: Sequence[Sequence[bool]]) -> None:
    for k, pair in enumerate(zip(source.dimensions, target.dimensions, strict=True)):
        # Labels that agree with the nodes outrank a default index.
        if all(known[side][k] or not each.is_labelled for side, each in enumerate(pair)):
            continue
        if _are_reordered(*pair):
            _refuse_order(target.name, pair[TARGET], f"those of `{source.name}`")
        are_places = all(each.is_numeric and not each.counts_rows and len(each.labels) > 1 for each in pair)
        if are_places and compare(pair[SOURCE].labels, pair[TARGET].labels) == "different":
            warn_caller(
                f"`{source.name}` and `{target.name}` have different labels{_along(pair[TARGET])}, but the same nodes, "
                "so they are compared by position. Give each side its own nodes, or if that is meant, pass .to_numpy()."
            )


def require_aligned(cost: Cost, source: Weights, target: Weights) -> None:
    """Refuse weights whose labels are in another order than the nodes, or than the other side's."""
    own, theirs = source.dimensions, target.dimensions
    if not (own or theirs):
        return
    # The columns of one table share their index.
    indexes = [each[0].labels for each in (own, theirs) if each and is_pandas(each[0].labels)]
    is_table = len(indexes) == 2 and indexes[SOURCE].is_(indexes[TARGET])
    known = _check_against_nodes(source, cost, SOURCE, is_table or source.is_batch) if own else []
    if not theirs:
        return
    _check_batches(source, target)
    their_known = _check_against_nodes(target, cost, TARGET, is_table or target.is_batch)
    on_one_grid = cost.geometry.has_same_nodes()
    # A dense M between two grids may have been made for any two orders.
    if (on_one_grid or not cost.geometry.fit) and _is_transposed(theirs, own):
        _refuse_dimensions(target.name, theirs, f"those of `{source.name}`")
    if on_one_grid and len(own) == len(theirs):
        _check_on_one_grid(source, target, (known, their_known))


def require_same_order(shares: Any, name: str, stack: Any, stack_name: str) -> None:
    """Refuse `shares` whose labels are in another order than the histograms on the last axis of `stack`."""
    for own, theirs in zip(dimensions_of(shares), dimensions_of(stack)[-1:], strict=False):
        if _are_reordered(own, theirs):
            _refuse_order(name, own, f"those of `{stack_name}`")
