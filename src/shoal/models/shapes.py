"""The shapes that a parameter's value may have: one number, a list, or a table by step, sex and age."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shoal.core.errors import InputError
from shoal.core.parameters import Parameter

#: A parameter along one of these axes has a value, or a whole table, for each entry.
_LEADING = ("year", "future", "step")
#: These may be of any length.
_OPEN_ENDED = ("future", "grade")


def _all_numbers(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_all_numbers, value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_array(name: str, given: Any, declared: Parameter, where: object) -> np.ndarray:
    """A number, or lists of them, as a file gives it."""
    if not isinstance(given, np.ndarray) and not _all_numbers(given):
        numbers = "a number, a list of numbers" if declared.axis else "a number"
        raise InputError(where, f'"{name}" must be {numbers} or a distribution, not {given!r}.')
    try:
        return np.asarray(given, float)
    except ValueError:
        raise InputError(where, f'the rows of "{name}" are not all of one length.') from None


def _fits_table(shape: tuple[int, ...], table: tuple[str, ...], axes: Mapping[str, int]) -> bool:
    """The first axes of a table may be left out, and along any axis one value may serve all."""
    if len(shape) > len(table):
        return False
    for length, axis in zip(reversed(shape), reversed(table), strict=False):
        allowed = {axes[axis], axes["sex"]} if axis == "morph" else {axes[axis]}
        if length not in allowed and not (length == 1 and len(shape) > 1):
            return False
    return True


def _in_words(table: tuple[str, ...], axes: Mapping[str, int]) -> str:
    def one(axis: str) -> str:
        if axis == "morph":
            return f"sex ({axes['sex']})" if axes["morph"] == axes["sex"] else f"sex or morph ({axes['morph']})"
        return f"{axis} ({axes[axis]})"

    return ", then ".join(map(one, table))


def check_shape(name: str, shape: tuple[int, ...], declared: Parameter, axes: Mapping[str, int], where: object) -> None:
    """Refuse a value whose shape the parameter cannot have."""
    axis, table = declared.axis, declared.table
    if table[-2:] == ("area", "area") and shape[-2:] != (axes["area"],) * 2:
        raise InputError(
            where,
            f'"{name}" must be {axes["area"]} x {axes["area"]}, with a row and a column for each area, or a list of '
            f"such matrices. It is {' x '.join(map(str, shape)) or 'one number'}.",
        )
    if axis in _OPEN_ENDED:
        if not shape or not shape[0]:
            raise InputError(
                where,
                f'"{name}" must be a list, with an entry for each {"grade" if axis == "grade" else "projected year"}.',
            )
    elif not table or axis in _LEADING or len(shape) == 1:
        length = axes.get(axis or "")
        is_list = len(shape) == 1 or (bool(table) and len(shape) > 1)
        if shape and not (is_list and shape[0] == length):
            wanted = f"{length} values, one for each {axis}" if axis else "one number"
            raise InputError(
                where, f'"{name}" must be {wanted}, and it has {shape[0] if is_list else int(np.prod(shape))}.'
            )
    inner = shape[1:] if axis in (*_LEADING, *_OPEN_ENDED) else shape
    if (table or axis in _OPEN_ENDED) and not _fits_table(inner, table, axes):
        each = f"for each {axis} " if axis in _LEADING else ""
        wanted = f"a table by {_in_words(table, axes)}, of which the first may be left out" if table else "one number"
        raise InputError(
            where, f'{each}"{name}" must be {wanted}. It is {" x ".join(map(str, inner)) or "one number"}.'
        )
