"""Past landings by month, filling in those that are known only by year."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError, choose, spans
from shoal.tables import headers
from shoal.tables.series import catch_of, catch_years, on_years, read_yearly
from shoal.tables.table import Reading, Table, read_table


class Landings(NamedTuple):
    """Consecutive years."""

    years: np.ndarray
    #: (years, 12) for each fleet that reports months, NaN in the years when it did not.
    fleets: dict[str, np.ndarray]
    #: (years, 12), all fleets together.
    total: np.ndarray


def in_unit(values: np.ndarray, given: str, wanted: str) -> np.ndarray:
    """Convert between units of weight, where the header names one."""
    if given in headers.WEIGHTS and wanted in headers.WEIGHTS:
        return values * (headers.WEIGHTS[given] / headers.WEIGHTS[wanted])
    return values


def by_month(table: Table, unit: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A table of year, month, catch and perhaps fleet. In a year that a fleet reports, an absent month is 0."""
    years, months = table.years(), table.months()
    names = table.text("fleet") if table.has("fleet") else np.full(len(table), "all")
    table.unique("year, month and fleet" if table.has("fleet") else "year and month", years, months, names)
    catch = in_unit(table.numbers("catch", low=0), table.unit("catch"), unit)
    span = _span(table, years)
    fleets = {}
    for name in dict.fromkeys(names):
        own, grid = names == name, np.full((len(span), 12), np.nan)
        grid[years[own] - span[0]] = 0
        grid[years[own] - span[0], months[own] - 1] = catch[own]
        fleets[str(name)] = grid
    return span, fleets


def _span(table: Table, years: np.ndarray) -> np.ndarray:
    """Every year from the first to the last."""
    table.refuse(
        years - years.min() > 1000, "year" if table.has("year") else "date", "is over 1,000 years after the first"
    )
    return np.arange(years.min(), years.max() + 1)


def pattern(months: np.ndarray) -> np.ndarray:
    """Each year's monthly shares; the median shares, scaled to add up to 1, where a year has none."""
    totals = months.sum(axis=1, keepdims=True)
    shares = months / np.where(totals > 0, totals, np.nan)
    usual = np.nanmedian(shares, axis=0)
    usual = usual if usual.sum() > 0 else np.nanmean(shares, axis=0)
    return np.where(np.isnan(shares), usual / usual.sum(), shares)


def read_landings(
    annual: Path | None,
    monthly: Path | None,
    unit: str,
    season: np.ndarray,
    pattern_fleet: str | None = None,
    reading: Reading | None = None,
) -> Landings:
    """Yearly totals, monthly records, or both. What has no months follows the pattern fleet, or else `season`."""
    reading = reading or Reading()
    fleets: dict[str, np.ndarray] = {}
    if monthly is not None:
        own = Reading(
            {k: v for k, v in reading.columns.items() if k != "catch" or annual is None}, reading.sheet, reading.decimal
        )
        years, fleets = by_month(read_table(monthly, own), unit)
    if annual is None:
        if gaps := years[np.all([np.isnan(grid[:, 0]) for grid in fleets.values()], axis=0)].tolist():
            raise InputError(
                monthly, f"there is no catch for {spans(gaps)}. Give every year, with 0 where nothing was caught."
            )
        return Landings(years, fleets, np.nansum(list(fleets.values()), axis=0))
    table = read_yearly(annual, reading)
    catch, given = catch_of(table)
    span = catch_years(table, catch)
    totals = in_unit(on_years(table, catch, span), given, unit)
    if not fleets:
        return Landings(span, {}, totals[:, None] * season / season.sum())
    if outside := sorted(set(years.tolist()) - set(span.tolist())):
        raise InputError(monthly, f"it has {spans(outside)}, for which {annual.name} has no total.")
    padding = ((years[0] - span[0], span[-1] - years[-1]), (0, 0))
    fleets = {name: np.pad(grid, padding, constant_values=np.nan) for name, grid in fleets.items()}
    known = np.nansum(list(fleets.values()), axis=0)
    rest = totals - known.sum(axis=1)
    if over := span[rest < -0.02 * totals].tolist():
        raise InputError(
            monthly,
            f"the months of {spans(over)} add up to more than the totals "
            f"in {annual.name}. Are the units in the headers right?",
        )
    guide = fleets[choose(monthly, "pattern fleet", pattern_fleet, fleets)] if pattern_fleet else known
    return Landings(span, fleets, known + np.maximum(rest, 0)[:, None] * pattern(guide))
