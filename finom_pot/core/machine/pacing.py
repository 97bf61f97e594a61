"""Cuts long C loops into calls that are short enough for Ctrl-C to be noticed between them."""

import time

# Each call to C repeats part of a product with the kernel, so shorter calls would slow the largest grids down.
_SECONDS_PER_CALL = 0.4
_SLOWEST_SECONDS_PER_SLOT = 5e-8  # the time of one step for each array entry, until a step has been timed


class InterruptPacer:
    """Says how many `steps` the next call to C may make, from how long the last one took.

    `slots` is the number of array entries that one step works on.
    """

    def __init__(self, slots: int) -> None:
        self.steps = max(1, int(_SECONDS_PER_CALL / (_SLOWEST_SECONDS_PER_SLOT * max(slots, 100))))
        self._started = time.perf_counter()

    def record(self, steps_made: int) -> None:
        now = time.perf_counter()
        self.steps = max(1, int(steps_made * _SECONDS_PER_CALL / max(now - self._started, 1e-6)))
        self._started = now
