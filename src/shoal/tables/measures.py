"""The unit that a column is in, wherever the file states it, and its conversion to the one that is wanted."""

import numpy as np

from shoal.core.errors import InputError
from shoal.tables import contents, headers, roles, units, words
from shoal.tables.columns import Columns

#: The roles to which a column of units applies, by the kind of unit that it holds.
_MEASURED_IN = {"weight": ("catch", "tac", "weight"), "count": ("catch",), "length": ("length",), "area": ("area",)}
#: Words in the header of a column of units that do not say whose they are.
_ANY_UNITS = {"measure", "measurement", "mesure", "medida", "type", "tipo", "code", "multiplier"} | words.JOINING
_YEARS_OF_AGE = {"months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25}
_Stated = dict[str, np.ndarray | bool]


def unit_given(table: Columns, column: int, meaning: str) -> str | None:
    """The unit that the user gave for a column, by its header or its role."""
    for name, unit in table.reading.units.items():
        if name == meaning or table.find_given(name) == column:
            return headers.unit_in(unit)
    return None


def _gives_units_of(table: Columns, candidate: int, column: int, meaning: str) -> bool:
    """Whether a column of units is this column's: by its header, by the kind of its units, or by following it."""
    subject = [word for word in table.headers[candidate].words if words.NOUNS.get(word) != "unit"]
    subject = [word for word in subject if word not in _ANY_UNITS]
    role = roles.decide(subject)
    if role or (subject and table.headers[candidate].role in ("unit", "cells")):
        return (
            role == meaning
            or (role, meaning) == ("weight", "catch")
            or set(subject) <= set(table.headers[column].words)
        )
    keys = [words.key_of(cell) for cell in table.cells(candidate)]
    kinds = {unit.kind for unit in map(units.parse, keys) if unit}
    if kinds:
        return any(meaning in _MEASURED_IN[kind] for kind in kinds)
    if any(units.duration(key) or roles.decide(words.in_english(key)) == "effort" for key in keys):
        return meaning == "effort"
    if table.headers[column].unit and table.headers[candidate].role not in ("unit", "cells"):
        return False  # boxes beside a catch in kg say how it was packed
    return candidate == column + 1 and any(map(units.mentions_a_measure, keys))


def _column_of_units(table: Columns, column: int, meaning: str) -> int | None:
    named = table.having("unit", "cells")
    unnamed = [i for i, header in enumerate(table.headers) if contents.are_units(header, table.cells(i))]
    # Beside a column of units, one of thousands is its multiplier.
    for candidate in sorted([*named, *unnamed], key=lambda i: contents.are_multiples(table.headers[i], table.cells(i))):
        is_text = not any(map(str.isdecimal, table.cells(candidate))) and any(table.cells(candidate))
        if candidate != column and is_text and _gives_units_of(table, candidate, column, meaning):
            return candidate
    return None


def _units_by_row(table: Columns, column: int, candidate: int) -> np.ndarray:
    """A blank takes the header's unit, or else the only one in the column."""
    own = table.headers[column].unit
    found = table.probe(candidate, headers.unit_in, object)
    table.account.use(candidate, f"unit of {table.headers[column].text}")
    stated = {headers.unit_in(cell) for cell in table.cells(candidate)} - {""}
    if own:
        advice = f"Say which holds with --unit {table.headers[column].key}=UNIT"
        table.refuse(
            (found != own) & (found != ""), candidate, f"is not the unit of {table.quoted([column])}. {advice}"
        )
    if own or len(stated) == 1:
        return np.full(len(table), own or stated.pop(), object)
    table.refuse((found == "") & table.probe(column, bool, bool), candidate, "stands where a unit is needed")
    return found


def _multiplied(table: Columns, column: int, multiplier: int, stated: _Stated) -> _Stated:
    """The units that a column of "thousands" or "millions" makes of the stated ones."""
    table.account.use(multiplier, f"multiplier of {table.headers[column].text}")
    multiples = table.probe(multiplier, lambda cell: units.multiple(words.key_of(cell)), object)
    found: _Stated = {}
    for unit, rows in stated.items():
        for multiple in dict.fromkeys(multiples):
            own = unit if unit.startswith(multiple) else headers.unit_in(f"{multiple} {unit}")
            if (both := rows & (multiples == multiple)).any():
                found[own] = found.get(own, False) | both
    return found


def stated_units(table: Columns, column: int, meaning: str) -> _Stated:
    """Each unit in which the column is, the commonest first, with the rows that are in it. "" is none."""
    if (given := unit_given(table, column, meaning)) is not None:
        return {given: True}
    candidate = _column_of_units(table, column, meaning)
    stated = _plain_units(table, column, meaning, candidate)
    if meaning not in ("catch", "tac"):
        return stated
    for other, header in enumerate(table.headers):
        if other != candidate and contents.are_multiples(header, table.cells(other)):
            return _multiplied(table, column, other, stated)
    return stated


def _plain_units(table: Columns, column: int, meaning: str, candidate: int | None) -> _Stated:
    """From the column of units if there is one, else from the header, else from a title."""
    header = table.headers[column]
    if candidate is not None:
        found = _units_by_row(table, column, candidate)
        rows = {unit: found == unit for unit in sorted(set(found) - {""})}
        return dict(sorted(rows.items(), key=lambda item: -item[1].sum())) or {"": True}
    if not header.unit and table.title_unit and (meaning in ("catch", "tac") or meaning.endswith("weight")):
        table.note(f'"{header.text}" is taken to be in {table.title_unit}, as a title or a note says.')
        return {table.title_unit: True}
    return {header.unit: True}


def _factor(table: Columns, column: int, unit: str, wanted: str) -> float:
    """How many of the wanted unit make one of this."""
    if unit in ("", headers.unit_in(wanted)):
        return 1.0
    if unit in units.HOURS_IN and wanted in units.HOURS_IN:
        return units.HOURS_IN[unit] / units.HOURS_IN[wanted]
    given, target = units.parse(words.key_of(unit)), units.parse(words.key_of(wanted))
    if given and target and given.kind == target.kind:
        return given.size / target.size
    text = table.headers[column].text
    if given and target:
        raise InputError(table.path, f'"{text}" is in {given.label}, which cannot be turned into {wanted}.')
    what = f'unknown unit of {target.kind} "{unit}"' if target else f'"{unit}" cannot be turned into "{wanted}"'
    raise InputError(
        table.path,
        f'{what} in "{text}". Convert the column to {wanted} or, if that is no unit, '
        f"give the true one with --unit {table.headers[column].key}=UNIT.",
    )


def converted(table: Columns, column: int, found: np.ndarray, meaning: str, wanted: str) -> np.ndarray:
    """A column's values in the wanted unit, or else in its own. The table's account says which."""
    header = table.headers[column]
    stated = stated_units(table, column, meaning)
    shown = " and ".join(stated)
    if meaning == "age" and shown in _YEARS_OF_AGE:
        table.account.use(column, meaning, f"{shown}, converted to years")
        return found * _YEARS_OF_AGE[shown]
    wanted = wanted or next(iter(stated))
    factors = np.ones(len(table))
    for unit, rows in stated.items():
        factors[rows] = _factor(table, column, unit, wanted)
    if not shown and header.aside and (wanted or meaning == "catch"):
        table.note(f'in "{header.text}", "{header.aside}" is taken for a name. If it is a unit, give it with --unit.')
    if wanted and not shown:
        shown = f"none given, taken as {wanted}"
    elif (factors != 1).any():
        shown = f"{shown}, converted to {wanted}"
    state = words.PROCESSED & set(header.key.split("_"))
    if meaning == "catch" and state:
        table.note(f'"{header.text}" is used as it stands: {min(state)} weight is not raised to whole weight.')
    table.account.use(column, meaning, shown)
    return np.asarray(found * factors)
