"""Unbalanced Sinkhorn (Chizat, Peyré, Schmitzer and Vialard, 2018).

Minimises <P, M> + ε KL(P | R) + ρ₁ KL(P1 | a) + ρ₂ KL(P'1 | b) over P = diag(u a) K diag(v b). For R = ab', by

    u ← (K (v b))^(-ρ₁ / (ρ₁ + ε)),   v ← (K' (u a))^(-ρ₂ / (ρ₂ + ε))

`Marginal.best_potential` is that update in logarithms, for either reference measure.
"""

from collections.abc import Iterator

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.problem import Problem, Start


def unbalanced_sinkhorn(pair: Problem, kernel: Kernel, log_vb: FloatArray) -> Iterator[Start]:
    """Yields log(u a) and log(v b) after each iteration, for ever."""
    source, target = (Marginal.of(pair, side, pair.unit_weights()[side][0]) for side in SIDES)
    while True:
        log_ua = source.log_weights + source.best_potential(kernel.log_product(SOURCE, log_vb))
        log_vb = target.log_weights + target.best_potential(kernel.log_product(TARGET, log_ua))
        yield log_ua, log_vb
