"""`python -m benchmarks.report` rewrites the marked tables of docs/performance.md, and the plots."""

from pathlib import Path

from .plots import PLOTS
from .results import load
from .tables import TABLES

ROOT = Path(__file__).parents[2]


def main() -> None:
    commits, page = load(ROOT / ".asv" / "results"), ROOT / "docs" / "performance.md"
    if not commits[-1].values["paper.Tables.track_seconds"]:
        raise SystemExit(
            f"The newest results, of commit {commits[-1].name}, are not of the whole suite. Run `make bench`."
        )
    text = page.read_text()
    for table in TABLES:
        opening, closing = f"<!-- {table.__name__} -->\n", "<!-- end -->"
        before, rest = text.split(opening)
        text = f"{before}{opening}{table(commits[-1])}\n{closing}{rest.split(closing, 1)[1]}"
    page.write_text(text)
    for plot in PLOTS:
        plot(commits).savefig(ROOT / "docs" / "images" / f"{plot.__name__}.png", dpi=110)
    print(f"Wrote {page.relative_to(ROOT)} and its plots, for commit {commits[-1].name}.")


if __name__ == "__main__":
    main()
