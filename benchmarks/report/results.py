"""asv's stored results, and the figures that the paper published."""

import ast
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from asv.results import iter_results

OURS = "finom_pot"


class Figure(NamedTuple):
    median: float
    spread: float | None = None  # half the distance between the quartiles, over the median


@dataclass
class Commit:
    """What was measured at one commit, in any environment. Skipped and failed benchmarks are absent."""

    name: str
    machine: dict[str, str]
    values: defaultdict[str, dict[tuple[Any, ...], Figure]] = field(default_factory=lambda: defaultdict(dict))

    def get(self, benchmark: str, *parameters: Any) -> Figure | None:
        return self.values[benchmark].get(parameters)

    def choices(self, benchmark: str, position: int) -> list[Any]:
        """The values of one parameter that have a result."""
        return list(dict.fromkeys(key[position] for key in self.values[benchmark]))


def load(folder: Path, commit_hash: str = "") -> Commit:
    """This commit, or the newest. An existing environment's results come first, as it has the optional peers."""
    runs = [run for run in iter_results(str(folder)) if run.commit_hash.startswith(commit_hash)]
    runs.sort(key=lambda run: (-run.date, not run.env_name.startswith("existing")))
    if not runs:
        wanted = f" of commit {commit_hash[:7]}" if commit_hash else ""
        raise SystemExit(f"There are no results{wanted} in {folder}. Run the benchmarks first.")
    newest = runs[0]
    commit = Commit(newest.commit_hash[:7], newest.params)
    for run in runs:
        if (run.commit_hash, run.params["machine"]) != (newest.commit_hash, newest.params["machine"]):
            continue
        for benchmark in run.get_all_result_keys():
            params = run.get_result_params(benchmark)
            values = run.get_result_value(benchmark, params) or []
            statistics = run.get_result_stats(benchmark, params) or itertools.repeat(None)
            for key, value, stats in zip(itertools.product(*params), values, statistics, strict=False):
                if value is not None and not math.isnan(value):
                    spread = (stats["q_75"] - stats["q_25"]) / (2 * value) if stats and stats["repeat"] > 1 else None
                    commit.values[benchmark].setdefault(tuple(map(ast.literal_eval, key)), Figure(value, spread))
    return commit


class Published(NamedTuple):
    seconds: float
    dense_seconds: float


class Experiment(NamedTuple):
    title: str
    rows: dict[str, Published]
    exponents: tuple[float, float]  # the paper's fits in N, for its method and for dense Sinkhorn
    error_case: str


EXPERIMENTS = [
    Experiment(
        "1D, Chebyshev nodes",
        {
            "chebyshev 500": Published(7.05e-3, 0.777),
            "chebyshev 2000": Published(2.60e-2, 30.5),
            "chebyshev 8000": Published(0.141, 905),
        },
        (1.13, 2.58),
        "chebyshev 10000",
    ),
    Experiment(
        "1D, random nodes",
        {
            "random 500": Published(6.48e-3, 0.823),
            "random 2000": Published(5.87e-2, 27.6),
            "random 8000": Published(0.390, 887),
        },
        (1.18, 2.50),
        "random 10000",
    ),
    Experiment(
        "2D, random nodes",
        {
            "random 10x10": Published(8.10e-3, 4.33e-2),
            "random 20x20": Published(1.80e-2, 0.526),
            "random 40x40": Published(5.70e-2, 14.9),
            "random 80x80": Published(0.219, 441),
            "random 160x160": Published(0.935, 1.33e4),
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
    ours: Figure
    ratio: Figure
    mark: str

    @property
    def pot_seconds(self) -> float:
        return self.ours.median / self.ratio.median


FEWER_ITERATIONS, SMALLER_GRID = "†", "‡"


def rows_of(commit: Commit, experiment: Experiment) -> list[Row]:
    rows: list[Row] = []
    for case in experiment.rows:
        names = "seconds", "time_over_pot", "pot_iterations_run"
        ours, ratio, iterations = (commit.get(f"paper.Tables.track_{name}", case) for name in names)
        if ours and ratio:
            rows.append(Row(case, ours, ratio, FEWER_ITERATIONS if iterations.median < 1000 else ""))
        elif ours and rows:
            rows.append(Row(case, ours, Figure(ours.median / pot_seconds_at(case, rows[-1])), SMALLER_GRID))
    return rows


def pot_seconds_at(case: str, known: Row) -> float:
    """A dense iteration reads every entry, so its time grows with the square of the nodes."""
    return known.pot_seconds * (nodes_of(case) / nodes_of(known.case)) ** 2
