"""The report's tables. Each replaces what stands between the comment of its name and the next `<!-- end -->`."""

from collections.abc import Callable

from .cells import ABSENT, duration, label, number, quantity, seconds, speed_up, table
from .results import EXPERIMENTS, FEWER_ITERATIONS, OURS, Commit, Figure, rows_of

_THREADS = {"one core": (1,), "two cores": (2,)}
_ARITHMETICS = {f"{kind}, {cores}": (kind, *n) for kind in ("plain", "stabilised") for cores, n in _THREADS.items()}


def _rows(
    commit: Commit, benchmark: str, columns: dict[str, tuple], show: Callable[[Figure | None], str], suffix: str = ""
) -> list[list[str]]:
    """A row for each value of the first parameter, and a column for each choice of the others."""
    return [
        [label(name) + suffix, *(show(commit.get(benchmark, name, *rest)) for rest in columns.values())]
        for name in commit.choices(benchmark, 0)
    ]


def _lead(commit: Commit, race: str, case: str, peer: str) -> str:
    share = commit.get(f"{race}.track_share_run", case, peer)
    mark = FEWER_ITERATIONS if share and share.median < 1 else ""
    return speed_up(commit.get(f"{race}.track_time_over_peer", case, peer), mark)


def _race(commit: Commit, race: str, corner: str) -> str:
    times = f"{race}.track_seconds"
    peers = [solver for solver in commit.choices(times, 1) if solver != OURS]
    rows = (
        [label(case), duration(commit.get(times, case, OURS)), *(_lead(commit, race, case, peer) for peer in peers)]
        for case in commit.choices(times, 0)
    )
    text = table([corner, OURS, *(f"over {label(peer)}" for peer in peers)], rows)
    differences = [figure.median for figure in commit.values[f"{race}.track_difference"].values()]
    return f"{text}\n\nThe peers' values agree with ours to {max(differences):.0e}." if differences else text


def machine(commit: Commit) -> str:
    about, bits = commit.machine, commit.get("limits.Machine.track_vector_bits")
    vectors = f", {bits.median:.0f}-bit vectors" if bits else ""
    return f"{about['cpu']}, {about['num_cpu']} cores{vectors}, commit {commit.name}."


def exact_grids(commit: Commit) -> str:
    return _race(commit, "exact.Grids", "images")


def cliffs(commit: Commit) -> str:
    times, exponents = "cliffs.Cliffs.track_seconds", "cliffs.Cliffs.track_exponent"
    sizes = commit.choices(times, 1)

    def cells(case: str) -> list[str]:
        return [
            *(duration(commit.get(times, case, size)) for size in sizes),
            quantity(commit.get(exponents, case, "larger")),
        ]

    return table(["input", *sizes, "exponent"], ([label(case), *cells(case)] for case in commit.choices(times, 0)))


def exact_lines(commit: Commit) -> str:
    return _race(commit, "exact.Lines", "job")


def sample_batches(commit: Commit) -> str:
    return _race(commit, "front_door.SampleBatches", "job")


def squared(commit: Commit) -> str:
    return _race(commit, "any_cost.Squared", "points")


def matrices(commit: Commit) -> str:
    return _race(commit, "any_cost.Matrices", "matrix")


def front_door(commit: Commit) -> str:
    return _race(commit, "front_door.FrontDoor", "job")


def exact_points(commit: Commit) -> str:
    return _race(commit, "points.Metrics", "points")


def loss(commit: Commit) -> str:
    return _race(commit, "batches.Loss", "bins")


def converged(commit: Commit) -> str:
    return _race(commit, "converged.Images", "job, images, `reg` in pixels")


def small_reg(commit: Commit) -> str:
    times, steps = "small_reg.SmallReg.track_seconds", "small_reg.SmallReg.track_steps"
    sides = commit.choices(times, 1)
    header = [title for side in sides for title in (f"{side}×{side}", "steps")]

    def cells(job: str, side: int) -> tuple[str, str]:
        return duration(commit.get(times, job, side)), quantity(commit.get(steps, job, side))

    rows = ([job, *(cell for side in sides for cell in cells(job, side))] for job in commit.choices(times, 0))
    return table(["photographs, `reg` in pixels", *header], rows)


def all_pairs(commit: Commit) -> str:
    return _race(commit, "converged.AllPairs", "all pairs")


def paper(commit: Commit) -> str:
    lines = [
        [
            label(row.case),
            duration(row.ours),
            speed_up(row.ratio, row.mark),
            *map(seconds, experiment.rows[row.case]),
        ]
        for experiment in EXPERIMENTS
        for row in rows_of(commit, experiment)
    ]
    text = table(["nodes", OURS, "over `ot.sinkhorn`", "paper: FINOM", "paper: dense"], lines)
    largest = max(figure.median for figure in commit.values["paper.Tables.track_plan_difference"].values())
    return f"{text}\n\nOur plans differ from POT's by at most {largest:.0e} in the Frobenius norm."


def peers(commit: Commit) -> str:
    rows = _rows(commit, "peers.Peers.track_time_over_peer", _THREADS, speed_up)
    return table(["speed-up over", *_THREADS], sorted(rows, key=lambda row: row[0].split(":")[0]))


def iteration(commit: Commit) -> str:
    rows = _rows(commit, "scaling.Iteration.track_nanoseconds_per_node", _ARITHMETICS, quantity)
    rows += _rows(commit, "scaling.Avx2Iteration.track_nanoseconds_per_node", _ARITHMETICS, quantity, ", AVX2")
    floors = _rows(commit, "limits.Floor.track_nanoseconds_per_node", _THREADS, quantity, " alone")
    return table(["shape", *_ARITHMETICS], rows + [[*row, ABSENT, ABSENT] for row in floors])


def memory(commit: Commit) -> str:
    rows = [
        [label(solver), label(case.split()[1]), quantity(figure)]
        for (match,), figure in commit.values["exact.Memory.track_peak_bytes_per_node"].items()
        for solver, case in [match.split(": ")]
    ]
    rows += [
        ["`emd2_w1_grid`, Euclidean", label(case), quantity(figure)]
        for (case,), figure in commit.values["points.Memory.track_peak_bytes_per_node"].items()
    ]
    rows += [
        [f'`method="{method}"`', label(shape), quantity(figure)]
        for (shape, method), figure in commit.values["scaling.Memory.track_peak_bytes_per_node"].items()
    ]
    return table(["solver", "shape", "bytes a node"], rows)


def drop_in(commit: Commit) -> str:
    falling = commit.get("drop_in.Patch.track_cost_of_falling_through")
    rows = [
        ["patched, 3,000 nodes, 1,000 iterations", commit.get("drop_in.Patch.track_time_over_pot"), FEWER_ITERATIONS],
        *(
            [f"{form}, 50 nodes, `reg` {reg:g}", ratio, ""]
            for (form, reg), ratio in commit.values["drop_in.SmallProblem.track_time_over_pot"].items()
        ),
    ]
    text = table(["call", "over POT"], ([name, speed_up(ratio, mark)] for name, ratio, mark in rows))
    extra = number(100 * falling.median, " %") if falling else ABSENT
    return f"{text}\n\nDeclining another cost, on 3,000 nodes, adds {extra} to POT's shortest call."


def busy(commit: Commit) -> str:
    ratios = commit.values["scaling.BusyCores.track_time_over_one_thread"]
    speeds = " and ".join(f"{speed_up(ratio)} on {label(shape)} nodes" for (shape,), ratio in ratios.items())
    return f"While other programs want both cores, the speed of two threads over one is {speeds or ABSENT}."


def _strongest(ratios: dict[str, Figure | None]) -> str:
    measured = {peer: ratio.median for peer, ratio in ratios.items() if ratio}
    peer = max(measured, key=measured.get, default=None)
    return f"{number(1 / measured[peer], '×')} ({label(peer)})" if peer else ABSENT


def _headline_of(commit: Commit, race: str, case: str, pots: str) -> list[str]:
    ours, ratios = commit.get(f"{race}.track_seconds", case, OURS), f"{race}.track_time_over_peer"
    against = {peer: commit.get(ratios, case, peer) for peer in commit.choices(ratios, 1)}
    return [seconds(ours.median) if ours else ABSENT, _strongest(against), _strongest({pots: against.get(pots)})]


def headline(commit: Commit) -> str:
    (row,) = (row for row in rows_of(commit, EXPERIMENTS[-1]) if row.case == "random 80x80")
    loops = {"separable NumPy": "separable NumPy loop", "the paper as printed": "the paper's algorithm in C"}
    ratios = "peers.Peers.track_time_over_peer"
    against = {name: commit.get(ratios, f"{peer}: {row.case}", 2) for peer, name in loops.items()}
    iterations = [seconds(row.ours.median), _strongest(against), _strongest({"ot.sinkhorn": row.ratio}) + row.mark]
    rows = [
        ["Exact cityblock distance, 64×64 photographs", *_headline_of(commit, "exact.Grids", "photo 64x64", "ot.emd2")],
        ["The same, 256×256", *_headline_of(commit, "exact.Grids", "photo 256x256", "ot.emd2")],
        ["Exact Euclidean distance, 64×64", *_headline_of(commit, "points.Metrics", "photo 64x64", "ot.emd2")],
        ["Drop-in Sinkhorn, 1,000 iterations, 80×80", *iterations],
        [
            "Training loss and gradient, 64 pairs of 28×28",
            *_headline_of(commit, "batches.Loss", "28x28", "ot.solve_batch"),
        ],
    ]
    text = table(["job", "time", "speed-up over the strongest peer", "over POT"], rows)
    about = f"Medians on {commit.machine['num_cpu']} cores ({commit.machine['cpu']}); {FEWER_ITERATIONS} extrapolated."
    return f"{text}\n\n{about} [Performance](docs/performance.md) has the method and the spreads."


_ALL = machine, exact_grids, exact_lines, loss, converged, all_pairs, paper, peers, iteration, memory, drop_in
_MORE = exact_points, squared, matrices, cliffs, front_door, sample_batches, small_reg, busy, headline
TABLES = {each.__name__: each for each in (*_ALL, *_MORE)}
