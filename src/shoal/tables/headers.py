"""What a column's header means: its usual synonyms, and the unit that it may carry."""

import re
from typing import NamedTuple

from shoal.tables import units

#: Every role that a column can have, and its other usual names.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "year": ("yr", "years", "yrs", "season", "fishing_year", "fishing_season", "bio_year", "financial_year", "fy"),
    "month": ("mon", "mth", "mo", "months", "bio_month", "year_month"),
    "date": ("survey_date", "sample_date", "sampling_date", "census"),
    "day": (),
    "catch": ("landings", "landing", "catches", "total_catch", "yield", "harvest", "landed", "removals", "obsc"),
    "index": ("cpue", "lpue", "abundance_index", "catch_rate", "survey", "survey_index", "relative_abundance", "obsi"),
    "effort": ("effort_total", "total_effort", "days_fished", "tender_days", "boat_days", "hours", "days"),
    "fleet": ("sector", "gear"),
    "vessel": ("boat", "licence", "license", "vessel_id"),
    "length": ("len", "mid_length", "midlength", "size", "cl", "carapace_length", "length_class", "tl", "fl"),
    "upper_bound": ("upper", "upper_length", "upper_limit"),
    "count": ("n", "number", "numbers", "freq", "frequency", "catch_n", "counts"),
    "weight": ("wt", "mass", "body_weight"),
    "age": ("age_class", "ages", "age_group"),
    "sex": ("gender",),
    "stratum": ("strata", "zone"),
    "area": ("stratum_area",),
    "cells": ("units", "sampling_units", "stratum_size"),
    "site": ("transect", "station", "site_id"),
    "width": ("transect_width",),
    "tac": ("quota",),
    "transect_length": (),
    "cohort": ("year_class",),
    "last_captured": ("last_caught",),
    "caught": ("total_caught",),
    "mean_weight": ("mean_wt", "average_weight"),
    **dict.fromkeys(("younger_age", "recaptured", "released", "marked", "n_measured", "t0_days", "sd", "sd_cl"), ()),
}


_BY_AGE = re.compile(r"(catch|number|index|proportion|mean_weight|sd)_age\d+")
_ROLES = {name.replace("_", ""): role for role, names in SYNONYMS.items() for name in (role, *names)}


class Header(NamedTuple):
    """The text "Catch (kgs)" has the name "catch", the unit "kg" and the key "catch_kgs"."""

    text: str
    key: str
    name: str
    #: The usual spelling of a known unit, "%", or whatever else stood in brackets.
    unit: str


def key_of(text: str) -> str:
    """Lower case, with one underscore for each run of spaces or punctuation."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", text).casefold()).strip("_")


def _unbracketed(key: str) -> tuple[str, str]:
    """The name and unit of "catch_in_kg" or "cpue_kg_per_day". A bare word for animals is part of a name."""
    for gap in re.finditer("_", key):
        unit = units.parse(key[gap.end() :].partition("_per_")[0])
        if unit is not None and unit.label != "animals":
            return key[: gap.start()], key[gap.end() :]
    return key, ""


def parse(text: str) -> Header:
    """Split a header into its name and unit."""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]\W*", text, re.DOTALL)
    name, words = (key_of(bracketed[1]), key_of(bracketed[2])) if bracketed else _unbracketed(key_of(text))
    known = units.parse(words)
    percent = words in ("percent", "pct") or (not words and "%" in text)
    return Header(text, key_of(text), name, "%" if percent else known.label if known else words.replace("_", " "))


def is_called(header: Header, name: str) -> bool:
    """Whether a header is this name, with or without a unit, whatever its case and punctuation."""
    return key_of(name).replace("_", "") in (header.key.replace("_", ""), header.name.replace("_", ""))


def means(header: Header, role: str) -> bool:
    """Whether a header is a usual name for a role."""
    return any(is_called(header, name) for name in (role, *SYNONYMS.get(role, ())))


def role_of(text: str) -> str | None:
    """The role that a header, or a word of the user's, names."""
    header = parse(text)
    if _BY_AGE.fullmatch(header.name):
        return header.name
    return _ROLES.get(header.key.replace("_", "")) or _ROLES.get(header.name.replace("_", ""))
