"""One job, done by us and by its peers in turn."""

import abc
import math
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from .timing import Lap, Samples, Trial, interleave, ratios, samples, seconds_of

OURS = "finom_pot"
Trials = dict[str, Trial]  # by solver
Results = defaultdict[tuple[str, str], list[Lap]]  # by case and solver


def run_races(cases: Iterable[str], trials_for: Callable[[str], Trials]) -> Results:
    """Leaves out a case that needs a feature or a package that is missing."""
    results: Results = defaultdict(list)
    for case in cases:
        try:
            trials = trials_for(case)
        except NotImplementedError:
            continue
        results.update(zip(((case, solver) for solver in trials), interleave(*trials.values()), strict=True))
    return results


class Race(abc.ABC):
    """The parameters are the cases and the solvers. A solver has no entry for a case that it does not run."""

    param_names = ("case", "solver")

    @abc.abstractmethod
    def setup_cache(self) -> Results:
        """Each class needs its own, since asv tells caches apart by the line that makes them."""

    def track_seconds(self, results: Results, case: str, solver: str) -> Samples:
        return samples(seconds_of(results[case, solver]))

    def track_time_over_peer(self, results: Results, case: str, solver: str) -> Samples:
        return math.nan if solver == OURS else ratios(results[case, OURS], results[case, solver])

    def track_share_run(self, results: Results, case: str, solver: str) -> float:
        """Below 1, the solver's time is extrapolated."""
        return results[case, solver][0].share_run if results[case, solver] else math.nan

    def track_difference(self, results: Results, case: str, solver: str) -> float:
        """Between our values and the peer's, over the largest. It has a floor, or rounding would be a regression."""
        if solver == OURS or not results[case, solver] or results[case, solver][0].value is None:
            return math.nan
        ours, theirs = (np.asarray(results[case, name][0].value, dtype=float) for name in (OURS, solver))
        difference = abs(ours - theirs).max() / abs(theirs).max()
        if not difference < 0.01:
            raise RuntimeError(f"the values differ by {difference:.2g}, so the times are not of one job")
        return max(float(difference), 1e-14)

    track_seconds.unit = "seconds"
    track_time_over_peer.unit = track_share_run.unit = track_difference.unit = "ratio"
