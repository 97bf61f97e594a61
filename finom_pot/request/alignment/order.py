"""Weights meet their nodes by position. If their labels show that to be wrong, or doubtful, the caller is told."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.matching import Match, compare
from finom_pot.inputs.variable import Dimension
from finom_pot.request.alignment.slices import along
from finom_pot.request.costs.matrix_cost import AnyCost, MatrixCost

_HOW_TO_REORDER = "put it in their order first, with .loc[labels], .sel() or .reindex_like(other)."
_HOW_TO_GO_BY_POSITION = "Or pass its .to_numpy(), which is read by position."


@dataclass(frozen=True, kw_only=True)
class WeightLabels:
    argument: str
    dimensions: tuple[Dimension, ...] = ()  # the names and labels of the axes that lie on nodes; () for a plain array
    leading_batch: Dimension | None = None  # the labels of a batch on the first axis, which is paired by position
    is_batch: bool = False


def require_aligned(cost: AnyCost, source: WeightLabels, target: WeightLabels) -> None:
    """Refuse weights whose labels are in another order than the nodes, or than the other side's."""
    if not (source.dimensions or target.dimensions):
        return
    if isinstance(cost, MatrixCost) and cost.pair_labels is not None:
        for weights in (source, target):
            if weights.leading_batch is not None:
                require_same_order(weights.leading_batch, weights.argument, cost.pair_labels, "M")
    are_one_table = _share_an_index(source, target)
    source_matches = _match_with_nodes(source, cost, SOURCE, are_one_table)
    _require_aligned_batches(source, target)
    target_matches = _match_with_nodes(target, cost, TARGET, are_one_table)

    # A dense M between two different grids may have been made for any two orders.
    shares_nodes = cost.has_same_nodes()
    if (shares_nodes or cost.has_coordinates) and _is_transposed(target.dimensions, source.dimensions):
        _refuse_dimensions(target.argument, target.dimensions, f"those of `{source.argument}`")

    doubts: list[str] = []
    if shares_nodes and len(source_matches) == len(target_matches):
        are_points = len(source_matches) < cost.geometry.ndim
        for pair in zip(source_matches, target_matches, strict=True):
            doubts += _doubts_between_sides(*pair, are_points)
    for match in (*source_matches, *target_matches):
        doubts += _doubts_of_one_side(match)
    if doubts:
        warn_caller(doubts[0])


def require_same_order(dimension: Dimension, argument: str, other: Dimension, other_argument: str) -> None:
    """Refuse two dimensions that are paired by position, if they have the same labels in another order."""
    if compare(dimension, other) is Match.REORDERED:
        _refuse_order(argument, dimension, f"those of `{other_argument}`")


# ---- Checking each side's labels against its nodes ----


@dataclass(frozen=True, kw_only=True)
class _NodeMatch:
    """How the labels of one axis of the weights compare with its nodes."""

    argument: str
    nodes_argument: str
    dimension: Dimension
    has_labelled_rows: bool  # the array that the nodes came in has more than a default index
    with_values: Match  # the labels against the coordinates of the nodes
    with_rows: Match  # the labels against the row labels of the array that the nodes came in

    @property
    def is_certain(self) -> bool:
        """Whether the labels show the weights to be in the nodes' order. Row numbers may equal nodes by chance."""
        if self.dimension.may_count_rows and self.with_rows is Match.REORDERED:
            return False
        return Match.EQUAL in (self.with_values, self.with_rows)


def _share_an_index(source: WeightLabels, target: WeightLabels) -> bool:
    if not (source.dimensions and target.dimensions):
        return False
    identity = source.dimensions[0].index_identity
    return identity is not None and identity == target.dimensions[0].index_identity


def _match_with_nodes(weights: WeightLabels, cost: AnyCost, side: int, are_one_table: bool) -> list[_NodeMatch]:
    count = len(weights.dimensions)
    if count == 0:
        return []
    nodes = cost.nodes_as_labels(side, count)
    if _is_transposed(weights.dimensions, nodes):
        _refuse_dimensions(weights.argument, weights.dimensions, f"the axes of `{cost.arguments[side]}`")

    rows = cost.row_labels[side]
    matches = []
    for axis, dimension in enumerate(weights.dimensions):
        match = _NodeMatch(
            argument=weights.argument,
            nodes_argument=cost.arguments[side],
            dimension=dimension,
            has_labelled_rows=len(rows) == count and rows[axis].is_labelled,
            with_values=compare(dimension, nodes[axis]) if len(nodes) == count else Match.UNKNOWN,
            with_rows=compare(dimension, rows[axis]) if len(rows) == count else Match.UNKNOWN,
        )
        # The columns of a table that was sorted keep its old row numbers, which say nothing about the nodes.
        are_row_numbers = dimension.may_count_rows and (are_one_table or weights.is_batch)
        is_reordered = Match.REORDERED in (match.with_values, match.with_rows)
        is_equal = Match.EQUAL in (match.with_values, match.with_rows)
        if is_reordered and not is_equal and dimension.is_labelled and not are_row_numbers:
            _refuse_order(weights.argument, dimension, f"the nodes of `{cost.arguments[side]}`")
        matches.append(match)
    return matches


def _doubts_of_one_side(match: _NodeMatch) -> Iterator[str]:
    if match.is_certain:
        return
    labels = f"The labels of `{match.argument}`{along(match.dimension.name)}"
    if match.with_rows is Match.REORDERED:
        yield (
            f"{labels} are in another order than the rows of `{match.nodes_argument}`, but they are paired by "
            f"position. Either {_HOW_TO_REORDER} {_HOW_TO_GO_BY_POSITION}"
        )
    # A default index on the nodes says nothing against weights that are labelled by dates or names.
    are_comparable = match.has_labelled_rows or match.dimension.may_count_rows
    if match.with_rows is Match.DIFFERENT and match.dimension.is_labelled and are_comparable:
        yield (
            f"{labels} differ from those of the rows of `{match.nodes_argument}`, so they are paired by position. "
            f"Give it the nodes that have its labels, as with .loc[labels]. {_HOW_TO_GO_BY_POSITION}"
        )
    ranks = match.dimension.category_ranks
    if ranks is not None and (np.diff(ranks) < 0).any():
        yield (
            f"{labels} are ordered categories, which are not in their order, but they meet the nodes by position. "
            f"Pass {match.argument}.sort_index(). {_HOW_TO_GO_BY_POSITION}"
        )


# ---- Checking one side's labels against the other's ----


def _require_aligned_batches(source: WeightLabels, target: WeightLabels) -> None:
    if source.leading_batch is None or target.leading_batch is None:
        return
    target_dimensions = (target.leading_batch, *target.dimensions)
    if _is_transposed(target_dimensions, (source.leading_batch, *source.dimensions)):
        _refuse_dimensions(target.argument, target_dimensions, f"those of `{source.argument}`")
    require_same_order(target.leading_batch, target.argument, source.leading_batch, source.argument)


def _doubts_between_sides(source: _NodeMatch, target: _NodeMatch, are_points: bool) -> Iterator[str]:
    """Compare one axis of two sides that share their nodes. Labels that agree with those outrank a default index."""
    if all(match.is_certain or not match.dimension.is_labelled for match in (source, target)):
        return
    require_same_order(target.dimension, target.argument, source.dimension, source.argument)
    if compare(source.dimension, target.dimension) is not Match.DIFFERENT or source.dimension.levels[0].size == 1:
        return
    # Two groups from one long table have different row numbers. On a mesh that is usual, but rows of points have none.
    if are_points or not (source.dimension.may_count_rows or target.dimension.may_count_rows):
        yield (
            f"`{source.argument}` and `{target.argument}` have different labels{along(target.dimension.name)}, but the "
            "same nodes, so they are compared by position. Give each side its own nodes, or if that is meant, pass "
            ".to_numpy()."
        )


def _is_transposed(own: Sequence[Dimension], theirs: Sequence[Dimension]) -> bool:
    """Whether some dimension of `own` is one of `theirs` in another place: by name, or else by its labels."""
    names = [name for dimension in own for name in dimension.level_names]
    their_names = [name for dimension in theirs for name in dimension.level_names]
    shared = [name for name in names if name is not None and name in their_names]
    if shared:
        return len(names) == len(their_names) and any(names.index(name) != their_names.index(name) for name in shared)
    if len(own) != len(theirs) or len(own) < 2:
        return False
    alike = np.array([[_have_one_set_of_labels(first, second) for second in theirs] for first in own])
    return bool(alike.any(axis=1).all() and not alike.diagonal().all())


def _have_one_set_of_labels(first: Dimension, second: Dimension) -> bool:
    return first.is_labelled and compare(first, second) in (Match.EQUAL, Match.REORDERED)


# ---- Refusals ----


def _refuse_order(argument: str, dimension: Dimension, other: str) -> NoReturn:
    if dimension.may_count_rows:
        advice = f"If they are only the row numbers of a sorted table, pass its .to_numpy(). If not, {_HOW_TO_REORDER}"
    else:
        advice = f"Either {_HOW_TO_REORDER} {_HOW_TO_GO_BY_POSITION}"
    if dimension.category_ranks is not None:
        advice += " For ordered categories, .sort_index() gives each side their order."
    raise BadValueError(
        f"The labels of `{argument}`{along(dimension.name)} are in another order than {other}. {advice}"
    )


def _refuse_dimensions(argument: str, dimensions: Sequence[Dimension], other: str) -> NoReturn:
    names = tuple(dimension.name for dimension in dimensions)
    shown = f", {names}," if any(names) else ""
    raise BadValueError(
        f"The dimensions of `{argument}`{shown} are in another order than {other}. Put them in that order first, with "
        f".transpose(...), or .swaplevel() for a MultiIndex. {_HOW_TO_GO_BY_POSITION}"
    )
