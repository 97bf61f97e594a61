"""Turns asv's results into the tables and plots of docs/performance.md, and the README's headline figures."""

import re
from pathlib import Path

from .plots import PLOTS
from .results import Commit, load
from .tables import TABLES

ROOT = Path(__file__).parents[2]
_MARKED = re.compile(r"^<!-- (\w+) -->\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)


def _filled(text: str, commit: Commit) -> str:
    return _MARKED.sub(lambda found: f"<!-- {found[1]} -->\n{TABLES[found[1]](commit)}\n<!-- end -->", text)


def write_report(results: Path = ROOT / ".asv" / "results", into: Path = ROOT) -> None:
    newest, images = load(results), into / "docs" / "images"
    if not newest.values["paper.Tables.track_seconds"]:
        raise SystemExit(f"The newest results, of commit {newest.name}, are not of the whole suite. Run `make bench`.")
    images.mkdir(parents=True, exist_ok=True)
    for page in ("README.md", "docs/performance.md"):
        (into / page).write_text(_filled((ROOT / page).read_text(), newest))
    for plot in PLOTS:
        plot(newest).savefig(images / f"{plot.__name__}.png", dpi=110)
    print(f"Wrote the tables and plots of commit {newest.name} in {into}.")
