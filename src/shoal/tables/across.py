"""Tables whose years or months run across the page, turned so that they run down."""

import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from shoal.core.errors import note
from shoal.tables import headers, units, values
from shoal.tables.cells import Cells, read_cells
from shoal.tables.layout import header_and_data
from shoal.tables.reading import Reading
from shoal.tables.table import Table, from_cells


def _places(row: list[str], read: Callable[[str], int]) -> dict[int, int]:
    """The cells that are years, or months, by their position."""
    found = {}
    for position, cell in enumerate(row):
        try:
            found[position] = read(values.tidy(cell))
        except ValueError:
            continue
    return found


def _years_across(row: list[str], least: int) -> list[int]:
    """The positions of `least` or more years that rise or fall after a row's labels. Only a total may follow them."""
    years = {position: year for position, year in _places(row, values.year).items() if 1800 < year < 2200}
    if len(years) < least or 0 in years or len(set(np.sign(np.diff(list(years.values()))))) != 1:
        return []
    later = (values.tidy(cell) for position, cell in enumerate(row) if position > min(years) and position not in years)
    return list(years) if all(values.is_missing(cell) or cell.lower().startswith("tot") for cell in later) else []


def _label(row: list[str], before: int, catch_unit: str) -> str:
    name, *others = [values.tidy(cell) for cell in row[:before] if cell.strip()] or [""]
    unit = " ".join(others) or catch_unit * (headers.key_of(name) == "catch")
    return f"{name} ({unit})" if unit else name


def _turned(cells: Cells, first: int, years: list[int]) -> Cells:
    """Rows that are not series, as many of openMSE's are, are left out. Its row "Units" gives the unit of the catch."""
    stated = (row[1] for row in cells.rows if len(row) > 1 and headers.key_of(row[0]) == "units")
    unit = next((cell for cell in stated if units.parse(headers.key_of(cell))), "")
    series = [["year", *(cells.rows[first][position] for position in years)]]
    for row in cells.rows[first + 1 :]:
        own = [row[position] if position < len(row) else "" for position in years]
        if sum(bool(cell.strip()) for cell in own) > 1 and row != cells.rows[first]:
            series.append([_label(row, years[0], unit), *own])
    return Cells(
        [list(column) for column in zip(*series, strict=True)],
        [cells.numbers[first]] * (len(years) + 1),
        cells.delimiter,
    )


def read_yearly(path: str | Path, reading: Reading | None = None) -> Table:
    """A table with a row for each year, whichever way the file runs."""
    reading = reading or Reading()
    cells = read_cells(Path(path), reading.sheet)
    for first, row in enumerate(cells.rows[:200]):
        if not row[0].strip()[:1].isdigit() and (years := _years_across(row, 3)):
            note(path, "years run across, so each row is read as a series.")
            return from_cells(Path(path), _turned(cells, first, years), reading)
    return from_cells(Path(path), cells, reading)


def named_months(names: list[str]) -> list[int]:
    """The positions of the headers that are names of months."""
    return list(_places([name if name[:1].isalpha() else "" for name in names], values.month))


def read_by_month(path: str | Path, reading: Reading | None = None) -> Table:
    """A table with a row for each year and month. Where either runs across, the cells beneath are the catch."""
    reading = reading or Reading()
    names, data = header_and_data(Path(path), read_cells(Path(path), reading.sheet))
    parsed = [headers.parse(name) for name in names]
    months = named_months([header.name for header in parsed])
    role, across = ("month", months) if len(months) > 1 else ("year", _years_across(names, 2))
    if not across:
        return Table(Path(path), names, data, reading)
    note(path, f"{role}s run across, so the cells beneath them are taken as the catch.")
    labels = [position for position in range(across[0]) if parsed[position].key or position == 0]
    unit = parsed[across[0]].unit
    rows, numbers = [], []
    for (row, number), position in itertools.product(zip(data.rows, data.numbers, strict=True), across):
        cells = row + [""] * len(names)
        rows.append(
            [
                *(cells[label] for label in labels),
                parsed[position].name if role == "month" else names[position],
                cells[position],
            ]
        )
        numbers.append(number)
    kept = [names[label] or ("year" if role == "month" else "month") for label in labels]
    return Table(
        Path(path), [*kept, role, f"catch ({unit})" if unit else "catch"], Cells(rows, numbers, data.delimiter), reading
    )
