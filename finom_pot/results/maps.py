"""Reads maps off solved transports, and gives each the shape and the container of the weights that it belongs to."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.units import NO_UNIT, Unit
from finom_pot.inputs.variable import MapAxes
from finom_pot.request.fields import Fields
from finom_pot.running.solved import Solved
from finom_pot.solvers.exact.solution import ExactSolution

_ROUNDING = 1e-13  # a smaller share of a pair's mass is left over from rounding, and is no mass


@dataclass(frozen=True, kw_only=True)
class PairPlan:
    """One pair's plan, and the weights that it was solved for. With `normalize`, each side has mass 1."""

    rows: IntArray
    columns: IntArray
    masses: FloatArray
    weights: tuple[FloatArray, FloatArray]
    is_balanced: bool  # all mass is matched

    def matched(self, side: int) -> FloatArray:
        """Return how much of each node's mass the plan moves, or keeps in place."""
        nodes = self.rows if side == SOURCE else self.columns
        return np.bincount(nodes, self.masses, self.weights[side].size).astype(np.float64)

    def unmatched(self, side: int) -> FloatArray:
        if self.is_balanced:
            return np.zeros(self.weights[side].size)
        left = self.weights[side] - self.matched(side)
        return np.where(left > _ROUNDING * self.weights[side].sum(), left, 0.0)


def plans_of(solved: Solved, normalizes: bool) -> Iterator[tuple[int, PairPlan | None]]:
    """Yield each pair's index and plan. A pair that cannot be normalised, for want of mass, has None."""
    for block in solved.blocks:
        solution = block.solution
        assert isinstance(solution, ExactSolution)
        empty_pairs = set(solution.problem.empty_pairs.tolist())
        for pair, index in enumerate(block.region.indices().tolist()):
            if pair not in empty_pairs:
                yield index, _plan(solution, pair, normalizes)
            else:
                yield index, None if normalizes else _empty_plan(solution.problem.geometry.shape)


def _plan(solution: ExactSolution, pair: int, normalizes: bool) -> PairPlan:
    problem = solution.problem
    rows, columns, masses = solution.plan(pair)
    a, b = (problem.weights[side][pair] for side in SIDES)
    if normalizes:
        source_mass, target_mass = (problem.masses[side][pair, 0] for side in SIDES)
        masses, a, b = masses / source_mass, a / source_mass, b / target_mass
    return PairPlan(rows=rows, columns=columns, masses=masses, weights=(a, b), is_balanced=problem.balanced)


def _empty_plan(shape: tuple[int, int]) -> PairPlan:
    nowhere = np.empty(0, np.int64)
    weights = np.zeros(shape[SOURCE]), np.zeros(shape[TARGET])
    return PairPlan(rows=nowhere, columns=nowhere, masses=np.empty(0), weights=weights, is_balanced=True)


def unmatched_rows(solved: Solved, geometry: PointGeometry, normalizes: bool) -> list[FloatArray]:
    """Return for each side the mass that stays behind, as (pairs, nodes)."""
    found = [np.full((solved.pairs.size, size), np.nan) for size in geometry.shape]
    for index, plan in plans_of(solved, normalizes):
        if plan is not None:
            for side in SIDES:
                found[side][index] = plan.unmatched(side)
    return found


def displacement_rows(solved: Solved, geometry: PointGeometry, normalizes: bool) -> FloatArray:
    """Return the mean move of the matched mass of each source node, as (pairs, nodes, axes). NaN means no such mass."""
    source, target = geometry.node_sets
    found = np.full((solved.pairs.size, source.size, geometry.ndim), np.nan)
    for index, plan in plans_of(solved, normalizes):
        if plan is None:
            continue
        moves = geometry.cost_function.displacements(source.points(plan.rows), target.points(plan.columns))
        sums = np.zeros((source.size, geometry.ndim))
        np.add.at(sums, plan.rows, plan.masses[:, None] * moves)
        matched = plan.matched(SOURCE)
        is_matched = matched > (0 if plan.is_balanced else _ROUNDING * plan.weights[SOURCE].sum())
        found[index, is_matched] = sums[is_matched] / matched[is_matched, None]
    return found


def as_map(
    rows: FloatArray,
    fields: Fields,
    side: int,
    style: Style,
    *,
    unit: Unit = NO_UNIT,
    nowhere: float = np.nan,
    components: tuple[Hashable, ...] = (),
) -> object:
    """Lay out `rows` of shape (pairs, nodes) as one side's weights are. With `components`, there is one more last axis.

    The result has first the mapped axes that the side lacks, and then the side's own. A cell that has no coordinates
    gets the value `nowhere`.
    """
    layout, own = fields.comparison.layouts[side], fields.sides[side]
    trailing = rows.shape[2:]
    if layout is None or own.weights is None:  # uniform weights have the shape of their nodes
        return style(rows.reshape(*fields.batch_shape, *fields.cost.geometry.node_sets[side].shape, *trailing))

    # 1. Put back the cells that were left out, and part the pairs and the nodes into their axes.
    if layout.kept is not None:
        whole = np.full((len(rows), layout.kept.size, *trailing), nowhere)
        whole[:, layout.kept] = rows
        rows = whole
    result_axes = () if fields.slices is None else fields.slices.selections[side].axes
    dropped = [axis for axis in range(own.weights.ndim) if axis not in (*result_axes, *own.moving)]
    values = rows.reshape(*fields.batch_shape, *layout.moving_shape, *[1] * len(dropped), *trailing)

    # 2. Sort those axes into the order of the weights' own.
    own_axes = [*result_axes, *own.moving, *dropped]
    lacking = [position for position, axis in enumerate(own_axes) if axis is None]
    order = [*lacking, *map(own_axes.index, range(own.weights.ndim)), *range(len(own_axes), values.ndim)]
    axes = MapAxes(
        selections=() if fields.slices is None else fields.slices.selections,
        names=() if fields.slices is None else fields.slices.names,
        shape=fields.batch_shape,
        side=side,
        components=components,
    )
    return own.weights.container.wrap_map(style(values.transpose(order)), axes, unit)
