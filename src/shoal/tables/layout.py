"""Which of a file's rows are the header and the data, and which are titles, notes and totals."""

import itertools
import re
from collections import Counter
from pathlib import Path

from shoal.core.errors import InputError, note, spans
from shoal.tables import headers, units, values
from shoal.tables.cells import Cells

_SUMMARY = re.compile(r"(grand |sub-? ?)?(totals?|sum|mean|average|all years)\b\W*(\(.*\))?", re.IGNORECASE)
#: As a spreadsheet's Subtotal command and pivot tables label them: "Total", "2001 Total", "Total for north".
_SUBTOTAL = re.compile(r"(.+ )?(sub-?)?totals?:?|(sub-?)?total (for .+|\d.*)", re.IGNORECASE)
_LABELS = ("year", "month", "date", "fleet", "vessel", "stratum", "area", "site", "sex", "age")
_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#{3,})")
#: Rules under a header, fences about a table, and what a database prints beneath one.
_DECORATION = re.compile(r"[-=_+|: ]{3,}|```\w*|\(\d+ rows?( affected)?\)")


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in map(values.tidy, row) if cell]


def _holds_units(row: list[str]) -> bool:
    """Whether the row under the header gives units: known ones, any in brackets, or words beside a blank first cell."""
    filled = [cell for cell in _filled(row) if cell != "-"] or ["(-)"]
    if all(re.fullmatch(r"[(\[].*[)\]]", cell) or units.parse(headers.key_of(cell)) for cell in filled):
        return not any(map(values.is_numeral, filled))
    return values.tidy(row[0]) in ("", "-") and not any(cell[0].isdigit() or values.is_missing(cell) for cell in filled)


def _header_row(path: Path, rows: list[list[str]], comments: tuple[str, ...]) -> int:
    """The first row that is as wide as the data and names the most known columns."""
    filled = [_filled(row) for row in rows[:60]]
    width = Counter(map(len, filled[len(filled) // 2 :])).most_common(1)[0][0]
    least = max(min(width, 2), width - 1, 1)
    wide = [i for i, cells in enumerate(filled) if len(cells) >= least and not cells[0].startswith(comments)]

    def is_data(position: int) -> bool:
        return all(map(values.is_numeral, filled[position]))

    def known(position: int) -> int:
        if position != wide[0] and any(map(values.is_numeral, filled[position])):
            return 0
        return sum(headers.role_of(cell) is not None for cell in filled[position])

    if wide and not is_data(wide[0]):
        return max(list(itertools.takewhile(lambda position: not is_data(position), wide))[:12], key=known)
    if commented := [i for i, cells in enumerate(filled[: wide[0] if wide else 0]) if len(cells) >= max(width, 2)]:
        return commented[-1]
    if wide and not values.tidy(rows[wide[0]][0]):
        return wide[0]
    raise InputError(path, "no header was found. Put the names of the columns above the data.")


def _is_note(row: list[str], width: int, comments: tuple[str, ...]) -> bool:
    """A comment, a summary, a decoration, or words on their own in a table of several columns."""
    filled = _filled(row) or ["---"]
    lead = filled[0]
    if _ERROR.fullmatch(lead) and len(filled) > 1:
        return False
    if lead.startswith(comments) or _SUMMARY.fullmatch(lead) or all(map(_DECORATION.fullmatch, filled)):
        return True
    return width > 1 and len(filled) == 1 and not values.is_numeral(lead) and (" " in lead or not row[0].strip())


def _subtotals(names: list[str], rows: list[list[str]]) -> set[int]:
    """The rows whose year, fleet or other label says that they add up others."""
    found: set[int] = set()
    for column, name in enumerate(names):
        if column == 0 or headers.role_of(name) in _LABELS:
            labels = {row[column] for row in rows if len(row) > column}
            totals = {label for label in labels if _SUBTOTAL.fullmatch(values.tidy(label))}
            if totals and totals != labels:
                found |= {i for i, row in enumerate(rows) if len(row) > column and row[column] in totals}
    return found


def _squared(path: Path, names: list[str], data: Cells) -> tuple[list[str], Cells]:
    """Without the columns that hold nothing. No row may be longer than the header."""
    rows = data.rows
    if all(len(row) == len(names) + 1 and row[0] == str(i) for i, row in enumerate(rows, 1)):
        note(path, "the first column has no header and counts the rows, so it is left out.")
        rows = [row[1:] for row in rows]
    for row, number in zip(rows, data.numbers, strict=True):
        if len(row) > len(names) and any(map(str.strip, row[len(names) :])):
            advice = "Is a decimal comma or a thousands separator splitting a number?"
            raise InputError(
                f"{path}, row {number}", f"there are {len(row)} cells under {len(names)} headers. {advice}"
            )
    used = [i for i, name in enumerate(names) if name or any(len(row) > i and row[i].strip() for row in rows)]
    if used != list(range(len(used))):
        rows = [[row[i] if i < len(row) else "" for i in used] for row in rows]
    return [names[i] for i in used], data._replace(rows=rows)


def header_and_data(path: Path, cells: Cells) -> tuple[list[str], Cells]:
    """The names of the columns and the rows of data. What is left out is said."""
    hashed = sum(bool(re.match(r"#\w", row[0])) for row in cells.rows[:200])
    # Where most rows start as "#12" does, those are labels.
    comments = ("//", "# ") if hashed > len(cells.rows[:200]) / 2 else ("//", "#")
    first = _header_row(path, cells.rows, comments)
    names = [values.tidy(cell).lstrip("# ") for cell in cells.rows[first]]
    width, kept = sum(map(bool, names)), []
    for position in range(first + 1, len(cells.rows)):
        row = cells.rows[position]
        if row[0][:1].isdigit() and (width == 1 or any(row[1:2])):  # the usual case, which must be quick
            kept.append(position)
        elif not kept and width > 1 and _filled(row) and _holds_units(row):
            given = (values.tidy(cell).strip("()[] ") for cell in [*row, *[""] * len(names)])
            names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, given, strict=False)]
        elif not (_is_note(row, width, comments) or row == cells.rows[first]):
            kept.append(position)
    totals = _subtotals(names, [cells.rows[position] for position in kept])
    kept = [position for place, position in enumerate(kept) if place not in totals]
    if not kept:
        raise InputError(path, "there is a header but no data.")
    numbers = [cells.numbers[position] for position in kept]
    if len(kept) + 1 < len(cells.rows) and (skipped := set(cells.numbers) - {cells.numbers[first], *numbers}):
        note(path, f"left out as titles, notes or totals: row {spans(skipped)}.")
    return _squared(path, names, Cells([cells.rows[position] for position in kept], numbers, cells.delimiter))
