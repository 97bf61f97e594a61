"""Solves one pair, and draws it on the caller's axes or on a new figure. Matplotlib is imported only then."""

from typing import Any

from finom_pot.core.errors import BadTypeError
from finom_pot.request.fields import Fields
from finom_pot.results.distances import transport
from finom_pot.results.pictures.scene import make_scene, require_drawable


def require_axes(ax: Any) -> None:
    """Raise unless Matplotlib is installed, and `ax` is one of its axes or None."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("plot_transport needs Matplotlib. Install it with `pip install matplotlib`.") from error
    if ax is not None and not isinstance(ax, Axes):
        raise BadTypeError(f"`ax` is a {type(ax).__name__}. Give one Matplotlib Axes, or None for a new figure.")


def draw_transport(
    ax: Any, fields: Fields, inputs: tuple[Any, Any], rtol: Any = 0, progress: Any = False, n_threads: Any = None
) -> Any:
    from finom_pot.results.pictures import labels, line, surface

    require_drawable(fields)
    solution = transport(fields, rtol, progress, n_threads)
    scene, names, owns_figure = make_scene(fields, solution), labels.names_of(*inputs), ax is None
    if owns_figure:
        from matplotlib import pyplot  # which those who bring their own axes may not want loaded

        ax = pyplot.subplots(layout="compressed")[1]
    if len(scene.axes) == 1:
        line.draw_line(ax, scene, names)
    else:
        surface.draw_surface(ax, scene, names, owns_figure)
    labels.write_labels(ax, scene, float(solution.values[0]), is_optimum=not rtol)
    return ax
