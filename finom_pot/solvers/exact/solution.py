"""Reads the plan, the potentials and all derivatives off an optimal spanning tree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.flow import Entries, FlowGrid, Trees, monotone_plan
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.matrix_flow import FlowMatrix
from finom_pot.core.point_flow import FlowPoints
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray, IntArray
from finom_pot.solvers.problem import Problem
from finom_pot.solvers.route import Route

_ROUNDING = 8 * float(np.finfo(float).eps)  # the relative rounding error of a total mass
_NEGLIGIBLE = 1e-13  # a smaller share of the total mass, or of the diameter, counts as zero


class ExactSolution(NamedTuple):
    problem: Problem
    values: FloatArray  # (pairs,)
    costs: FloatArray  # <P, M>, which is the value less the penalties
    route: Route
    graph: FlowGrid | FlowPoints | FlowMatrix
    kept_trees: Trees | None
    known_plans: list[Entries] | None = None
    known_potentials: tuple[FloatArray, FloatArray] | None = None

    @property
    def trees(self) -> Trees:
        assert self.kept_trees is not None, "only the values of this solution were asked for"
        return self.kept_trees

    def safe_to_keep(self) -> ExactSolution:
        """Return a solution whose plans and potentials stay right if the caller writes to a dense matrix."""
        if not isinstance(self.graph, FlowMatrix):
            return self
        plans = [self.plan(pair) for pair in range(len(self.values))]
        return self._replace(known_plans=plans, known_potentials=self.potentials())

    # ---- The primal solution ----

    def plan(self, pair: int) -> Entries:
        """Return fewer than n + m positive entries. Along a single axis, it is the monotone plan."""
        if self.known_plans is not None:
            return self.known_plans[pair]
        entries = self._plan_with_rounding(pair)
        may_have_stopped_early = self.problem.rtol > 0 and not isinstance(self.graph, FlowGrid)
        if may_have_stopped_early:  # any entry may then have slack, so slack is no sign of a rounding error
            return entries
        return self._without_rounding(pair, entries)

    def dense_plans(self) -> FloatArray:
        """Return all plans as (pairs, n, m). They are the value's derivatives in the entries of M."""
        shape = len(self.values), *self.problem.geometry.shape
        require_memory(8 * math.prod(shape), f"The gradient in `M` of each pair, of shape {shape},", "Use fewer pairs.")
        plans = np.zeros(shape)
        for pair, plan in enumerate(plans):
            rows, columns, masses = self.plan(pair)
            np.add.at(plan, (rows, columns), masses)
        return plans

    def _without_rounding(self, pair: int, entries: Entries) -> Entries:
        """Drop the tiny entries of an optimal plan that have slack. They are rounding errors that no solver saw."""
        rows, columns, masses = entries
        geometry = self.problem.geometry
        tiny = np.flatnonzero(masses < _NEGLIGIBLE * masses.sum())
        if not tiny.size:
            return entries
        u = self.trees.potentials[pair, self._nodes(SOURCE)[rows[tiny]]]
        v = self.trees.potentials[pair, self._nodes(TARGET)[columns[tiny]]]
        slack = geometry.of_pair(pair).costs(rows[tiny], columns[tiny]) - (u - v) * geometry.scale
        # The largest entry of a matrix may only forbid a pair, and says nothing of the size of the others.
        is_dense = isinstance(self.graph, FlowMatrix)
        largest = np.abs(self.trees.potentials[pair]).max() if is_dense else geometry.diameter
        unseen = tiny[slack > _NEGLIGIBLE * largest]
        return np.delete(rows, unseen), np.delete(columns, unseen), np.delete(masses, unseen)

    def _plan_with_rounding(self, pair: int) -> Entries:
        a, b = (weights[pair] for weights in self.problem.weights)
        on_a_line = isinstance(self.graph, FlowGrid) and self.graph.size == max(self.graph.shape)
        if self.problem.balanced:
            mass, other_mass = a.sum(), b.sum()
            weights = a, b * (mass / other_mass) if abs(mass - other_mass) > _ROUNDING * mass else b
            return self._monotone_plan(pair, *weights) if on_a_line else self.graph.tree_plan(self.trees, pair, weights)
        rows, columns, masses = self.graph.tree_plan(self.trees, pair, (a, b))
        if not on_a_line:
            return rows, columns, masses
        moved = (np.bincount(points, masses, own.size).astype(float) for points, own in ((rows, a), (columns, b)))
        return self._monotone_plan(pair, *moved)

    def _monotone_plan(self, pair: int, a: FloatArray, b: FloatArray) -> Entries:
        """Match a and b in their order along the line. A circle is cut at an edge that is not in the tree."""
        parents, size, start = self.trees.parents[pair], self.graph.size, 0
        if size > 2 and (parents[0] == size - 1 or parents[-1] == 0):
            nodes = np.arange(1, size)
            start = nodes[(parents[1:] != nodes - 1) & (parents[:-1] != nodes)][0]
        sources, targets = (np.argsort((self._nodes(side) - start) % size, kind="stable") for side in SIDES)
        rows, columns, masses = monotone_plan((a[sources], b[targets]))
        return sources[rows], targets[columns], masses

    # ---- The dual solution, and derivatives ----

    def potentials(self) -> tuple[FloatArray, FloatArray]:
        """Return optimal u and v, with u[i] + v[j] <= M[i, j] for all points.

        They are the `weight_slopes`, except that v is lower at an empty bin where an empty bin of a demands it.
        """
        if self.known_potentials is not None:
            return self.known_potentials
        u = self._extended(SOURCE, self._occupied(TARGET))
        sources = np.zeros(self.graph.size, bool)
        sources[self._nodes(SOURCE)] = True
        return self._at_points(SOURCE, u), self._at_points(TARGET, self._extended(TARGET, sources, u))

    def weight_slopes(self) -> tuple[FloatArray, FloatArray]:
        """Return the value's derivatives in a and b. At an empty bin, they are those for adding mass."""
        u, v = (self._at_points(side, self._extended(side, self._occupied(1 - side))) for side in SIDES)
        return u, v

    def share_slopes(self) -> tuple[FloatArray, FloatArray]:
        """Return the `weight_slopes` for changes that keep each side's total, as those of normalised weights do.

        Mass that is added out of reach then strands as much on the other side, where that gives up the least.
        """
        if self.problem.balanced or all(weights.all() for weights in self.problem.weights):
            return self.weight_slopes()
        slopes = []
        for side in SIDES:
            potential, partners = self._potential(side), self._occupied(1 - side)
            lowest = potential.min(axis=1, where=partners, initial=np.inf, keepdims=True)
            when_empty = np.minimum(self._envelope(potential, partners), lowest + 2 * self.problem.tv_price)
            slopes.append(self._at_points(side, np.where(self._occupied(side), potential, when_empty)))
        return slopes[SOURCE], slopes[TARGET]

    def cost_slopes(self) -> tuple[FloatArray, FloatArray]:
        """Return the transport cost's derivatives in a and b. Extra mass travels to the root of its subtree."""
        if self.problem.balanced:
            return self.weight_slopes()
        roots, price, slopes = self._roots(), self.problem.tv_price, []
        for side in SIDES:
            potential, partners = self._potential(side), self._occupied(1 - side)
            at_root = np.take_along_axis(potential, roots, axis=1)
            in_excess = at_root > 0
            adding = np.minimum(self._envelope(potential, partners & in_excess), price)
            saving = self._envelope(potential, partners & ~in_excess)
            when_empty = np.where(adding <= saving, adding - price, saving + price)
            slopes.append(self._at_points(side, np.where(self._occupied(side), potential - at_root, when_empty)))
        return slopes[SOURCE], slopes[TARGET]

    def point_slopes(self) -> tuple[FloatArray, FloatArray]:
        """Return the value's derivatives in the coordinates, as (pairs, points, ndim). |x - y| has slope 0 at 0."""
        geometry = self.problem.geometry
        slopes = [np.zeros((len(self.values), size, geometry.ndim)) for size in geometry.shape]
        for pair in range(len(self.values)):
            rows, columns, masses = self.plan(pair)
            for side, (own, partners) in enumerate(((rows, columns), (columns, rows))):
                np.add.at(slopes[side][pair], own, masses[:, None] * geometry.cost_slopes(side, own, partners))
        return slopes[SOURCE], slopes[TARGET]

    # ---- On the nodes of the graph, in their units ----

    def _nodes(self, side: int) -> IntArray:
        nodes = self.graph.nodes[side]
        return np.arange(self.graph.size) if nodes is None else nodes

    def _at_points(self, side: int, fields: FloatArray) -> FloatArray:
        nodes = self.graph.nodes[side]
        return (fields if nodes is None else fields[:, nodes]) * self.problem.geometry.scale

    def _occupied(self, side: int) -> NDArray[np.bool_]:
        nodes, filled = self.graph.nodes[side], self.problem.weights[side] > 0
        if nodes is None:
            return filled
        occupied = np.zeros(self.trees.parents.shape, bool)
        pairs, points = np.nonzero(filled)
        occupied[pairs, nodes[points]] = True
        return occupied

    def _potential(self, side: int) -> FloatArray:
        return self.trees.potentials if side == SOURCE else 0.0 - self.trees.potentials

    def _envelope(self, fields: FloatArray, where: NDArray[np.bool_]) -> FloatArray:
        return self.graph.lower_envelope(np.where(where, fields, np.inf))

    def _extended(self, side: int, partners: NDArray[np.bool_], theirs: FloatArray | None = None) -> FloatArray:
        """Return a side's potential, raised at its empty nodes as far as the other side's at `partners` allows."""
        potential = self._potential(side)
        if self.problem.weights[side].all():
            return potential
        largest = self._envelope(potential if theirs is None else -theirs, partners)
        largest = np.minimum(largest, self.problem.tv_price, out=largest)
        return np.where(self._occupied(side) | np.isinf(largest), potential, largest)

    def _roots(self) -> IntArray:
        """Return for each node the root of its subtree, which is the last node on its way to the ground."""
        parents = self.trees.parents
        roots = np.where(parents == self.graph.size, np.arange(self.graph.size), parents)
        while ((further := np.take_along_axis(roots, roots, axis=1)) != roots).any():
            roots = further
        return roots
