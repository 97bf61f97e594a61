"""`plot_transport`: a picture of what moves where."""

from dataclasses import replace
from typing import Any

from finom_pot.core.errors import BadTypeError
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.variable import Role, Variable
from finom_pot.plotting.description import AxisDescription, PlotDescription
from finom_pot.plotting.drawing import draw_transport, require_axes, require_drawable
from finom_pot.request.alignment.sides import Side
from finom_pot.request.fields import Fields, read_distance_terms, read_fields
from finom_pot.running.run import solve_unit_transport

_READING = ("metric", "period", "axis", "dim")
_SOLVING = ("rtol", "progress", "n_threads")
_ON_THE_SPHERE = (
    AxisDescription(name="latitude", unit="degree", is_longitude=False, is_latitude=True),
    AxisDescription(name="longitude", unit="degree", is_longitude=True, is_latitude=False),
)


def _name_of(side: Side) -> str:
    name = None if side.weights is None else side.weights.name
    return name if isinstance(name, str) else ""


def _describe_axis(nodes: Variable) -> AxisDescription:
    name = nodes.description.long_name or nodes.name
    return AxisDescription(
        name=name if isinstance(name, str) else "",
        unit=nodes.unit.symbol,
        is_longitude=nodes.role is Role.LONGITUDE,
        is_latitude=nodes.role is Role.LATITUDE,
    )


def _describe(fields: Fields) -> PlotDescription:
    source, target = fields.sides
    return PlotDescription(
        side_names=(_name_of(source), _name_of(target)),
        axes=_ON_THE_SPHERE if fields.on_sphere else tuple(map(_describe_axis, fields.source_nodes.by_axis)),
        has_nodes=fields.has_nodes,
        are_points=fields.source_nodes.are_points,
    )


@entry_point
def plot_transport(a: Any, b: Any, x: Any = None, y: Any = None, *, ax: Any = None, **options: Any) -> Any:
    """Draw how mass moves from `a` to `b`, with their earth mover's distance as the title. It needs Matplotlib.

    On a line or a circle, `a` stands above `b`, and lines join what is matched. Their widths show the mass. Of a large
    plan, the matches at 80 evenly spaced quantiles are drawn.

    On a plane or a sphere, red shows where mass leaves, blue where it arrives, and grey where neither side has any.
    A small plan has an arrow for each move, from its start to its end. Otherwise each arrow shows the net flow through
    its part of the picture, and a key gives the mass that its length stands for. Mass that stays put has no arrow.
    The colours follow the background of the axes, so a dark style works too.

    Parameters
    ----------
    a, b : array_like, pandas.Series, pandas.DataFrame, xarray.DataArray or None
        One pair of weights, as for `w1_distance`. Both are scaled to mass 1. None means uniform.
    x, y : array_like, tuple of axes or pandas.DataFrame, optional
        The nodes or points of `a` and of `b`, as for `w1_distance`. Names and units label the axes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A colour bar takes its room from them. The default is a new figure.
        They may be a Cartopy map in any projection, and an extent that you have set is kept. Latitudes and longitudes
        go to their places on the globe, and so do unnamed coordinates in their range. Other coordinates, such as
        metres or kilometres, are taken to be the map's own.
    **options
        `metric`, `period`, `axis`, `dim`, `rtol`, `progress` and `n_threads`, as for `w1_distance`.

    Returns
    -------
    matplotlib.axes.Axes
        A plain image lies as `imshow` shows it, with row 0 at the top. Coordinates ascend upwards; for depths, call
        ``ax.invert_yaxis()``. What runs across is longitude, or else an array's last axis, or a table's first column.

    Raises
    ------
    ValueError, TypeError
        For what `w1_distance` refuses, for more than one pair, if mass moves along more than two axes, and for 3D
        axes or those of Matplotlib's own map projections.
    ImportError
        If Matplotlib is not installed.

    See Also
    --------
    w1_distance : The distance alone.
    emd_w1_grid : The plan and the flow, as numbers.

    Examples
    --------
    >>> import finom_pot as fp
    >>> from matplotlib.figure import Figure
    >>> ax = fp.plot_transport([3, 5, 2, 0], [1, 4, 9, 6], ax=Figure().subplots())
    >>> ax.get_title()
    '$W_1$ = 1.1 bins'
    """
    if unknown := [name for name in options if name not in _READING + _SOLVING]:
        raise BadTypeError(
            f"plot_transport has no option `{unknown[0]}`. It takes {', '.join(_READING + _SOLVING)}. "
            "To restyle the picture, use the axes that it returns."
        )
    require_axes(ax)
    fields = read_fields(a, b, x, y, **{name: options[name] for name in _READING if name in options})
    require_drawable(fields.cost.geometry, fields.batch_shape)
    with tracing.detached(True):
        request = fields.request(read_distance_terms(options.get("rtol", 0), options.get("n_threads")))
    request = replace(request, terms=replace(request.terms, takes_empty=False))
    return draw_transport(ax, solve_unit_transport(request, options.get("progress", False)), _describe(fields))
