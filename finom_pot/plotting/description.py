"""All that a picture needs to know about the caller's data, beyond the plan itself."""

from dataclasses import dataclass

from finom_pot.inputs.variable import Role, Variable
from finom_pot.request.alignment.sides import Side
from finom_pot.request.fields import Fields
from finom_pot.request.terms import Terms


@dataclass(frozen=True, kw_only=True)
class AxisDescription:
    name: str  # the axis's name, or "" if unknown
    unit: str  # the axis's unit, or "" if unknown
    is_longitude: bool
    is_latitude: bool


@dataclass(frozen=True, kw_only=True)
class PlotDescription:
    side_names: tuple[str, str]  # the caller's names for `a` and `b`; "" if unknown
    axes: tuple[AxisDescription, ...]  # in the order of the geometry's axes
    has_nodes: bool  # False if the coordinates only count bins or pixels from 0
    are_points: bool  # True if the nodes came as rows of coordinates, even if those fill a grid
    distance: float
    is_optimum: bool  # or else the distance is only proved to be within `rtol` of that
    is_length: bool  # or else the weights count as they are, and the distance is in units of their mass too


_ON_THE_SPHERE = (
    AxisDescription(name="latitude", unit="degree", is_longitude=False, is_latitude=True),
    AxisDescription(name="longitude", unit="degree", is_longitude=True, is_latitude=False),
)


def describe_fields(fields: Fields, terms: Terms, distance: float) -> PlotDescription:
    source, target = fields.sides
    return PlotDescription(
        side_names=(_name_of(source), _name_of(target)),
        axes=_ON_THE_SPHERE if fields.on_sphere else tuple(map(_describe_axis, fields.source_nodes.by_axis)),
        has_nodes=fields.has_nodes,
        are_points=fields.source_nodes.are_points,
        distance=distance,
        is_optimum=not terms.rtol,
        is_length=terms.normalizes,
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
