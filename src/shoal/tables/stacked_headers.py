"""Headers of several rows: a label above several columns, or a row of units beneath the names."""

import re

from shoal.tables import headers, units, values, words
from shoal.tables.cells import Cells

_TIMES = ("year", "month", "date")
_MEASURES = ("catch", "index", "effort", "tac")


def filled(row: list[str]) -> list[str]:
    """The cells that hold anything."""
    return [cell for cell in map(values.tidy, row) if cell]


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]", cell) or units.parse(words.key_of(cell)))


def _is_text(row: list[str]) -> bool:
    """Whether a row has words, and nothing that data would have."""
    cells = [cell for cell in filled(row) if cell != "-"]
    return not any(
        values.is_missing(cell) or (cell[0].isdigit() and not _is_unit(cell)) or values.is_numeral(cell)
        for cell in cells
    )


def _leads(above: list[str], row: list[str]) -> tuple[str, str]:
    """The two rows' cells in the first column in which either has one."""
    pairs = ((values.tidy(upper), values.tidy(lower)) for upper, lower in zip([*above, ""], [*row, ""], strict=False))
    return next((pair for pair in pairs if any(pair)), ("", ""))


def continues(above: list[str], row: list[str]) -> bool:
    """Whether a row carries on the header above it."""
    if not filled(row) or not _is_text(row) or filled(row) == filled(above) or filled(row)[0].startswith(("#", "//")):
        return False
    upper, lower = _leads(above, row)
    if lower in ("", "-", upper) or (not upper and headers.parse(lower).role):
        return True
    return any(_is_unit(cell) and len(cell) < 25 for cell in filled(row)[1:]) or all(map(_is_unit, filled(row)))


def stands_above(above: list[str], row: list[str]) -> bool:
    """Whether the row above a header labels its columns, and is not a title."""
    upper, lower = _leads(above, row)
    labels = [headers.parse(cell) for cell in filled(above)]
    if not labels or not _is_text(above) or not _is_text(row) or (upper and lower not in ("", upper)):
        return False
    if upper and len(labels) == 1:
        return False
    return len(labels) > 1 or (len(labels[0].words) <= 3 and bool(labels[0].role or labels[0].unit))


def _is_period(cell: str) -> bool:
    try:
        return bool(re.fullmatch(r"(?i)(q|quarter ?)[1-4]", cell) or (cell[0].isalpha() and values.month(cell)))
    except ValueError:
        return False


def _reaches(label: str, lower: str) -> bool:
    """Whether a label on the left also stands above this cell. "Catch" reaches "North", but not "CPUE"."""
    upper_role, lower_role = headers.parse(label).role, headers.parse(lower).role
    if not lower or upper_role in _TIMES:
        return False
    if upper_role not in _MEASURES or any(words.key_of(lower) in division for division in words.DIVISIONS):
        return True
    return lower_role == upper_role or lower_role not in (*_TIMES, *_MEASURES)


def _one_name(upper: str, lower: str) -> str:
    """A label and the one cell beneath it: "Fishing" and "year" are one name, and "Catch" and "kg" a name and unit."""
    if not upper or lower in ("", "-", upper):
        return upper or lower
    together = f"{upper} {lower}"
    if not _is_unit(lower) and ("(" in lower or headers.parse(together).role != headers.parse(upper).role):
        return together
    return f"{upper} ({lower.strip('()[] ')})"


def joined(cells: Cells, top: int, above: list[str], row: list[str]) -> tuple[list[str], dict[str, str]]:
    """The names that two rows give together, and for each name under a wider label, that label.

    A merged cell is stored as its text and then blanks. `top` is the position of the upper row in the file.
    """
    width = max(len(above), len(row))
    uppers = [values.tidy(cell) for cell in above] + [""] * (width - len(above))
    lowers = [values.tidy(cell) for cell in row] + [""] * (width - len(row))
    for column in range(width):
        end = min(cells.merged.get((cells.numbers[top + 1], column), column), width - 1)
        lowers[column : end + 1] = [lowers[column]] * (end + 1 - column)
    # The label that is being carried to the right, and its last column. `width` means that it was not merged.
    label, last = "", width
    for column in range(width):
        if uppers[column]:
            label, last = uppers[column], cells.merged.get((cells.numbers[top], column), width)
        elif label and (column <= last < width or (last == width and _reaches(label, lowers[column]))):
            uppers[column] = label
        else:
            label = ""
        # A label ends with its total. One with nothing beneath it is a whole name.
        if last == width and words.in_english(words.key_of(lowers[column])) in (["total"], []):
            label = ""
    names, groups = [], {}
    for upper, lower in zip(uppers, lowers, strict=True):
        unit = headers.parse(upper).unit
        if upper and lower and _is_period(lower):
            names.append(f"{lower} ({unit})" if unit else lower)
        elif upper and lower not in ("", upper) and uppers.count(upper) > 1 and not _is_unit(lower):
            names.append(f"{upper} {lower}")
            groups[names[-1]] = upper
        else:
            names.append(_one_name(upper, lower))
    return names, groups
