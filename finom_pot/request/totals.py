"""Checks weights that count as they are, with `normalize=False`. Under a metric, they may be signed."""

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.geometry.geometry import Geometry
from finom_pot.request.weights import Weights, checked_rows, mass_tolerance

_FLOAT64_EPSILON = 2.0**-52
_NEGLIGIBLE_SHARE = 1e-3  # of the mass that has to move


def checked_masses(
    weights: tuple[Weights, Weights], a: FloatArray, b: FloatArray, geometry: Geometry, *, is_balanced: bool
) -> tuple[FloatArray, FloatArray]:
    """Return the mass that leaves and the mass that arrives, for rows `a` and `b` that broadcast.

    Those are the rows themselves, or in a pair with a negative weight, the positive and the negative part of a - b.
    """
    leaving, arriving = a, b
    is_signed = (a < 0).any(axis=-1, keepdims=True) | (b < 0).any(axis=-1, keepdims=True)
    if is_signed.any() and np.isfinite(a).all() and np.isfinite(b).all() and geometry.common_mass_stays():
        excess = a - b
        leaving = np.where(is_signed, np.maximum(excess, 0), a)
        arriving = np.where(is_signed, np.maximum(-excess, 0), b)
    leaving, _ = checked_rows(weights[SOURCE], leaving, may_be_empty=True)
    arriving, _ = checked_rows(weights[TARGET], arriving, may_be_empty=True)
    if is_balanced:
        _require_equal_totals(weights, a, b, geometry)
    return leaving, arriving


def _require_equal_totals(weights: tuple[Weights, Weights], a: FloatArray, b: FloatArray, geometry: Geometry) -> None:
    """The totals of signed rows may be near 0, so their rounding is measured against the sizes of their entries.

    A gap that is more than the dtype's own rounding must also be small beside the mass that has to move.
    """
    source_totals, target_totals = np.broadcast_arrays(a.sum(axis=-1), b.sum(axis=-1))
    sizes = np.maximum(np.abs(a).sum(axis=-1), np.abs(b).sum(axis=-1))
    tolerance = max(mass_tolerance(side.epsilon, side.rows.shape[-1]) for side in weights)
    rounding = sizes * max(_FLOAT64_EPSILON, *(side.epsilon for side in weights)) * max(a.shape[-1], b.shape[-1])
    allowed = tolerance * sizes
    if geometry.has_same_nodes():
        allowed = np.minimum(allowed, rounding + _NEGLIGIBLE_SHARE * np.abs(a - b).sum(axis=-1))
    excess = np.abs(source_totals - target_totals) - allowed
    if excess.max() <= 0:
        return
    worst = excess.argmax()
    where = f" in slice {worst}" if excess.size > 1 else ""
    raise BadValueError(
        f"The totals differ{where}: `{weights[SOURCE].argument}` sums to {source_totals.flat[worst]:.15g} and "
        f"`{weights[TARGET].argument}` to {target_totals.flat[worst]:.15g}. With normalize=False, give a "
        "`max_distance`, so that mass may stay unmatched. Or to compare only their shapes, leave `normalize` out."
    )
