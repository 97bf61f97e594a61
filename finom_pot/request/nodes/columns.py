"""Matches the axes of two sides by their names, and on the sphere puts the latitude first."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

from finom_pot.core.errors import BadValueError
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.variable import Role, Variable
from finom_pot.request.nodes.nodes import Form, Nodes

# Names that say nothing on a plane, but that have one meaning on a globe or on the sky.
_NAMES_ON_THE_SPHERE = {
    Role.LATITUDE: re.compile(r"y|north(ing)?|[eg]lat|declination|dec?(_?(deg|icrs|j2000))?", re.IGNORECASE),
    Role.LONGITUDE: re.compile(r"x|east(ing)?|[eg]lon|right[_ ]?ascension|ra(_?(deg|icrs|j2000))?", re.IGNORECASE),
}


def axis_keys(nodes: Nodes, on_sphere: bool) -> list[Hashable]:
    """Return what each axis is matched by: its role, or else its name in any case. An axis with neither has None."""
    if nodes.form is Form.ROWS:
        return [None] * len(nodes.by_axis)
    names = [variable.name for variable in nodes.variables]
    folded = [name.casefold() if isinstance(name, str) else name for name in names]
    if len(set(folded)) == len(set(names)):  # unless case is all that tells two columns apart
        names = folded
    if nodes.form is not Form.NAMED_COLUMNS:
        names = [name if isinstance(name, str) else None for name in names]
    roles = [_role(variable, on_sphere) for variable in nodes.variables]
    if not on_sphere:  # a role that two columns have does not tell them apart
        roles = [role if roles.count(role) == 1 else None for role in roles]
    return [role or name for role, name in zip(roles, names, strict=True)]


def _role(variable: Variable, on_sphere: bool) -> Role | None:
    if variable.role is None and on_sphere and isinstance(variable.name, str):
        for role, names in _NAMES_ON_THE_SPHERE.items():
            if names.fullmatch(variable.name):
                return role
    return variable.role


def names_of(nodes: Nodes) -> list[Hashable]:
    return [variable.name for variable in nodes.by_axis]


def in_one_order(source: Nodes, target: Nodes, on_sphere: bool) -> tuple[Nodes, Nodes]:
    """Reorder the coordinates of points. The axes of a grid cannot move, since they give the weights their shape."""
    is_shared = target is source
    if on_sphere:
        source = _with_latitude_first(source)
        target = source if is_shared else _with_latitude_first(target)
    if is_shared or Form.ROWS in (source.form, target.form):
        return source, target
    if target.are_points:
        return source, _in_order_of(source, target, on_sphere)
    if source.are_points:
        return _in_order_of(target, source, on_sphere), target
    return source, target


def _reordered(nodes: Nodes, order: Sequence[int]) -> Nodes:
    return replace(nodes, variables=tuple(nodes.variables[position] for position in order))


def _with_latitude_first(nodes: Nodes) -> Nodes:
    keys = axis_keys(nodes, on_sphere=True)
    if len(keys) != 2:
        return nodes
    if keys[0] is Role.LONGITUDE or keys[1] is Role.LATITUDE:
        if keys[0] == keys[1] or not nodes.are_points:
            raise BadValueError(
                f'The nodes are {names_of(nodes)}, but metric="great_circle" takes the latitude first and the '
                "longitude second."
            )
        return _reordered(nodes, [1, 0])
    if nodes.form is Form.NAMED_COLUMNS and all(isinstance(key, str) for key in keys):
        warn_caller(
            f"The columns of `{nodes.argument}` are {names_of(nodes)}. The first is read as the latitude and the "
            'second as the longitude. Rename them to "lat" and "lon" to say which is which.'
        )
    return nodes


def _in_order_of(model: Nodes, points: Nodes, on_sphere: bool) -> Nodes:
    wanted, own = axis_keys(model, on_sphere), axis_keys(points, on_sphere)
    if len(own) != len(wanted) or own == wanted:
        return points
    mismatch = f"The axes of the two sides are called {names_of(model)} and {names_of(points)}."
    is_misplaced = any(
        key is not None and key != other and key in wanted for key, other in zip(own, wanted, strict=True)
    )
    are_numbered = all(isinstance(key, int) for key in (*own, *wanted))
    if is_misplaced and not (are_numbered and set(own) != set(wanted)):
        if None in own or len(set(own)) < len(own) or set(own) != set(wanted):
            raise BadValueError(f"{mismatch} Give both the same ones.")
        return _reordered(points, [own.index(key) for key in wanted])
    are_all_named = all(isinstance(name, str) for name in (*names_of(model), *names_of(points)))
    if are_all_named and len(own) > 1 and model.form is points.form is Form.NAMED_COLUMNS and not on_sphere:
        warn_caller(f"{mismatch} They are paired by position. If that is meant, give both the same names.")
    return points
