"""Rows among and beneath the data that are no data: comments, sources, totals and averages."""

import math
import re

from shoal.tables import headers, roles, seasons, units, values, words
from shoal.tables.stacked_headers import filled

#: A whole cell such as "Grand total", "Mean" or "Average (t)".
_SUMMARY = re.compile(r"(grand |sub-? ?)?(totals?|sum|mean|average|all years)\b\W*(\(.*\))?", re.IGNORECASE)
#: As a spreadsheet's Subtotal command and pivot tables label them: "Total", "2001 Total", "Total for north".
_SUBTOTAL = re.compile(r"(.+ )?(sub-?)?totals?:?|(sub-?)?total (for .+|\d.*)", re.IGNORECASE)
_SUMMARY_WORDS = {
    "total",
    "sum",
    "somme",
    "suma",
    "mean",
    "average",
    "avg",
    "median",
    "min",
    "max",
    "minimum",
    "maximum",
    "sd",
    "change",
    "all",
}
#: The start of a note: "Source", "Notes", a footnote's sign, "(a) ", or words and a colon.
_NOTE = re.compile(
    r"(sources?|notes?|nb|n\.b|fuentes?|notas?|data|units?)\b|[*†‡§]|\(?[a-z0-9]\) |[^:]*[a-z]:", re.IGNORECASE
)
#: Rules under a header, fences about a table, and what a database prints beneath one.
_DECORATION = re.compile(r"[-=_+|: ]{3,}|```\w*|\(\d+ rows?( affected)?\)")
#: Where a title may give a unit: in brackets (group 1), or after "in", "en" or a colon (group 2).
_STATED_UNIT = re.compile(r"[(\[]([^()\[\]]+)[)\]]|(?:\b(?:in|en)\b|:) *(?=([^;.()]+))", re.IGNORECASE)


def is_note(row: list[str], width: int, comments: tuple[str, ...]) -> bool:
    """A comment, a summary, a decoration, or words on their own in a table of several columns."""
    cells = filled(row) or ["---"]
    lead = cells[0]
    if (values.is_error(lead) or lead.startswith("####")) and len(cells) > 1:
        return False
    if lead.startswith(comments) or _SUMMARY.fullmatch(lead) or all(map(_DECORATION.fullmatch, cells)):
        return True
    if width == 1 or len(cells) > 1 or values.is_numeral(values.unmarked(lead)):
        return False
    return " " in lead or not row[0].strip()


def _is_time(label: str) -> bool:
    for read in (seasons.year, values.dates, values.age):
        try:
            read(label)
        except ValueError:
            continue
        return True
    return values.is_numeral(label) or values.class_bounds(label) is not None


def _summarises(label: str) -> bool:
    """Whether a cell among years, dates or lengths labels a summary or a note, as "5-year average" does."""
    if span := re.fullmatch(r"(\d{4}) ?(?:-|to) ?(\d{4})", label):
        return int(span[2]) > int(span[1]) + 1
    if label[:1].isdigit() and label[-1:].isdigit() and not re.search("[a-zA-Z]{3}", label):
        return False
    is_labelled = bool(_SUMMARY_WORDS & set(words.in_english(words.key_of(label))) or _NOTE.match(label))
    return is_labelled and not _is_time(label)


def summaries(names: list[str], rows: list[list[str]], keep_fleet_totals: bool) -> set[int]:
    """The rows whose year, fleet or other label says that they sum up others."""
    found: set[int] = set()
    first = next((column for column, name in enumerate(names) if name), 0)
    for column, name in enumerate(names):
        role = headers.parse(name).role
        is_label = column == 0 or role in ("year", "month", "date", *roles.LABELS)
        if not is_label or (role == "fleet" and keep_fleet_totals):
            continue
        labels = {row[column] for row in rows if len(row) > column}
        totals = {label for label in labels if _SUBTOTAL.fullmatch(values.tidy(label))}
        if column <= first and sum(label.strip()[:1].isdigit() for label in labels) > len(labels) / 2:
            totals |= {label for label in labels if _summarises(values.tidy(label))}
        if totals and totals != labels:
            found |= {i for i, row in enumerate(rows) if len(row) > column and row[column] in totals}
    return found


def _rough(row: list[str], column: int) -> float | None:
    """A cell's value under whichever decimal mark reads it."""
    for mark in ".,":
        try:
            return values.number(values.unmarked(values.tidy(row[column])), mark)
        except (ValueError, IndexError):
            continue
    return None


def is_unlabelled_total(names: list[str], rows: list[list[str]]) -> bool:
    """Whether the last row has no label, and some cell of it is the sum or the mean of its column."""
    first = next((column for column, name in enumerate(names) if name), 0)
    if len(rows) < 4 or any(map(str.strip, rows[-1][: first + 1])):
        return False
    if not all(any(map(str.strip, row[: first + 1])) for row in rows[:-1]):
        return False
    for column in range(first + 1, len(rows[-1])):
        last = _rough(rows[-1], column)
        cells = [_rough(row, column) for row in rows[:-1]]
        above = [value for value in cells if value is not None and not math.isnan(value)]
        if not last or len(set(above)) <= 2:
            continue
        total = sum(above)
        if any(abs(last - summary) <= 0.002 * abs(last) for summary in (total, total / len(above))):
            return True
    return False


def weight_unit_of(rows: list[list[str]]) -> str:
    """The one unit of weight that titles and notes give, as in "Landings (kg)" or "All weights in tonnes"."""
    found = set()
    for row in rows[:200]:
        text = ": ".join(filled(row)).lstrip("#/ ")[:500]
        if _SUMMARY.match(text):
            continue
        for stated in _STATED_UNIT.finditer(text):
            before = words.in_english(words.key_of(re.split(r"[;.)]", text[: stated.start()])[-1]))
            subjects = {words.NOUNS.get(word) for word in before}
            key = words.key_of((stated[1] or stated[2]).split(", ")[0].replace("/", " per "))
            unit = units.parse(key)
            if before and not subjects & {"catch", "weight", "unit"} and not {"figures", "values"} & set(before):
                continue
            if unit and unit.kind == "weight":
                found.add(unit.label)
            elif units.is_unconvertible(key):
                found.add(key)
    return found.pop() if len(found) == 1 else ""
