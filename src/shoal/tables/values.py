"""Numbers, years, months and dates as people write them. Each function reads one cell."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable

from shoal.core.calendar import MONTHS

_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nil", "nd", "n.d.", "-", "--", ".", "?", "missing"}
_SENTINEL = re.compile(r"-9{3,}([.,]0*)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SEASON = re.compile(r"(?:FY ?|[xX])?(\d{4}) ?[/_-] ?(\d{2}|\d{4})")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\u2019": "'", "\u200b": None})


def tidy(cell: str) -> str:
    """Without padding, typographic dashes, or the marks with which spreadsheets protect text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def is_missing(cell: str) -> bool:
    """Blank, NA and its spellings, or -999."""
    return cell.lower() in _MISSING or bool(_SENTINEL.fullmatch(cell))


def is_numeral(cell: str) -> bool:
    """Whether the cell looks like a number, under any decimal mark."""
    return bool(re.fullmatch(r"[+-]?[\d.,' ]*\d[\d.,]*([eE][+-]?\d+)?", cell))


def _grouped(cell: str, decimal: str) -> str | None:
    """The cell with thousands separators taken out and a decimal point put in, if it is a number."""
    whole, mark, fraction = cell.partition(decimal)
    other = "," if decimal == "." else r"\."
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+", whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    plain = whole + ("." if mark else "") + fraction
    return plain if _PLAIN.fullmatch(plain) and (decimal == "." or "." not in whole + fraction) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves. 1,234 proves nothing; 1,23 and 1.234.567 prove a comma."""
    proved = set()
    for cell in cells:
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if _grouped(cell, mark) is not None]
            proved.update(possible if len(possible) == 1 else [])
    return proved


def is_ambiguous(cell: str) -> bool:
    """Whether the cell is a thousand times larger under one decimal mark than under the other."""
    return bool(_EITHER.fullmatch(cell))


def number(cell: str, decimal: str, infinite: bool = False) -> float:
    """NaN for a missing value. Raises ValueError for anything else that is not a number, or is infinite unasked."""
    if is_missing(cell):
        return math.nan
    if infinite and cell.lower().lstrip("+") in ("inf", "infinity"):
        return math.inf
    share = cell.endswith("%")
    plain = _grouped(cell.removesuffix("%").strip(), decimal)
    if plain is None or not math.isfinite(float(plain)):
        raise ValueError("is not a number")
    return float(plain) / (100 if share else 1)


def is_season(cell: str) -> bool:
    """Whether a year is written as 1999/00 or 1995-96."""
    found = _SEASON.fullmatch(cell)
    return found is not None and int(found[2]) in (int(found[1]) + 1, (int(found[1]) + 1) % 100)


def year(cell: str) -> int:
    """A year, or the first year of a season such as 1999/00 or 1995-96."""
    if found := re.fullmatch(r"(?:FY ?|[xy])?(\d[, .']?\d{3}|\d{1,4})(?:[.,]0+)?\*?", cell, re.IGNORECASE):
        return int(re.sub(r"\D", "", found[1]))
    if is_season(cell):
        return int(re.sub(r"\D", "", cell)[:4])
    raise ValueError("is not a year, or a season such as 1999/00")


def age(cell: str) -> int:
    """A whole age, as 3, 3+ or "age 3"."""
    if found := re.fullmatch(r"(?:age ?)?(\d{1,3})(?:[.,]0+)? ?\+?", cell, re.IGNORECASE):
        return int(found[1])
    raise ValueError("is not a whole age")


def month(cell: str) -> int:
    """1 to 12, or an English month name or its first three or more letters."""
    name = cell.lower().rstrip(".")
    if re.fullmatch(r"\d{1,2}([.,]0+)?", name) and 1 <= int(re.split(r"[.,]", name)[0]) <= 12:
        return int(re.split(r"[.,]", name)[0])
    for position, full in enumerate(MONTHS, 1):
        if len(name) >= 3 and full.lower().startswith(name):
            return position
    raise ValueError("is not a month")


def _in_full(year: str) -> int:
    """Two digits are the latest such year up to the next one."""
    if len(year) not in (2, 4):
        raise ValueError(year)
    latest = datetime.date.today().year + 1
    return int(year) if len(year) == 4 else latest - (latest - int(year)) % 100


def dates(cell: str) -> dict[str, datetime.date]:
    """The cell's readings: under "dmy" and "mdy" where the order is open, else under "any".

    A date without a day is the 15th.
    """
    text = re.sub(r"[T ]\d{1,2}:\d\d.*$", "", cell)
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text, flags=re.IGNORECASE)
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"\d{5}", text):  # a spreadsheet's day number
        return {"any": datetime.date(1899, 12, 30) + datetime.timedelta(int(text))}
    orders: dict[str, tuple[str, ...]] = {}
    if len(parts) == 2:
        orders["any"] = (*(parts if len(parts[0]) == 4 and parts[0].isdigit() else parts[::-1]), "15")
    elif len(parts) == 3 and len(parts[0]) == 4 and parts[0].isdigit():
        orders["any"] = tuple(parts)
    elif len(parts) == 3:
        orders = {"dmy": tuple(parts[::-1]), "mdy": (parts[2], parts[0], parts[1])}
    found = {}
    for order, (y, m, d) in orders.items():
        try:
            found[order] = datetime.date(_in_full(y), month(m), int(d))
        except (ValueError, OverflowError):
            continue
    if not found:
        raise ValueError("is not a date")
    return found
