"""Catch at age and a survey index of each age, for the two-age model."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError, spans
from shoal.fitting.production_data import FEWEST_YEARS, check_contrast
from shoal.tables.across import read_yearly
from shoal.tables.choosing import share_names
from shoal.tables.reading import Reading
from shoal.tables.years import on_years, say_season_label, yearly_catch


class AtAge(NamedTuple):
    """(years, 2) of each. Catch is in millions, and the index is NaN where it is missing."""

    years: np.ndarray
    catch: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    source: str = "data"


def read_at_age(path: str | Path, index_file: str | Path | None = None, reading: Reading | None = None) -> AtAge:
    """Animals caught (catch_age1 or number_age1, and age 2), and index_age1 and index_age2 on one scale."""
    table = read_yearly(path, reading, alone=False)
    survey = table if index_file is None else read_yearly(index_file, reading, alone=False)
    share_names(table, survey)
    prefix = "catch" if table.has("catch_age1") or not table.has("number_age1") else "number"
    years, young = yearly_catch(table, table.numbers(f"{prefix}_age1", missing=True, low=0, unit="animals"))
    years_of_old, old = yearly_catch(table, table.numbers(f"{prefix}_age2", missing=True, low=0, unit="animals"))
    lacking = np.setxor1d(years, years_of_old)
    if len(lacking):
        raise InputError(path, f"only one of the two ages has a catch in {spans(lacking)}.")
    say_season_label(table, 0)
    catch = np.column_stack([young, old])
    by_row = [survey.numbers(f"index_age{age}", missing=True, low=0) for age in (1, 2)]
    outside = np.setdiff1d(survey.years()[np.isfinite(by_row).any(axis=0)], years)
    if len(outside):
        survey.note(f"the index is left out in {spans(outside)}, for which there is no catch.")
    index = np.column_stack([on_years(survey, own, years) for own in by_row])
    zeros = years[(index == 0).any(axis=1)]
    if len(zeros):
        survey.note(f"an index is 0 in {spans(zeros)}. A logarithm cannot take that, so it counts as missing.")
    index = np.where(index > 0, index, np.nan)
    surveyed_years = np.isfinite(index).sum() // 2
    if len(years) < FEWEST_YEARS or surveyed_years < FEWEST_YEARS - 2 or not np.any(catch):
        raise InputError(
            path, f"there are too few years: a fit needs {FEWEST_YEARS} with catch, and most of them with an index."
        )
    check_contrast(survey.path, "index_age1 and index_age2", index / np.nanmean(index, axis=0))
    return AtAge(years, catch / 1e6, index, str(path))
