"""All that a picture needs to know about the caller's data, beyond the solution itself."""

from dataclasses import dataclass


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
