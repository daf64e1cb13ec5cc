"""The CVs of an index, from whichever column or file gives its errors."""

import re
from collections.abc import Iterable

import numpy as np

from shoal.core.errors import InputError
from shoal.tables import words
from shoal.tables.table import Table

_STATISTICS = ("cv", "se", "sd", "variance", "bound", "count", "weight")


def subject_of(said: Iterable[str]) -> set[str]:
    """A header's words, less those that say what statistic it is."""
    own = set(said)
    return own - set(words.STATISTICS) - words.LOGARITHM - words.JOINING.difference("a") - {"scale", "mean", "estimate"}


def _subject(table: Table, column: int) -> set[str]:
    return subject_of(table.headers[column].words)


def _is_unnamed_error(table: Table, column: int) -> bool:
    """Whether a column holds errors and does not say whose. R tells repeated names apart as cv and cv.1."""
    if not 0 <= column < len(table.headers) or table.headers[column].role not in ("cv", "se"):
        return False
    return not _subject(table, column) or bool(re.fullmatch(r"[a-z]+\.\d", table.headers[column].text.lower()))


def _errors_come_first(table: Table, indices: list[int]) -> bool:
    """Whether each of several indices has errors before it, and the last has none after it."""
    every = sorted({*indices, *table.having("index")})
    if len(every) < 2 or _is_unnamed_error(table, every[-1] + 1):
        return False
    if not all(_is_unnamed_error(table, index - 1) for index in every):
        return False
    if every[0] > 1 and table.headers[every[0] - 2].role not in ("year", "month", "date"):
        raise InputError(
            table.path,
            f"each {table.quoted([every[0] - 1])} could belong to the column before it or to the one after it. "
            f'Say which in its header, as in "{table.headers[every[0]].text} {table.headers[every[0] - 1].text}".',
        )
    return True


def _named_owner(table: Table, column: int, subject: set[str], indices: list[int]) -> int | None:
    """The index whose header has the same words, or else the only one that has all of these."""
    same = [index for index in indices if subject == _subject(table, index)]
    named = same or [index for index in indices if subject <= _subject(table, index)]
    if len(named) == 1:
        return named[0]
    if subject == {"index"} and len(indices) == 1 and len(table.having("index")) <= 1:
        return indices[0]
    return column - 1 if column - 1 in named else None


def _owner(table: Table, column: int, indices: list[int]) -> int | None:
    """The index that a column of errors names; else the one that it follows, or the only one."""
    if not _is_unnamed_error(table, column):
        return _named_owner(table, column, _subject(table, column), indices)
    if _errors_come_first(table, indices):
        return column + 1
    before = [other for other in range(column) if other in indices or table.headers[other].role not in _STATISTICS]
    previous = before[-1] if before else None
    if previous is not None and previous not in indices and table.headers[previous].role in ("catch", "index"):
        return None
    if len(indices) == 1:
        return indices[0]
    # A single "cv" after a run of indices could be that of any of them.
    is_alone = len(table.having(table.headers[column].role)) == 1
    follows_a_run = len(before) > 1 and before[-2] in indices
    if previous not in indices or (is_alone and follows_a_run):
        return None
    return previous


def error_column(table: Table, index: int, indices: list[int]) -> tuple[int, str] | None:
    """The column of an index's errors, and whether it holds a "cv" or an "se"."""
    for kind in ("cv", "se"):
        if kind in table.named:
            names = table.named[kind].split(",") if len(indices) > 1 else [table.named[kind]]
            name = dict(zip(indices, names, strict=False)).get(index, "").strip()
            return (table.titled(name), kind) if name else None
    for kind in ("cv", "se"):
        for column in table.having(kind):
            if column not in indices and not table.is_words(column) and _owner(table, column, indices) == index:
                return column, kind
    return None


def _is_of_logarithm(errors: np.ndarray, index: np.ndarray, by_default: bool) -> bool:
    """Whether standard errors are those of the logarithm.

    Errors above 1.5 are too large for that. Smaller ones are, if as plain errors they would imply a CV outside
    0.005 to 1.5, which no survey has.
    """
    known = np.isfinite(errors) & (index > 0)
    if not known.any():
        return by_default
    if np.median(errors[known]) > 1.5:
        return False
    return by_default or not 0.005 < np.median(errors[known] / index[known]) < 1.5


def as_cvs(
    table: Table, column: int, kind: str, errors: np.ndarray, index: np.ndarray, apart: bool = False
) -> np.ndarray:
    """CVs from a column's errors, NaN where unknown. In a file `apart`, as in JABBA, an SE is that of the logarithm."""
    name = table.quoted([column])
    if (errors[index > 0] == 0).any():
        table.note(f"{name} is 0 in places. No index is exact, so those errors count as unknown.")
    errors = np.where((errors > 0) & (index > 0), errors, np.nan)
    if kind == "cv" or table.headers[column].unit == "%":
        if np.isfinite(errors).any() and np.nanmedian(errors) > 3:
            table.note(f"{name} is too large for CVs, so it is taken as percentages.")
            return errors / 100
        if table.headers[column].unit == "%" and np.isfinite(errors).any() and np.nanmax(errors) < 0.01:
            table.note(f"every CV under {name} is below 1%. If they are fractions, take the % out of the header.")
        return errors
    if words.LOGARITHM & set(table.headers[column].words) or _is_of_logarithm(errors, index, apart):
        table.note(f"{'each value' if apart else name} is taken as the standard error of the index's logarithm.")
        with np.errstate(over="ignore"):
            cvs = np.sqrt(np.expm1(errors**2))
        return np.where(np.isfinite(cvs), cvs, np.nan)
    return np.asarray(errors / np.where(index > 0, index, np.nan))


def row_cvs(table: Table, column: int, indices: list[int], index: np.ndarray) -> np.ndarray:
    """The CV of each row's value of an index, NaN where the table gives none."""
    found = error_column(table, column, indices)
    if found is None:
        return np.full(len(table), np.nan)
    own, kind = found
    unit = table.unit(column) if kind == "se" and table.unit(own) not in ("", "%") else ""
    errors = table.numbers(own, missing=True, low=0, unit=unit, meaning=kind)
    table.account.use(own, f"{kind.upper()} of {table.headers[column].text}")
    return as_cvs(table, own, kind, errors, index)


def say_unused_errors(table: Table) -> None:
    """Name the errors that weight nothing."""
    unused = [
        column for column in table.having("cv", "se", "sd", "variance", "bound") if column not in table.account.uses
    ]
    if unused:
        advice = "To weight an index, name its errors with --column cv=NAME or --column se=NAME."
        table.note(f"not used, being no SE or CV of an index in use: {table.quoted(unused)}. {advice}")
