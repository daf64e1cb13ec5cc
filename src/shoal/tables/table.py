"""The one reader of tables. Every column comes out typed, or with a message that names the cell."""

import copy
import datetime
import itertools
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shoal.core.errors import InputError, choose, nearest, spans
from shoal.tables import headers, values
from shoal.tables.cells import Cells, log, read_cells
from shoal.tables.headers import Header

_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|mean|average|all years)\b\W*(\(.*\))?", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """What to do where a guess would be unsafe."""

    #: A role, such as "catch", and the header that has it. For numbers, "a+b" adds columns.
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    #: "." or ",".
    decimal: str | None = None
    #: "dmy" or "mdy".
    date_order: str | None = None

    def __post_init__(self) -> None:
        choose("--decimal", "decimal mark", self.decimal or ".", ".,")
        choose("--date-order", "order", self.date_order or "dmy", ("dmy", "mdy"))


class Table:
    """Columns of text under headers, and each row's number in the file."""

    def __init__(
        self, path: Path, names: list[str], rows: list[list[str]], numbers: list[int], delimiter: str, reading: Reading
    ) -> None:
        self.path, self.delimiter, self.reading = path, delimiter, reading
        self.headers, self.row_numbers = [headers.parse(name) for name in names], np.array(numbers)
        self._columns = []
        for column in itertools.islice(itertools.zip_longest(*rows, [""] * len(names), fillvalue=""), len(names)):
            codes, distinct = pd.factorize(np.array(column[:-1], dtype=object))
            self._columns.append((codes, [values.tidy(cell) for cell in distinct]))
        self._marks: set[str] | None = None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def rows(self, kept: np.ndarray) -> "Table":
        """The table with only the rows that are marked."""
        part = copy.copy(self)
        part.row_numbers, part._columns = self.row_numbers[kept], []
        for codes, distinct in self._columns:
            own, used = pd.factorize(codes[kept])
            part._columns.append((own, [distinct[code] for code in used]))
        return part

    def note(self, assumption: str) -> None:
        """Tell the user what was assumed."""
        log.warning("%s: %s", self.path, assumption)

    def where(self, row: int, column: int | None = None) -> str:
        """A cell's place, for a message."""
        header = "" if column is None else f', "{self.headers[column].text}"'
        return f"{self.path}, row {self.row_numbers[row]}{header}"

    def find(self, role: str) -> int | None:
        """The column that has a role, or that has this header. Two candidates are an error."""
        name = self.reading.columns.get(role)
        key = headers.key_of(name or role)
        tests: list[Callable[[Header], bool]] = [lambda h: key in (h.key, h.name)]
        tests = (
            [lambda h: h.text == name, lambda h: h.key == key, *tests]
            if name
            else [*tests, lambda h: headers.means(h, role)]
        )
        for test in tests:
            found = [position for position, header in enumerate(self.headers) if test(header)]
            if len(found) > 1:
                both = " and ".join(f'"{self.headers[position].text}"' for position in found)
                raise InputError(
                    self.path, f"{both} could each be the {role}. Rename one, or use --column {role}=NAME."
                )
            if found:
                return found[0]
        if name:
            raise InputError(self.path, f'there is no column "{name}". {nearest(name, [h.text for h in self.headers])}')
        return None

    def column(self, role: str | int) -> int:
        """Like `find`, for a column that must be there."""
        found = role if isinstance(role, int) else self.find(role)
        if found is None:
            present = ", ".join(f'"{header.text}"' for header in self.headers[:12])
            raise InputError(
                self.path, f'there is no "{role}" column among {present}. Name it with --column {role}=NAME.'
            )
        return found

    def has(self, role: str) -> bool:
        """Whether some column has the role."""
        return "+" in self.reading.columns.get(role, "") or self.find(role) is not None

    def unit(self, role: str | int) -> str:
        """The unit in a column's header, or ""."""
        return self.headers[self.column(self._parts(role)[0])].unit

    def refuse(self, bad: np.ndarray, role: str | int, why: str) -> None:
        """Stop at the first row that is marked."""
        if bad.any():
            row, column = int(np.argmax(bad)), self.column(self._parts(role)[0])
            codes, distinct = self._columns[column]
            cell = f'"{distinct[codes[row]][:60]}"' if distinct[codes[row]] else "a blank"
            more = f" ({bad.sum() - 1} more rows are like it)" if bad.sum() > 1 else ""
            raise InputError(self.where(row, column), f"{cell} {why}{more}.")

    def text(self, role: str | int, missing: bool = False) -> np.ndarray:
        """Labels. Those that differ only in case are one label; a missing one is ""."""
        first: dict[str, str] = {}
        found = self._each(
            role,
            lambda cell: (
                "" if cell.lower() in ("", "na", "n/a", "#n/a", "null") else first.setdefault(cell.casefold(), cell)
            ),
            object,
        )
        self.refuse((found == "") & (not missing), role, "is missing, and a value is needed")
        return found

    def numbers(
        self,
        role: str | int,
        missing: bool = False,
        low: float | None = None,
        positive: bool = False,
        infinite: bool = False,
    ) -> np.ndarray:
        """Floats, with NaN for missing values if those are allowed."""
        total = np.zeros(len(self))
        for part in self._parts(role):
            mark = self._decimal(self.column(part))
            found = self._each(part, lambda cell, mark=mark: values.number(cell, mark, infinite), float)  # type: ignore[misc]
            self.refuse(np.isnan(found) & (not missing), part, "is missing, and a number is needed")
            if low is not None:
                self.refuse(found < low, part, "is negative" if low == 0 else f"is below {low:g}")
            self.refuse((found <= 0) & positive, part, "must be above zero")
            total += found
        return total

    def years(self, role: str | int = "year") -> np.ndarray:
        """From a year column, an unnamed first column, or dates."""
        if role == "year" and not self.has("year"):
            if self.has("date"):
                return np.array([date.year for date in self.dates()])
            if not self.headers[0].key:
                self.note("the unnamed first column is taken as the year.")
                role = 0
        cells = self._columns[self.column(role)][1]
        if all(re.fullmatch(r"\d{4}-\d\d-\d\d.*", cell) for cell in cells):
            return np.array([date.year for date in self.dates(role)])
        found = self._each(role, values.year, int)
        if season := next((cell for cell in cells if re.fullmatch(r"\d{4} ?[/_-] ?\d+", cell)), None):
            self.note(f"a season such as {season} is labelled by its first year.")
        return found

    def months(self) -> np.ndarray:
        """From a month column or dates."""
        if not self.has("month") and self.has("date"):
            return np.array([date.month for date in self.dates()])
        return self._each("month", values.month, int)

    def dates(self, role: str | int = "date") -> list[datetime.date]:
        """Day and month are told apart by the column as a whole, or not at all."""
        readings = self._each(role, values.dates, object)
        orders = [self.reading.date_order] if self.reading.date_order else ["dmy", "mdy"]
        possible = [
            [r.get("any") or r[o] for r in readings] for o in orders if all("any" in r or o in r for r in readings)
        ]
        if not possible:
            self.refuse(
                np.array(["any" not in r and orders[0] not in r for r in readings]),
                role,
                "has day and month in another order than the rest",
            )
        unclear = np.array([a != b for a, b in zip(possible[0], possible[-1], strict=True)])
        self.refuse(unclear, role, "could be day/month or month/day. Say which with --date-order dmy or mdy")
        return possible[0]

    def unique(self, what: str, *keys: np.ndarray) -> None:
        """Refuse two rows with the same keys."""
        seen: dict[tuple[Any, ...], int] = {}
        for row, key in enumerate(zip(*keys, strict=True)):
            if seen.setdefault(key, row) != row:
                label = " ".join(map(str, key))
                raise InputError(
                    self.where(row), f"the {what} {label} is repeated from row {self.row_numbers[seen[key]]}."
                )

    def _parts(self, role: str | int) -> list[str | int]:
        name = self.reading.columns.get(role, "") if isinstance(role, str) else ""
        whole = any(header.text == name for header in self.headers)
        return [part.strip() for part in name.split("+")] if "+" in name and not whole else [role]

    def _each(self, role: str | int, read: Callable[[str], Any], dtype: type) -> np.ndarray:
        codes, distinct = self._columns[self.column(role)]
        found: np.ndarray = np.empty(len(distinct), dtype)
        for code, cell in enumerate(distinct):
            try:
                found[code] = read(cell)
            except ValueError as error:
                self.refuse(codes == code, role, str(error))
        return found[codes]

    def _decimal(self, column: int) -> str:
        """What the column proves, else what the file proves, else what its delimiter implies."""
        codes, distinct = self._columns[column]
        own = values.decimal_marks(distinct)
        if self.reading.decimal or len(own) == 1:
            return self.reading.decimal or own.pop()
        if own:
            mixed = np.array([values.decimal_marks([cell]) == {","} for cell in distinct])[codes]
            self.refuse(mixed, column, "has a decimal comma, but other rows have a decimal point")
        unclear = [cell for cell in distinct if values.is_ambiguous(cell)]
        if not unclear:
            return "."
        if self._marks is None:
            self._marks = values.decimal_marks(cell for _, cells in self._columns for cell in cells[:5000])
        commas = any("," in cell for cell in unclear)
        mark = {",": ".", ";": "," if commas else None}.get(self.delimiter, None if commas else ".")
        mark = next(iter(self._marks)) if len(self._marks) == 1 else mark
        if mark is None or len(self._marks) > 1:
            why = "could have a decimal mark or a thousands separator. Give the decimal mark with --decimal"
            self.refuse(np.array([cell in unclear for cell in distinct])[codes], column, why)
        if commas or mark == ",":
            self.note(
                f'in "{self.headers[column].text}", {unclear[0]} is read as {values.number(unclear[0], str(mark)):g}.'
            )
        return str(mark)


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[\d.,' ]*\d[\d.,]*([eE][+-]?\d+)?", cell))


def _holds_units(row: list[str]) -> bool:
    """Whether the row under the header gives units: known ones, any in brackets, or words beside a blank first cell."""
    filled = [cell for cell in map(values.tidy, row) if cell]
    marked = [re.fullmatch(r"[(\[].*[)\]]", cell) or headers.parse(f"x_{cell}").unit for cell in filled]
    return all(marked) or (
        not row[0].strip() and not any(cell[0].isdigit() or values.is_missing(cell) for cell in filled)
    )


def _header_row(path: Path, rows: list[list[str]]) -> int:
    """The first row that is as wide as the data and names the most known columns."""
    filled = [[cell for cell in map(values.tidy, row) if cell] for row in rows[:60]]
    width = Counter(map(len, filled[len(filled) // 2 :])).most_common(1)[0][0]
    wide = [
        i
        for i, cells in enumerate(filled)
        if len(cells) >= max(min(width, 2), width - 1, 1) and not cells[0].startswith("#")
    ]
    commented = [i for i, cells in enumerate(filled[: wide[0] if wide else 0]) if len(cells) >= max(width, 2)]
    if not wide or all(map(_is_number, filled[wide[0]])):
        if commented:
            return commented[-1]
        if wide and not values.tidy(rows[wide[0]][0]):
            return wide[0]
        raise InputError(path, "no header was found. Put the names of the columns above the data.")
    above_data = list(itertools.takewhile(lambda i: i == wide[0] or not all(map(_is_number, filled[i])), wide))[:12]
    return max(
        above_data,
        key=lambda i: (
            sum(map(headers.is_known, filled[i])) * (not any(map(_is_number, filled[i])) or i == wide[0]),
            -i,
        ),
    )


def from_cells(path: Path, cells: Cells, reading: Reading) -> Table:
    """Find the header, and leave out titles, comments, notes and totals, saying which."""
    first = _header_row(path, cells.rows)
    names = [values.tidy(cell).lstrip("# ") for cell in cells.rows[first]]
    rows: list[list[str]] = []
    numbers, skipped = [], list(cells.numbers[:first])
    width = sum(map(bool, names))
    for row, number in zip(cells.rows[first + 1 :], cells.numbers[first + 1 :], strict=True):
        lead = row[0].strip() or next(cell.strip() for cell in row if cell.strip())
        if not lead[0].isdigit():
            filled = [cell for cell in map(values.tidy, row) if cell]
            if not rows and width > 1 and _holds_units(row):
                names = [
                    f"{name} ({unit.strip('()[] ')})" if unit.strip() else name
                    for name, unit in itertools.zip_longest(names, row[: len(names)], fillvalue="")
                ]
                continue
            is_note = width > 1 and len(filled) == 1 and not _is_number(lead) and (" " in lead or not row[0].strip())
            if lead.startswith(("#", "//")) or _TOTAL.fullmatch(lead) or is_note or row == cells.rows[first]:
                skipped.append(number)
                continue
        if len(row) > len(names) and any(map(str.strip, row[len(names) :])):
            advice = "Is a decimal comma or a thousands separator splitting a number?"
            raise InputError(
                f"{path}, row {number}", f"there are {len(row)} cells under {len(names)} headers. {advice}"
            )
        rows.append(row)
        numbers.append(number)
    if not rows:
        raise InputError(path, "there is a header but no data.")
    used = [i for i, name in enumerate(names) if name or any(len(row) > i and row[i].strip() for row in rows)]
    if used != list(range(len(used))):
        rows = [[row[i] if i < len(row) else "" for i in used] for row in rows]
    table = Table(path, [names[i] for i in used], rows, numbers, cells.delimiter, reading)
    if skipped:
        table.note(f"left out as titles, notes or totals: row {spans(skipped)}.")
    return table


def read_table(path: str | Path, reading: Reading | None = None) -> Table:
    """Read a CSV, TSV or Excel file."""
    reading = reading or Reading()
    return from_cells(Path(path), read_cells(Path(path), reading.sheet), reading)
