"""asv's stored results, and the figures that the paper published."""

import ast
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from asv.results import iter_results


@dataclass
class Commit:
    """What was measured at one commit, in any environment. Skipped and failed benchmarks are absent."""

    name: str
    date: int
    machine: dict[str, str]
    values: defaultdict[str, dict[tuple[Any, ...], float]] = field(default_factory=lambda: defaultdict(dict))


def load(folder: Path) -> list[Commit]:
    """Oldest first, from the machine that has the newest result."""
    # asv's own environments go first, so that an existing one only adds what needs optional packages.
    runs = sorted(iter_results(str(folder)), key=lambda run: (run.date, run.env_name.startswith("existing")))
    if not runs:
        raise SystemExit(f"There are no results in {folder}. Run `make bench` first.")
    commits: dict[str, Commit] = {}
    for run in (run for run in runs if run.params["machine"] == runs[-1].params["machine"]):
        commit = commits.setdefault(run.commit_hash, Commit(run.commit_hash[:7], run.date, run.params))
        for benchmark in run.get_all_result_keys():
            params = run.get_result_params(benchmark)
            values = run.get_result_value(benchmark, params) or []
            for key, value in zip(itertools.product(*params), values, strict=False):
                if value is not None and not math.isnan(value):
                    commit.values[benchmark].setdefault(tuple(map(ast.literal_eval, key)), value)
    return list(commits.values())


class Published(NamedTuple):
    seconds: float
    dense_seconds: float
    speed_up: float
    difference: float


class Experiment(NamedTuple):
    title: str
    rows: dict[str, Published]
    exponents: tuple[float, float]  # the paper's fits in N, for its method and for dense Sinkhorn
    error_case: str


EXPERIMENTS = [
    Experiment(
        "1D, Chebyshev nodes",
        {
            "chebyshev 500": Published(7.05e-3, 0.777, 111, 4.94e-17),
            "chebyshev 2000": Published(2.60e-2, 30.5, 1170, 9.26e-18),
            "chebyshev 8000": Published(0.141, 905, 6460, 5.36e-18),
        },
        (1.13, 2.58),
        "chebyshev 10000",
    ),
    Experiment(
        "1D, random nodes",
        {
            "random 500": Published(6.48e-3, 0.823, 127, 3.49e-17),
            "random 2000": Published(5.87e-2, 27.6, 468, 1.35e-17),
            "random 8000": Published(0.390, 887, 2270, 1.30e-17),
        },
        (1.18, 2.50),
        "random 10000",
    ),
    Experiment(
        "2D, random nodes",
        {
            "random 10x10": Published(8.10e-3, 4.33e-2, 5.35, 2.27e-17),
            "random 20x20": Published(1.80e-2, 0.526, 29.2, 9.74e-17),
            "random 40x40": Published(5.70e-2, 14.9, 262, 4.33e-17),
            "random 80x80": Published(0.219, 441, 2010, 1.16e-17),
            "random 160x160": Published(0.935, 1.33e4, 1.43e4, 8.91e-18),
        },
        (1.74, 4.62),
        "random 100x100",
    ),
]


def shape_of(case: str) -> list[int]:
    return list(map(int, case.split()[-1].split("x")))


def nodes_of(case: str) -> int:
    return math.prod(shape_of(case))


class Row(NamedTuple):
    """1,000 iterations of one case. `mark` says how POT's time was extrapolated, if it was."""

    case: str
    seconds: float
    pot_seconds: float
    mark: str
    difference: float | None


FEWER_ITERATIONS, SMALLER_GRID = "†", "‡"


def rows_of(commit: Commit, experiment: Experiment) -> list[Row]:
    def value(name: str, case: str) -> float | None:
        return commit.values[f"paper.Tables.track_{name}"].get((case,))

    rows: list[Row] = []
    for case in experiment.rows:
        seconds, ratio = value("seconds", case), value("time_over_pot", case)
        if seconds and ratio:
            mark = FEWER_ITERATIONS if value("pot_iterations_run", case) < 1000 else ""
            rows.append(Row(case, seconds, seconds / ratio, mark, value("plan_difference", case)))
        elif seconds and rows:
            rows.append(Row(case, seconds, pot_seconds_at(case, rows[-1]), SMALLER_GRID, None))
    return rows


def pot_seconds_at(case: str, known: Row) -> float:
    """A dense iteration reads every entry, so its time grows with the square of the nodes."""
    return known.pot_seconds * (nodes_of(case) / nodes_of(known.case)) ** 2
