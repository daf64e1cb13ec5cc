"""Catch at age and a survey index of each age, for the two-age model."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError
from shoal.fitting.production_data import FEWEST_YEARS, check_contrast
from shoal.tables.across import read_yearly
from shoal.tables.columns import share_names
from shoal.tables.reading import Reading
from shoal.tables.series import catch_years, on_years


class AtAge(NamedTuple):
    """(years, 2) of each. Catch is in millions, and the index is NaN where it is missing."""

    years: np.ndarray
    catch: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    source: str = "data"


def read_at_age(path: str | Path, index_file: str | Path | None = None, reading: Reading | None = None) -> AtAge:
    """Animals caught (catch_age1 or number_age1, and age 2), and index_age1 and index_age2 on one scale."""
    table, survey = read_yearly(path, reading), read_yearly(index_file or path, reading)
    share_names(table, survey)
    if table.has("fleet") and "all" in table.text("fleet"):
        table = table.rows(table.text("fleet") == "all")
        survey = survey if index_file else table
    prefix = "catch" if table.has("catch_age1") or not table.has("number_age1") else "number"
    catch = [table.numbers(f"{prefix}_age{age}", low=0, unit="animals") for age in (1, 2)]
    years = catch_years(table, catch[0])
    index = np.column_stack(
        [on_years(survey, survey.numbers(f"index_age{age}", missing=True, low=0), years) for age in (1, 2)]
    )
    index = np.where(index > 0, index, np.nan)
    if min(len(years), np.isfinite(index).sum() // 2 + 2) < FEWEST_YEARS or not np.any(catch):
        raise InputError(
            path, f"there are too few years: a fit needs {FEWEST_YEARS} with catch, and most of them with an index."
        )
    check_contrast(survey.path, "index_age1 and index_age2", index / np.nanmean(index, axis=0))
    return AtAge(years, np.column_stack([on_years(table, own, years) for own in catch]) / 1e6, index, str(path))
