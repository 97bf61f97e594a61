"""The words on a picture: its title, its axes' labels and ticks, and the names of the two sides."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, MaxNLocator, ScalarFormatter

from finom_pot.plotting.scene import Axis, Scene

_KM_PER_DEGREE = 111.195


class _WrappingFormatter(ScalarFormatter):
    """Numbers the ticks beyond a period's end as the caller does: 1 o'clock, and not 25."""

    def __init__(self, axis: Axis) -> None:
        super().__init__(useOffset=False)
        self._origin, self._period = axis.origin, axis.period

    def __call__(self, value: float, position: int | None = None) -> str:
        if value > self._origin + self._period or value < self._origin:
            value = self._origin + (value - self._origin) % self._period
        return super().__call__(value, position)


class _CompassFormatter(Formatter):
    """Writes 190 degrees of longitude as 170°W. `letters` are those of the negative and the positive side."""

    def __init__(self, letters: str) -> None:
        self._letters = letters

    def __call__(self, value: float, position: int | None = None) -> str:
        degrees = round((value + 180) % 360 - 180, 9)
        return f"{abs(degrees):.9g}°{self._letters[int(degrees > 0)] if degrees % 180 else ''}"


def legend_names(names: tuple[str, str]) -> tuple[str, str]:
    """Return the caller's names for the two sides if they tell them apart, and otherwise "a" and "b"."""
    are_shown = all(name and not name.startswith("_") for name in names)  # Matplotlib hides a name such as "_x"
    if are_shown and names[0] != names[1]:
        return names
    return "a", "b"


def _figures(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= value < 1e7 else f"{value:.{digits}g}"


def _title(scene: Scene, distance: float, is_optimum: bool) -> str:
    text = ("$W_1$ = " if is_optimum else r"$W_1 \approx$ ") + _figures(distance, 4)
    if scene.on_sphere:
        return f"{text}° ({_figures(distance * _KM_PER_DEGREE, 3)} km on Earth)"
    units = {axis.unit for axis in scene.axes}
    if scene.is_bare:
        units = {("bin" if len(scene.axes) == 1 else "pixel") + "s" * (_figures(distance, 4) != "1")}
    if len(units) == 1:
        text = f"{text}°" if units == {"degree"} else f"{text} {units.pop()}".strip()
    return text if len(scene.axes) == 1 else f"{text} ({scene.cost_function.title})"


def write_labels(ax: Axes, scene: Scene, distance: float, is_optimum: bool) -> None:
    ax.set_title(_title(scene, distance, is_optimum))
    if scene.on_sphere:
        for drawn, name, letters in ((ax.xaxis, "longitude", "WE"), (ax.yaxis, "latitude", "SN")):
            drawn.set(label_text=name, major_formatter=_CompassFormatter(letters))
            drawn.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 6, 10]))
        return
    if len(scene.axes) == 1:
        defaults = ["bin" if scene.is_bare else "position"]
    else:
        defaults = ["column", "row"] if scene.is_bare else ["x", "y"]
    for drawn, axis, default in zip((ax.xaxis, ax.yaxis), scene.axes, defaults, strict=False):
        name, unit = axis.name or default, "°" if axis.unit == "degree" else axis.unit
        drawn.set_label_text(f"{name} ({unit})" if name and unit else name or unit)
        if scene.is_bare:
            drawn.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        if axis.period < math.inf:
            drawn.set_major_formatter(_WrappingFormatter(axis))
