"""Labels that are given once, on the first row of their block, as in a pivot table."""

from pathlib import Path

from shoal.core.errors import note
from shoal.tables import headers, roles

_OF_BLOCKS = ("species", "stock", "fleet", "vessel", "area", "stratum", "site", "sex")


def _cell(row: list[str], column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def filled_down(rows: list[list[str]], column: int) -> list[list[str]]:
    """The rows, with each blank in a column taking the cell above it."""
    complete, label = [], ""
    for row in rows:
        label = _cell(row, column) or label
        complete.append([*row[:column], *[""] * (column - len(row)), label, *row[column + 1 :]])
    return complete


def _has_years_once(found: list[str], rows: list[list[str]]) -> bool:
    """Whether each year stands beside only the first of its fleets or months."""
    if len(found) < 2 or found[0] != "year" or found[1] not in ("month", *roles.LABELS) or not rows[0][0].strip():
        return False
    given = [row[0] for row in rows if row[0].strip()]
    return len(given) <= 2 * len(rows) / 3 and len(set(given)) == len(given)


def _heads_blocks(found: list[str], rows: list[list[str]], column: int) -> bool:
    """Whether each label stands once, or each starts the years again. Otherwise a blank is a missing value."""
    if len(rows) < 3 or not _cell(rows[0], column) or _cell(rows[1], column):
        return False
    is_unnamed_label = column == 0 and found[0] == "" and not _cell(rows[0], 0)[0].isdigit()
    if found[column] not in _OF_BLOCKS and not is_unnamed_label:
        return False
    heads = [row for row in rows if _cell(row, column)]
    if len(heads) > len(rows) / 2:
        return False
    if len({_cell(row, column) for row in heads}) == len(heads):
        return True
    if "year" not in found:
        return False
    year = found.index("year")
    return heads == [row for row in rows if _cell(row, year) == _cell(rows[0], year)]


def with_every_label(path: Path, names: list[str], rows: list[list[str]]) -> list[list[str]]:
    """The rows, each with the year, species or other label of its block."""
    found = [headers.parse(name).role for name in names]
    if _has_years_once(found, rows):
        note(path, "a row without a year takes that of the row above.")
        rows = filled_down(rows, 0)
    for column, name in enumerate(names):
        if name and _heads_blocks(found, rows, column):
            note(path, f'"{name}" is given on the first row of each block, and is taken to hold for the rest.')
            rows = filled_down(rows, column)
    return rows
