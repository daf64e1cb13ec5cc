"""What a column's cells say that it is, where its header does not say or misleads."""

import re
from collections.abc import Sequence

from shoal.tables import roles, seasons, units, values, words
from shoal.tables.headers import Header

#: A column with more different values than this is not one of labels.
MOST_LABELS = 200
#: A genus and a species, each with a Latin ending, as in "Panulirus ornatus" or "Penaeus spp.".
_LATIN_NAME = re.compile(r"[A-Z][a-z]+(us|a|is|um|es|on|ops|as|er|x|o) ([a-z]+(us|a|is|um|i|ae|es|ns|x|er)|spp?\.?)")
#: Endings that Spanish and French words seldom have.
_LATIN_ENDING = re.compile(r"(us|is|um|ii|ae|spp?)\b")


def _given(cells: Sequence[str]) -> list[str]:
    """The cells that hold anything, if they are few enough to be labels."""
    return [cell for cell in cells if not values.is_missing(cell)] if len(cells) <= MOST_LABELS else []


def are_species(cells: Sequence[str]) -> bool:
    """Whether most of these are names of animals, common or scientific."""
    labels = _given(cells)
    common = [label for label in labels if words.names_an_animal(label)]
    latin = [label for label in labels if _LATIN_NAME.fullmatch(label)]
    if not any(map(_LATIN_ENDING.search, latin)):
        latin = []  # "Zona costera" has the form of one
    return len({*common, *latin}) > len(labels) / 2


def are_multiples(header: Header, cells: Sequence[str]) -> bool:
    """Whether a column says only that figures are in thousands or millions."""
    # A column of figures is soon known, which matters in a table of many fleets.
    if "multiplier" not in header.words and any(cell[:2].isdigit() or cell[:2] == "0." for cell in cells):
        return False
    keys = {words.key_of(label) for label in _given(cells)} - {"1", "unit", "units", "ones"}
    if "multiplier" not in header.words and not all(key.isalpha() and len(key) > 4 for key in keys):
        return False
    return bool(keys) and all(map(units.multiple, keys))


def _is_clearly_a_unit(label: str, of_effort: bool) -> bool:
    """A lone M or N is more likely a sex or an answer. "Pots" is a gear, unless the header speaks of effort."""
    key = words.key_of(label)
    if unit := units.parse(key):
        return unit.kind != "count" and (len(label) > 1 or label in ("t", "g"))
    if of_effort and words.NOUNS.get("".join(words.in_english(key))) == "effort":
        return True
    return len(key) > 2 and bool(units.duration(key) or key == "days" or units.is_unconvertible(key))


def are_units(header: Header, cells: Sequence[str]) -> bool:
    """Whether a column holds units."""
    labels = _given(cells)
    if header.role in roles.LABELS and header.role != "length":
        return False
    if words.REMARKS & set(header.words) or any(map(values.is_numeral, labels)):
        return False
    clear = [label for label in labels if _is_clearly_a_unit(label, "effort" in header.words)]
    return bool(clear) and len(clear) >= len(labels) / 2


def are_codes(cells: Sequence[str], rows: int) -> bool:
    """Whether a column repeats a few whole numbers, as one of fleets or months does."""
    labels = _given(cells)
    return 0 < len(labels) <= rows / 3 and all(label.removeprefix("-").isdecimal() for label in labels)


def are_years(header: Header, cells: Sequence[str]) -> bool:
    """Whether a column that is not called so holds years: a "campagne" or "campaña" is a survey or a season."""
    if header.words != ("survey",):
        return False
    try:
        found = [seasons.year(label) for label in _given(cells)]
    except ValueError:
        return False
    return len(found) > 1 and min(found) > 1900 and max(found) < 2100


def with_roles(headers: list[Header], cells: list[list[str]], rows: int) -> list[Header]:
    """The headers of a table, put right by each column's different cells."""
    is_dated = any(header.role in ("year", "date") for header in headers)
    has_observations = any(header.key in ("obs", "observation", "observed") for header in headers)
    found = []
    for header, own in zip(headers, cells, strict=True):
        if are_years(header, own):
            header = header._replace(role=roles.SOMETHING_ELSE if is_dated else "year")
        elif header.key == "index" and has_observations and are_codes(own, rows):
            header = header._replace(role="fleet")  # as Stock Synthesis numbers its surveys
        elif header.key == "sp" and any(map(values.is_numeral, own)) and not are_codes(own, rows):
            header = header._replace(role="")  # a series, such as Spain's
        found.append(header)
    return found
