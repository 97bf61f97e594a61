"""The net mass on each edge of the union grid, which an exact solution has under the L1 cost on a grid."""

import math

import numpy as np

from finom_pot.core.flow import FlowGrid
from finom_pot.core.types import FloatArray
from finom_pot.solvers.exact.solution import ExactSolution


def grid_flow(solution: ExactSolution, union: FlowGrid, pair: int) -> list[FloatArray]:
    """Return for each axis the net mass on each edge, positive towards larger coordinates."""
    return _of_tree(solution, union, pair) if isinstance(solution.graph, FlowGrid) else _of_plan(solution, union, pair)


def _of_tree(solution: ExactSolution, union: FlowGrid, pair: int) -> list[FloatArray]:
    parents, upwards = (part[pair].reshape(union.shape) for part in solution.trees[:2])
    nodes, flows = np.arange(union.size).reshape(union.shape), []
    for axis, (positions, period) in enumerate(zip(union.axes, union.periods, strict=True)):
        following, its_parent, its_flow = (np.roll(part, -1, axis) for part in (nodes, parents, upwards))
        flow = np.where(parents == following, upwards, 0.0) - np.where(its_parent == nodes, its_flow, 0.0)
        edges = np.moveaxis(flow, axis, 0)
        if positions.size == 2:  # two edges join the same nodes, and mass takes the shorter
            edges[int(2 * (positions[1] - positions[0]) <= period)] = 0
        flows.append(flow if period < math.inf else np.moveaxis(edges[:-1], 0, axis).copy())
    return flows


def _of_plan(solution: ExactSolution, union: FlowGrid, pair: int) -> list[FloatArray]:
    """Send each entry of the plan along the first axis, then along the second, and so on. No axis wraps."""
    rows, columns, masses = solution.plan(pair)
    starts, ends = (
        np.unravel_index(points if nodes is None else nodes[points], union.shape)
        for nodes, points in zip(union.nodes, (rows, columns), strict=True)
    )
    flows = []
    for axis in range(len(union.shape)):
        supplies = np.zeros(union.shape)
        np.add.at(supplies, ends[:axis] + starts[axis:], masses)
        np.subtract.at(supplies, ends[: axis + 1] + starts[axis + 1 :], masses)
        flows.append(np.delete(supplies.cumsum(axis), -1, axis))
    return flows
