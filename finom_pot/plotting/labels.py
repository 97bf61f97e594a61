"""The words on a picture: its title, its axes' labels and ticks, and the names of the two sides."""

from collections.abc import Sequence

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, MaxNLocator, MultipleLocator, ScalarFormatter

from finom_pot.plotting.description import PlotDescription
from finom_pot.plotting.lettering import Lettering, frame_in_inches
from finom_pot.plotting.scene import Axis, Scene

_KM_PER_DEGREE = 111.195
_ROUND_ANGLES = 10, 15, 20, 30, 45, 60, 90, 180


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

    def __init__(self, letters: tuple[str, str]) -> None:
        self._letters = letters

    def __call__(self, value: float, position: int | None = None) -> str:
        degrees = round((value + 180) % 360 - 180, 9)
        if degrees % 180 == 0:
            return f"{abs(degrees):.9g}°"
        negative, positive = self._letters
        return f"{abs(degrees):.9g}°{positive if degrees > 0 else negative}"


class _CompassLocator(Locator):
    """Places ticks at round angles, and no more of them than have room for labels as long as 170°W."""

    def __call__(self) -> Sequence[float]:
        low, high = sorted(self.axis.get_view_interval())
        intervals = min(max(int(0.75 * self.axis.get_tick_space()), 2), 7)
        for step in _ROUND_ANGLES:
            if step / 2 < (high - low) / intervals <= step:
                return MultipleLocator(step).tick_values(low, high)
        return MaxNLocator(intervals, steps=[1, 2, 5, 10]).tick_values(low, high)


def legend_names(names: tuple[str, str]) -> tuple[str, str]:
    """Return the caller's names for the two sides if they tell them apart, and otherwise "a" and "b"."""
    are_shown = all(name and not name.startswith("_") for name in names)  # Matplotlib hides a name such as "_x"
    if are_shown and names[0] != names[1]:
        return names
    return "a", "b"


def _rounded(value: float, digits: int) -> str:
    """Write so many significant digits, but a whole number of up to seven digits in full."""
    if 10 ** (digits - 1) <= value < 1e7:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def _with_unit(scene: Scene, distance: float) -> str:
    number = _rounded(distance, 4)
    if not scene.has_nodes:
        unit = "bin" if len(scene.axes) == 1 else "pixel"
        return f"1 {unit}" if number == "1" else f"{number} {unit}s"
    unit = scene.axes[0].unit
    if not unit or scene.axes[-1].unit != unit:
        return number
    return f"{number}°" if unit == "degree" else f"{number} {unit}"


def _remark(scene: Scene, distance: float) -> str:
    if scene.on_sphere:
        return f"{_rounded(distance * _KM_PER_DEGREE, 3)} km on Earth"
    if scene.power == 2:  # The cost is squared, but the number in the title is its root.
        return "root mean square"
    return scene.cost_name


def write_title(ax: Axes, scene: Scene, description: PlotDescription, lettering: Lettering) -> None:
    """Write the distance. On a surface a remark follows, on a line of its own if it would run into the colour bar."""
    distance = description.distance
    relation = f"$W_{scene.power}$ = " if description.is_optimum else rf"$W_{scene.power} \approx$ "
    value = relation + (_with_unit(scene, distance) if description.is_length else _rounded(distance, 4))
    title = ax.set_title(value, fontsize=lettering.size(rcParams["axes.titlesize"]))
    if len(scene.axes) == 1:
        return
    remark = _remark(scene, distance) if description.is_length else "not normalised"
    title.set_text(f"{value} ({remark})")
    width = frame_in_inches(ax)[0] * lettering.scale**2  # In a crowded figure, the labels will take more of it.
    if title.get_window_extent().width / ax.figure.dpi > width:
        title.set_text(f"{value}\n({remark})")


def unmatched_name(scene: Scene, side: int, name: str) -> str:
    """Word for a legend how much of one side's mass stays unmatched."""
    share = scene.unmatched[side].sum() / scene.weights[side].sum()
    return f"unmatched: {_rounded(100 * share, 2)} % of {name}"


def _default_names(scene: Scene) -> list[str]:
    if len(scene.axes) == 1:
        return ["position"] if scene.has_nodes else ["bin"]
    return ["x", "y"] if scene.has_nodes else ["column", "row"]


def label_axes(ax: Axes, scene: Scene) -> None:
    if scene.on_sphere:
        for drawn, name, letters in ((ax.xaxis, "longitude", ("W", "E")), (ax.yaxis, "latitude", ("S", "N"))):
            drawn.set(label_text=name, major_formatter=_CompassFormatter(letters))
            drawn.set_major_locator(_CompassLocator())
        return
    for drawn, axis, default_name in zip((ax.xaxis, ax.yaxis), scene.axes, _default_names(scene), strict=False):
        name = axis.name or default_name
        unit = "°" if axis.unit == "degree" else axis.unit
        drawn.set_label_text(f"{name} ({unit})" if unit else name)
        if not scene.has_nodes:
            drawn.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        if axis.wraps:
            drawn.set_major_formatter(_WrappingFormatter(axis))
