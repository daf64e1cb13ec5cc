"""Whether a row is one animal or many, and which columns say how many."""

import re

import numpy as np
import pandas as pd

from shoal.core.errors import InputError
from shoal.tables import roles, values, words
from shoal.tables.table import Table

#: With `--column count=none`, each row is one animal.
NO_COUNT = "none"
#: The words of a header that name a sex, a number of animals, a percentage, or the sample that a row is from.
_SEXES = re.compile(r"(fe)?males?|femelles?|machos?|hembras?|m|f|u|unsexed|unknown|indet\w*|juveniles?|immatures?")
_ANIMALS = re.compile(r"animals|individu(al)?s|individuos|ejemplares|specimens|fish|lobsters|crabs|measured|total")
_SHARES = re.compile(r"%|per ?cent|pct|pourcent|porcent", re.IGNORECASE)
_SAMPLES = {"group", "treatment", "sample", "haul", "tow", "set", "trip", "quarter", "week"}
#: What a column of frequencies may be taken for from its header. Any other role rules it out.
_OPEN_ROLES = ("", "count", "catch")


def is_one_a_row(table: Table) -> bool:
    """Whether the user said that no column holds frequencies."""
    return table.named.get("count", "").casefold() == NO_COUNT


def _is_a_sex(table: Table, column: int) -> bool:
    return any(map(_SEXES.fullmatch, table.headers[column].words))


def names_animals(table: Table, column: int) -> bool:
    """Whether a header could be that of a number of animals, as "Females" and "Fish measured" could."""
    header = table.headers[column]
    if header.role not in _OPEN_ROLES or _SAMPLES & set(header.words):
        return False
    return header.role == "count" or _is_a_sex(table, column) or any(map(_ANIMALS.fullmatch, header.words))


def is_numeric(table: Table, column: int) -> bool:
    """Whether a column has numbers, and nothing else but missing values."""
    cells = [values.unmarked(cell) for cell in table.cells(column) if not values.is_missing(cell)]
    return bool(cells) and all(map(values.is_numeral, cells))


def rough_numbers(table: Table, column: int) -> np.ndarray:
    """A column's numbers, only to see what kind they are: nothing is refused or said. NaN is anything else."""

    def read(cell: str) -> float:
        for mark in ".,":
            try:
                return values.number(values.unmarked(cell), mark, True)
            except ValueError:
                continue
        return np.nan

    return table.probe(column, read, float)


def is_whole(table: Table, column: int) -> bool:
    """Whether a column holds only whole numbers."""
    found = np.nan_to_num(rough_numbers(table, column))
    return bool(np.all(found == np.round(found)))


def counts_the_rows(table: Table, column: int) -> bool:
    """Whether a column runs 1, 2, 3, as a serial number does. It may skip some, or start anew in each sample."""
    is_next = np.diff(rough_numbers(table, column)) == 1
    return len(table) > 3 and bool(is_next.all() or (len(table) > 10 and is_next.mean() > 0.7))


def possible_counts(table: Table) -> list[int]:
    """The columns of numbers that have no other use or meaning. Codes of 0 and 1 alone are not counts."""
    found = []
    for column, header in enumerate(table.headers):
        is_open = header.role in _OPEN_ROLES and not (header.role == "" and _SAMPLES & set(header.words))
        is_free = column not in table.account.uses and header.unit in ("", "animals", "%")
        if is_open and is_free and is_numeric(table, column) and not counts_the_rows(table, column):
            found.append(column)
    is_code = [set(table.cells(column)) <= {"", "0", "1"} for column in found]
    if all(is_code):
        return []
    return [column for column, code in zip(found, is_code, strict=True) if not code or _is_a_sex(table, column)]


def samples_of(table: Table, besides: list[int]) -> np.ndarray:
    """A number for each row's sample: rows that share their date, sex, site and other labels share it."""
    labels = [np.zeros(len(table), object)]
    for column, header in enumerate(table.headers):
        is_label = header.role in (*roles.LABELS, "year", "month", "day", "date") or bool(_SAMPLES & set(header.words))
        is_label = is_label or (table.is_words(column) and not words.REMARKS & set(header.words))
        if is_label and column not in besides and header.role != "length" and len(table.cells(column)) < len(table):
            labels.append(table.probe(column, str, object))
    return np.asarray(pd.MultiIndex.from_arrays(labels).factorize()[0])


def ask_about(table: Table, columns: list[int]) -> InputError:
    """The question about columns that may or may not be frequencies."""
    names = [table.headers[column].text for column in columns]
    adding = f', or add several with --column "count={names[0]}+{names[1]}"' if len(names) > 1 else ""
    return InputError(
        table.path,
        f"{table.quoted(columns[:8])} could say how many animals a row stands for. "
        f'If so, name it with --column "count={names[0]}"{adding}. '
        f"If each row is one animal, give --column count={NO_COUNT}.",
    )


def counting(table: Table, columns: list[int]) -> list[int]:
    """Of the possible counts in a table of frequencies, those to add: the only one, a total, or the sexes."""
    whole = [column for column in columns if is_whole(table, column) and not _SHARES.search(table.headers[column].text)]
    found = {column: np.nan_to_num(rough_numbers(table, column)) for column in whole}
    running = [i for i in whole if any(np.array_equal(found[i], found[j].cumsum()) for j in whole if j != i)]
    whole = [column for column in whole if column not in running]
    # A total equals the sum of the other columns, so it is half of the sum of them all.
    together = sum(found[column] for column in whole)
    totals = [column for column in whole if len(whole) > 2 and np.array_equal(2 * found[column], together)]
    if totals or len(whole) == 1:
        chosen = totals[-1:] or whole
        table.note(f"{table.quoted(chosen)} is taken as the number of animals in each row.")
        return chosen
    if whole and all(_is_a_sex(table, column) for column in whole):
        table.note(f"{table.quoted(whole)} are added, as the number of animals in each row.")
        return whole
    raise ask_about(table, whole or columns)


def _steps(lengths: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """From each length to the next longer one of its sample."""
    order = np.lexsort((lengths, samples))
    steps = np.diff(lengths[order])[np.diff(samples[order]) == 0]
    return np.round(steps[np.isfinite(steps)], 6)


def _are_even(steps: np.ndarray) -> bool:
    """Whether most steps are of one size, as between classes and hardly ever between single animals."""
    sizes, times = np.unique(steps[np.abs(steps) > 0], return_counts=True)
    return bool(len(sizes) > 0 and times.max() >= max(0.7 * len(steps), 3))


def _numbers_the_animals(table: Table, column: int, lengths: np.ndarray) -> bool:
    """Whether a column such as "Fish no." is an id: the lengths are in no order, and it runs on or never repeats."""
    steps = np.round(np.diff(lengths), 6)
    if {"freq", "frequency", "count", "counts"} & set(table.headers[column].words) or _are_even(steps):
        return False
    in_no_order = len(table) > 10 and min(np.mean(steps > 0), np.mean(steps < 0)) > 0.25
    return counts_the_rows(table, column) or bool(in_no_order and len(table.cells(column)) == len(table))


def _length_count_columns(table: Table, lengths: np.ndarray, in_classes: bool) -> list[int]:
    if is_one_a_row(table):
        return []
    if "count" in table.named:
        return table.parts("count")
    if (count := table.find("count")) is not None:
        if not _numbers_the_animals(table, count, lengths):
            return table.parts("count")
        table.note(f"{table.quoted([count])} numbers the animals, so it is not taken as a count.")
    columns = [column for column in possible_counts(table) if column != count]
    if not columns:
        return []
    steps = _steps(lengths, samples_of(table, [*columns, *table.parts("length")] if table.has("length") else columns))
    once_each = len(steps) >= len(table) / 2 and bool(steps.all())
    if _are_even(np.round(np.diff(lengths), 6)) or (once_each and (in_classes or _are_even(steps))):
        return counting(table, columns)
    whole = [column for column in columns if is_whole(table, column)]
    if once_each and whole and np.mean(np.diff(lengths) > 0) > 0.8:
        raise ask_about(table, whole)
    # Most counts are small and so repeat, which tells them from the number or a measurement of each animal.
    named = [i for i in whole if names_animals(table, i) and np.nanmin(rough_numbers(table, i)) <= 2]
    named = [column for column in named if 2 < len(table.cells(column)) < len(table)]
    if named:
        raise ask_about(table, named)
    return []


def length_counts(table: Table, lengths: np.ndarray, in_classes: bool = False) -> np.ndarray | None:
    """How many animals each row stands for, with NaN where it does not say. None if each row is one animal.

    Whatever its headers, a table holds frequencies if each sample lists its lengths once each, in even steps.
    """
    columns = _length_count_columns(table, lengths, in_classes)
    if not columns:
        return None
    parts = np.array([table.numbers(column, missing=True, low=0, meaning="count") for column in columns])
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
