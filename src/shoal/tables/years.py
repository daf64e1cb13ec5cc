"""From a table's rows to one value a year, where a year may have a row for each fleet."""

import numpy as np
import pandas as pd

from shoal.core import limits
from shoal.core.errors import InputError, spans
from shoal.tables import fleet_totals, words
from shoal.tables.choosing import ask_which, labels_of
from shoal.tables.table import Table


def _naming_columns(table: Table) -> list[int]:
    """The columns that say whose a row is: the fleet, the name of an index, or those that the user pooled."""
    fleets = [table.column("fleet")] if table.has("fleet") else []
    named = [i for i, header in enumerate(table.headers) if header.role == "index" or header.name in ("series", "name")]
    return list(dict.fromkeys([*table.pooled, *fleets, *filter(table.is_words, named)]))


def row_owners(table: Table, times: np.ndarray) -> np.ndarray:
    """The fleet, or other part, that each row belongs to. All are "" if each of the times has one row."""
    owners = np.full(len(table), "", object)
    if len(set(times.tolist())) == len(times):
        return owners
    for column in _naming_columns(table):
        owners = np.array([f"{a} {b}".strip() for a, b in zip(owners, table.text(column, missing=True), strict=True)])
    if len(set(table.blocks.tolist())) > 1:
        owners = np.array([f"{a} (table {b + 1})".strip() for a, b in zip(owners, table.blocks, strict=True)])
    if len(set(zip(times, owners, strict=True))) < len(times):
        for column in table.having("area", "stratum", "site", "sex", "vessel"):
            if column not in table.pooled and len(labels_of(table, column)) > 1:
                raise ask_which(table, column)
    return owners


def _yearly_owners(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's year and fleet, no two of which are alike."""
    years = table.years()
    owners = row_owners(table, years)
    if any(owners):
        table.unique("year and fleet", years, owners)
    else:
        table.unique("year", years)
    return years, owners


def _grid(table: Table, found: np.ndarray) -> pd.DataFrame:
    """A row for each year, and a column for each fleet that has any value."""
    years, owners = _yearly_owners(table)
    frame = pd.DataFrame({"year": years, "owner": owners, "value": found})
    return frame.pivot(index="year", columns="owner", values="value").dropna(axis=1, how="all")


def by_owner(table: Table, found: np.ndarray) -> dict[str, np.ndarray]:
    """The rows of each fleet that has values of its own. One series, even if repeated for each fleet, is under ""."""
    grid = _grid(table, found)
    is_repeated = (grid.nunique(axis=1) <= 1).all() and (grid.count(axis=1) > 1).any()
    if grid.shape[1] <= 1 or is_repeated:
        return {"": np.ones(len(table), bool)}
    owners = _yearly_owners(table)[1]
    return {owner: owners == owner for owner in dict.fromkeys(owners) if owner in grid}


def on_years(table: Table, found: np.ndarray, years: np.ndarray) -> np.ndarray:
    """A column's values for these years, NaN where the table has none."""
    if len(by_owner(table, found)) > 1:
        column = _naming_columns(table)[0]
        raise InputError(
            table.path,
            f"each of the values of {table.quoted([column])} has a series of its own, and one is needed. "
            f"Pick it with --where {table.headers[column].key}=NAME, giving the catch in another file if need be.",
        )
    return np.asarray(_grid(table, found).max(axis=1).reindex(years), float)


def _fleets_and_wholes(table: Table, grid: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The columns that are fleets, and the names of those that are the total of all fleets."""
    labels = [str(owner) for owner in grid]
    wholes = list(filter(fleet_totals.is_called_total, labels))
    if others := fleet_totals.not_catches(labels):
        table.note(f"left out, being no catch: the rows of {', '.join(others)}.")
    parts = grid.drop(columns=[*wholes, *others])
    found = fleet_totals.sums_among(table, parts)
    for owner, own in found.items():
        what = f"is the sum of {' and '.join(own)}"
        # Shares that were assumed, such as a half and two quarters, also add up.
        if len(own) == parts.shape[1] - 1 and any(words.key_of(owner) in division for division in words.DIVISIONS):
            raise fleet_totals.ask_about_sum(table, _naming_columns(table)[0], owner, what, labels)
        table.note(f'"{owner}" {what}, so it is not added to them.')
        if len(own) == parts.shape[1] - len(found):
            wholes.append(owner)
    return parts.drop(columns=list(found)), wholes


def summed_by_year(table: Table, found: np.ndarray) -> "pd.Series[float]":
    """All fleets together, NaN in a year that one of them leaves open. A row for their total goes before them."""
    years, owners = _yearly_owners(table)
    grid = _grid(table, found)
    if grid.shape[1] <= 1:
        return grid.max(axis=1)
    parts, wholes = _fleets_and_wholes(table, grid)
    total = parts.sum(axis=1, min_count=1)
    listed = ", ".join(map(str, parts))
    if {words.key_of(str(owner)) for owner in parts} == set(map(words.key_of, table.fleets)):
        table.note(f"{listed} each have their own landings, unless they differ only in their shares and seasons.")
    else:
        table.note(f"the catch is the sum of {listed}.")
    for owner in parts:
        # A blank before a fleet's first catch says that it did not fish. A later one may be a figure that is not in.
        blank = years[(owners == owner) & np.isnan(found) & (years > parts[owner].first_valid_index())]
        total[blank] = np.nan
        if len(absent := np.setdiff1d(total.index[parts[owner].isna() & total.notna()], blank)):
            table.note(f"{owner} has no catch for {spans(absent)}, which is taken as 0.")
    if wholes:
        whole = grid[wholes[0]]
        if len(differing := total.index[(whole - total).abs() > 0.005 * whole]):
            table.note(
                f'"{wholes[0]}" is not the sum of the other rows in {spans(differing)}, and is used in its place.'
            )
        total = whole.fillna(total)
    return total


def year_span(table: Table, years: np.ndarray) -> np.ndarray:
    """Every year from the first to the last."""
    if np.ptp(years) >= limits.YEARS:
        raise InputError(
            table.path, f"the years run from {years.min()} to {years.max()}, past the limit of {limits.YEARS:,} years."
        )
    return np.arange(years.min(), years.max() + 1)


def refuse_gaps(table: Table, gaps: np.ndarray, fleet: str = "") -> None:
    """A year without a catch could be 0 or unknown."""
    if len(gaps):
        whose = f'the fleet "{fleet}" has' if fleet else "there is"
        raise InputError(
            table.path, f"{whose} no catch for {spans(gaps)}. Give every year, with 0 where nothing was caught."
        )


def _refuse_blanks_of_fleets(table: Table, catch: np.ndarray, gaps: np.ndarray) -> None:
    """Name the model's fleet whose blank row leaves one of these years without a total."""
    years, owners = _yearly_owners(table)
    for fleet in table.fleets:
        own = np.array([words.key_of(owner) == words.key_of(fleet) for owner in owners])
        has_begun = years > years[own & np.isfinite(catch)].min(initial=years.max())
        refuse_gaps(table, np.intersect1d(years[own & np.isnan(catch) & has_begun], gaps), fleet)


def yearly_catch(
    table: Table, catch: np.ndarray, say_left_out: bool = True, gaps: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The years from the first catch to the last, and their catches. None may be missing without `gaps`."""
    total = summed_by_year(table, catch)
    known = total.dropna()
    if known.empty:
        raise InputError(table.path, "no year has a catch.")
    years = year_span(table, known.index.to_numpy())
    if gaps:
        years = np.intersect1d(years, known.index)
    if len(unknown := np.setdiff1d(years, known.index)):
        _refuse_blanks_of_fleets(table, catch, unknown)
        refuse_gaps(table, unknown)
    if say_left_out and len(known) < len(total):
        table.note(f"left out, having no catch: {spans(total.index[total.isna()])}.")
    return years, np.array(known, float)


def say_season_label(table: Table, ahead: int) -> int:
    """What to add to the table's years: `ahead` if they are seasons, and else 0. The label is said."""
    if not table.has_seasons():
        return 0
    first = int(table.years().max())
    which = "the year in which it ends" if ahead else "its first year"
    table.note(f"a season is labelled by {which}: {first}/{(first + 1) % 100:02} is {first + ahead}.")
    return ahead
