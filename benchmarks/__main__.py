"""`python -m benchmarks` measures this working tree with this interpreter's packages, and writes the report."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .report import ROOT, write_report

# Patterns of benchmarks that are left to `asv run`, for the sake of time.
_HUGE = "10000000|3162x3163|215x215x216"
_UNPUBLISHED = (
    r"Family|DenseMatrix|FirstIteration|Convergence\.|22x23|8x8x8|ot\.sinkhorn: |Memory.*100x100x100|Small.*0\.1\)"
)
_PATIENCE = 420  # seconds; then noisy rows stand as they are, so that a run ends in about twelve minutes


def _measure(config: Path, pattern: str, *options: str, **variables: str) -> None:
    def asv(*arguments: str) -> None:
        environment = os.environ | variables | {"ASV_PYTHONPATH": str(ROOT)}
        subprocess.run([sys.executable, "-m", "asv", *arguments, "--config", config], env=environment, check=True)

    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    asv("machine", "--yes")
    here = f"--environment=existing:{sys.executable}", f"--set-commit-hash={commit}"
    asv("run", *here, f"--bench={pattern}", "--show-stderr", *options)


def _check(folder: Path) -> None:
    """asv's own --quick keeps no results, and the report needs some."""
    config = json.loads((ROOT / "asv.conf.json").read_text())
    config |= {key: str(ROOT / config[key]) for key in ("repo", "benchmark_dir")}
    (folder / "asv.conf.json").write_text(json.dumps(config))
    once = (f"--attribute={setting}" for setting in ("number=1", "repeat=1", "warmup_time=0"))
    _measure(folder / "asv.conf.json", f"^(?!.*({_HUGE}))", *once, FINOM_POT_BENCH_QUICK="1")
    write_report(folder / config["results_dir"], folder)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--check", action="store_true", help="run each benchmark and the report once, and keep nothing")
    parser.add_argument("--only", metavar="REGEX", default="", help="measure only these, and keep the other results")
    arguments = parser.parse_args()
    if arguments.check:
        with tempfile.TemporaryDirectory() as folder:
            _check(Path(folder))
    else:
        pattern = f"^(?!.*({_HUGE}|{_UNPUBLISHED})).*({arguments.only})"
        _measure(ROOT / "asv.conf.json", pattern, FINOM_POT_BENCH_LATE=str(time.time() + _PATIENCE))
        write_report()


if __name__ == "__main__":
    main()
