"""What a column's header means: its usual synonyms, and the unit that it may carry."""

import re
from typing import NamedTuple

SYNONYMS: dict[str, tuple[str, ...]] = {
    "year": ("yr", "years", "yrs", "season", "fishing_year", "fishing_season", "bio_year", "financial_year", "fy"),
    "month": ("mon", "mth", "mo", "months", "bio_month"),
    "date": ("survey_date", "sample_date", "sampling_date", "census", "day"),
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
}

#: Tonnes in one of each unit of weight.
WEIGHTS = {"t": 1.0, "kg": 1e-3, "g": 1e-6, "lb": 0.45359237e-3, "kt": 1e3}
_SPELLINGS = {
    "tonnes": "t", "tonne": "t", "tons": "t", "mt": "t", "kgs": "kg", "kilograms": "kg", "grams": "g", "lbs": "lb",
    "pounds": "lb", "000_t": "kt", "1000_t": "kt", "000t": "kt", "1000t": "kt", "metres": "m", "meters": "m",
}  # fmt: skip
_UNITS = {*WEIGHTS, *_SPELLINGS, "mm", "cm", "m", "m2", "km2", "ha"}


class Header(NamedTuple):
    """ "Catch (kg)" is the name "catch" with the unit "kg"; `key` is "catch_kg"."""

    text: str
    key: str
    name: str
    unit: str


def key_of(text: str) -> str:
    """Lower case, with one underscore for each run of spaces or punctuation."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", text).casefold()).strip("_")


def parse(text: str) -> Header:
    """Split a header into its name and unit."""
    if found := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]\W*", text, re.DOTALL):
        name, unit = key_of(found[1]), key_of(found[2])
    else:
        name, unit = key_of(text), ""
        for found in re.finditer(r"_(?:in_)?([a-z0-9]+)(?=$|_per_)", name):
            if found[1] in _UNITS:
                name, unit = name[: found.start()], name[found.start(1) :]
                break
    return Header(text, key_of(text), name, _SPELLINGS.get(unit, unit))


def means(header: Header, role: str) -> bool:
    """Whether a header is a usual name for a role."""
    wanted = {name.replace("_", "") for name in (role, *SYNONYMS.get(role, ()))}
    return header.key.replace("_", "") in wanted or header.name.replace("_", "") in wanted


def is_known(text: str) -> bool:
    """Whether a cell names any role: a sign that its row is the header."""
    header = parse(text)
    return any(means(header, role) for role in SYNONYMS)
