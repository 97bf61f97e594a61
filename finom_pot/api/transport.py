"""`transport`: the exact distance, with the maps that say what moves where."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import SIDES, SOURCE, TARGET
from finom_pot.geometry.cost_functions import CITYBLOCK
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.units import NO_UNIT, Unit, quotient
from finom_pot.plotting.description import describe_fields
from finom_pot.plotting.drawing import draw_transport, require_axes, require_drawable
from finom_pot.request.distance_terms import read_ground_cost
from finom_pot.request.fields import Fields, read_fields
from finom_pot.results.distances import distances_of_run
from finom_pot.results.maps import as_map, displacement_rows, plans_of, unmatched_rows
from finom_pot.running.run import distance_rule, run_for_distances

_OPTIONS_OF_FIELDS = ("period", "spacing", "axis", "dim")
_OPTIONS_OF_TERMS = ("max_distance", "normalize", "rtol", "n_threads")
_OPTIONS = ("metric", *_OPTIONS_OF_FIELDS, *_OPTIONS_OF_TERMS, "progress")

_Member = TypeVar("_Member")


def read_transport(function: str, a: Any, b: Any, x: Any, y: Any, p: Any, options: Mapping[str, Any]) -> Fields:
    """Read the arguments of a `function` that takes the options of `w1_distance` as keywords."""
    unknown = [name for name in options if name not in _OPTIONS]
    if unknown:
        raise BadTypeError(f"{function} has no option `{unknown[0]}`. It takes p, {', '.join(_OPTIONS)}.")
    metric = read_ground_cost(options.get("metric"), p, default=CITYBLOCK)
    return read_fields(a, b, x, y, metric, **{name: options[name] for name in _OPTIONS_OF_FIELDS if name in options})


class Transport:
    """The optimal transport between two fields, as `transport` returns it.

    Each member is worked out when it is first read, without a second solve. A map has the shape, the labels and the
    library of the weights that it belongs to. If `axis` or `dim` gave it slices that its own side lacks, those come
    first. A slice without mass has NaN in its maps, as it has for its distance, unless `normalize` is off.

    See Also
    --------
    transport : Makes one.

    Examples
    --------
    >>> import finom_pot as fp
    >>> moved = fp.transport([3, 0, 0], [0, 0, 1], normalize=False, max_distance=10)
    >>> float(moved.distance), moved.unmatched[0].tolist(), moved.displacement[0].tolist()
    (12.0, [2.0, 0.0, 0.0], [2.0])
    """

    def __init__(self, fields: Fields, options: Mapping[str, Any]) -> None:
        """A Transport is made by `transport`."""
        if not isinstance(fields, Fields):
            raise BadTypeError("A Transport is not made by hand. Call transport(a, b) to get one.")
        if 0 in fields.batch_shape:
            raise BadValueError(f"`a` and `b` have no slices, in the shape {fields.batch_shape}. Give at least one.")
        given = {name: options[name] for name in _OPTIONS_OF_TERMS if name in options}
        terms = fields.read_terms(**given)
        progress = scalars.flag(options.get("progress", False), "progress")
        self._fields = fields
        self._terms = terms
        self._run = run_for_distances(fields.request(terms, is_kept=True), progress, keeps_plans=True)
        self._distance = distances_of_run(self._run, fields)
        self._members: dict[str, Any] = {}

    def _once(self, name: str, compute: Callable[[], _Member]) -> _Member:
        if name not in self._members:
            with tracing.following(self._run.request.style.library):  # it may first be read where gradients are off
                self._members[name] = compute()
        return self._members[name]

    def _unit_of_weights(self, side: int) -> Unit:
        weights = self._fields.sides[side].weights
        return NO_UNIT if weights is None else weights.unit

    @property
    def distance(self) -> Any:
        """What `w1_distance` gives, or with p=2, `w2_distance`. PyTorch and JAX can differentiate it."""
        return self._distance

    @property
    @entry_point
    def gradient(self) -> tuple[Any, Any]:
        """The derivatives of `distance` in `a` and in `b`, as they were given: two maps.

        Where the distance has a kink, they are one of its subgradients, and at a weight of 0, the slope for adding
        mass. With normalize=False and no `max_distance`, the totals must stay equal, so adding a constant to one map
        and taking it off the other gives the same gradient.
        """

        def compute() -> tuple[Any, Any]:
            rows = self._run.solved.gradient(distance_rule(self._terms), with_points=False).weights
            has_distance = ~np.isnan(self._run.solved.values(distance_rule(self._terms)))
            distance_unit = self._fields.distance_unit(self._terms)
            source, target = (
                as_map(
                    np.where(has_distance[:, None], rows[side], np.nan),
                    self._fields,
                    side,
                    self._run.request.style,
                    unit=quotient(distance_unit, self._unit_of_weights(side)),
                )
                for side in SIDES
            )
            return source, target

        return self._once("gradient", compute)

    @property
    @entry_point
    def unmatched(self) -> tuple[Any, Any]:
        """The mass of `a` and of `b` that `max_distance` leaves behind: two maps, which are 0 without that option.

        It is a share of each side's total, unless `normalize` is off.
        """

        def compute() -> tuple[Any, Any]:
            rows = unmatched_rows(self._run.solved, self._fields.cost.geometry, self._terms.normalizes)
            units = [NO_UNIT if self._terms.normalizes else self._unit_of_weights(side) for side in SIDES]
            style = self._run.request.style
            source, target = (as_map(rows[k], self._fields, k, style, unit=units[k], nowhere=0.0) for k in SIDES)
            return source, target

        return self._once("unmatched", compute)

    @property
    @entry_point
    def displacement(self) -> Any:
        """The mean move of the matched mass of each node of `a`: a map with one more last axis, and NaN without any.

        That axis has an entry for each axis of the nodes. On the sphere, those are northward and eastward, in degrees
        of arc. With p=1 many plans are optimal, and except on a line, ours leaves common mass in place. So only p=2
        gives a field of displacements, such as the shift between two images.
        """

        def compute() -> Any:
            fields = self._fields
            rows = displacement_rows(self._run.solved, fields.cost.geometry, self._terms.normalizes)
            style = self._run.request.style
            return as_map(rows, fields, SOURCE, style, unit=fields.unit, components=self._component_names())

        return self._once("displacement", compute)

    def _component_names(self) -> tuple[Hashable, ...]:
        if self._fields.on_sphere:
            return "northward", "eastward"
        nodes, source = self._fields.source_nodes, self._fields.sides[SOURCE]
        for names in ([axis.name for axis in nodes.by_axis], [] if nodes.are_points else source.names):
            if len(set(names) - {None}) == len(nodes.by_axis):
                return tuple(names)
        return tuple(range(len(nodes.by_axis)))

    @property
    @entry_point
    def plan(self) -> Any:
        """The mass that moves from each node of `a` to each node of `b`, as a `scipy.sparse.coo_array`, for one pair.

        Its rows and columns count the nodes as `a.ravel()` and `b.ravel()` do.
        """

        def compute() -> Any:
            from scipy.sparse import coo_array  # slow to import

            fields = self._fields
            if self._run.solved.pairs.size != 1:
                raise BadValueError(
                    f"`plan` is for one pair, but `a` and `b` hold slices in the shape {fields.batch_shape}. Select "
                    "one first, as with a[0] or a.isel(time=0)."
                )
            ((_, plan),) = plans_of(self._run.solved, self._terms.normalizes)
            if plan is None:
                raise BadValueError("`a` or `b` has no mass, so there is no plan.")
            (rows, height), (columns, width) = fields.flat_indices(SOURCE), fields.flat_indices(TARGET)
            return coo_array((plan.masses, (rows[plan.rows], columns[plan.columns])), shape=(height, width))

        return self._once("plan", compute)

    @entry_point
    def plot(self, ax: Any = None) -> Any:
        """Draw the picture of `plot_transport`, without a second solve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        ValueError
            For more than one pair, if a side has no mass, and if mass moves along more than two axes.
        ImportError
            If Matplotlib is not installed.
        """
        require_axes(ax)
        require_drawable(self._fields.cost.geometry, self._fields.batch_shape)
        ((_, plan),) = plans_of(self._run.solved, self._terms.normalizes)
        if plan is None or not (plan.weights[SOURCE].any() or plan.weights[TARGET].any()):
            raise BadValueError("`a` or `b` has no mass to move, so there is nothing to draw.")
        distance = self._run.solved.values(distance_rule(self._terms)).item()
        return draw_transport(
            ax, self._fields.cost.geometry, plan, describe_fields(self._fields, self._terms, distance)
        )

    def __repr__(self) -> str:
        shape = self._fields.batch_shape
        return f"Transport(slices of shape {shape})" if shape else f"Transport(distance={self._distance})"


@entry_point
def transport(a: Any, b: Any, x: Any = None, y: Any = None, *, p: int = 1, **options: Any) -> Transport:
    """The exact distance between two histograms, images, fields or sets of points, with maps of what moves where.

    With p=1 many plans are optimal, and ours leaves the mass that both sides have in place. So give p=2 for a field
    of displacements. `rtol` bounds only the distance: the maps may change by much more than that share.

    Parameters
    ----------
    a, b : array_like, pandas.Series, pandas.DataFrame, xarray.DataArray, netCDF4.Variable or None
        Weights, as for `w1_distance`. Data that Dask holds is computed at once.
    x, y : array_like of shape (n,), tuple of such axes, or array_like or DataFrame of shape (n, d), optional
        The nodes of `a` and of `b`, as for `w1_distance`.
    p : {1, 2}
        With 1, the distance is that of `w1_distance`. With 2, it is that of `w2_distance`, whose metric is Euclidean.
    **options
        `metric`, `period`, `spacing`, `max_distance`, `normalize`, `axis`, `dim`, `rtol`, `progress` and `n_threads`,
        as for `w1_distance`. For signed data, what moves is the positive part of `a - b`, to its negative part.

    Returns
    -------
    Transport
        It has the `distance`, its `gradient`, the `unmatched` mass, the `displacement`, the `plan`, and `plot()`.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    w1_distance, w2_distance : The distance alone.
    plot_transport : The picture alone.

    Examples
    --------
    >>> import numpy as np, finom_pot as fp
    >>> image = np.zeros((20, 20))
    >>> image[2:8, 2:8] = 1
    >>> moved = fp.transport(image, np.roll(image, (3, 4), (0, 1)), p=2)
    >>> round(float(moved.distance), 6), moved.displacement[5, 5].round(6).tolist()
    (5.0, [3.0, 4.0])
    >>> fp.transport([1, 1, 0], [0, 0, 2]).gradient[0].tolist()
    [0.25, -0.25, -0.75]
    """
    return Transport(read_transport("transport", a, b, x, y, p, options), options)
