"""A column's header, parsed into words, a unit and qualifiers."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from shoal.tables import roles, units
from shoal.tables import words as vocabulary
from shoal.tables.words import in_english, key_of

__all__ = ["Header", "is_called", "key_of", "named_role", "names_a_series", "parse", "parse_all", "unit_in"]

_BY_AGE = re.compile(r"(catch|number|index|proportion|mean_weight|sd)_age\d+")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
#: Words that, in brackets, only say which column of its kind this is.
_HARMLESS = vocabulary.NEUTRAL.union(vocabulary.WHOLE, vocabulary.PROCESSED, vocabulary.JOINING, *vocabulary.DIVISIONS)
#: Words that, in brackets, make the column something about the quantity, as in "CPUE (SE)".
_ABOUT = vocabulary.OTHER.union(vocabulary.STATISTICS, vocabulary.LOGARITHM) - {"proportion", "ratio", "share"}
#: The end of a unit such as "t per year" or "t yr-1".
_PER_YEAR = re.compile(r"_per_(year|yr|y|annum|season|month|an|ano)$|_(year|yr|y)_1$")
#: Words that are points of the compass, and not a standard error or a count, if another header has one of these.
_COMPASS = {"se": {"ne", "nw", "sw"}, "n": {"s"}}


class Header(NamedTuple):
    """The text "Trawl catch (kgs)" has the key "trawl_catch_kgs", the name "trawl_catch" and the unit "kg".

    Its role is "catch", and its one qualifier is "trawl".
    """

    text: str
    key: str
    name: str
    #: The usual spelling of a known unit, "%", or the words of one that is not known.
    unit: str
    role: str
    #: All its words but the unit, in English.
    words: tuple[str, ...]
    #: The words that say which of several columns with that role it is.
    qualifiers: frozenset[str]
    #: What stood in brackets and was taken for a name, although it might be a unit.
    aside: str = ""
    #: The label that stands above this column and its neighbours, in a header of several rows.
    group: str = ""

    @property
    def is_neutral(self) -> bool:
        """Whether it stands for the whole of its role, as "Reported catch" does and "Trawl catch" does not."""
        return self.qualifiers <= vocabulary.NEUTRAL | vocabulary.WHOLE


def unit_in(text: str) -> str:
    """The usual spelling of the unit that a text such as "'000 t" or "kg/day" gives; else its words."""
    key = _PER_YEAR.sub("", key_of(vocabulary.with_powers(text).replace("/", " per ").replace("\u00d7", "x")))
    if key in ("percent", "pct") or (not key and "%" in text):
        return "%"
    if not key:
        return "".join(re.findall("[$£€]", text))
    known = units.parse(key)
    return known.label if known else units.duration(key) or key.replace("_", " ")


def _kind_of(part: str, all_capitals: bool) -> str:
    """What a part of the text in brackets is: a "unit", a word "about" the column, a "qualifier", or an "aside"."""
    key = key_of(part)
    own = in_english(key)
    letters = {word for word in own if not word.isdigit()}
    if units.parse(key) or unit_in(part) == "%":
        return "unit"
    if letters & _ABOUT and letters <= _ABOUT | _HARMLESS | {"scale", "limit"}:
        return "about"
    has_currency_or_multiple = re.search(r"[$£€]|10\^|^x ?\d", part)
    if units.mentions_a_measure(key) or "/" in part or "per" in own or has_currency_or_multiple:
        return "unit"
    nouns = {word for word in letters if vocabulary.NOUNS.get(word) in (*roles.LABELS, "year", "survey")}
    if nouns or letters <= _HARMLESS | {"fleets", "gears", "areas", "sectors", "mean"} or len(key) == 1:
        return "qualifier"
    if own[0].startswith(("incl", "excl", "with")):
        return "qualifier"
    return "aside" if part[0].isupper() and not all_capitals else "unit"


def _unbracketed(text: str) -> tuple[str, str, str]:
    """The name, the unit and the other words of "catch_in_kg", "cpue_kg_per_day" or "Tonnes landed"."""
    key = key_of(text)
    # "Catch/kg" gives a unit, and "Catch/day" a rate.
    numerator, _, denominator = text.partition("/")
    is_unit = units.parse(key_of(denominator)) and not units.mentions_a_measure(key_of(numerator))
    spelled = key if is_unit and text.count("/") == 1 else key_of(text.replace("/", " per "))
    odd = [word for word in key.split("_")[1:] if units.is_unconvertible(word)]
    span = units.within(spelled)
    if span is None:
        if stated := re.fullmatch(r"(.+) in ([a-z ]+)", text):
            unit = stated[2] if _kind_of(stated[2], all_capitals=False) == "unit" else ""
            return key, unit, key
        if not odd and "%" in text:
            return key, "%", spelled
        return key, " ".join(odd), spelled
    before, rest = spelled[: span[0]].strip("_"), spelled[span[1] :].strip("_")
    given = spelled[span[0] :]
    if odd or (units.mentions_a_measure(rest) and not rest.startswith("per_")):
        return before or key, " ".join(dict.fromkeys([*odd, *given.split("_")])), before
    if rest.startswith("per_"):
        return before or key, unit_in(given), "_".join([before, *(_ABOUT & set(rest.split("_")))])
    unit = unit_in(spelled[span[0] : span[1]])
    if before and set(in_english(rest)) <= vocabulary.WHOLE | vocabulary.PROCESSED:
        return before, unit, before
    return key, unit, f"{before}_{rest}"


def _usual_role(name: str) -> str | None:
    """The role that has this as one of its usual names."""
    return roles.BY_NAME.get(name.replace("_", "")) or roles.BY_NAME.get("".join(in_english(name)))


def names_a_series(word: str) -> bool:
    """Whether a word is of the kind that tells series apart: a place, gear, season, age, number or letter."""
    known = word in _HARMLESS or word in vocabulary.SERIES or word in vocabulary.NOUNS
    return known or word.isdigit() or len(word) == 1


def _names_a_survey(text: str, own: list[str]) -> bool:
    """Whether the words after "survey" say which survey, as in "Survey A", and not what, as in "Survey haze"."""
    capitals = {word.lower() for word in re.findall(r"[A-Z]{2,}", text)} if not text.isupper() else set()
    later = own[max(place for place, word in enumerate(own) if word.startswith("survey")) + 1 :]
    return all(word in capitals or names_a_series(word) for word in later)


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Header:
    """Brackets may hold a unit, qualifiers, or words such as SE that change what the column is."""
    outside = _BRACKETS.sub(" ", text).strip()
    found: dict[str, list[str]] = {"unit": [], "about": [], "qualifier": [], "aside": []}
    if key_of(outside):
        for inside in _BRACKETS.findall(text):
            # Semicolons and commas divide the parts, but the comma of "1,000 t" does not.
            for part in filter(None, map(str.strip, re.split(r";|,(?!\d{3})", inside))):
                found[_kind_of(part, text.isupper())].append(part)
    else:
        outside = text
    name, unit, rest = _unbracketed(outside)
    if found["unit"]:
        measures = [part for part in found["unit"] if units.mentions_a_measure(key_of(part))]
        different = {unit_in(part): part for part in measures or found["unit"]}
        unit = unit_in(" ".join(different.values()))
    name = "_".join([name, *map(key_of, found["about"])])
    own = in_english("_".join([rest, *map(key_of, found["about"])]))
    bracketed = in_english(key_of(" ".join([*found["qualifier"], *found["aside"]])))

    usual = _usual_role(key_of(text)) or _usual_role(name)
    role = usual or roles.decide(own)
    if re.search(r"±|\+/-", text) or (role == "index" and re.search(r"\d ?%", text)):
        role = "bound"
    if role == "survey" and "%" in text and not {"biomass", "abundance"} & set(own):
        role = roles.SOMETHING_ELSE
    if role == "cv" and "pse" in own:
        unit = "%"  # a percent standard error
    if role == "survey" and _names_a_survey(text, own):
        role = "index"
    if role in ("catch", "") and " per " in unit and units.mentions_a_measure(key_of(unit)):
        role = "index"
    if role == "catch" and ("%" in text or unit in ("%", "proportion") or "survey" in bracketed):
        role = roles.SOMETHING_ELSE
    if role == "catch" and not unit and {"numbers", "number", "n", "no", "count"} & set(own):
        unit = "animals"
    others = [] if usual else [word for word in own if vocabulary.NOUNS.get(word) != role]
    qualifiers = frozenset([*others, *bracketed]) - vocabulary.JOINING.difference("a") - {"total", "survey"}
    aside = "" if unit else ", ".join(found["aside"])
    return Header(text, key_of(text), name, unit, role, (*own, *bracketed), qualifiers, aside)


def _among_the_others(header: Header, all_headers: Sequence[Header]) -> Header:
    """What only the other headers can settle."""
    for word, siblings in _COMPASS.items():
        # Beside "CPUE NW", "CPUE SE" is a place.
        stem = set(header.words) - {word}
        added = [set(other.words) - stem for other in all_headers if stem < set(other.words)]
        if word in header.words and any(extra <= siblings for extra in added):
            role = roles.decide([own for own in header.words if own != word])
            return header._replace(role=role.replace("survey", "index"), qualifiers=header.qualifiers | {word})
    if header.role == "index" and any(other.key != header.key and other.name == header.name for other in all_headers):
        # Beside "CPUE", "CPUE (n)" is a count.
        for inside in _BRACKETS.findall(header.text):
            if key_of(inside) in ("n", "count", "records", "weight", "wt", "effort", "date", "month", "year"):
                return header._replace(role=roles.SOMETHING_ELSE, name=header.key)
    return header


def parse_all(texts: Sequence[str]) -> list[Header]:
    """The headers of one table."""
    parsed = [parse(text) for text in texts]
    return [_among_the_others(header, parsed) for header in parsed]


def is_called(header: Header, name: str) -> bool:
    """Whether a header is this name, with or without a unit, whatever its case, punctuation and language."""
    spellings = (header.key.replace("_", ""), header.name.replace("_", ""), "".join(in_english(header.name)))
    return key_of(name).replace("_", "") in spellings


def named_role(text: str) -> str | None:
    """The role of which this is one of the usual whole names."""
    header = parse(text)
    if _BY_AGE.fullmatch(header.name):
        return header.name
    return _usual_role(header.key) or _usual_role(header.name)
