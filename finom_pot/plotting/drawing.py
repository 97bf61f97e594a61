"""Draws a solution on the caller's axes or on a new figure. Matplotlib is imported only then."""

from typing import TYPE_CHECKING, Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.geometry.geometry import Geometry
from finom_pot.plotting.description import Description
from finom_pot.solvers.exact.solution import ExactSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def require_axes(ax: Any) -> None:
    """Raise unless Matplotlib is installed, and `ax` is one of its axes or None."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("plot_transport needs Matplotlib. Install it with `pip install matplotlib`.") from error
    if ax is not None and not isinstance(ax, Axes):
        raise BadTypeError(f"`ax` is a {type(ax).__name__}. Give one Matplotlib Axes, or None for a new figure.")


def require_drawable(geometry: Geometry, batch_shape: tuple[int, ...]) -> None:
    """Raise unless there is one pair, on a line or a surface."""
    pairs = int(np.prod(batch_shape))
    if pairs != 1:
        raise BadValueError(
            f"A picture shows one pair, but `a` and `b` hold {pairs}, in the shape {batch_shape}. "
            "Select one first, as with a[0] or a.isel(time=0)."
        )
    moving_axes = np.count_nonzero(geometry.as_points().spans)
    if moving_axes > 2:
        raise BadValueError(
            f"A picture has two axes, but mass moves along {moving_axes}. Take a slice of `a` and `b`, or sum them "
            "over the other axes. For points, pass two columns of `x` and `y`."
        )


def draw_transport(ax: "Axes | None", solution: ExactSolution, description: Description) -> "Axes":
    """Draw a solution for one pair of weights of mass 1, and return the axes."""
    from finom_pot.plotting import labels, line, surface
    from finom_pot.plotting.scene import make_scene

    scene = make_scene(solution, description)
    owns_figure = ax is None
    if ax is None:
        from matplotlib import pyplot  # which those who bring their own axes may not want loaded

        ax = pyplot.subplots(layout="compressed")[1]
    names = labels.legend_names(description.side_names)
    if len(scene.axes) == 1:
        line.draw_line(ax, scene, names)
    else:
        surface.draw_surface(ax, scene, names, owns_figure)
    labels.write_labels(ax, scene, float(solution.values[0]), is_optimum=not solution.problem.rtol)
    return ax
