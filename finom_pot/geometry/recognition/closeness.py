"""Decides whether the nodes that were recovered from a matrix M may replace it.

The rule is that recognition may change a value by no more than the rounding of M's dtype. Let D be the distances of
the nodes, and t the `relative_rounding`. Recognition records each row's excess e, the least number with

    |M[i, j] - D[i, j]| <= t D[i, j] + e[i]   for all j

Under any plan with row sums a, the two costs then differ by at most t times the cost, plus a·e. So the value and the
plan are right to 2 t if a·e is at most t times a lower bound on the value. An outlier, a floor or a changed entry may
hide in the rounding of the largest entry, but it shows in e. With `reg`, the blur of the plan adds to that lower bound.

There is one exception. On a line, `ot.dist` may have rounded the squares, which leaves small entries few digits. With
`reg`, the plan averages over those errors, so only their `bias` counts in place of e.

An exact call with a dense M solves M itself where the nodes miss this rule, and a strict fit is refused there.
Any other is refused only if it is very coarse, and warns if a value may be 1 % off.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.geometry.cost_functions import Cityblock
from finom_pot.geometry.geometry import Fit, NodeExcess
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.geometry.recognition.rounding import relative_rounding, rounding_with_reg
from finom_pot.inputs.errors import warn_caller

_NOTABLE_SHARE = 0.01  # a value that may be off by more than this share gets a warning
_LEAST_VALUE_PER_GAP = 4  # errors of both signs in the entries cancel only in a value this many times larger
_SAMPLED_ROWS = 8
_CURE = "Pass the nodes themselves, as GridCost(x, y)."


def made_strict(geometry: PointGeometry) -> PointGeometry:
    """Return a geometry that was just recovered from a matrix, marked to be refused unless it is right to rounding."""
    assert geometry.fit is not None
    fit = replace(geometry.fit, is_strict=True)
    return type(geometry)(geometry.node_sets, geometry.cost_function, geometry.scale, fit)


def require_close(geometry: PointGeometry, reg: float, weights: Sequence[FloatArray], penalty: float) -> None:
    """Refuse, before any solve, recovered nodes that cannot replace their matrix at these weights.

    The rows of both sides' `weights` broadcast to the pairs. `penalty` is the least of the marginal penalties.
    """
    fit = geometry.fit
    if fit is None:
        return
    if not identifies_nodes(fit, reg / geometry.scale):
        kind = "an L1 cost on a grid" if isinstance(geometry.cost_function, Cityblock) else "a Euclidean cost"
        raise BadValueError(
            f"`M` is {kind} only to within {fit.largest_gap * geometry.scale:.2g}, which is too coarse. "
            f"Beside its small entries and `reg` = {reg:g}, that is no mere rounding. If it is meant to be such a "
            "cost, pass the nodes themselves, as GridCost(x, y). Otherwise use POT's own solver."
        )
    if fit.is_strict:
        if not is_within_rounding(geometry, reg, weights, penalty):
            raise UnsupportedError("The nodes that `M` suggests could change the result by more than its rounding.")
        return
    changes_the_kernel = reg > 0 and fit.excess * geometry.scale > rounding_with_reg(0.0) * reg
    if changes_the_kernel and not _is_within(_NOTABLE_SHARE, fit.excess, geometry, reg, weights, penalty):
        warn_caller(f"At `reg` = {reg:g}, the rounding of `M` leaves the result uncertain by over 1 %. {_CURE}")


def is_within_rounding(geometry: PointGeometry, reg: float, weights: Sequence[FloatArray], penalty: float) -> bool:
    """Whether the nodes, as they were just recovered from a matrix, give its values to the rounding of its dtype."""
    fit = geometry.fit
    assert fit is not None and fit.by_node is not None, "the matrix has not just been read"
    if not fit.excess:
        return True
    epsilon = fit.by_node.epsilon
    share = rounding_with_reg(epsilon) if reg else relative_rounding(epsilon, geometry.shape)
    return _is_within(share, _mean_excess(fit.by_node, weights), geometry, reg, weights, penalty)


def warn_if_uncertain(geometry: PointGeometry, weights: Sequence[FloatArray], values: FloatArray) -> None:
    """Warn if the exact `values` on recovered nodes may be more than 1 % from those under their matrix.

    `values` has an entry for each pair of a stack, or is the matrix of each source against each target.
    """
    fit = geometry.fit
    if fit is None or not fit.excess:
        return
    a, b = weights
    doubts = fit.excess * geometry.scale * a.sum(axis=1)
    doubtful = np.argwhere(doubts.reshape(-1, *[1] * (values.ndim - 1)) > _NOTABLE_SHARE * values)
    if not len(doubtful):
        return
    is_staying_free = _is_staying_free(geometry)
    if is_staying_free and fit.excess <= _NOTABLE_SHARE * _least_distance(geometry):
        return
    for index in doubtful:
        row, column = index[0], index[-1]
        if not (is_staying_free and np.array_equal(a[row], b[column])):
            warn_caller(
                f"The distance is {values[tuple(index)]:.2g}, and the rounding of `M` leaves it uncertain by up to "
                f"{doubts[row]:.1g}. {_CURE}"
            )
            return


def warn_if_entries_are_uncertain(geometry: PointGeometry) -> None:
    """Warn if recovered nodes may miss a typical entry of their matrix by more than 1 %."""
    fit = geometry.fit
    if fit is None or not fit.excess:
        return
    n, m = geometry.shape
    sample = geometry.costs(np.arange(0, n, n // _SAMPLED_ROWS + 1)[:, None], np.arange(m))
    if fit.excess > _NOTABLE_SHARE * np.median(sample[sample > 0] if sample.any() else sample):
        warn_caller(
            f"The nodes give the entries of `M` only to within {fit.largest_gap:.2g}, since a few are far larger than "
            f"the others. {_CURE}"
        )


def identifies_nodes(fit: Fit, reg: float) -> bool:
    """Whether the entries' largest error is small beside reg, and either negligible or small beside the entries too."""
    if not reg:
        return fit.largest_gap <= fit.small_entry / 1000
    return fit.largest_gap <= min(max(fit.small_entry / 10, reg / 10_000), reg / 4)


def _is_within(
    share: float, excess: float, geometry: PointGeometry, reg: float, weights: Sequence[FloatArray], penalty: float
) -> bool:
    """Whether this `excess` changes each pair's value by at most this `share` of it.

    All that is compared here is for unit mass, and in the units of the nodes.
    """
    fit = geometry.fit
    assert fit is not None
    if not excess:
        return True
    if reg and penalty < geometry.diameter:  # far mass may then stay put, so the plan's cost need not reach the penalty
        penalty = 0.0
    reg, penalty = reg / geometry.scale, penalty / geometry.scale
    if reg and fit.bias is not None:
        needed = max(fit.bias / share, _LEAST_VALUE_PER_GAP * fit.largest_gap)
    else:
        needed = excess / share

    blur, local_blur = _blurs(geometry, reg) if reg else (0.0, 0.0)
    if needed <= local_blur:
        return True
    lengths = _lengths(geometry, weights, skips_equal=not reg and _is_staying_free(geometry))
    if all(needed <= max(min(distance, penalty), min(blur, width)) for distance, width in lengths):
        return True
    # However little moves: if staying is free, each move's cost and its entry of the kernel may be right to the share.
    if not reg or not _is_staying_free(geometry):
        return False
    return fit.excess <= share * min(reg, _least_distance(geometry))


def _is_staying_free(geometry: PointGeometry) -> bool:
    return geometry.fit is not None and geometry.fit.has_zero_diagonal and geometry.has_same_nodes()


def _mean_excess(by_node: NodeExcess, weights: Sequence[FloatArray]) -> float:
    """Return the mean of the nodes' errors beyond rounding, weighted by unit mass, at the worst histogram."""
    histograms = weights[by_node.side]
    masses = histograms.sum(axis=-1)
    totals = (histograms * by_node.excess).sum(axis=-1)
    return float((totals / np.where(masses > 0, masses, 1)).max())


def _lengths(
    geometry: PointGeometry, weights: Sequence[FloatArray], skips_equal: bool
) -> Iterator[tuple[float, float]]:
    """Yield for each pair a lower bound on its distance, and the width of the middle half of its source's mass.

    The bound comes from the distances between the marginals along each axis. If it `skips_equal`, it leaves out
    the pairs in which nothing has to move.
    """
    source, target = geometry.node_sets
    axes = []
    for k in range(geometry.ndim):
        coordinates = np.concatenate([source.coordinate(k), target.coordinate(k)])
        order = coordinates.argsort()
        axes.append((order, np.diff(coordinates[order])))
    pairs = np.broadcast_shapes(weights[SOURCE].shape[:-1], weights[TARGET].shape[:-1])
    sources, targets = (np.broadcast_to(each, (*pairs, each.shape[-1])) for each in weights)
    for pair in np.ndindex(pairs):
        a, b = sources[pair], targets[pair]
        if not (a.any() and b.any()) or (skips_equal and np.array_equal(a, b)):
            continue
        supplies = np.concatenate([a / a.sum(), -b / b.sum()])
        distances, width = [], 0.0
        for order, steps in axes:
            ordered = supplies[order[:-1]]
            distances.append(float((np.abs(ordered.cumsum()) * steps).sum()))
            share_below = ordered.clip(0).cumsum()
            width += float(steps[np.abs(share_below - 0.5) <= 0.25].sum())
        yield sum(distances) if isinstance(geometry.cost_function, Cityblock) else math.hypot(*distances), width


def _blurs(geometry: PointGeometry, reg: float) -> tuple[float, float]:
    """Estimate how far the kernel moves mass on average: if the mass is wide, and if it lies on neighbouring nodes.

    On a regular mesh of spacing h, the first is h / sinh(h / reg). That tends to reg on a fine mesh, and to 0 on a
    coarse one.
    """
    wide = local = 0.0
    for coordinates in geometry.node_sets[SOURCE].values_by_axis():
        ascending = np.sort(coordinates)
        steps = ascending[1:] - ascending[:-1]
        steps = steps[steps > 0]
        if steps.size:
            blurs = steps / np.sinh(steps / reg)
            wide += blurs.sum() / steps.size
            local += np.minimum(blurs, steps).sum() / steps.size
    return wide, local


def _least_distance(geometry: PointGeometry) -> float:
    """Return a lower bound on the distance between any two of the source's nodes, which is 0 if some coincide."""
    from scipy.spatial import KDTree

    points = geometry.node_sets[SOURCE].all_points()
    return float(KDTree(points).query(points, k=2, p=math.inf)[0][:, 1].min())
