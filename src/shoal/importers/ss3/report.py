"""The text of a Report.sso as tables. Titles, columns and labels are found by name, in any of their spellings."""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from shoal.core.errors import InputError

#: One name for each column that has had several. All are in lower case.
_COLUMNS = {
    "gender": "sex",
    "year": "yr",
    "bio_pattern": "pattern",
    "gpattern": "pattern",
    "gp": "pattern",
    "int_age": "age",
    "yr.s": "time",
    "yr.frac": "time",
    "spawn_bio": "spawnbio",
}
#: The same for the parts of a label.
_LABELS = {"spb_": "ssb_", "totyield_": "dead_catch_", "_sprtgt": "_spr"}
#: The number by which a custom list in starter.ss asks for each table.
_REPORT_NUMBERS = {
    "DEFINITIONS": 1, "PARAMETERS": 5, "DERIVED_QUANTITIES": 6, "MOVEMENT": 13, "TIME_SERIES": 16, "SPAWN_RECRUIT": 19,
    "INDEX_2": 22, "AGE_SELEX": 32, "NUMBERS_AT_AGE": 35, "Natural_Mortality": 43, "MEAN_BODY_WT(Begin)": 48,
}  # fmt: skip
#: Notes may fill this many lines between a title and its header.
_MOST_NOTES = 12
#: Rows of SPAWN_RECRUIT that belong to no year.
_NOT_YEARS = ("S/Rcurve", "Virg", "Init")
_VERSION = re.compile(r"V(\d)\.(\d\d)([A-Za-z]{0,3}(?:\.[0-9a-z]+)*)")


def label_of(text: str) -> str:
    """A parameter's or a derived quantity's label in lower case, as today's versions spell it."""
    label = text.lower()
    for old, new in _LABELS.items():
        label = label.replace(old, new)
    return label


def as_numbers(cells: Sequence[str] | Sequence[Sequence[str]] | np.ndarray) -> np.ndarray:
    """NaN stands for each of "_", "NA", "-1.#IND" and the like."""
    array = np.asarray(cells, object)
    try:
        numbers = array.astype(float)
    except ValueError:
        numbers = pd.to_numeric(array.ravel(), errors="coerce").astype(float).reshape(array.shape)
    return np.where(np.isfinite(numbers), numbers, np.nan)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows beneath a header, as text."""

    where: str
    names: list[str]
    cells: np.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    def words(self, name: str) -> np.ndarray:
        """One column."""
        if name not in self.names:
            raise InputError(self.where, f'it has no column "{name}", so shoal does not know this layout.')
        return self.cells[:, self.names.index(name)]

    def numbers(self, name: str) -> np.ndarray:
        """One column of numbers, with NaN for any other cell."""
        return as_numbers(self.words(name))

    def integers(self, name: str) -> np.ndarray:
        """One column of years, seasons or the like."""
        numbers = self.numbers(name)
        if not (is_whole := (np.abs(numbers) < 1e6) & (numbers == np.round(numbers))).all():
            row = " ".join(self.cells[~is_whole][0][:12])
            raise InputError(self.where, f'"{name}" must be a whole number in the row that starts "{row}".')
        return numbers.astype(int)

    def at_ages(self, ages: np.ndarray) -> np.ndarray:
        """(rows, ages), where the ages run across."""
        return np.stack([self.numbers(str(age)) for age in ages], axis=1)

    def rows(self, chosen: np.ndarray) -> "Table":
        """The same table with only these rows."""
        return Table(self.where, self.names, self.cells[chosen])


class Estimate(NamedTuple):
    """A parameter or a derived quantity. Its standard error is 0 if it is fixed, or if none was worked out."""

    value: float
    error: float = 0.0
    low: float = 0.0
    high: float = np.inf


class Report:
    """One Report.sso."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.lines = path, text.splitlines()
        #: The lines that start with each word. A list of contents starts its lines with a letter, so it hides no title.
        self._starts: dict[str, list[int]] = {}
        for number, line in enumerate(self.lines):
            words = line[:80].split(None, 1)
            if words and not words[0][0].isdigit():
                self._starts.setdefault(words[0].lower().rstrip(":"), []).append(number)
        found = _VERSION.search(" ".join(self.lines[:20]))
        if found is None:
            raise InputError(path, "its first lines name no version, so it is not a report of Stock Synthesis.")
        self.version = f"{found[1]}.{found[2]}{found[3]}"
        self.is_324 = (found[1], found[2]) == ("3", "24")
        if not self.is_324 and (found[1], found[2]) != ("3", "30"):
            raise InputError(path, f"it is from Stock Synthesis {self.version}, and shoal reads 3.24 and 3.30.")

    def _places(self, start: str) -> list[int]:
        """The lines whose first word is this. A final * stands for any ending."""
        if not start.endswith("*"):
            return self._starts.get(start.lower(), [])
        return sorted(line for word, own in self._starts.items() if word.startswith(start[:-1].lower()) for line in own)

    def after(self, start: str) -> list[str]:
        """The other words of the first line that starts with this one. None are found if there is no such line."""
        places = self._places(start)
        return self.lines[places[0]].split()[1:] if places else []

    def number(self, start: str) -> float | None:
        """The first number of that line."""
        numbers = as_numbers(self.after(start))
        return float(numbers[np.isfinite(numbers)][0]) if np.isfinite(numbers).any() else None

    def beneath(self, start: str) -> Iterator[list[str]]:
        """The words of each line after the first that starts with this word, up to a blank line."""
        for place in self._places(start)[:1]:
            yield from self._from(place + 1)

    def _from(self, first: int) -> Iterator[list[str]]:
        for number in range(first, len(self.lines)):
            words = self.lines[number].split()
            if not words:
                return
            yield words

    def optional_table(self, title: str, *columns: str, notes: int = _MOST_NOTES) -> Table | None:
        """The table under a title whose header has these columns. The first of them holds whole numbers."""
        for place in self._places(title):
            for number in range(place + 1, min(place + notes + 2, len(self.lines))):
                names = [_COLUMNS.get(word, word) for word in self.lines[number].lower().split()]
                if set(columns) <= set(names):
                    return self._table(title, names, number + 1, names.index(columns[0]))
        return None

    def _table(self, title: str, names: list[str], first: int, key: int) -> Table:
        rows = []
        for words in self._from(first):
            if words[0].startswith("#") or words[0] in _NOT_YEARS:
                continue
            # A note or another table follows the last row. Only AGE_SELEX starts its rows with a word.
            is_row = words[0].lstrip("-").isdigit() or len(words) == len(names)
            if not (is_row and len(words) > key and words[key].lstrip("-").isdigit()):
                break
            rows.append((words + [""] * len(names))[: len(names)])
        cells = np.array(rows, object).reshape(len(rows), len(names))
        return Table(f"{self.path}, {title.rstrip('*')}", names, cells)

    def table(self, title: str, *columns: str, notes: int = _MOST_NOTES) -> Table:
        """The same for a table without which there is no model."""
        table = self.optional_table(title, *columns, notes=notes)
        if table is None or not len(table):
            raise self.lacks(title)
        return table

    def lacks(self, title: str) -> InputError:
        """The refusal of a short report."""
        custom = "" if self.is_324 else f" (or add {_REPORT_NUMBERS[title]} to its custom list)"
        return InputError(
            self.path,
            f"it has no {title} table, so it is a short report or was cut off. In starter.ss, set the fifth entry, "
            f"which asks for detailed age-structured reports, to 1{custom}. Then run Stock Synthesis again.",
        )

    @functools.cached_property
    def parameters(self) -> dict[str, Estimate]:
        """By label, in the order of the report."""
        table = self.table("PARAMETERS", "num", "label", "value")
        values, low, high = (table.numbers(name) for name in ("value", "min", "max"))
        errors = np.nan_to_num(table.numbers("parm_stdev"))
        columns = zip(values, errors, np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf), strict=True)
        return {label_of(label): Estimate(*own) for label, own in zip(table.words("label"), columns, strict=True)}

    @functools.cached_property
    def derived(self) -> dict[str, Estimate]:
        """The derived quantities, by label."""
        if not self._places("DERIVED_QUANTITIES"):
            raise self.lacks("DERIVED_QUANTITIES")
        rows = [[*words, "", ""][:3] for words in self.beneath("DERIVED_QUANTITIES")]
        numbers = as_numbers([row[1:] for row in rows])
        return {
            label_of(row[0]): Estimate(float(value), float(np.nan_to_num(error)))
            for row, (value, error) in zip(rows, numbers, strict=True)
            if np.isfinite(value)
        }
