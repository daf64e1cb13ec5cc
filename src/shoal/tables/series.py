"""Yearly catch and indices, from any of the layouts that assessments keep them in."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, spans
from shoal.tables import headers, values
from shoal.tables.cells import Cells, read_cells
from shoal.tables.table import Reading, Table, from_cells

_INDEX = re.compile(r"(^|_)(cpue|lpue|index|survey)(\d|_|$)")
_ABOUT_AN_INDEX = re.compile(r"(^|_)(se|sd|cv|lower|upper|low|high|log|n|records|units?|type|timing)(_|$)")


class Series(NamedTuple):
    """Consecutive years. An index is NaN where it is missing."""

    years: np.ndarray
    catch: np.ndarray
    indices: dict[str, np.ndarray]
    unit: str = ""
    source: str = "data"


def _years_in(row: list[str]) -> int:
    """How many of the cells after the first are consecutive years, if all of them are."""
    try:
        years = [
            values.year(cell)
            for cell in map(values.tidy, row[1:])
            if not values.is_missing(cell) and not cell.lower().startswith("tot")
        ]
    except ValueError:
        return 0
    steps = set(np.diff(years).tolist())
    return len(years) if len(years) >= 3 and steps in ({1}, {-1}) and min(years) > 1000 else 0


def _turned(cells: Cells) -> Cells:
    """Years across, as openMSE keeps them, turned to years down. Rows that are not series are left out."""
    for first, row in enumerate(cells.rows[:30]):
        label = headers.parse(values.tidy(row[0]))
        if (count := _years_in(row)) and (not label.key or not label.key[0].isdigit()):
            below = [r for r in cells.rows[first + 1 :] if sum(bool(cell.strip()) for cell in r[1 : count + 1]) > 1]
            columns = itertools.zip_longest(["year", *row[1:]], *below, fillvalue="")
            rows = [list(column) for column in columns][: count + 1]
            return Cells(rows, [cells.numbers[first]] * len(rows), cells.delimiter)
    return cells


def read_yearly(path: str | Path, reading: Reading | None = None) -> Table:
    """A table with a row for each year, whichever way the file runs."""
    reading = reading or Reading()
    cells = read_cells(Path(path), reading.sheet)
    turned = _turned(cells)
    table = from_cells(Path(path), turned, reading)
    if turned is not cells:
        table.note("years run across, so each row is read as a series.")
    return table


def on_years(table: Table, found: np.ndarray, years: np.ndarray) -> np.ndarray:
    """A column's values for these years, NaN where the table has none."""
    own = table.years()
    table.unique("year", own)
    lookup = dict(zip(own.tolist(), found.tolist(), strict=True))
    return np.array([lookup.get(year, np.nan) for year in years.tolist()])


def _is_period(header: headers.Header) -> bool:
    if re.fullmatch(r"(q|quarter_?)[1-4]", header.name):
        return True
    try:
        return not header.name.isdigit() and values.month(header.name) > 0
    except ValueError:
        return False


def catch_of(table: Table) -> tuple[np.ndarray, str]:
    """The catch column; else a total, checked against its parts; else the sum of quarters or months."""
    if table.has("catch"):
        return table.numbers("catch", missing=True, low=0), table.unit("catch")
    parts = [i for i, header in enumerate(table.headers) if _is_period(header)]
    totals = [i for i, header in enumerate(table.headers) if header.name in ("tot", "total", "sum")]
    summed = sum(table.numbers(i, missing=True, low=0) for i in parts)
    if len(totals) == 1:
        total = table.numbers(totals[0], missing=True, low=0)
        if parts:
            table.refuse(np.abs(total - summed) > 0.005 * total + len(parts), totals[0], "is not the sum of its row")
        table.note(f'"{table.headers[totals[0]].text}" is taken as the catch.')
        return total, table.unit(totals[0])
    if len(parts) in (4, 12):
        table.note("the catch is the sum of the quarters or months.")
        return np.asarray(summed), table.unit(parts[0])
    return table.numbers("catch"), ""  # refuses, and says how to name the column


def _index_columns(table: Table, own_file: bool) -> list[int]:
    if chosen := table.reading.columns.get("index"):
        names = chosen.split(",") if not any(h.text == chosen for h in table.headers) else [chosen]
        return [table.column(name.strip()) for name in names]
    year = table.find("year") or 0
    others = [i for i, h in enumerate(table.headers) if i != year and not _ABOUT_AN_INDEX.search(h.name)]
    named = [i for i in others if headers.means(table.headers[i], "index") or _INDEX.search(table.headers[i].name)]
    plain = [i for i in others if not any(headers.means(table.headers[i], role) for role in ("catch", "effort"))]
    exact = [i for i in named if table.headers[i].key == "index"]
    return (exact or plain) if own_file else named


def indices_of(table: Table, years: np.ndarray, own_file: bool = False) -> dict[str, np.ndarray]:
    """Every index in a table; without one, catch over effort."""
    found = {}
    for column in _index_columns(table, own_file):
        name = table.headers[column].name or "index"
        if name in found:
            raise InputError(table.path, f'two columns are called "{name}". Rename one.')
        found[name] = table.numbers(column, missing=True, low=0)
    if not found and table.has("effort"):
        effort = table.numbers("effort", missing=True, low=0)
        table.note("there is no index, so catch over effort is used.")
        found["cpue"] = catch_of(table)[0] / np.where(effort > 0, effort, np.nan)
    result = {}
    for name, index in found.items():
        if (index == 0).any():
            table.note(
                f'"{name}" is 0 in {spans(table.years()[index == 0])}. '
                "A logarithm cannot take that, so it counts as missing."
            )
        aligned = on_years(table, np.where(index > 0, index, np.nan), years)
        if outside := sorted(set(table.years()[index > 0].tolist()) - set(years.tolist())):
            table.note(f'"{name}" is left out in {spans(outside)}, for which there is no catch.')
        if np.isfinite(aligned).any():
            result[name] = aligned
    return result


def catch_years(table: Table, catch: np.ndarray, say_left_out: bool = True) -> np.ndarray:
    """The years from the first catch to the last, none of which may be missing."""
    own = table.years()
    table.unique("year", own)
    known = own[np.isfinite(catch)]
    if not len(known):
        raise InputError(table.path, "no year has a catch.")
    if np.ptp(known) >= limits.YEARS:
        raise InputError(
            table.path, f"the years run from {known.min()} to {known.max()}, past the limit of {limits.YEARS:,} years."
        )
    years = np.arange(known.min(), known.max() + 1)
    if gaps := sorted(set(years.tolist()) - set(known.tolist())):
        raise InputError(
            table.path, f"there is no catch for {spans(gaps)}. Give every year, with 0 where nothing was caught."
        )
    if say_left_out and len(known) < len(own):
        table.note(f"left out, having no catch: {spans(own[~np.isfinite(catch)])}.")
    return years


def read_series(path: str | Path, index_files: Sequence[str | Path] = (), reading: Reading | None = None) -> Series:
    """Catch and indices from one file or, as JABBA keeps them, from separate ones."""
    table = read_yearly(path, reading)
    catch, unit = catch_of(table)
    years = catch_years(table, catch)
    indices = {} if index_files else indices_of(table, years)
    for file in index_files:
        for name, index in indices_of(read_yearly(file, reading), years, own_file=True).items():
            indices[name if name not in indices else f"{name}_{headers.key_of(Path(file).stem)}"] = index
    return Series(years, on_years(table, catch, years), indices, unit, str(path))
