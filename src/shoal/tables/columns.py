"""Text under headers: finding the column that has a role, and naming the cell that is wrong."""

import copy
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from shoal.core.errors import InputError, nearest, note
from shoal.tables import headers, values
from shoal.tables.cells import Cells
from shoal.tables.headers import Header
from shoal.tables.reading import Reading

#: A role, a header, or a column's position.
Role = str | int


class Columns:
    """Each column is held as its distinct cells and a code for each row, so a cell is read once."""

    def __init__(self, path: Path, names: list[str], data: Cells, reading: Reading) -> None:
        self.path, self.delimiter, self.reading = path, data.delimiter, reading
        self.headers, self.row_numbers = [headers.parse(name) for name in names], np.array(data.numbers)
        #: The headers that the user gave for roles.
        self.named = reading.by_role(path)
        self._said: set[str] = set()
        self._columns = []
        for column in itertools.islice(itertools.zip_longest(*data.rows, [""] * len(names), fillvalue=""), len(names)):
            codes, distinct = pd.factorize(np.array(column[:-1], dtype=object))
            self._columns.append((codes, [values.tidy(cell) for cell in distinct]))

    def __len__(self) -> int:
        return len(self.row_numbers)

    def rows(self, kept: np.ndarray) -> Self:
        """The table with only the rows that are marked."""
        part = copy.copy(self)
        part.row_numbers, part._columns = self.row_numbers[kept], []
        for codes, distinct in self._columns:
            own, used = pd.factorize(codes[kept])
            part._columns.append((own, [distinct[code] for code in used]))
        return part

    def note(self, assumption: str) -> None:
        """Tell the user, once, what was assumed."""
        if assumption not in self._said:
            self._said.add(assumption)
            note(self.path, assumption)

    def where(self, row: int, column: int | None = None) -> str:
        """A cell's place, for a message."""
        header = "" if column is None else f', "{self.headers[column].text}"'
        return f"{self.path}, row {self.row_numbers[row]}{header}"

    def _only(self, what: str, *tests: Callable[[Header], bool]) -> int | None:
        """The column that passes the first test that any passes. Two candidates are an error."""
        for test in tests:
            found = [position for position, header in enumerate(self.headers) if test(header)]
            if len(found) > 1:
                both = " and ".join(f'"{self.headers[position].text}"' for position in found)
                raise InputError(
                    self.path, f"{both} could each be the {what}. Rename one, or use --column {what}=NAME."
                )
            if found:
                return found[0]
        return None

    def _titled(self, name: str) -> int | None:
        key = headers.key_of(name)
        return self._only(name, lambda h: h.text == name, lambda h: h.key == key, lambda h: headers.is_called(h, name))

    def titled(self, name: str) -> int:
        """The column under a header that the user gave."""
        if (found := self._titled(name)) is None:
            raise InputError(self.path, f'there is no column "{name}". {nearest(name, [h.text for h in self.headers])}')
        return found

    def find(self, role: str) -> int | None:
        """The column that has a role, or else that has this header."""
        if role in self.named:
            return self.titled(self.named[role])
        if role not in headers.SYNONYMS:
            return self._titled(role)
        taken = {headers.key_of(name) for name in self.named.values()}
        return self._only(
            role, lambda h: headers.is_called(h, role), lambda h: headers.means(h, role) and h.key not in taken
        )

    def column(self, role: Role) -> int:
        """Like `find`, for a column that must be there. Taking a synonym is said."""
        if isinstance(role, int):
            return role
        if (found := self.find(role)) is None:
            present = ", ".join(f'"{header.text}"' for header in self.headers[:12])
            advice = f" Name it with --column {role}=NAME." * (headers.role_of(role) == role)
            raise InputError(self.path, f'there is no "{role}" column among {present}.{advice}')
        if role not in self.named and not headers.is_called(self.headers[found], role):
            self.note(f'"{self.headers[found].text}" is taken as the {role.replace("_", " ")}.')
        return found

    def parts(self, role: Role) -> list[int]:
        """A role's column, or those that "a+b" adds."""
        name = self.named.get(role, "") if isinstance(role, str) else ""
        if "+" not in name or any(header.text == name for header in self.headers):
            return [self.column(role)]
        return [self.titled(part.strip()) for part in name.split("+")]

    def has(self, role: str) -> bool:
        """Whether some column has the role."""
        return "+" in self.named.get(role, "") or self.find(role) is not None

    def cells(self, role: Role) -> list[str]:
        """A column's distinct cells."""
        return self._columns[self.column(role)][1]

    def is_words(self, column: int) -> bool:
        """Whether a column holds text and nothing like a number, as one of remarks does."""
        cells = [cell for cell in self.cells(column) if not values.is_missing(cell)]
        return bool(cells) and not any(values.is_numeral(cell) or cell[0].isdigit() for cell in cells)

    def each(self, role: Role, read: Callable[[str], Any], dtype: type) -> np.ndarray:
        """`read` of every cell. The text of its ValueError follows the cell in the message."""
        codes, distinct = self._columns[self.column(role)]
        found: np.ndarray = np.empty(len(distinct), dtype)
        for code, cell in enumerate(distinct):
            try:
                found[code] = read(cell)
            except ValueError as error:
                self.refuse(codes == code, role, str(error))
        return found[codes]

    def refuse(self, bad: np.ndarray, role: Role, why: str) -> None:
        """Stop at the first row that is marked."""
        if bad.any():
            row, column = int(np.argmax(bad)), self.parts(role)[0]
            codes, distinct = self._columns[column]
            cell = f'"{distinct[codes[row]][:60]}"' if distinct[codes[row]] else "a blank"
            more = f" ({bad.sum() - 1} more rows are like it)" if bad.sum() > 1 else ""
            raise InputError(self.where(row, column), f"{cell} {why}{more}.")

    def text(self, role: Role, missing: bool = False) -> np.ndarray:
        """Labels. Those that differ only in case are one label; a missing one is ""."""
        first = dict.fromkeys(("", "na", "n/a", "#n/a", "null", "-999"), "")
        found = self.each(role, lambda cell: first.setdefault(cell.casefold(), cell), object)
        self.refuse((found == "") & (not missing), role, "stands where a value is needed")
        return found

    def unique(self, what: str, *keys: np.ndarray) -> None:
        """Refuse two rows with the same keys."""
        seen: dict[tuple[Any, ...], int] = {}
        for row, key in enumerate(zip(*keys, strict=True)):
            if seen.setdefault(key, row) != row:
                label, first = " ".join(map(str, key)), self.row_numbers[seen[key]]
                raise InputError(self.where(row), f"the {what} {label} is repeated from row {first}.")


def share_names(*tables: Columns) -> None:
    """Of a command's several files, a header that the user named holds in those that have it. One of them must."""
    for role, name in list(tables[0].named.items()):
        wanted = {headers.key_of(part) for part in (name, *name.replace("+", ",").split(","))}
        lacking = [table for table in tables if not any({h.key, h.name} & wanted for h in table.headers)]
        for table in lacking if len(lacking) < len(tables) else ():
            del table.named[role]
