"""What every solver takes: a problem, a method and a rule for stopping."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.geometry import Geometry

Start = tuple[FloatArray, FloatArray]  # log u and log v of one pair

ORDINARY = 1e100  # masses and lengths within this factor of 1 can be multiplied freely


@dataclass(frozen=True)
class Problem:
    """A stack of pairs (a, b) on one geometry. For each, minimise over plans P

        <P, M> + ε KL(P | R) + ρ₁ KL(P1 | a) + ρ₂ KL(P'1 | b)

    where ε is `reg`, and the reference measure R is ab', or all ones for `entropy`. An infinite marginal penalty ρ
    fixes that marginal. With both infinite the problem is balanced, and b counts as scaled to the mass of a.
    """

    geometry: Geometry
    weights: tuple[FloatArray, FloatArray]  # (pairs, n) and (pairs, m), never written to; a shared side is broadcast
    reg: float = 0.0
    threads: int = 1
    penalties: tuple[float, float] = (np.inf, np.inf)
    entropy: bool = False
    debiased: bool = False  # subtract each side's transport to itself, as the Sinkhorn divergence does
    shares: FloatArray | None = None  # if given, seek the barycenter of the source's rows, with these weights
    rtol: float = 0.0  # an exact solver may stop once it has proved its value to be within this share of the optimum
    unclipped: Geometry | None = None  # the caller's, if far nodes without mass were moved nearer in `geometry`
    given_masses: list[FloatArray] | None = None  # the caller's, if `with_stand_ins` has replaced some weights
    masses: list[FloatArray] = field(init=False)  # by side, (pairs, 1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "masses", [np.add.reduce(weights, 1, keepdims=True) for weights in self.weights])

    def __len__(self) -> int:
        return len(self.weights[SOURCE])

    def __iter__(self) -> Iterator[Problem]:
        """Yield each pair, as a stack of one."""
        return (replace(self, weights=(a[None], b[None])) for a, b in zip(*self.weights, strict=True))

    def __getitem__(self, pairs: IntArray) -> Problem:
        return replace(self, weights=(self.weights[SOURCE][pairs], self.weights[TARGET][pairs]))

    @property
    def balanced(self) -> bool:
        return self.penalties == (np.inf, np.inf)

    @property
    def tv_price(self) -> float:
        """An exact problem's total-variation penalty, which both sides share, in the units of the nodes."""
        return self.penalties[SOURCE] / self.geometry.scale

    @property
    def mass_unit(self) -> FloatArray:
        """The factor that takes a plan between the `unit_weights` to one between the `weights`."""
        return self.masses[SOURCE] if self.balanced else np.ones((len(self), 1))

    @property
    def empty_pairs(self) -> IntArray:
        """The pairs whose weights stand in for an empty histogram."""
        return np.flatnonzero(np.minimum(*self.given_masses) == 0 if self.given_masses else ())

    def with_stand_ins(self, *, rescales: bool = False) -> Problem:
        """Return the problem with uniform weights in each pair that has an empty side, which no iteration can take.

        If it `rescales`, weights get mass 1 wherever mass times distance could leave the range of float64.
        """
        is_empty, length = np.minimum(*self.masses) == 0, self.geometry.diameter or 1.0
        least, most = (1 / ORDINARY, ORDINARY) if 1 / ORDINARY < length < ORDINARY else (1.0, 1.0)
        divisors = [np.where(rescales & ((mass < least) | (mass > most)), mass, 1.0) for mass in self.masses]
        if not (is_empty.any() or any((each != 1).any() for each in divisors)):
            return self
        a, b = (np.where(is_empty, 1 / w.shape[1], w / each) for w, each in zip(self.weights, divisors, strict=True))
        return replace(self, weights=(a, b), given_masses=self.masses)

    def unit_weights(self) -> tuple[FloatArray, FloatArray]:
        """Return the weights, scaled to mass 1 if the problem is balanced. That closes any rounding gap in mass."""
        a, b = self.weights
        return (a / self.masses[SOURCE], b / self.masses[TARGET]) if self.balanced else (a, b)


class Method(NamedTuple):
    """What the caller asks of the way to the solution. Where `iterates` is "any", the other fields have no effect."""

    iterates: Literal["any", "sinkhorn", "unbalanced_sinkhorn"] = "any"  # the algorithm whose iterates to follow
    together: bool = False  # the pairs of a stack stop together, on the norm of all their errors
    period: int = 10  # Sinkhorn's error is measured after the iterations 0, period, 2 period and so on
    from_ones: bool = False  # Sinkhorn's u starts at 1, and not at 1 / n


class Check(NamedTuple):
    """One measurement of the error, for whoever watches a run. Only Newton's routes give a `reg`."""

    step: int
    error: float
    stage: int = 0  # how many stages of ε-scaling have begun
    reg: float = np.nan


class Stopping(NamedTuple):
    """When a run ends. A step is one iteration of Sinkhorn's method or of Newton's, whichever the route runs.

    The first step of a Newton route finds its start, and may make many cheap Sinkhorn iterations to do so.
    """

    most_steps: int
    threshold: float  # for the L2 norm of the column error, over the total mass
    watch: Callable[[Check], None] | None = None
