"""Numbers, ages, months and dates as people write them. Each function reads one cell."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable

from shoal.core.calendar import MONTHS
from shoal.tables.units import mentions_a_measure
from shoal.tables.words import key_of, unaccented, with_powers

_MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "null", "none", "nil", "nd", "n.d.", "n.d", "n/d", "s/d", "s.d.",
    "s/i", "nr", "-", "--", "---", ".", "..", "...", ":", "?", "*", "missing", "no data", "not available", "unknown",
    "no survey", "tbc", "tbd", "conf", "conf.", "confidential",
}  # fmt: skip
#: -999, -9999.0 and the like.
_SENTINEL = re.compile(r"-9{3,}([.,][09]*)?")
#: What a spreadsheet shows for a formula that failed, in any language.
_ERROR = re.compile(r"#(N/[AD]|NV|[¡¿]?[A-Z/0]+[!?])|Err:\d{3}")
#: A sign, a remark in brackets, a small letter, one of FAO's flags, or a word for "provisional".
_FOOTNOTE = re.compile(
    r"(?<=[\d%]) ?([*†‡§#]+|[(\[]([^\W\d][^()\[\]]{0,30}|\d|\*+)[)\]]|[a-epr]|(?<= )[EFIPR]"
    r"|(?i:est|estimated?|prov|provisional|provisoire|prel|prelim|preliminary?)\.?)$|^[*†~] ?(?=\d)"
)
#: Superscript digits.
_FIGURES = r"[\u00b9\u00b2\u00b3\u2070\u2074-\u2079]+"
#: A raised figure before or after a word or a number, unless it is the power of m².
_RAISED = re.compile(rf"(?:(?<=\d)|(?<=[^\W\d]{{3}})|(?<=\))){_FIGURES}\)?$|^{_FIGURES}")
#: A number with a decimal point and no separators, as Python reads it.
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
#: 1.234 or 1,234, in which the mark may be a decimal mark or separate thousands.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
#: A class with both its ends: 40-45, 40-<45, "40 to 45" or [40, 45).
_CLASS = re.compile(r"[(\[]?(\d[\d.,]*?) ?(?:- ?<?|to|à|a|;|, ) ?(\d[\d.,]*)[)\]\[]?")
#: A class and its unit, as in "40-45 mm".
_CLASS_WITH_UNIT = re.compile(r"(.*?[\d)\]+-]) ?(mm|cm)", re.IGNORECASE)
#: A class as R's cut() writes it: (40,45] or (65,Inf].
_CLASS_FROM_R = re.compile(r"[(\[](-Inf|[\d.e+]+), ?(Inf|[\d.e+]+)[)\]]")
#: A class with only its start, as in "40-".
_CLASS_START = re.compile(r"(\d+\.?\d*) ?-")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\u2019": "'", "\u200b": None})
_MONTH_NAMES = (
    [name.lower() for name in MONTHS],
    ["janvier", "fevrier", "mars", "avril", "mai", "juin",
     "juillet", "aout", "septembre", "octobre", "novembre", "decembre"],
    ["enero", "febrero", "marzo", "abril", "mayo", "junio",
     "julio", "agosto", "septiembre", "octubre", "noviembre", "diciembre"],
)  # fmt: skip


def tidy(cell: str) -> str:
    """Without padding, typographic dashes, or the marks with which spreadsheets protect text.

    A raised figure that marks a footnote becomes a star, lest it be read as a digit.
    """
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", _RAISED.sub("*", with_powers(cell.strip()))).translate(_DASHES)
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def is_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's #DIV/0! or its like."""
    return bool(_ERROR.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Blank, NA and its spellings, a spreadsheet's error, or -999."""
    if cell[:1].isdigit():
        return False
    return cell.lower() in _MISSING or bool(_SENTINEL.fullmatch(cell)) or is_error(cell.upper())


def unmarked(cell: str) -> str:
    """A number or a year without the mark of a footnote, as in 1005* or "2012 (provisional)"."""
    if cell[-1:].isdigit() and cell[0].isdigit():
        return cell
    found = _FOOTNOTE.search(cell)
    if found is None or mentions_a_measure(key_of(found[2] or "")):
        return cell
    return cell[: found.start()] + cell[found.end() :]


def is_numeral(cell: str) -> bool:
    """Whether the cell looks like a number, under any decimal mark."""
    return bool(re.fullmatch(r"[+-]?[\d.,' ]*\d[\d.,]*([eE][+-]?\d+)?", cell))


def _grouped(cell: str, decimal: str) -> str | None:
    """The cell with thousands separators taken out and a decimal point put in, if it is a number."""
    whole, mark, fraction = cell.partition(decimal)
    if whole.isdecimal() and (fraction.isdecimal() or not mark):  # the usual case, which must be quick
        return f"{whole}.{fraction}"
    other = "," if decimal == "." else r"\."
    # In thousands, or in lakhs and crores as in 1,00,500.
    if re.fullmatch(rf"[+-]?([1-9]\d{{0,2}}([{other} ']\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})", whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    plain = whole + ("." if mark else "") + fraction
    return plain if _PLAIN.fullmatch(plain) and (decimal == "." or "." not in whole + fraction) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves. 1,234 proves nothing; 1,23 and 1.234.567 prove a comma."""
    proved = set()
    for cell in cells:
        if "." in proved and _PLAIN.fullmatch(cell):  # the usual case, which can prove nothing more
            continue
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if _grouped(cell, mark) is not None]
            if len(possible) == 1:
                proved.add(possible[0])
    return proved


def are_plain(cells: Iterable[str]) -> bool:
    """Whether each cell is a number without a sign, a separator or a mark, which Python can read as it stands."""
    return all(cell[:1].isdigit() and _PLAIN.fullmatch(cell) for cell in cells)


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


def class_bounds(cell: str) -> tuple[str, str] | None:
    """The ends of a class such as 40-45. The open end of "<40" or "65+" is ""."""
    if closed := _CLASS.fullmatch(cell):
        return closed[1], closed[2]
    if below := re.fullmatch(r"[<≤]=? ?(\d[\d.,]*)", cell):
        return "", below[1]
    if above := re.fullmatch(r"[>≥]=? ?(\d[\d.,]*)|(\d[\d.,]*) ?\+", cell):
        return above[1] or above[2], ""
    return None


def is_unusual_class(cell: str) -> bool:
    """Whether a cell is a class that `class_bounds` cannot read as it stands: "40-45 mm", (40,45] or "40-"."""
    return any(form.fullmatch(cell) for form in (_CLASS_WITH_UNIT, _CLASS_FROM_R, _CLASS_START))


def plain_class(cell: str) -> tuple[str, str]:
    """A class without its unit and with (40,45] as 40-45, and that unit."""
    text = tidy(cell)
    unit = ""
    if found := _CLASS_WITH_UNIT.fullmatch(text):
        text = re.sub(rf" ?{found[2]}", "", found[1])
        unit = found[2].lower()
    from_r = _CLASS_FROM_R.fullmatch(text)
    if from_r is None:
        return text, unit
    low, high = from_r.groups()
    if low == "-Inf":
        return f"<{high}", unit
    if high == "Inf":
        return f"{low}+", unit
    return f"{low}-{high}", unit


def class_start(cell: str) -> float | None:
    """The 40 of "40-", a class that runs up to the next. None for anything else."""
    found = _CLASS_START.fullmatch(cell)
    return float(found[1]) if found else None


def age(cell: str) -> int:
    """A whole age, as 3, 3+ or "age 3"."""
    if found := re.fullmatch(r"(?:age[ _.]?|[ax])?(\d{1,3})(?:[.,]0+)? ?\+?", cell, re.IGNORECASE):
        return int(found[1])
    raise ValueError("is not a whole age")


def month(cell: str) -> int:
    """1 to 12, or the name of a month in English, French or Spanish, or its first three or more letters."""
    name = unaccented(cell).lower().rstrip(".")
    if re.fullmatch(r"\d{1,2}([.,]0+)?", name) and 1 <= int(re.split(r"[.,]", name)[0]) <= 12:
        return int(re.split(r"[.,]", name)[0])
    named = {place for names in _MONTH_NAMES for place, full in enumerate(names, 1) if full.startswith(name)}
    if len(name) >= 3 and len(named) == 1:
        return named.pop()
    raise ValueError("is not a month")


def year_in_full(year: str) -> int:
    """Two digits are the latest such year up to the next one."""
    if len(year) not in (2, 4):
        raise ValueError(year)
    latest = datetime.date.today().year + 1
    return int(year) if len(year) == 4 else latest - (latest - int(year)) % 100


def dates(cell: str) -> dict[str, datetime.date]:
    """The cell's readings: under "dmy" and "mdy" where the order is open, else under "any".

    A date without a day is the 15th.
    """
    text = re.sub(r"[T ]\d{1,2}:\d\d.*$", "", cell)  # without the time of day
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text, flags=re.IGNORECASE)
    without_ordinals = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    parts = re.findall(r"[^\W\d_]+|\d+", without_ordinals)  # the words and the numbers
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"\d{5}", text):  # a spreadsheet's day number
        return {"any": datetime.date(1899, 12, 30) + datetime.timedelta(int(text))}
    # Each possible reading, as (year, month, day).
    orders: dict[str, tuple[str, ...]] = {}
    year_is_first = bool(parts) and len(parts[0]) == 4 and parts[0].isdigit()
    if len(parts) == 2 and year_is_first:
        orders["any"] = (parts[0], parts[1], "15")
    elif len(parts) == 2:
        orders["any"] = (parts[1], parts[0], "15")
    elif len(parts) == 3 and year_is_first:
        orders["any"] = tuple(parts)
    elif len(parts) == 3:
        orders = {"dmy": tuple(parts[::-1]), "mdy": (parts[2], parts[0], parts[1])}
    found = {}
    for order, (y, m, d) in orders.items():
        try:
            found[order] = datetime.date(year_in_full(y), month(m), int(d))
        except (ValueError, OverflowError):
            continue
    if not found:
        raise ValueError("is not a date")
    return found
