"""POT's method names: what each one asks of the solver, and which `log` keys and keywords it has."""

from typing import NamedTuple

from finom_pot.solvers.problem import Method


class NamedMethod(NamedTuple):
    method: Method
    log_keys: tuple[str, ...] = ("err", "niter", "u", "v")
    keywords: tuple[str, ...] = ()
    in_cost_units: bool = False  # whether the method's warm start is reg times the log-scalings


_ANY_WAY, _SINKHORN = Method(), Method("sinkhorn", together=True)
_UNBALANCED = Method("unbalanced_sinkhorn", together=True)
_POTENTIAL_KEYS, _UNBALANCED_KEYS = ("err", "alpha", "beta", "warmstart"), ("err", "logu", "logv")

METHODS = {
    "sinkhorn": NamedMethod(_SINKHORN),
    "sinkhorn_log": NamedMethod(Method("sinkhorn", from_ones=True)),
    "auto": NamedMethod(_ANY_WAY),
    "sinkhorn_stabilized": NamedMethod(
        _SINKHORN._replace(period=20), (*_POTENTIAL_KEYS, "n_iter", "logu", "logv"), ("tau", "print_period"), True
    ),
    "sinkhorn_epsilon_scaling": NamedMethod(
        _ANY_WAY, (*_POTENTIAL_KEYS, "niter"), ("tau", "print_period", "epsilon0", "numInnerItermax"), True
    ),
    "greenkhorn": NamedMethod(_ANY_WAY, ("n_iter", "u", "v")),
}

UNBALANCED_METHODS = {
    "sinkhorn": NamedMethod(_UNBALANCED, _UNBALANCED_KEYS),
    "sinkhorn_log": NamedMethod(_UNBALANCED, _UNBALANCED_KEYS),
    "auto": NamedMethod(_ANY_WAY, _UNBALANCED_KEYS),
    "sinkhorn_stabilized": NamedMethod(_ANY_WAY, _UNBALANCED_KEYS, ("tau",)),
    "sinkhorn_translation_invariant": NamedMethod(_ANY_WAY, _UNBALANCED_KEYS),
    "sinkhorn_reg_scaling": NamedMethod(_UNBALANCED, _UNBALANCED_KEYS),
}

_BATCH_NAMES = {"auto": "auto", "proximal": "auto", "sinkhorn": "sinkhorn", "log_sinkhorn": "sinkhorn"}
BATCH_METHODS = {name: METHODS[usual] for name, usual in _BATCH_NAMES.items()}
UNBALANCED_BATCH_METHODS = {name: UNBALANCED_METHODS[usual] for name, usual in _BATCH_NAMES.items()}

BARYCENTER_METHODS = {
    "sinkhorn": NamedMethod(_SINKHORN, ()),
    "sinkhorn_log": NamedMethod(_SINKHORN, ()),
    "sinkhorn_stabilized": NamedMethod(_SINKHORN, ("logu", "logv"), ("tau",)),
    "auto": NamedMethod(_ANY_WAY, ()),
}
