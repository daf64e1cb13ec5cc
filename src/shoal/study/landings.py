"""Past landings by month, filling in those that are known only by year."""

from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError, choose, spans
from shoal.tables.series import catch_of, catch_years, on_years, refuse_gaps, year_span
from shoal.tables.table import Table


class Landings(NamedTuple):
    """Consecutive years."""

    years: np.ndarray
    #: (years, 12) for each fleet that reports months, NaN in the years when it did not.
    fleets: dict[str, np.ndarray]
    #: (years, 12), all fleets together.
    total: np.ndarray


def _by_fleet(table: Table, unit: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A table of year, month, catch and perhaps fleet. In a year that a fleet reports, an absent month is 0."""
    years, months = table.year_months()
    names = table.text("fleet") if table.has("fleet") else np.full(len(table), "all")
    table.unique("year, month and fleet", years, months, names)
    catch, span, fleets = table.numbers("catch", low=0, unit=unit), year_span(table, years), {}
    for name in dict.fromkeys(names):
        own, grid = names == name, np.full((len(span), 12), np.nan)
        grid[years[own] - span[0]] = 0
        grid[years[own] - span[0], months[own] - 1] = catch[own]
        fleets[str(name)] = grid
    return span, fleets


def _pattern(months: np.ndarray) -> np.ndarray:
    """Each year's monthly shares; the median shares, scaled to add up to 1, where a year has none."""
    totals = months.sum(axis=1, keepdims=True)
    shares = months / np.where(totals > 0, totals, np.nan)
    usual = np.nanmedian(shares, axis=0)
    usual = usual if usual.sum() > 0 else np.nanmean(shares, axis=0)
    return np.where(np.isnan(shares), usual / usual.sum(), shares)


def _totals(annual: Table, unit: str) -> tuple[np.ndarray, np.ndarray]:
    catch = catch_of(annual, unit, alone=True)[0]
    years = catch_years(annual, catch)
    return years, on_years(annual, catch, years)


def read_landings(
    annual: Table | None, monthly: Table | None, unit: str, season: np.ndarray, pattern_fleet: str | None = None
) -> Landings:
    """Yearly totals, monthly records, or both. What has no months follows the pattern fleet, or else `season`."""
    if monthly is None:
        assert annual is not None
        span, totals = _totals(annual, unit)
        return Landings(span, {}, totals[:, None] * season / season.sum())
    years, fleets = _by_fleet(monthly, unit)
    guides = [choose(monthly.path, "pattern fleet", pattern_fleet, fleets)] if pattern_fleet else list(fleets)
    if not np.nansum([fleets[name] for name in guides]):
        raise InputError(monthly.path, f"every catch is zero for {', '.join(guides)}.")
    if annual is None:
        refuse_gaps(monthly, years[np.all([np.isnan(grid[:, 0]) for grid in fleets.values()], axis=0)])
        return Landings(years, fleets, np.nansum(list(fleets.values()), axis=0))
    span, totals = _totals(annual, unit)
    if len(outside := np.setdiff1d(years, span)):
        raise InputError(monthly.path, f"it has {spans(outside)}, for which {annual.path.name} has no total.")
    padding = ((years[0] - span[0], span[-1] - years[-1]), (0, 0))
    fleets = {name: np.pad(grid, padding, constant_values=np.nan) for name, grid in fleets.items()}
    known = np.nansum(list(fleets.values()), axis=0)
    rest = totals - known.sum(axis=1)
    if len(over := span[rest < -0.02 * totals]):
        what = f"the months of {spans(over)} add up to more than the totals in {annual.path.name}."
        raise InputError(monthly.path, f"{what} Are the units in the headers right?")
    pattern = _pattern(np.nansum([fleets[name] for name in guides], axis=0))
    return Landings(span, fleets, known + np.maximum(rest, 0)[:, None] * pattern)
