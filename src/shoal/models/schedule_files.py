"""The files that give parameters by age, year, sex, step, area or fleet: which columns hold what."""

import functools
from collections.abc import Mapping

import numpy as np

from shoal.core.errors import InputError, choose, spans
from shoal.core.parameters import Parameter
from shoal.models.data_files import reading_of
from shoal.models.inputs import ModelInputs
from shoal.models.schedules import F_AT_AGE, LongTable
from shoal.models.schema import FleetSpec, ModelSpec
from shoal.models.stated_units import in_model_unit, units_by_row, with_units_in_headers
from shoal.models.table_axes import OTHER_NAMES, UNDIVIDED, TableAxes, axis_called
from shoal.tables import headers, values
from shoal.tables.across import read_by_age
from shoal.tables.at_age import ages_across, read_quantity
from shoal.tables.cells import Cells
from shoal.tables.measures import unit_given
from shoal.tables.seasons import years_ahead
from shoal.tables.table import Table, read_table
from shoal.tables.words import key_of
from shoal.tables.years import say_season_label

#: Other names, mostly FLR's, for the parameters that a table can give.
_ALIASES = {
    "m": "natural_mortality",
    "mat": "maturity",
    "stock_wt": "stock_weight",
    "weight": "stock_weight",
    "landings_wt": "landed_weight",
    "discards_wt": "discard_weight",
    "landings_sel": "selectivity",
    "sel": "selectivity",
    "discards_sel": "discard_selectivity",
    "landed_fraction": "retention",
    "m_spwn": "m_before_spawning",
    "harvest_spwn": "f_before_spawning",
    "numbers": "initial_numbers",
    "stock_n": "initial_numbers",
    F_AT_AGE: F_AT_AGE,
    "harvest": F_AT_AGE,
    "fishing_mortality": F_AT_AGE,
}
#: Columns of labels that tell rows apart, and that are taken into account here.
_LABELS = tuple(name for names in OTHER_NAMES.values() for name in names)


def _axis_columns(table: Table) -> dict[str, int]:
    """The column of each axis. One by which the user has picked rows is no axis any more."""
    picked = [column for column, (use, _) in table.account.uses.items() if use.startswith("rows where")]
    found = {role: table.column(role) for role in table.named if role in ("year", "age", "sex", "area", "fleet")}
    has_year = any(headers.is_called(header, "year") for header in table.headers)
    for column, header in enumerate(table.headers):
        axis = "step" if has_year and header.key == "season" else axis_called(header.text)
        if axis is None or axis in table.named or column in found.values():
            continue
        if axis in found:
            raise InputError(table.path, f"{table.quoted([found[axis], column])} could each be the {axis}.")
        found[axis] = column
    return {axis: column for axis, column in found.items() if column not in picked or column in table.pooled}


def _undivided(table: Table, axis: str, column: int, axes: TableAxes, fleets: list[str]) -> bool:
    """Whether a column has one label throughout, which stands for the whole model."""
    labels = {key_of(cell) for cell in table.cells(column)}
    if axis in ("year", "age") or len(labels) > 1:
        return False
    if axis == "fleet":
        return not labels & set(map(key_of, fleets))
    return labels <= set(UNDIVIDED) or axes.length(axis) == 1


def _value_columns(table: Table, taken: list[int], names: Mapping[str, str]) -> dict[int, str]:
    """The parameter that each column gives."""
    found: dict[int, str] = {}
    for column, header in enumerate(table.headers):
        if column in taken or column in table.account.uses or not header.key:
            continue
        name = next((names[own] for own in names if headers.is_called(header, own)), None)
        if name is None and (table.is_words(column) or header.role in ("unit", "cells")):
            continue
        name = name or choose(table.path, "column", header.name, names)
        if name in found.values():
            raise InputError(table.path, f'two columns give "{name}". Take one out.')
        found[column] = name
    return found


def _only_value_column(table: Table, taken: list[int], key: str, names: Mapping[str, str]) -> dict[int, str]:
    """In a file of one parameter: the column under one of its names, or else the only one of numbers."""
    free = [
        column
        for column, header in enumerate(table.headers)
        if header.key and column not in taken and column not in table.account.uses and not table.is_words(column)
    ]
    for wanted in ([own for own in names if names[own] == names[key]], ["value", "data"]):
        if called := [
            column for column in free if any(headers.is_called(table.headers[column], own) for own in wanted)
        ]:
            free = called
            break
    if len(free) != 1:
        raise InputError(table.path, f'it must have ages or years across, or one column of values headed "{key}".')
    return {free[0]: names[key]}


def _numbers(table: Table, column: int, name: str, by_row: np.ndarray | None, spec: ModelSpec) -> np.ndarray:
    """A column in the model's unit. `by_row` is each row's unit, where that is not in the header."""
    if name.endswith("_weight") and by_row is None:
        return table.numbers(column, unit=spec.units.weight, meaning=name)
    unit = unit_given(table, column, name) or table.headers[column].unit
    found, shown = in_model_unit(table, column, name, "by age", unit if by_row is None else by_row)
    table.account.use(column, name, shown)
    return found


class ScheduleFiles:
    """Reads the tables of one model, and those of its fleets."""

    def __init__(self, inputs: ModelInputs, declared: Mapping[str, Parameter], axes: TableAxes) -> None:
        self.inputs, self.spec, self.declared, self.axes = inputs, inputs.spec, declared, axes
        self.fleets = [fleet.name for fleet in self.spec.fleet]

    def read(self) -> dict[str, dict[str, np.ndarray]]:
        """For each file, the parameters that it gives."""
        found: dict[str, dict[str, np.ndarray]] = {}
        parts: list[ModelSpec | FleetSpec] = [self.spec, *self.spec.fleet]
        for part in parts:
            owner = part.name if isinstance(part, FleetSpec) else ""
            files = {"at_age_file": part.at_age_file, "by_year_file": part.by_year_file}
            for key in part.tables:
                choose(f"{self.inputs.path}, [tables]", "parameter", key, self._names(owner))
            for key, file in (files | part.tables).items():
                if file is not None:
                    found.setdefault(file, {}).update(self._read_file(file, key, owner))
        return found

    def _names(self, owner: str) -> dict[str, str]:
        """The parameter that each header stands for, in a file of the model or of a fleet."""
        prefix = f"{owner}." if owner else ""
        own = {name.removeprefix(prefix): name for name in self.declared if name.startswith(prefix)}
        for alias, name in _ALIASES.items():
            if prefix + ("past_f" if name == F_AT_AGE else name) in self.declared:
                own[alias] = prefix + name
        return own

    def _open(self, file: str, key: str) -> tuple[Table, Cells]:
        path, reading, cells = self.inputs.paths[file], reading_of(self.spec, file), self.inputs.cells(file)
        joined = with_units_in_headers(cells)
        if key == "at_age_file" and joined is None:
            return read_by_age(path, reading, cells=cells, honoured=_LABELS), cells
        if key not in ("at_age_file", "by_year_file"):
            return read_quantity(path, key, reading, joined or cells, _LABELS), cells
        table = read_table(path, reading, cells=joined or cells, honoured=_LABELS)
        if len(ages_across([header.text for header in table.headers])) > 1:
            raise InputError(
                path, f'ages run across, so it does not say what it holds. Name it under [tables], as in m = "{file}".'
            )
        return table, cells

    def _axes_in(self, table: Table, key: str) -> dict[str, int]:
        """The columns that divide a table."""
        columns = _axis_columns(table)
        if key == "by_year_file" and "year" not in columns:
            columns["year"] = table.column("year")
        if key == "at_age_file" and "age" not in columns:
            columns["age"] = table.column("age")
        for axis, column in list(columns.items()):
            is_one_sex_at_age = axis == "sex" and key == "at_age_file" and len(table.cells(column)) == 1
            if is_one_sex_at_age or _undivided(table, axis, column, self.axes, self.fleets):
                table.note(f"{table.quoted([column])} has one value, so it is not used: the table holds for all.")
                table.account.use(columns.pop(axis), f"one {axis}")
        if "age" in columns:
            ages = table.each(columns["age"], values.age, int)
            what = f"its ages ({spans(ages)}) must be those of [structure] (ages and first_age), each once."
            if set(ages) != set(self.axes.ages):
                raise InputError(table.path, what)
            if len(columns) == 1 and len(set(ages)) < len(ages):
                raise InputError(table.path, f"{what} If a column tells the rows apart, name it: --column year=NAME.")
        return columns

    def _position(self, axis: str, label: str) -> int:
        """A row without a fleet is the model's own, and has the position -1."""
        if axis != "fleet":
            return self.axes.position(axis, label)
        if key_of(label) in UNDIVIDED and label not in self.fleets:
            return -1
        for spelling in (str, key_of):
            if spelling(label) in (names := [spelling(fleet) for fleet in self.fleets]):
                return names.index(spelling(label))
        raise ValueError(f"is not one of the model's fleets ({', '.join(self.fleets) or 'it names none'})")

    def _places(self, table: Table, columns: dict[str, int]) -> dict[str, np.ndarray]:
        """Along each axis, each row's position, or its calendar year."""
        places = {}
        for axis, column in columns.items():
            table.account.use(column, axis)
            if axis == "year":
                table.named["year"] = table.headers[column].text
                places[axis] = table.years() + say_season_label(table, years_ahead(self.spec.management.season_opens))
            else:
                places[axis] = table.probe(column, functools.partial(self._position, axis), int)
        if columns:
            table.unique(" and ".join(columns), *(table.probe(column, str, object) for column in columns.values()))
        return places

    def _read_file(self, file: str, key: str, owner: str) -> dict[str, np.ndarray]:
        """`key` is the one that names the file: "at_age_file", "by_year_file", or a parameter under [tables]."""
        table, cells = self._open(file, key)
        columns = self._axes_in(table, key)
        places = self._places(table, columns)
        if key in ("at_age_file", "by_year_file"):
            names = _value_columns(table, list(columns.values()), self._names(owner))
        else:
            names = _only_value_column(table, list(columns.values()), key, self._names(owner))
        by_row = units_by_row(table, cells, names)
        found: dict[str, np.ndarray] = {}
        for column, name in names.items():
            # Where a table has several axes, a blank is named by its year and age if it turns out to be needed.
            filled = ~table.probe(column, values.is_missing, bool) | (len(places) == 1 and "age" in places)
            for whose, rows in self._owners(name, places, filled).items():
                part = table.rows(rows)
                numbers = _numbers(part, column, name, by_row[column][rows] if column in by_row else None, self.spec)
                own = {axis: place[rows] for axis, place in places.items()}
                given = LongTable(part, column, own, numbers, self.axes).parameters(whose, self.declared)
                if twice := sorted(set(given) & set(found)):
                    raise InputError(table.path, f'two columns give "{twice[0]}". Take one out.')
                found |= given
            if name == "initial_numbers" and "year" in places:
                table.account.use(column, "recorded numbers")
        for column, header in enumerate(table.headers):
            if header.key and column not in table.account.uses:
                why = "holds no numbers" if table.is_words(column) or column in names else f'is not "{key}"'
                table.note(f'"{header.text}" {why}, so it is not used.')
        return found

    def _owners(self, name: str, places: dict[str, np.ndarray], filled: np.ndarray) -> dict[str, np.ndarray]:
        """The rows of a column that give the model's parameter, and those that give each fleet's own."""
        key = "past_f" if name == F_AT_AGE else name
        if "fleet" not in places or f"{self.fleets[0] if self.fleets else ''}.{key}" not in self.declared:
            return {name: filled} if filled.any() else {}
        rows = {name: filled & (places["fleet"] == -1)}
        for position, fleet in enumerate(self.fleets):
            rows[f"{fleet}.{name}"] = filled & (places["fleet"] == position)
        return {whose: own for whose, own in rows.items() if own.any()}
