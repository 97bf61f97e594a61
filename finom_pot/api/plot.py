"""`plot_transport`: a picture of what moves where."""

from typing import Any

from finom_pot.api.transport import Transport, read_transport
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.plotting.drawing import require_axes, require_drawable


@entry_point
def plot_transport(a: Any, b: Any, x: Any = None, y: Any = None, *, ax: Any = None, p: int = 1, **options: Any) -> Any:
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
    p : {1, 2}
        With 2, the plan and the distance are those of `w2_distance`.
    **options
        `metric`, `period`, `spacing`, `max_distance`, `normalize`, `axis`, `dim`, `rtol`, `progress` and `n_threads`,
        as for `w1_distance`. What `max_distance` leaves unmatched is shaded on a line, and marked with crosses on a
        surface. With normalize=False, masses are shown as shares of the larger total.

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
    transport : The plan and the displacements, as numbers.

    Examples
    --------
    >>> import finom_pot as fp
    >>> from matplotlib.figure import Figure
    >>> ax = fp.plot_transport([3, 5, 2, 0], [1, 4, 9, 6], ax=Figure().subplots())
    >>> ax.get_title()
    '$W_1$ = 1.1 bins'
    """
    require_axes(ax)
    with tracing.detached(True):
        fields = read_transport("plot_transport", a, b, x, y, p, options)
        require_drawable(fields.cost.geometry, fields.batch_shape)
        return Transport(fields, options).plot(ax)
