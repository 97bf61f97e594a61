"""How a run is to be made, as against what it solves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from finom_pot.autodiff.rules import AnyRule
from finom_pot.request.options import Options
from finom_pot.solvers.problem import ANY_METHOD, NO_ITERATIONS, Method, Start, Stopping

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Settings(NamedTuple):
    """The defaults ask for the values of an exact problem, in silence and on this machine."""

    # The next four settings can change the values.
    method: Method = ANY_METHOD
    stopping: Stopping = NO_ITERATIONS
    starts: Sequence[Start | None] = ()  # empty, or a warm start or None for each pair
    normalizes: bool = False  # the values count for weights of mass 1, and a pair may have a side without mass

    # The next four settings decide what is kept of each solution.
    keeps_plans: bool = False  # whether an exact solution keeps its plan, potentials and flow
    is_read_later: bool = False  # whether they are read after the call, when a dense `M` may have changed
    only_value: AnyRule | None = None  # if given, this value is read off each block, and its solution is dropped
    wants_gradient: bool = False  # keeps whole solutions, and tightens a threshold that is too loose for a gradient

    # The remaining settings change no bit of any result.
    executor: Executor | None = None
    progress: bool = False
    verbose: bool = False
    warn: bool | None = True  # whether to warn of unconverged pairs; with None, only if over 1 % off
    limit_names: tuple[str, str] = ("numItermax", "stopThr")  # the caller's names for the fields of `stopping`

    @property
    def warns_of_shortfalls(self) -> bool:
        if self.warn is None:
            return self.stopping.threshold > 0  # a threshold of 0 asks for a fixed number of steps
        return self.warn


def settings_of(
    options: Options,
    *,
    starts: Sequence[Start | None] = (),
    may_stop_together: bool = False,
    keeps_plans: bool = False,
    is_read_later: bool = False,
    only_value: AnyRule | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Settings:
    """Return the settings that a call's options ask for.

    Each pair stops by itself, unless the pairs `may_stop_together` and the method does so in POT.
    """
    method = options.named.method
    if method.together and not may_stop_together:
        method = method._replace(together=False)
    return Settings(
        method=method,
        stopping=options.stopping,
        starts=starts,
        keeps_plans=keeps_plans,
        is_read_later=is_read_later,
        only_value=only_value,
        executor=executor,
        progress=progress,
        verbose=options.verbose,
        warn=options.warn,
        limit_names=options.limit_names,
    )
