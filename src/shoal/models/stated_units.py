"""Units that a table of parameters states away from its headers: in a row, a column or a note."""

import re
from collections.abc import Mapping

import numpy as np

from shoal.core.errors import InputError
from shoal.models.parameter_units import factor_for, is_unit, model_unit, needs_no_conversion
from shoal.tables import headers, units, values, words
from shoal.tables.cells import Cells
from shoal.tables.measures import unit_given
from shoal.tables.stacked_headers import filled
from shoal.tables.table import Table

_NO_UNIT = ("", "-", "1")
#: A name and what may be its unit, as in "K is in kg", "K (kg)" or "K: kg".
_SAID = re.compile(r"([\w.]+)(?: (?:is|are))?(?: in | ?\(|: )(?=([^,;()]+))")


def with_units_in_headers(cells: Cells) -> Cells | None:
    """The cells with a row of units, such as "1/yr, kg", joined to the names above it. None if there is no such row."""
    for position, row in enumerate(cells.rows[1:30], 1):
        own, above = [values.tidy(cell).strip("()[] ") for cell in row], cells.rows[position - 1]
        if headers.parse(own[0]).role == "unit" or headers.key_of(own[0]) == "units":
            own[0] = ""
        stated = [cell for cell in own if cell not in _NO_UNIT and not values.is_missing(cell)]
        given = filled(above)
        is_beneath_names = len(given) > 1 and len(above) >= len(row) and not any(map(values.is_numeral, given))
        if stated and is_beneath_names and all(map(is_unit, stated)):
            own += [""] * (len(above) - len(own))
            names = [f"{name} ({unit})" if unit in stated else name for name, unit in zip(above, own, strict=True)]
            rows = [*cells.rows[: position - 1], names, *cells.rows[position + 1 :]]
            return cells._replace(rows=rows, numbers=[*cells.numbers[:position], *cells.numbers[position + 1 :]])
    return None


def _said_beside(cells: Cells, table: Table, column: int) -> str:
    """The unit in a note such as "K in kg", or at the end of a schedule that runs across."""
    header = table.headers[column]
    for row in (*cells.rows[:60], *cells.rows[-20:]):
        own = filled(row)
        if len(own) > 2 and own[0] == header.text and values.is_numeral(own[1]):
            if after := list(filter(is_unit, own[2:])):
                return headers.unit_in(after[0])
        elif not any(map(values.is_numeral, own)):
            for name, unit in _SAID.findall(", ".join(own)[:500]):
                if headers.is_called(header, name) and is_unit(unit):
                    return headers.unit_in(unit)
    return ""


def _holds_units(table: Table, column: int) -> bool:
    """By its header, or because every cell is a weight, a length or a multiple. An "m" or a "no" may be a label."""
    cells = [cell for cell in table.cells(column) if not values.is_missing(cell)]
    # FLR's "unit" is a part of the stock, which is "unique" where there is only one.
    if not cells or all(map(values.is_numeral, cells)) or cells == ["unique"]:
        return False
    if table.headers[column].role in ("unit", "cells"):
        return True
    found = [units.parse(words.key_of(cell)) for cell in cells]
    return all(unit and unit.label not in ("m", "animals") for unit in found)


def _owners(table: Table, column: int, names: Mapping[int, str]) -> list[int]:
    """The parameters whose units a column gives: those that its header names, or those that such units can measure."""
    subject = {word for word in table.headers[column].words if words.NOUNS.get(word) != "unit"} - words.JOINING
    named = [i for i in names if subject <= {*table.headers[i].words, *names[i].lower().split("_")}]
    if subject and named:
        return named
    stated = {headers.unit_in(cell) for cell in table.cells(column) if not values.is_missing(cell)}
    kinds = {unit.kind for unit in (units.parse(words.key_of(own)) for own in stated) if unit}
    targets = {i: model_unit(name, table.reading) for i, name in names.items()}
    fitting = {i: target for i, target in targets.items() if target and target.kind in kinds}
    unsettled = {i: own for i, own in fitting.items() if not table.headers[i].unit and not _given(table, i, names[i])}
    if len(set(unsettled.values())) == 1:
        return list(unsettled)
    if fitting and not unsettled:
        return list(fitting) if len(fitting) == 1 else []
    if not fitting and (table.reading.units or all(needs_no_conversion(unit, table.reading) for unit in stated)):
        return []
    raise InputError(
        table.path,
        f"{table.quoted([column])} gives units ({', '.join(sorted(stated))}), but not of which parameters. "
        'Put each unit in its own header, as in "K (kg)", or give it with --unit COLUMN=UNIT.',
    )


def _given(table: Table, column: int, name: str) -> str:
    return unit_given(table, column, name) or ""


def units_by_row(table: Table, cells: Cells, names: Mapping[int, str]) -> dict[int, np.ndarray]:
    """For those of the parameters' columns whose unit stands in another column or in a note, each row's unit."""
    found = {}
    for column, name in names.items():
        if table.headers[column].unit or _given(table, column, name):
            continue
        if said := _said_beside(cells, table, column):
            found[column] = np.full(len(table), said, object)
    for column in range(len(table.headers)):
        # A fleet or an area may be called "CM" or "KG".
        is_label = table.account.uses.get(column, ("", ""))[0] in ("fleet", "area", "from", "to")
        if column in names or is_label or not _holds_units(table, column):
            continue
        own = table.probe(column, lambda cell: "" if values.is_missing(cell) else headers.unit_in(cell), object)
        stated = set(own) - {""}
        if len(stated) == 1:
            own = np.full(len(table), stated.pop(), object)
        table.refuse(own == "", column, "stands where a unit is needed")
        for owner in _owners(table, column, names):
            if _given(table, owner, names[owner]):
                continue
            other = found.get(owner, table.headers[owner].unit or own)
            advice = f"Say which holds with --unit {table.headers[owner].key}=UNIT"
            table.refuse(own != other, column, f"is not the unit of {table.quoted([owner])}. {advice}")
            table.account.use(column, "unit")
            if not table.headers[owner].unit:
                found[owner] = own
    return found


def in_model_unit(table: Table, column: int, name: str, meaning: str, unit: np.ndarray | str) -> tuple[np.ndarray, str]:
    """A parameter's column, converted from one unit or from each row's, and that unit in words."""
    found, shown = table.figures(column), []
    by_row = np.full(len(table), unit, object)
    for own in sorted(set(by_row)):
        factor, text = factor_for(table.path, name, own, meaning, table.reading)
        if own == "%" and not isinstance(unit, str) and "%" not in "".join(table.cells(column)):
            factor = 0.01
        found = np.where(by_row == own, factor * found, found)
        shown.append(text)
    return found, "; ".join(shown)
