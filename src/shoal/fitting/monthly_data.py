"""Monthly catch and catch rates, in whole years."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from shoal.core import limits
from shoal.core.calendar import MONTHS
from shoal.core.errors import InputError
from shoal.fitting.production_data import check_contrast
from shoal.tables.across import read_by_month
from shoal.tables.catches import catch_of
from shoal.tables.choosing import share_names
from shoal.tables.indices import only_index
from shoal.tables.reading import Reading
from shoal.tables.table import Table, read_table
from shoal.tables.years import row_owners

FEWEST_YEARS = 4


class Monthly(NamedTuple):
    """`catch` and `index` are (years, 12). The index is NaN where it is missing."""

    years: np.ndarray
    catch: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    unit: str = ""
    source: str = "data"
    #: (years, 12): the index's CV, NaN where it is unknown. None if the data give none.
    cvs: np.ndarray | None = None


def _by_month(table: Table, found: np.ndarray) -> pd.DataFrame:
    """A row for each month, counted from the year 0, and a column for each fleet that has any value."""
    years, months = table.year_months()
    fleets = row_owners(table, 12 * years + months)
    keys = [years, months, fleets] if any(fleets) else [years, months]
    table.unique("year and month", *keys)
    frame = pd.DataFrame({"clock": 12 * years + months - 1, "fleet": fleets, "value": found})
    return frame.pivot(index="clock", columns="fleet", values="value").dropna(axis=1, how="all")


def _index(table: Table, own_file: bool, clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index and its CVs in these months."""
    index = only_index(table, own_file)
    if index is None:
        advice = 'Call its column "cpue" or "index", name it with --column index=NAME, or give effort.'
        raise InputError(table.path, f"there is no index. {advice}")
    if zeros := np.count_nonzero(index.values == 0):
        table.note(f"the index is 0 in {zeros} months. A logarithm cannot take that, so those count as missing.")
    values, cvs = (_by_month(table, np.where(index.values > 0, own, np.nan)) for own in (index.values, index.cvs))
    # One index may be repeated on each fleet's row.
    is_repeated = (values.nunique(axis=1) <= 1).all() and (values.count(axis=1) > 1).any()
    if values.shape[1] > 1 and not is_repeated:
        what = f"{' and '.join(map(str, values))} each have an index, and the fit takes one."
        raise InputError(table.path, f"{what} Give that one in a file of its own, with --index.")
    outside = len(np.setdiff1d(values.dropna(how="all").index, clock))
    if own_file and outside:
        table.note(f"the index is left out in {outside} months, for which there is no catch.")
    return np.asarray(values.max(axis=1).reindex(clock), float), np.asarray(cvs.max(axis=1).reindex(clock), float)


def _catch(table: Table) -> tuple[np.ndarray, np.ndarray, str]:
    """Consecutive months, the catch of all fleets in each, and its unit."""
    by_row, unit = catch_of(table, missing=False)
    fleets = _by_month(table, by_row)
    clock = fleets.index.to_numpy()
    gaps = np.flatnonzero(np.diff(clock) > 1)
    if len(gaps):
        year, month = divmod(int(clock[gaps[0]]) + 1, 12)
        raise InputError(
            table.path,
            f"there is no row for month {month + 1} of {year}. Give every month, with 0 where nothing was caught.",
        )
    if fleets.shape[1] > 1:
        table.note(f"the catch is the sum of {', '.join(map(str, fleets))}, with 0 where one has no row.")
    return clock, fleets.sum(axis=1).to_numpy(), unit


def read_monthly(
    path: str | Path, reading: Reading | None = None, *, index_files: Sequence[str | Path] = ()
) -> Monthly:
    """The model's year starts in the month in which the data do. The index may be in a file of its own."""
    if len(index_files) > 1:
        raise InputError("--index", "a delay-difference fit takes one index. Give one file, with any CVs beside it.")
    table = read_by_month(path, reading, alone=False)
    survey = read_table(index_files[0], reading, alone=False) if index_files else table
    share_names(table, survey)
    clock, catch, unit = _catch(table)
    index, cvs = _index(survey, bool(index_files), clock)
    whole, first = len(clock) // 12, int(clock[0])
    if not FEWEST_YEARS <= whole <= limits.YEARS:
        raise InputError(
            table.path,
            f"there are too {'few' if whole < FEWEST_YEARS else 'many'} years: "
            f"{whole}. A fit needs {FEWEST_YEARS} to {limits.YEARS:,}.",
        )
    if first % 12:
        table.note(f"the data start in {MONTHS[first % 12]}, so that is month 1 of the model's year.")
    if len(clock) % 12:
        table.note(f"the last {len(clock) % 12} months do not make a year, and are left out.")
    catch, index, cvs = (values[: 12 * whole].reshape(whole, 12) for values in (catch, index, cvs))
    if not catch.any() or np.isfinite(index).sum() < 24:
        raise InputError(table.path, "a fit needs some catch, and an index in at least 24 months.")
    check_contrast(survey.path, "cpue", index)
    return Monthly(
        first // 12 + np.arange(whole), catch, index, unit, str(path), cvs if np.isfinite(cvs).any() else None
    )
