"""What every solver takes: a problem, a method and a rule for stopping."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.geometry import Geometry

Start = tuple[FloatArray, FloatArray]  # log u and log v of one pair
Rows = IntArray | slice  # some rows of a stack

ORDINARY = 1e100  # masses and lengths within this factor of 1 can be multiplied freely


@dataclass(frozen=True)
class Problem:
    """A stack of pairs (a, b) on one geometry. For each, minimise over plans P

        <P, M> + ε KL(P | R) + ρ₁ KL(P1 | a) + ρ₂ KL(P'1 | b)

    where ε is `reg`, and the reference measure R is ab', or all ones for `entropy`. An infinite marginal penalty ρ
    fixes that marginal. With both infinite the problem is balanced, and b counts as scaled to the mass of a.

    Row k of one side's weights meets row k of the other's. In a table of all pairs, each side has only its own
    histograms, and `of_rows` makes stacks from it.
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
    unclipped: Geometry | None = None  # the caller's geometry, if far nodes without mass were moved nearer
    given_masses: list[FloatArray] | None = None  # the caller's totals, if uniform weights replaced empty histograms
    masses: list[FloatArray] = field(init=False)  # each side's total masses, as (pairs, 1)

    def __post_init__(self) -> None:
        a, b = self.weights
        masses = [np.add.reduce(a, axis=1, keepdims=True), np.add.reduce(b, axis=1, keepdims=True)]
        object.__setattr__(self, "masses", masses)

    def __len__(self) -> int:
        return len(self.weights[SOURCE])

    def __iter__(self) -> Iterator[Problem]:
        """Yield each pair, as a stack of one."""
        return (self[pair : pair + 1] for pair in range(len(self)))

    def __getitem__(self, pairs: Rows) -> Problem:
        return self.of_rows(pairs, pairs)

    def of_rows(self, sources: Rows, targets: Rows) -> Problem:
        """Return the problem between these rows of the source's weights and these rows of the target's."""
        given_masses = self.given_masses
        if given_masses is not None:
            given_masses = [given_masses[SOURCE][sources], given_masses[TARGET][targets]]
        weights = self.weights[SOURCE][sources], self.weights[TARGET][targets]
        return replace(self, weights=weights, given_masses=given_masses)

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
        """Indices of the pairs that had no mass on a side, and are solved with placeholder weights."""
        if self.given_masses is None:
            return np.empty(0, np.int64)
        return np.flatnonzero(np.minimum(*self.given_masses) == 0)

    def with_placeholders(self, *, rescales: bool = False) -> Problem:
        """Return the problem with uniform weights in each pair that has no mass on a side, which no solver can take.

        If it `rescales`, weights get mass 1 under a penalty, and wherever mass times distance could overflow.
        """
        is_empty = np.minimum(*self.masses) == 0
        is_rescaled = [self._is_out_of_range(mass) & rescales for mass in self.masses]
        if not (is_empty | is_rescaled[SOURCE] | is_rescaled[TARGET]).any():
            return self

        def replaced(side: int) -> FloatArray:
            weights = self.weights[side] / np.where(is_rescaled[side], self.masses[side], 1.0)
            return np.where(is_empty, 1 / weights.shape[1], weights)

        return replace(self, weights=(replaced(SOURCE), replaced(TARGET)), given_masses=self.masses)

    def _is_out_of_range(self, masses: FloatArray) -> NDArray[np.bool_]:
        length = self.geometry.diameter or 1.0
        if self.balanced and 1 / ORDINARY < length < ORDINARY:
            return (masses < 1 / ORDINARY) | (masses > ORDINARY)
        return masses != 1

    def unit_weights(self) -> tuple[FloatArray, FloatArray]:
        """Return the weights, scaled to mass 1 if the problem is balanced. That closes any rounding gap in mass."""
        a, b = self.weights
        if not self.balanced:
            return a, b
        return a / self.masses[SOURCE], b / self.masses[TARGET]


class Method(NamedTuple):
    """What the caller asks of the way to the solution. Where `iterates` is "any", only `stack_size` matters too."""

    iterates: Literal["any", "sinkhorn", "unbalanced_sinkhorn"] = "any"  # the algorithm whose iterates to follow
    together: bool = False  # the pairs of a stack stop together, on the norm of all their errors
    period: int = 10  # Sinkhorn's error is measured after the iterations 0, period, 2 period and so on
    from_ones: bool = False  # Sinkhorn's u starts at 1, and not at 1 / n
    stack_size: int = 0  # if positive, the route is chosen as for so many pairs, however many are solved at once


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
    threshold: float  # the bound for the L2 norm of the column error, over the total mass
    watch: Callable[[Check], None] | None = None


# What an exact problem is solved with, since it has no iterates to follow or to stop.
ANY_METHOD = Method()
NO_ITERATIONS = Stopping(most_steps=1, threshold=0.0)
