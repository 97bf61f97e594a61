"""How figures are written, in Markdown."""

import re
from collections.abc import Iterable, Sequence

from .results import Figure

ABSENT = "–"


def number(value: float, unit: str = "") -> str:
    """To two or three digits, which is all that a noisy machine gives."""
    return (f"{float(f'{value:.3g}'):,.0f}" if value >= 10 else f"{value:.2g}") + unit


def seconds(value: float) -> str:
    scale, unit = next((each for each in ((1, " s"), (1e-3, " ms")) if value >= each[0]), (1e-6, " µs"))
    return number(value / scale, unit)


def _with_spread(text: str, figure: Figure) -> str:
    return text if figure.spread is None else f"{text} ±{max(figure.spread, 0.01):.0%}"


def quantity(figure: Figure | None) -> str:
    return _with_spread(number(figure.median), figure) if figure else ABSENT


def duration(figure: Figure | None) -> str:
    return _with_spread(seconds(figure.median), figure) if figure else ABSENT


def speed_up(ratio: Figure | None, mark: str = "") -> str:
    """From our time over the other's."""
    return _with_spread(number(1 / ratio.median, f"×{mark}"), ratio) if ratio else ABSENT


def label(case: str) -> str:
    """With × between sizes, and code in backquotes."""
    if case.startswith(("ot.", "method=", "emd", "linear_sum")) and " " not in case:
        return f"`{case}`"
    return re.sub(r"(?<=\d)x(?=\d)", "×", case)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *others = (f"| {' | '.join(line)} |" for line in (header, *rows))
    return "\n".join([first, "|---|" + "---:|" * (len(header) - 1), *others])
