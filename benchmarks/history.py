"""`python -m benchmarks.history` compares each release, and HEAD, with `ot.sinkhorn` on the paper's experiments."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from .report import ROOT
from .report.cells import ABSENT, label, speed_up, table
from .report.plots import history
from .report.results import EXPERIMENTS, Commit, load, rows_of

_FOLDER = ROOT / ".asv" / "history"  # apart from the results of `make bench`, whose report needs the whole suite
_BENCHMARKS = r"paper\.Tables\.track_(seconds|time_over_pot|pot_iterations_run)"


def _commits() -> dict[str, str]:
    """Return the full hash of each release by its version, and then that of HEAD."""
    lines = Path(__file__).with_name("releases.txt").read_text().splitlines()
    names = dict(line.split() for line in lines if not line.startswith("#")) | {"HEAD": "HEAD"}
    hashes = {}
    for version, name in names.items():
        found = subprocess.run(
            ["git", "rev-parse", "--verify", "--quiet", f"{name}^{{commit}}"],
            cwd=ROOT,
            capture_output=True,
            text=True,
            check=False,
        )
        if found.returncode:
            raise SystemExit(f"This clone lacks the commit {name}. Fetch the whole history: git fetch --unshallow")
        hashes[version] = found.stdout.strip()
    return hashes


def _measure(commits: list[str]) -> None:
    """asv builds each commit, and runs today's benchmarks on it."""
    _FOLDER.mkdir(parents=True, exist_ok=True)
    config = json.loads((ROOT / "asv.conf.json").read_text())
    config |= {key: str(ROOT / config[key]) for key in ("repo", "benchmark_dir", "env_dir")}
    config |= {"results_dir": str(_FOLDER / "results"), "branches": ["HEAD"]}
    (_FOLDER / "asv.conf.json").write_text(json.dumps(config))
    (_FOLDER / "commits.txt").write_text("\n".join(dict.fromkeys(commits)))

    run = "run", f"HASHFILE:{_FOLDER / 'commits.txt'}", f"--bench={_BENCHMARKS}", "--show-stderr"
    for arguments in (("machine", "--yes"), run):
        subprocess.run([sys.executable, "-m", "asv", *arguments, "--config", _FOLDER / "asv.conf.json"], check=True)


def _table(versions: dict[str, Commit]) -> str:
    lines = []
    for experiment in EXPERIMENTS:
        columns = [
            {row.case: speed_up(row.ratio, row.mark) for row in rows_of(commit, experiment)}
            for commit in versions.values()
        ]
        lines += [[label(case), *(column.get(case, ABSENT) for column in columns)] for case in experiment.rows]
    return table(["nodes", *versions], lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.history", description=__doc__)
    parser.add_argument("--stored", action="store_true", help="measure nothing, and show the last run again")
    arguments = parser.parse_args()
    commits = _commits()
    if not arguments.stored:
        _measure(list(commits.values()))

    versions = {version: load(_FOLDER / "results", commit) for version, commit in commits.items()}
    picture = _FOLDER / "speed_ups.png"
    history(versions).savefig(picture, dpi=110)
    print("\nThe speed-up over ot.sinkhorn, for 1,000 iterations:\n")
    print(_table(versions))
    print("\nPOT's time is extrapolated from fewer iterations at †, and from a smaller grid at ‡.")
    print(f"The same figures are drawn in {picture}.")


if __name__ == "__main__":
    main()
