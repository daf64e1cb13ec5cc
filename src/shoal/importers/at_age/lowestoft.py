"""Lowestoft files, the text in which ICES stocks keep their inputs. They are data beside a fit, and never a fit."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, note
from shoal.importers.at_age import surveys
from shoal.importers.at_age.assessed import MOST_AGES, YEARS, AtAge, Survey, on_years
from shoal.importers.source import Source

#: A file's name says what it holds, since the codes on its second line are unreliable. These are SAM's names, each
#: with that of the VPA suite, which may follow the stock's.
_KINDS = {
    "cn": "canum", "cw": "weca", "sw": "west", "nm": "natmor", "mo": "matprop", "pf": "fprop", "pm": "mprop",
    "lw": "wela", "dw": "wedi", "lf": "lf", "survey": "fleet|tun|tuning|surveys",
}  # fmt: skip
#: What line 5 says that the rest is.
_MATRIX, _ONE_ROW, _ONE_NUMBER, _ONE_COLUMN = 1, 2, 3, 5
_AGREEMENT = 1e-4


class Table(NamedTuple):
    """Values by (year, age)."""

    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray

    def on(self, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """The values of other years and ages, or NaN. Where the file has more ages, it has none for a plus group."""
        found = on_years(on_years(self.values, self.years, years).T, self.ages, ages).T
        if self.ages[-1] > ages[-1]:
            found[:, -1] = np.nan
        return found


class Tuning(NamedTuple):
    """One survey at age: its catch for a unit of effort, and the middle of its time of year."""

    name: str
    table: Table
    time: float


def kind_of(name: str) -> str | None:
    """What a file of this name holds, by SAM's name for it."""
    stem, _, ending = name.rpartition(".")
    if ending in ("dat", "txt"):
        for kind, others in _KINDS.items():
            if re.fullmatch(rf"{kind}([_-].*)?|(.*[_-])?({others})", stem):
                return kind
    return None


class _Lines:
    """The lines under the title that are not blank."""

    def __init__(self, path: Path, text: str) -> None:
        if not text.strip():
            raise InputError(path, "the file is empty.")
        self.path, self.number = path, 1
        numbered = enumerate(text.split("\n")[1:], 2)
        self.lines = [(number, line.strip()) for number, line in numbered if line.strip(" \t,;")][::-1]

    def fault(self, what: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}", what)

    def text(self) -> str:
        if not self.lines:
            raise self.fault("the file ends too early for the years that it states.")
        self.number, line = self.lines.pop()
        return line

    def numbers(self, count: int, is_all: bool = False) -> np.ndarray:
        """The first numbers of the next line. More may follow, as may a remark, unless these must be all."""
        line = self.text().rstrip(" \t,;")
        # A comma between two digits is a decimal one wherever something else separates the values.
        has_spaces = re.search(r"[^\s,][\s;]+[^\s,]", line) is not None
        words = re.split(r",?[\s;]+" if has_spaces else r"\s*,\s*", line)
        try:
            found = [np.nan if word == "NA" else float(word) for word in words[:count]]
        except ValueError as error:
            raise self.fault(f"{str(error).rpartition(': ')[2][:40]} is not a number.") from None
        if len(found) < count or (is_all and len(words) > count and words[count][:1].isdigit()):
            raise self.fault(f"it must have {count} numbers, and it has {len(words)}.")
        return np.array(found)

    def span(self, what: str, low: int, high: int, most: int) -> np.ndarray:
        first, last = self.numbers(2)
        if not (low <= first <= last <= high and last - first < most and first % 1 == last % 1 == 0):
            raise self.fault(f"it must give the first and the last {what}.")
        return np.arange(int(first), int(last) + 1)


def read_table(path: Path, text: str) -> Table:
    """A file of one quantity."""
    lines = _Lines(path, text)
    lines.text()
    years, ages = lines.span("year", *YEARS, limits.YEARS), lines.span("age", 0, MOST_AGES, MOST_AGES)
    form = lines.numbers(1)[0]
    if form not in (_MATRIX, _ONE_ROW, _ONE_NUMBER, _ONE_COLUMN):
        raise lines.fault("it must be 1 for a matrix, 2 for one row, 3 for one number or 5 for one column.")
    rows = len(years) if form in (_MATRIX, _ONE_COLUMN) else 1
    is_by_age = form in (_MATRIX, _ONE_ROW)
    values = np.array([lines.numbers(len(ages)) if is_by_age else lines.numbers(1, True) for _ in range(rows)])
    return Table(years, ages, np.broadcast_to(values, (len(years), len(ages))))


def read_surveys(path: Path, text: str) -> Iterator[Tuning]:
    """A file of surveys. Their count on line 2 is often wrong, each row starts with its effort, and -1 is missing."""
    lines = _Lines(path, text)
    lines.text()
    while lines.lines:
        name = lines.text().strip('",; \t')
        years, times = lines.span("year", *YEARS, limits.YEARS), lines.numbers(4)[2:]
        if not ((times >= 0) & (times <= 1)).all():
            raise lines.fault("its last two numbers must be the start and the end of the survey, as shares of a year.")
        first, last = lines.numbers(2)
        if first < 0:
            note(path, f'"{name}" has no ages, and the file does not say what it measures, so it is not used.')
            for _ in years:
                lines.text()
            continue
        if not (first <= last <= MOST_AGES and first % 1 == last % 1 == 0):
            raise lines.fault("it must give the first and the last age.")
        ages = np.arange(int(first), int(last) + 1)
        rows = np.array([lines.numbers(1 + len(ages)) for _ in years])
        values = np.where((rows[:, 1:] >= 0) & (rows[:, :1] > 0), rows[:, 1:], np.nan) / np.abs(rows[:, :1] + 1e-300)
        yield Tuning(name, Table(years, ages, values), float(times.mean()))


class Beside:
    """The Lowestoft files that lie with a fit. One that cannot be read is named, and the fit is imported without it."""

    def __init__(self, source: Source) -> None:
        self.source, self.taken = source, set[str]()
        self.tables: dict[str, Table] = {}
        self.tunings: dict[str, list[Tuning]] = {}
        for name in source.files:
            if (kind := kind_of(name)) is None:
                continue
            try:
                if kind == "survey":
                    self.tunings[name] = list(read_surveys(source.where(name), source.text(name)))
                else:
                    self.tables[name] = read_table(source.where(name), source.text(name))
            except InputError as error:
                note(error.where, f"{error.what} The file is not used.")
            if name in source.used:
                source.used.remove(name)

    def _only(self, kind: str, names: list[str]) -> str | None:
        own = [name for name in names if kind_of(name) == kind]
        return own[0] if len(own) == 1 else None

    def _take(self, name: str, why: str) -> None:
        note(self.source.where(name), why)
        self.taken.add(name)
        self.source.used.append(name)

    def table(self, kind: str, years: np.ndarray, ages: np.ndarray, slot: str) -> np.ndarray | None:
        """(years, ages) for a slot that the fit has left empty, from the only file of this kind."""
        if (name := self._only(kind, list(self.tables))) is None:
            return None
        self._take(name, f'the stock has no "{slot}", so it is taken from this file.')
        return self.tables[name].on(years, ages)

    def surveys(self, assessed: AtAge) -> list[Survey]:
        """Those of the only file of surveys, for a fit that has none."""
        if (name := self._only("survey", list(self.tunings))) is None:
            return []
        self._take(name, "the stock has no FLIndices, so its surveys are taken from this file.")
        found = [
            surveys.from_ages(assessed, own, on_years(table.values, table.years, assessed.years), table.ages[0], time)
            for own, table, time in self.tunings[name]
        ]
        return [survey for survey in found if survey is not None]

    def _agrees(self, name: str, assessed: AtAge) -> bool | None:
        """None if there is nothing to compare."""
        kind = str(kind_of(name))
        if kind not in assessed.inputs or name not in self.tables:
            return None
        given, own = self.tables[name].on(assessed.years, assessed.ages), assessed.inputs[kind]
        if kind == "lf" and (given > 1 + _AGREEMENT).any() and "cn" in assessed.inputs:  # landed numbers, not shares
            given = given / assessed.inputs["cn"]
        both = np.isfinite(given) & np.isfinite(own)
        return bool(np.allclose(given[both], own[both], rtol=_AGREEMENT, atol=1e-8)) if both.any() else None

    def note_the_rest(self, assessed: AtAge) -> None:
        """Say which files are not used, and whether they are the data that the fit holds."""
        outcomes = {
            name: self._agrees(name, assessed) for name in (*self.tables, *self.tunings) if name not in self.taken
        }
        words = {
            True: "The fit has the same values as",
            False: "Its values DIFFER from those of",
            None: "Not compared:",
        }
        sentences = [
            f"{start} {', '.join(self.source.where(name).name for name in names)}."
            for outcome, start in words.items()
            if (names := [name for name in outcomes if outcomes[name] is outcome])
        ]
        if sentences:
            note(
                self.source.path,
                " ".join(["these Lowestoft files are not used, since the fit has its own data.", *sentences]),
            )
