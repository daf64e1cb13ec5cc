"""What a column holds, decided from the words of its header."""

import re

from shoal.tables.words import JOINING, NEUTRAL, NOUNS, OTHER, STATISTICS

#: Every role that a command may look for, and the whole names that it usually goes by.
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
    **dict.fromkeys(("cv", "se", "id"), ()),
    "history": ("ch", "capture_history", "encounter_history"),
}
BY_NAME = {name.replace("_", ""): role for role, names in SYNONYMS.items() for name in (role, *names)}
#: The role of a column that is known to be none of those that a command looks for.
SOMETHING_ELSE = "other"
#: Roles that say which part of the records a row belongs to.
LABELS = ("fleet", "vessel", "area", "stratum", "site", "age", "sex", "length", "species", "stock")
_MEASURES = {"catch", "index", "survey", "effort"}
#: The words of a percentile's header, such as "L95", "q025" or "97.5".
_PERCENTILE = re.compile(r"(^| )([lupq] 0?(2 5|25|5|95|975|97 5)|2 5|97 5)( |$)")
#: Alone these count effort. After "catch" or "CPUE" they name the gear.
_GEAR = ("pots", "traps", "hooks")


def _nouns(words: list[str]) -> list[str]:
    """The roles of the nouns that could be the main word: those before any "of" or "by".

    In "catch area 2" the area only says which catch, and in "catch area" it is the main word.
    """
    end = next((place for place, word in enumerate(words) if place and word in JOINING - {"a"}), len(words))
    places = [place for place in range(end) if words[place] in NOUNS]
    nouns = [NOUNS[words[place]] for place in places]
    if not _MEASURES & set(nouns):
        return nouns
    return [
        noun
        for place, noun in zip(places, nouns, strict=True)
        if noun not in LABELS or all(word in NEUTRAL for word in words[place + 1 : end])
    ]


def _of_a_catch(words: list[str], main: str) -> str:
    """The role of a header that has a word for catch."""
    if {"survey", "mean", "average", "value", "age"} & set(words):
        return SOMETHING_ELSE
    if "per" in words and not {"year", "season", "month", "annum"} & set(words):
        return "index"
    if main in ("weight", "count") or words[-1] in _GEAR:
        return "catch"
    return main


def _of_an_index(words: list[str], nouns: list[str]) -> str:
    """The role of a header that has a word for an index or a survey."""
    if nouns[0] == "count" and words[0] in NOUNS:
        return "count"
    if "per" in words or (words[-1] in _GEAR and "index" in nouns):
        return "index"
    if nouns[-1] == "effort" and "survey" in nouns:
        return SOMETHING_ELSE  # not the fishery's effort
    if "effort" in words and nouns[-1] == "index":
        return SOMETHING_ELSE  # an index of effort
    if nouns[-1] not in ("index", "survey"):
        return SOMETHING_ELSE if nouns[-1] == "catch" else nouns[-1]
    if any(word.startswith("recruit") for word in words):
        return "recruit_index"
    return "index" if "index" in nouns else "survey"


def decide(words: list[str]) -> str:
    """A role, or "" if the words do not tell. "survey" is an index if its other words name one."""
    if statistics := [STATISTICS[word] for word in words if word in STATISTICS]:
        return "bound" if "bound" in statistics else statistics[0]
    if _PERCENTILE.search(" ".join(words)):
        return "bound"
    if "q" in words and re.search(r"(^| )q [1-4]( |$)", " ".join(words)) and "catch" in map(NOUNS.get, words):
        words = [word for word in words if word != "q"]  # a quarter, and not the catchability
    if OTHER & set(words):
        return SOMETHING_ELSE
    nouns = _nouns(words)
    if not nouns:
        return ""
    if "date" in nouns:
        return "date"
    if nouns[-1] in ("unit", "tac") or nouns[0] in ("unit", "tac"):
        return "unit" if "unit" in nouns else "tac"
    if nouns[-1] == "id" and len(nouns) > 1:
        return SOMETHING_ELSE if nouns[-2] in _MEASURES and "id" in words else nouns[-2]
    if nouns == ["id", "count"]:
        return "id"  # the number of a tag
    if nouns[0] == "count" and not _MEASURES & set(nouns) and NOUNS.get(words[-1]) == "effort":
        return "effort"  # the number of pots
    if {"index", "survey"} & set(nouns):
        return _of_an_index(words, nouns)
    if "catch" in nouns:
        return "year" if words[0] == "year" and "total" not in words else _of_a_catch(words, nouns[-1])
    return nouns[-1]
