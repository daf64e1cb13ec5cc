"""Past landings by month, filling in those that are known only by year."""

from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError, choose, spans
from shoal.tables.catches import catch_of
from shoal.tables.seasons import years_ahead
from shoal.tables.table import Table
from shoal.tables.years import refuse_gaps, row_owners, say_season_label, year_span, yearly_catch


class Landings(NamedTuple):
    """Consecutive years."""

    years: np.ndarray
    #: (years, 12) for each fleet that reports months, NaN in the years when it did not.
    fleets: dict[str, np.ndarray]
    #: (years, 12), all fleets together.
    total: np.ndarray


def _say_absent(table: Table, name: str, absent: np.ndarray, years: np.ndarray) -> None:
    """A month without a row could also be one whose figure is not in."""
    if absent.any():
        whose = "" if name == "all" else f" for {name}"
        table.note(f"{absent.sum()} months of {spans(years[absent.any(axis=1)])} have no row{whose}, and count as 0.")


def _by_fleet(table: Table, unit: str, season_opens: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A table of year, month, catch and perhaps fleet. In a year that a fleet reports, an absent month is 0.

    Months from `season_opens` on, if that is after January, go to the next year: the one in which their season ends.
    """
    years, months = table.year_months()
    names = row_owners(table, 12 * years + months)
    if not any(names):
        names = table.text("fleet") if table.has("fleet") else np.full(len(table), "all")
    table.unique("year, month and fleet", years, months, names)
    years = np.where(months >= season_opens, years + years_ahead(season_opens), years)
    catch, _ = catch_of(table, unit, missing=False)
    span = year_span(table, years)
    fleets = {}
    for name in dict.fromkeys(names):
        own = names == name
        grid = np.full((len(span), 12), np.nan)
        grid[years[own] - span[0], months[own] - 1] = catch[own]
        absent = np.isnan(grid) & np.isfinite(grid).any(axis=1, keepdims=True)
        _say_absent(table, str(name), absent, span)
        fleets[str(name)] = np.where(absent, 0, grid)
    return span, fleets


def _pattern(months: np.ndarray) -> np.ndarray:
    """Each year's monthly shares; the median shares, scaled to add up to 1, where a year has none."""
    totals = months.sum(axis=1, keepdims=True)
    shares = months / np.where(totals > 0, totals, np.nan)
    usual = np.nanmedian(shares, axis=0)
    usual = usual if usual.sum() > 0 else np.nanmean(shares, axis=0)
    return np.where(np.isnan(shares), usual / usual.sum(), shares)


def _totals(annual: Table, unit: str, season_opens: int) -> tuple[np.ndarray, np.ndarray]:
    years, totals = yearly_catch(annual, catch_of(annual, unit, alone=True, yearly=True)[0])
    return years + say_season_label(annual, years_ahead(season_opens)), totals


def from_first_catches(fleets: dict[str, Table], unit: str) -> dict[str, Table]:
    """Each fleet's yearly rows from its first catch on. It must have every later year in which any fleet has one."""
    given = {}
    for fleet, table in fleets.items():
        given[fleet] = table.years()[np.isfinite(catch_of(table, unit, alone=True, yearly=True)[0])]
        if not len(given[fleet]):
            raise InputError(table.path, f'the fleet "{fleet}" has no catch in any year. Give it one, if only of 0.')
    last = max(years.max() for years in given.values())
    for fleet, table in fleets.items():
        refuse_gaps(table, np.setdiff1d(year_span(table, np.append(given[fleet], last)), given[fleet]), fleet)
    return {fleet: table.rows(table.years() >= given[fleet].min()) for fleet, table in fleets.items()}


def read_landings(
    annual: Table | None,
    monthly: Table | None,
    unit: str,
    season: np.ndarray,
    pattern_fleet: str | None = None,
    season_opens: int = 1,
) -> Landings:
    """Yearly totals, monthly records, or both. What has no months follows the pattern fleet, or else `season`.

    Where the totals are of seasons such as 1999/00, each row of the result is a season, under the year that labels it.
    """
    if monthly is None:
        assert annual is not None
        span, totals = _totals(annual, unit, season_opens)
        if pattern_fleet:
            annual.note(f'without monthly landings, the pattern fleet "{pattern_fleet}" is not used.')
        return Landings(span, {}, totals[:, None] * season / season.sum())
    in_seasons = annual is not None and annual.has_seasons()
    if in_seasons and season_opens == 1:
        monthly.note("the yearly totals are of seasons, but these months are set against them by calendar year.")
    years, fleets = _by_fleet(monthly, unit, season_opens if in_seasons else 1)
    guides = [choose(monthly.path, "pattern fleet", pattern_fleet, fleets)] if pattern_fleet else list(fleets)
    if not np.nansum([fleets[name] for name in guides]):
        raise InputError(monthly.path, f"every catch is zero for {', '.join(guides)}.")
    if annual is None:
        refuse_gaps(monthly, years[np.all([np.isnan(grid[:, 0]) for grid in fleets.values()], axis=0)])
        for name, grid in fleets.items():
            if len(unreported := years[np.isnan(grid[:, 0])]):
                monthly.note(f"{name} has no rows for {spans(unreported)}, and is taken to have caught nothing.")
        if pattern_fleet:
            monthly.note(f'without yearly totals, the pattern fleet "{pattern_fleet}" is not used.')
        return Landings(years, fleets, np.nansum(list(fleets.values()), axis=0))
    span, totals = _totals(annual, unit, season_opens)
    if len(outside := np.setdiff1d(years, span)):
        raise InputError(monthly.path, f"it has {spans(outside)}, for which {annual.path.name} has no total.")
    padding = ((years[0] - span[0], span[-1] - years[-1]), (0, 0))
    fleets = {name: np.pad(grid, padding, constant_values=np.nan) for name, grid in fleets.items()}
    known = np.nansum(list(fleets.values()), axis=0)
    rest = totals - known.sum(axis=1)
    if len(over := span[rest < -0.02 * totals]):
        what = f"the months of {spans(over)} add up to more than the totals in {annual.path.name}."
        raise InputError(monthly.path, f"{what} Are the units in the headers right?")
    if len(over := span[rest < -1e-3 * totals]):
        monthly.note(f"the months of {spans(over)} add up to a little more than {annual.path.name} has, and are used.")
    pattern = _pattern(np.nansum([fleets[name] for name in guides], axis=0))
    return Landings(span, fleets, known + np.maximum(rest, 0)[:, None] * pattern)


def by_calendar_year(seasons: np.ndarray, season_opens: int) -> np.ndarray:
    """(years, 12) from a row for each season, whose months from `season_opens` on lie in the year before its label.

    The history starts on 1 January of the first label. The last year ends in the first projected season, whose
    months repeat the last recorded ones until the projection replaces them.
    """
    if season_opens == 1:
        return seasons
    opening = seasons[:, season_opens - 1 :]
    return np.hstack([seasons[:, : season_opens - 1], np.vstack([opening[1:], opening[-1:]])])
