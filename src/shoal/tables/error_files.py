"""A file that holds the errors of another's indices, as JABBA keeps them."""

import re
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError
from shoal.tables import words
from shoal.tables.files import split_sheet
from shoal.tables.index_errors import as_cvs, subject_of
from shoal.tables.indices import Index, index_columns
from shoal.tables.table import Table
from shoal.tables.years import on_years

_KINDS = ("cv", "se")


def _words_of_name(path: Path) -> list[str]:
    file, sheet = split_sheet(path)
    return words.in_english(words.key_of(re.sub(r"^(se|cv)(?=[A-Z])", r"\1_", sheet or file.stem)))


def kind_of_file(path: Path) -> str:
    """Whether the name of a file or its sheet says that it holds each "cv" or "se", as "seSWO.csv" does. Else ""."""
    kinds = {words.STATISTICS.get(word) for word in _words_of_name(path)}
    return next((kind for kind in _KINDS if kind in kinds), "")


def _series(table: Table) -> list[int]:
    """The columns of numbers, other than the times."""
    times = table.having("year", "month", "date")
    return [i for i, header in enumerate(table.headers) if header.key and i not in times and not table.is_words(i)]


def _given(table: Table) -> dict[int, str]:
    """The columns that the user named as errors, in the user's order, each with its kind."""
    names = [(name.strip(), kind) for kind in _KINDS for name in table.named.get(kind, "").split(",")]
    return {table.titled(name): kind for name, kind in names if name}


def holds_errors(table: Table, catch_file: Table, index_files: list[Table]) -> bool:
    """Whether one of the index files holds only errors: by its name, by its headers, or as the user says."""

    def names(own: Table) -> set[str]:
        return {header.key for header in own.headers if header.role != "year" and header.key}

    others = [other for other in (catch_file, *index_files) if other is not table and not kind_of_file(other.path)]
    kind = kind_of_file(table.path)
    if kind == "se" and any({"ne", "nw", "sw"} & set(_words_of_name(other.path)) for other in others):
        return False  # beside cpue_NW.csv, cpue_SE.csv is of a place
    if twins := [other for other in others if names(table) <= names(other)]:
        if not kind and len(index_columns(table, own_file=True)) > 1:
            raise InputError(
                table.path,
                f"it has the columns of {twins[0].path.name}. If one file holds the errors of the other's indices, put "
                '"se" or "cv" in its name, as in index_se.csv. If both hold indices, give them different headers.',
            )
        return bool(kind)
    if "index" in table.named or not any(other is not catch_file or other.having("index") for other in others):
        return False
    stated = {*table.having(*_KINDS), *_given(table)}
    if stated:
        return stated >= set(_series(table)) or bool(kind and _given(table) and not table.having("index"))
    return bool(kind) and not table.having("index", "survey")


def _owners(table: Table, indices: list[Index], passed_over: set[str]) -> dict[int, int]:
    """For each column of errors, the place of its index: by their names, or else in the order that the user gave."""
    given = _given(table)
    found: dict[int, int] = {}
    unknown = []
    subjects = [subject_of(words.in_english(index.name)) for index in indices]
    for column in given or _series(table):
        header = table.headers[column]
        same = [place for place, index in enumerate(indices) if index.name in (header.name, header.key)]
        same = same or [place for place, subject in enumerate(subjects) if subject == subject_of(header.words)]
        if not same and len(indices) == 1 and not subject_of(header.words):
            same = [0]
        if len(same) == 1:
            found[column] = same[0]
        elif header.key not in passed_over:
            unknown.append(column)
    if unknown and len(given) == len(indices):
        return dict(zip(given, range(len(indices)), strict=True))
    if unknown:
        raise InputError(
            table.path,
            f"it seems to hold errors, but no index is called {table.quoted(unknown)}. Name a column for each of "
            f"{', '.join(index.name for index in indices)}, in that order, with --column se=A,B or --column cv=A,B. "
            'If it holds indices, take "se" or "cv" out of its name.',
        )
    return found


def with_errors(table: Table, indices: list[Index], years: np.ndarray, sources: list[Table]) -> list[Index]:
    """The indices, with the CVs that a file of errors gives. `sources` are the files that they came from."""
    found = list(indices)
    passed_over = {header.key for source in sources for header in source.headers}
    for column, place in _owners(table, indices, passed_over).items():
        role = table.headers[column].role
        kind = _given(table).get(column) or (role if role in _KINDS else kind_of_file(table.path))
        errors = on_years(table, table.numbers(column, missing=True, low=0, meaning=kind), years)
        table.account.use(column, f"{kind.upper()} of the index")
        cvs = as_cvs(table, column, kind, errors, indices[place].values, apart=True)
        found[place] = indices[place]._replace(cvs=cvs)
    return found
