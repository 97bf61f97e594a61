"""Draws a plan on the caller's axes or on a new figure. Matplotlib is imported only then."""

from typing import TYPE_CHECKING, Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.geometry.geometry import Geometry
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.inputs.errors import warn_caller
from finom_pot.plotting.description import PlotDescription
from finom_pot.results.maps import PairPlan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNSERVED_PROJECTIONS = ("3d", "aitoff", "hammer", "lambert", "mollweide")


def require_axes(ax: Any) -> None:
    """Raise unless Matplotlib is installed, and `ax` is one of its axes or None."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("plot_transport needs Matplotlib. Install it with `pip install matplotlib`.") from error
    if ax is None:
        return
    if not isinstance(ax, Axes):
        raise BadTypeError(f"`ax` is a {type(ax).__name__}. Give one Matplotlib Axes, or None for a new figure.")
    if ax.name in _UNSERVED_PROJECTIONS:
        raise BadValueError(
            f"`ax` has Matplotlib's projection {ax.name!r}, on which a transport cannot be drawn. Give plain axes, or "
            "for a map, axes with a projection from Cartopy."
        )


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


def draw_transport(ax: "Axes | None", geometry: PointGeometry, plan: PairPlan, description: PlotDescription) -> "Axes":
    """Draw the plan of one pair, and return the axes."""
    from finom_pot.plotting import labels, line, maps, surface
    from finom_pot.plotting.lettering import lettering_for
    from finom_pot.plotting.scene import make_scene

    scene = make_scene(geometry, plan, description)
    owns_figure = ax is None
    if ax is None:
        from matplotlib import pyplot  # late, since callers with their own axes may not want it loaded

        ax = pyplot.subplots(layout="compressed")[1]
    lettering = lettering_for(ax)
    names = labels.legend_names(description.side_names)
    if len(scene.axes) == 1:
        if maps.is_map(ax):
            warn_caller(
                "`ax` is a map, but mass moves along one axis only, so the picture is no map. Draw on axes without a "
                'projection, or for places on the globe, give metric="great_circle".'
            )
        line.draw_line(ax, scene, names, lettering)
    else:
        surface.draw_surface(ax, scene, names, lettering, owns_figure)
    labels.write_title(ax, scene, description, lettering)
    if not maps.is_map(ax):  # a map's ticks would be in the projection's coordinates
        labels.label_axes(ax, scene)
    return ax
