"""The report's tables, in Markdown."""

from collections.abc import Callable, Iterable, Sequence

from .results import EXPERIMENTS, Commit, rows_of


def number(value: float | None, unit: str = "") -> str:
    """To two or three digits, which is all that a noisy machine gives."""
    if value is None:
        return "–"
    return (f"{float(f'{value:.3g}'):,.0f}" if value >= 10 else f"{value:.2g}") + unit


def duration(seconds: float | None) -> str:
    return number(seconds, " s") if seconds is None or seconds >= 1 else number(1000 * seconds, " ms")


def _speed_up(ratio: float | None) -> str:
    return number(ratio and 1 / ratio, "×")


def _size(case: str) -> str:
    return case.replace("x", "×")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _grid(
    commit: Commit, benchmark: str, corner: str, columns: dict[str, tuple], show: Callable[[float | None], str]
) -> str:
    """A row for each value of the first parameter, and a column for each choice of the others."""
    values = commit.values[benchmark]
    names = dict.fromkeys(key[0] for key in values)
    rows = ([_size(name), *(show(values.get((name, *rest))) for rest in columns.values())] for name in names)
    return _table([corner, *columns], rows)


def machine(commit: Commit) -> str:
    about = commit.machine
    return f"Commit {commit.name}; {about['cpu']}, {about['num_cpu']} cores."


def paper(commit: Commit) -> str:
    header = ["N", "finom_pot", "`ot.sinkhorn`", "speed-up", "‖ΔΓ‖"]
    header += [f"paper: {name}" for name in ("FINOM", "dense", "speed-up", "‖ΔΓ‖")]
    parts = []
    for index, experiment in enumerate(EXPERIMENTS, 1):
        lines = []
        for row in rows_of(commit, experiment):
            published = experiment.rows[row.case]
            ours = [duration(row.seconds), duration(row.pot_seconds) + row.mark]
            ours += [number(row.pot_seconds / row.seconds, "×") + row.mark]
            ours += [f"≤ {row.difference:.0e}{row.mark}" if row.difference else "–"]
            theirs = [duration(published.seconds), duration(published.dense_seconds), number(published.speed_up, "×")]
            lines.append([_size(row.case.split()[1]), *ours, *theirs, f"{published.difference:.0e}"])
        parts.append(f"**Table {index}: {experiment.title}**\n\n{_table(header, lines)}")
    return "\n\n".join(parts)


def peers(commit: Commit) -> str:
    columns = {"one core": (1,), "two cores": (2,)}
    return _grid(commit, "peers.Peers.track_time_over_peer", "peer and problem", columns, _speed_up)


def iteration(commit: Commit) -> str:
    columns = {
        f"{kind}, {count} thread{'s' * (count > 1)}": (kind, count)
        for kind in ("plain", "stabilised")
        for count in (1, 2)
    }
    return _grid(commit, "scaling.Iteration.track_nanoseconds_per_node", "shape", columns, number)


def set_up(commit: Commit) -> str:
    return _grid(commit, "scaling.FirstIteration.time_call", "shape", {"a call of one iteration": ()}, duration)


def memory(commit: Commit) -> str:
    columns = {f'`"{method}"`': (method,) for method in ("sinkhorn", "auto")}
    return _grid(commit, "scaling.Memory.track_peak_bytes_per_node", "shape", columns, number)


def convergence(commit: Commit) -> str:
    times, steps = (commit.values[f"scaling.Convergence.{name}"] for name in ("time_auto", "track_steps"))
    rows = ([*_size(key[0]).rsplit(maxsplit=1), duration(times[key]), number(steps.get(key))] for key in times)
    return _table(["problem", "reg", "time", "steps"], rows)


def drop_in(commit: Commit) -> str:
    values = commit.values
    falling = values["drop_in.Patch.track_cost_of_falling_through"].get(())
    rows = [
        ["patched `ot.sinkhorn2`, 3000×3000, speed-up", _speed_up(values["drop_in.Patch.track_time_over_pot"].get(()))],
        ["a call that falls through, 3000×3000, extra time", number(falling and 100 * falling, " %")],
    ]
    for result in ("cost", "plan"):
        for (case,), seconds in values[f"drop_in.DenseMatrix.time_{result}"].items():
            rows.append([f"dense `M` to the {result}, {_size(case)}, 100 iterations", duration(seconds)])
    return _table(["call", "result"], rows)


def small(commit: Commit) -> str:
    columns = {f"reg {reg:g}": (reg,) for reg in (1.0, 0.1, 0.01)}
    return _grid(commit, "drop_in.SmallProblem.track_time_over_pot", "`M`", columns, _speed_up)


def family(commit: Commit) -> str:
    return _grid(commit, "family.Family.time_solve", "task", {"time": ()}, duration)


TABLES = [machine, paper, peers, iteration, set_up, memory, convergence, drop_in, small, family]
