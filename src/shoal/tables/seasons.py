"""Years and seasons as people write them, and the year by which a season goes."""

import contextlib
import re

from shoal.tables import values

#: 2005, FY2005, R's X2005, and 2,005 or 2005.0 as a spreadsheet may format it.
_YEAR = re.compile(r"(?:FY ?|[xy])?(\d[, .']?\d{3}|\d{1,4})(?:[.,]0+)?", re.IGNORECASE)
#: Two years joined by a slash, a dash or "to", perhaps after a word: 1999/00, '99-'00, FY1999-2000.
_SEASON = re.compile(r"(?:[a-z]{1,9} ?)?'?(\d{4}|\d\d) ?(?:[/_\\-]|to) ?'?(\d{4}|\d\d?)(?: season)?", re.IGNORECASE)
#: 199900 or 19992000.
_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d)(\d\d|\d{4})")
#: "Jul 1999" or "1 July 1999".
_MONTH_AND_YEAR = r"(?:\d\d? )?([^\W\d]{3,})\.? ?(\d{4})"
_FROM_MONTH_TO_MONTH = re.compile(rf"{_MONTH_AND_YEAR} ?(?:[-/]|to|à|a) ?{_MONTH_AND_YEAR}")
#: FY05.
_SHORT_YEAR = re.compile(r"FY ?'?(\d\d)", re.IGNORECASE)


def _start_of_months(cell: str) -> int | None:
    """The first year of "Jul 2003 - Jun 2004", which may not be longer than a year."""
    if found := _FROM_MONTH_TO_MONTH.fullmatch(cell):
        with contextlib.suppress(ValueError):
            if int(found[4]) == int(found[2]) + 1 and values.month(found[3]) <= values.month(found[1]):
                return int(found[2])
    return None


def season_start(cell: str) -> int | None:
    """The first year of a season such as 1999/00, 1995-6, 05/06, 200506 or FY2005-2006. None for anything else."""
    cell = values.unmarked(cell)
    found = _SEASON.fullmatch(cell) or _RUN_TOGETHER.fullmatch(cell)
    if found is None:
        return _start_of_months(cell)
    first = values.year_in_full(found[1])
    return first if str(first + 1).endswith(found[2]) else None


def mangled_season_start(cell: str) -> int | None:
    """The first year of a season that a spreadsheet took for a date: 2005-06 as Jun-05, or 05/06 as 05-Jun."""
    with contextlib.suppress(ValueError):
        for date in values.dates(cell).values():
            if date.day in (1, 15) and date.year + 1 == 2000 + date.month:
                return date.year
    if short := re.fullmatch(r"(\d\d?)[- ]([^\W\d]+)", cell):
        with contextlib.suppress(ValueError):
            if int(short[1]) + 1 == values.month(short[2]):
                return 2000 + int(short[1])
    return None


def year(cell: str) -> int:
    """A year, or the first year of a season."""
    if found := _SHORT_YEAR.fullmatch(values.unmarked(cell)):
        return values.year_in_full(found[1])
    if found := _YEAR.fullmatch(values.unmarked(cell)):
        return int(re.sub(r"\D", "", found[1]))
    if (first := season_start(cell)) is not None:
        return first
    raise ValueError("is not a year, or a season such as 1999/00")


def years_ahead(season_opens: int, month: int | None = None) -> int:
    """What to add to a season's first year for the year by which a model knows it.

    A model whose season opens after January names it for the year in which it ends. A sample that is taken in
    one `month` of the season goes by the calendar year of that month.
    """
    if month is not None and month >= season_opens:
        return 0
    return 1 if season_opens > 1 else 0
