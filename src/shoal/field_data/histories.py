"""Capture histories: a column for each occasion, or strings such as 10110 as the program MARK keeps them."""

import contextlib
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.field_data import frequencies
from shoal.field_data.mark_files import is_mark_file, read_mark_file
from shoal.tables import seasons, values
from shoal.tables.reading import Reading
from shoal.tables.table import Table, read_table

#: The cells of an occasion's column.
_MARKS = {"0", "1", "0.0", "1.0"}
#: What is recorded about an animal, and may be coded as 0 and 1.
_TRAITS = {
    "sex",
    "male",
    "female",
    "group",
    "mature",
    "maturity",
    "adult",
    "juvenile",
    "berried",
    "dead",
    "alive",
    "lost",
    "tagged",
    "released",
    "treatment",
}
#: A year after a few letters at most, as in "y2001" or "Year 2001".
_YEAR_LABEL = re.compile(r"[A-Za-z_ ]{0,5}?((?:19|20)\d\d)")
_MONTH_NAME = re.compile(r"jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec", re.IGNORECASE)
#: The roles of columns that are never occasions.
_NO_OCCASION = ("id", "sex", "age", "length", "weight", "species", "stock", "area", "stratum", "site", "other")


class Histories(NamedTuple):
    """A row for each animal."""

    labels: list[str]
    seen: np.ndarray
    #: Whether it was not released after its last capture.
    lost: np.ndarray


def time_of(label: str) -> float | None:
    """In years, if an occasion's label is a date or a year. A date counts to the nearest half month."""
    year = _YEAR_LABEL.fullmatch(label.strip())
    if year and not _MONTH_NAME.match(label):
        return float(year[1])
    first = seasons.season_start(label)
    if first is not None and "/" in label:
        return float(first)
    with contextlib.suppress(ValueError):
        readings = set(values.dates(re.sub(r"^[XxYy](?=\d)", "", label)).values())
        if len(readings) == 1 and re.search(r"\d{4}", label):
            date = readings.pop()
            return date.year + (date.month - 1 + (date.day - 1) / 30.5) / 12
    return None


def read_records(path: Path, reading: Reading | None, alone: bool) -> Table:
    """A table, or one of MARK's input files under any name."""
    if is_mark_file(path):
        return read_mark_file(path, reading, alone)
    return read_table(path, reading, alone=alone)


def _string_column(table: Table) -> int | None:
    """The column of whole histories, by its header or by its look."""
    if table.has("history"):
        return table.column("history")
    if sum(set(table.cells(column)) <= _MARKS | {""} for column in range(len(table.headers))) >= 3:
        return None
    strings = (i for i in range(len(table.headers)) if all(re.fullmatch("[01]{3,}", cell) for cell in table.cells(i)))
    return next(strings, None)


def _from_strings(table: Table, column: int) -> tuple[list[str], np.ndarray]:
    table.account.use(column, "capture history")
    table.refuse(
        table.probe(column, lambda cell: not re.fullmatch("[01]+", cell), bool), column, "is not made of 0 and 1"
    )
    lengths = table.probe(column, len, int)
    longest = int(lengths.max())
    limits.check_table(table.path, len(table), longest)
    if lengths.min() < longest:
        if any(cell.startswith("0") and len(cell) > 1 for cell in table.cells(column)):
            table.refuse(lengths < longest, column, f"does not have the {longest} occasions of the other histories")
        table.note("some histories are short, as when a spreadsheet drops leading zeros, so those are put back.")
    strings = table.probe(column, lambda cell: cell.zfill(longest), object)
    return [str(number + 1) for number in range(longest)], np.array([list(own) for own in strings]) == "1"


def _occasions(table: Table, others: set[int | None]) -> list[int]:
    """Columns headed by times, or by one word and a number; else all of 0 and 1 that are not traits of the animal."""
    columns = [i for i in range(len(table.headers)) if i not in others and not table.is_words(i)]
    columns = [i for i in columns if set(table.cells(i)) <= _MARKS | {""} or not frequencies.names_animals(table, i)]
    stems = {i: re.sub(r"\d+", "#", table.headers[i].key) for i in columns if re.search(r"\d", table.headers[i].key)}
    stem, count = Counter(stems.values()).most_common(1)[0] if stems else ("", 0)
    series = [i for i in stems if time_of(table.headers[i].text) is not None or (stems[i] == stem and count >= 3)]
    traits = [i for i in columns if table.headers[i].role in _NO_OCCASION or _TRAITS & set(table.headers[i].words)]
    rest = [i for i in columns if i not in series and i not in traits]
    if len(series) < 3:
        return sorted([*series, *rest])
    # One that is named unlike the rest is an occasion only if it stands among them.
    return sorted([*series, *(i for i in rest if series[0] < i < series[-1])])


def _from_columns(table: Table, columns: list[int]) -> tuple[list[str], np.ndarray]:
    """Where no cell is 0, a blank stands for it."""
    blanks_are_zeros = not any({"0", "0.0"} & set(table.cells(column)) for column in columns)
    seen = np.zeros((len(table), len(columns)), bool)
    for place, column in enumerate(columns):
        if blanks_are_zeros and set(table.cells(column)) <= {"", "1", "1.0"}:
            own = table.probe(column, bool, float)
            if not own.all():
                table.note("no cell is 0, so a blank is taken as not caught.")
        else:
            own = table.figures(column)
        table.refuse((own != 0) & (own != 1), column, "is neither 0 nor 1")
        table.account.use(column, "occasion")
        seen[:, place] = own == 1
    return [table.headers[column].text for column in columns], seen


def _id_column(table: Table, count: int | None, strings: int | None) -> int | None:
    """The one that says so, or else a first column that is neither an occasion nor a trait."""
    if "id" in table.named:
        return table.column("id")
    if called_id := table.having("id"):
        return called_id[0]
    first = table.headers[0]
    is_marks = set(table.cells(0)) <= _MARKS | {""} and first.name != ""
    is_trait = first.role in _NO_OCCASION or bool(_TRAITS & set(first.words))
    is_count = frequencies.names_animals(table, 0) and len(table.cells(0)) < len(table)
    if 0 in (count, strings) or is_marks or is_trait or is_count:
        return None
    return 0


def _numbers_the_animals(table: Table, column: int, seen: np.ndarray) -> bool:
    """Whether a column such as "Number" holds ids. Frequencies repeat, and each history has one; ids do not repeat."""
    if "count" in table.named or {"freq", "frequency", "count", "counts"} & set(table.headers[column].words):
        return False
    if len(table.cells(column)) < len(table):
        return False
    if len(np.unique(seen, axis=0)) < len(table):
        return True
    if column > 0:
        return False
    raise InputError(
        table.path,
        f"{table.quoted([column])} could be each animal's id, or how many have that history. "
        "Say which with --column id=NAME or --column count=NAME.",
    )


def _is_times_caught(table: Table, column: int, seen: np.ndarray) -> bool:
    """Whether a column holds each row's number of captures, or of recaptures."""
    extra = seen.sum(axis=1) - frequencies.rough_numbers(table, column)
    return len(set(seen.sum(axis=1))) > 1 and bool(np.all(extra == 0) or np.all(extra == 1))


def _is_plainly_a_frequency(table: Table, column: int, seen: np.ndarray) -> bool:
    """Beside a tag, a "count" may be of the animal's captures, with several on one occasion."""
    own = set(table.headers[column].words)
    if {"freq", "frequency"} & own or set(table.cells(column)) <= {"1", "-1"}:
        return True
    extra = frequencies.rough_numbers(table, column) - seen.sum(axis=1)
    return "count" in own and not np.all((extra >= -1) & (extra <= 3 * seen.shape[1]))


def _frequency_columns(table: Table, seen: np.ndarray, count: int | None, animal: int | None) -> list[int]:
    """Whatever its headers, a table holds frequencies if it lists each history once, too often for chance."""
    columns = [count] if count is not None else frequencies.possible_counts(table)
    columns = [column for column in columns if column != animal]
    samples = frequencies.samples_of(table, [*table.account.uses, *columns])
    once_each = len(np.unique(np.column_stack([seen, samples]), axis=0)) == len(table)
    sums = [column for column in columns if _is_times_caught(table, column, seen)]
    if count in sums and once_each and animal is None:
        raise frequencies.ask_about(table, sums)
    for column in sums:
        table.note(f"{table.quoted([column])} is how often each animal was caught, so it is not a frequency.")
    if count in sums:
        columns = [column for column in frequencies.possible_counts(table) if column != animal]
    columns = [column for column in columns if column not in sums]
    is_tagged = animal is not None and table.headers[animal].role == "id"
    if count is not None and count not in sums:
        if is_tagged and not once_each and not _is_plainly_a_frequency(table, count, seen):
            raise frequencies.ask_about(table, [count])
        return [count]
    columns = [column for column in columns if frequencies.is_whole(table, column)]
    named = [column for column in columns if frequencies.names_animals(table, column)]
    # The pairs of animals in a sample that would share a history if all histories were equally likely.
    sizes = np.bincount(samples)
    shared = np.sum(sizes * (sizes - 1) / 2) * 0.5 ** seen.shape[1]
    if once_each and columns and (shared > 5 or (named and not is_tagged)):
        return frequencies.counting(table, columns)
    if once_each and columns and animal is None:
        raise frequencies.ask_about(table, columns)
    if named := [column for column in named if len(table.cells(column)) < len(table)]:
        raise frequencies.ask_about(table, named)
    return []


def _repeated(table: Table, labels: list[str], seen: np.ndarray, counts: list[int], signed: bool) -> Histories:
    """A row for each animal. Where there are several columns of frequencies, a blank is none."""
    parts = []
    for column in counts:
        own = table.numbers(column, missing=len(counts) > 1, low=None if signed else 0, meaning="frequency")
        table.refuse(np.nan_to_num(own) % 1 > 0, column, "is not a whole number of animals")
        parts.append(np.nan_to_num(own))
    copies = np.column_stack(parts).ravel()
    limits.check_table(f"{table.path}, with a row for each animal", int(np.abs(copies).sum()), len(labels))
    repeats = np.abs(copies).astype(int)
    rows = np.repeat(np.arange(len(seen)), len(counts))
    return Histories(labels, seen[np.repeat(rows, repeats)], np.repeat(copies < 0, repeats))


def histories_of(table: Table) -> Histories:
    """Each history may have an id or frequencies. As in MARK, a negative frequency is of animals not released."""
    is_settled = "count" in table.named
    counts = []
    if is_settled and not frequencies.is_one_a_row(table):
        counts = table.parts("count")
    strings = _string_column(table)
    count = next(iter(counts), None) if is_settled else table.find("count")
    animal = _id_column(table, count, strings)
    if count == animal:
        count = None
    if strings is None:
        labels, seen = _from_columns(table, _occasions(table, {animal, count, *counts}))
    else:
        labels, seen = _from_strings(table, strings)
    if count is not None and _numbers_the_animals(table, count, seen):
        table.note(f"{table.quoted([count])} differs in every row, so it is taken as the animal's id.")
        animal, count = count, None
    if not is_settled:
        counts = _frequency_columns(table, seen, count, animal)
    if not counts and animal is not None:
        table.account.use(animal, "id")
        table.unique("animal", table.text(animal))
    used = (*table.account.uses, animal, *counts)
    unused = [header.text for column, header in enumerate(table.headers) if column not in used]
    if unused:
        table.note(f"not occasions, so not used: {', '.join(unused)}.")
    if not counts:
        return Histories(labels, seen, np.zeros(len(seen), bool))
    return _repeated(table, labels, seen, counts, signed=strings is not None)
