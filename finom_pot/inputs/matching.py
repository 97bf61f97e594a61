"""Matches the labels of two dimensions, of whatever libraries. Every comparison of labels is made here."""

import enum
from dataclasses import replace

import numpy as np

from finom_pot.core.types import AnyArray, FloatArray, IntArray
from finom_pot.inputs.cf.calendars import as_dates
from finom_pot.inputs.variable import Dimension, Variable

ABSENT = -1  # the code, or the position, of a label that the other dimension lacks

_FLOAT32_ROUNDING = 2.0**-22  # files store one grid in either precision


class Match(enum.Enum):
    EQUAL = enum.auto()
    REORDERED = enum.auto()
    DIFFERENT = enum.auto()
    UNKNOWN = enum.auto()  # a dimension has no labels


def compare(first: Dimension, second: Dimension) -> Match:
    if not (first.levels and second.levels):
        return Match.UNKNOWN
    second = _with_levels_as(first, second)
    if len(first.levels) != len(second.levels) or first.levels[0].shape != second.levels[0].shape:
        return Match.DIFFERENT
    if all(map(_are_identical, first.levels, second.levels)):
        return Match.EQUAL
    first_codes, second_codes = _codes(first, second)
    if np.array_equal(first_codes, second_codes):
        return Match.EQUAL
    if np.array_equal(np.sort(first_codes), np.sort(second_codes)):
        return Match.REORDERED
    return Match.DIFFERENT


def positions_in(first: Dimension, second: Dimension) -> IntArray | None:
    """Return where `second` has each label of `first`, or ABSENT. Return None if labels repeat."""
    if len(first.levels) != len(second.levels):
        return np.full(first.levels[0].size, ABSENT)
    first_codes, second_codes = _codes(first, _with_levels_as(first, second))
    shared = np.flatnonzero(second_codes != ABSENT)
    if _repeats(first_codes) or _repeats(second_codes[shared]):
        return None
    positions_by_code = np.full(first_codes.size, ABSENT)
    positions_by_code[second_codes[shared]] = shared
    return positions_by_code[first_codes]


def _with_levels_as(model: Dimension, dimension: Dimension) -> Dimension:
    """Put the levels of a stacked dimension in the order in which the `model` has the same names."""
    wanted, names = model.level_names, dimension.level_names
    if wanted == names or set(wanted) != set(names) or not len(wanted) == len(names) == len(set(names)):
        return dimension
    return replace(dimension, levels=tuple(dimension.levels[names.index(name)] for name in wanted))


def _repeats(codes: IntArray) -> bool:
    return np.unique(codes).size < codes.size


def _are_identical(first: Variable, second: Variable) -> bool:
    """Whether two arrays of plain labels are the same, which is quick to tell and the usual case."""
    first_labels, second_labels = first.load(), second.load()
    if first.unit != second.unit or first_labels.dtype != second_labels.dtype or first_labels.dtype == object:
        return False
    return np.array_equal(first_labels, second_labels)


def _codes(first: Dimension, second: Dimension) -> tuple[IntArray, IntArray]:
    """Number the distinct labels of `first` from 0. Each label of `second` gets the same number, or ABSENT."""
    first_codes, second_codes = _codes_of_level(first.levels[0], second.levels[0])
    for first_level, second_level in zip(first.levels[1:], second.levels[1:], strict=True):
        first_next, second_next = _codes_of_level(first_level, second_level)
        is_absent = (second_codes == ABSENT) | (second_next == ABSENT)
        first_pairs = first_codes * first_next.size + first_next
        second_pairs = np.where(is_absent, ABSENT, second_codes * first_next.size + second_next)
        first_codes, second_codes = _codes_of_sortable(first_pairs, second_pairs)
    return first_codes, second_codes


def _codes_of_level(first: Variable, second: Variable) -> tuple[IntArray, IntArray]:
    first_labels, second_labels = _comparable(first, second)
    kinds = {first_labels.dtype.kind, second_labels.dtype.kind}
    if kinds <= set("iu") or kinds in ({"M"}, {"m"}):
        return _codes_of_sortable(first_labels, second_labels)
    if kinds <= set("iuf"):
        return _codes_of_floats(first_labels.astype(np.float64), second_labels.astype(np.float64))
    return _codes_of_objects(first_labels, second_labels)


def _comparable(first: Variable, second: Variable) -> tuple[AnyArray, AnyArray]:
    """Return both levels' labels in one unit where that is possible. Counts of time from an epoch become dates."""
    second = second.in_unit(first.unit) or second
    first_labels, second_labels = np.asarray(first.load()), np.asarray(second.load())
    has_dates = "M" in (first_labels.dtype.kind, second_labels.dtype.kind)
    if has_dates or (first.unit and second.unit and first.unit != second.unit):
        return as_dates(first_labels, first.unit), as_dates(second_labels, second.unit)
    return first_labels, second_labels


def _codes_of_sortable(first: AnyArray, second: AnyArray) -> tuple[IntArray, IntArray]:
    distinct, first_codes = np.unique(first, return_inverse=True)
    if distinct.size == 0:
        return first_codes, np.full(second.size, ABSENT)
    candidates = np.searchsorted(distinct, second).clip(max=distinct.size - 1)
    return first_codes, np.where(distinct[candidates] == second, candidates, ABSENT)


def _codes_of_floats(first: FloatArray, second: FloatArray) -> tuple[IntArray, IntArray]:
    """Two floats are one label if they agree to float32's rounding, and are much closer than neighbouring labels."""
    distinct, first_codes = np.unique(first, return_inverse=True)
    if distinct.size == 0:
        return first_codes, np.full(second.size, ABSENT)
    midpoints = distinct[:-1] / 2 + distinct[1:] / 2
    candidates = np.searchsorted(midpoints, second)
    nearest = distinct[candidates]
    spacing = np.fmin.reduce(np.diff(distinct), initial=np.inf)
    tolerances = np.minimum(_FLOAT32_ROUNDING * np.abs(nearest), spacing / 4)
    tolerances[(nearest % 1 == 0) & (second % 1 == 0)] = 0  # whole numbers, such as dates or keys, were not rounded
    is_same = (nearest == second) | (np.abs(nearest - second) <= tolerances) | (np.isnan(nearest) & np.isnan(second))
    return first_codes, np.where(is_same, candidates, ABSENT)


def _codes_of_objects(first: AnyArray, second: AnyArray) -> tuple[IntArray, IntArray]:
    code_by_label: dict[object, int] = {}
    first_codes = [code_by_label.setdefault(label, len(code_by_label)) for label in _hashable(first)]
    second_codes = [code_by_label.get(label, ABSENT) for label in _hashable(second)]
    return np.array(first_codes, np.int64), np.array(second_codes, np.int64)


def _hashable(labels: AnyArray) -> list[object]:
    if labels.dtype.kind in "Mm":
        labels = labels.astype(f"{labels.dtype.kind}8[us]")  # finer ones would become plain integers
    return list(map(_key, labels.tolist()))


def _key(label: object) -> object:
    if isinstance(label, float) and label != label:  # NaN marks a missing label, and differs from itself
        return None
    if hasattr(label, "calendar"):  # a date of cftime, which raises when it is compared with one of another calendar
        return label.calendar, str(label)
    return label
