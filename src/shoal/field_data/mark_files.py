"""The input files of the program MARK: a history, its frequency in each group, any covariates, and a semicolon."""

import re
from pathlib import Path

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.field_data.frequencies import is_whole, rough_numbers
from shoal.tables import values
from shoal.tables.cells import Cells
from shoal.tables.files import read_bytes, read_text
from shoal.tables.layout import Layout
from shoal.tables.reading import Reading
from shoal.tables.table import Table, from_layout

#: /* A comment */, which runs to the end of the file if it is never closed.
_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
#: A history and one or more numbers, as in "10110 3 1;".
_RECORD = re.compile(r"\s*[01]{3,}([ \t]+-?[\d.]+)+[ \t]*[;\r\n]")


def is_mark_file(path: Path) -> bool:
    """By its name, or because it starts with a history and its frequency where a table has a header."""
    if path.suffix.lower() == ".inp":
        return True
    if not path.is_file():
        return False
    start = read_bytes(path)[:100_000].replace(b"\0", b"").decode("ascii", errors="ignore")
    return bool(_RECORD.match(_COMMENT.sub(" ", start)))


def _groups(table: Table) -> list[int]:
    """The columns of frequencies. Nothing in the file says where they end and the covariates start."""
    columns = []
    for column in range(1, len(table.headers)):
        if not is_whole(table, column):
            break
        columns.append(column)
    if len(columns) < 2:
        return [1]
    found = np.column_stack([rough_numbers(table, column) for column in columns])
    is_lost = found.min(axis=1) < 0
    repeats = len(set(zip(table.probe(0, str, object), is_lost, strict=True))) < len(table)
    # With a line for each animal, the groups are the first columns, which hold a single 1 between them.
    one_animal = np.all(np.abs(found).cumsum(axis=1) == 1, axis=0)
    if one_animal[-1] or np.all(np.count_nonzero(found, axis=1) <= 1):
        return columns
    if one_animal.any() and repeats:
        return columns[: int(np.argmax(one_animal)) + 1]
    # Covariates belong to single animals, so a file that lists each history once has none.
    has_covariates = len(columns) < len(table.headers) - 1
    mostly_single = np.all(np.abs(found[:, 0]) >= 1) and np.mean(np.abs(found[:, 0]) == 1) > 0.8
    if not repeats and not has_covariates and not one_animal.any() and not mostly_single:
        return columns
    raise InputError(
        table.path,
        "the numbers after each history could be its frequencies in groups, or a frequency and covariates. "
        'Name the frequencies, as in --column "count=column 2" or --column "count=column 2+column 3".',
    )


def read_mark_file(path: Path, reading: Reading | None, alone: bool) -> Table:
    """The columns are "ch", "column 2" and so on. Those of the groups are named as the count."""
    # A comment leaves its line ends behind, so that messages give the right row.
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), read_text(path))
    lines = enumerate(text.split("\n"), 1)
    records = [(number, record.split()) for number, line in lines for record in line.split(";") if record.strip()]
    if not records:
        raise InputError(path, "the file is empty.")
    width = max(len(cells) for _, cells in records)
    limits.check_table(path, len(records), width)
    for number, cells in records:
        if len(cells) < 2 or not all(map(values.is_numeral, cells[1:])):
            raise InputError(f"{path}, row {number}", "a line must hold a history and then only numbers.")
    rows = [cells + ["0"] * (width - len(cells)) for _, cells in records]
    names = ["ch", *(f"column {number}" for number in range(2, width + 1))]
    data = Cells(rows, [number for number, _ in records], " ")
    table = from_layout(path, Layout(names, data), reading or Reading(), alone)
    if "count" not in table.named:
        groups = _groups(table)
        table.named["count"] = "+".join(names[column] for column in groups)
        if len(groups) > 1:
            table.note(f"{table.quoted(groups)} are taken as each history's frequencies in groups, which are pooled.")
        if len(groups) < width - 1:
            table.note(f"the numbers from column {groups[-1] + 2} on are taken as covariates.")
    return table
