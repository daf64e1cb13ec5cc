"""Rows among the fleets that are no fleet: their total, a subtotal, or the TAC."""

import itertools
import re

import numpy as np
import pandas as pd

from shoal.core.errors import InputError
from shoal.tables import headers, words
from shoal.tables.table import Table

#: The name of a row for all fleets: "Total", "Grand total", "All gears", "Combined".
_WHOLE = re.compile(r"(grand_|sub_?)?totals?|all(_(fleets|gears|sectors))?|combined")
#: With more fleets than this, only the sum of all the others is looked for.
_MOST_FOR_SUBTOTALS = 10


def is_called_total(label: str) -> bool:
    """Whether a fleet's name says that it is all of them."""
    return bool(_WHOLE.fullmatch(words.key_of(label)))


def not_catches(labels: list[str]) -> list[str]:
    """The labels that name a TAC, effort or an index. A "Quota" beside a "Non-quota" is a fleet."""
    parsed = [headers.parse(label) for label in labels]
    limits = [own for own in parsed if own.role == "tac"]
    if any({"non", "no", "sans", "sin", "hors", "fleet", "sector"} & set(own.words) for own in limits):
        limits = []
    return [own.text for own in parsed if own in limits or own.words in (("effort",), ("cpue",), ("index",))]


def _is_sum(whole: np.ndarray, parts: np.ndarray) -> bool:
    """Whether it is their sum, but for rounding and the odd slip, at the times when several of them fished."""
    given = whole > 0
    agrees = np.abs(whole - parts.sum(axis=1)) <= np.maximum(0.005 * whole, np.minimum(1, 0.02 * whole))
    is_shared = (parts > 0).sum(axis=1) > 1
    return bool(np.count_nonzero(given & agrees & is_shared) >= 3 and agrees[given].mean() > 0.7)


def _parts_of(grid: pd.DataFrame, owner: str) -> list[str]:
    """The fleets of which this one is the sum, if any."""
    others = [str(other) for other in grid if other != owner]
    whole, amounts = np.nan_to_num(grid[owner].to_numpy(float)), np.nan_to_num(grid[others].to_numpy(float))
    fewest = 2 if len(others) < _MOST_FOR_SUBTOTALS else len(others)
    for count in range(len(others), fewest - 1, -1):
        for chosen in itertools.combinations(range(len(others)), count):
            if _is_sum(whole, amounts[:, chosen]):
                return [others[place] for place in chosen]
    return []


def sums_among(table: Table, grid: pd.DataFrame) -> dict[str, list[str]]:
    """Of a column for each fleet, those that add up others, with their parts. Rows that the user listed are fleets."""
    listed = {part.strip().casefold() for given in table.reading.where.values() for part in str(given).split("+")}
    found: dict[str, list[str]] = {}
    for owner in map(str, grid.sum().sort_values().index):
        if owner.casefold() not in listed and (parts := _parts_of(grid.drop(columns=list(found)), owner)):
            found[owner] = parts
    return found


def ask_about_sum(table: Table, column: int, owner: str, what: str, labels: list[str]) -> InputError:
    """The question about a row that may not be a fleet."""
    key, others = table.headers[column].key, "+".join(label for label in labels if label != owner)
    return InputError(
        table.path,
        f'"{owner}" {what}. Leave it out with --where "{key}={others}", '
        f'or add it with --where "{key}={others}+{owner}".',
    )


def refuse_monthly_sums(table: Table) -> None:
    """The fleets of a monthly table are added, so none may be a sum of others or a TAC."""
    fleets, catches = table.candidates("fleet"), table.candidates("catch")
    times = table.having("year", "month", "date")
    if len(fleets) != 1 or len(catches) != 1 or "catch" in table.named or fleets[0] in table.pooled or not times:
        return
    if len(table.cells(fleets[0])) < 2 or table.share_alike([*times, *fleets]) > 0:
        return
    when = pd.MultiIndex.from_arrays([table.probe(column, str, object) for column in (*times, *fleets)])
    grid = pd.Series(table.figures(catches[0], "catch", missing=True), when).unstack()
    labels = [str(label) for label in grid]
    if others := not_catches(labels):
        raise ask_about_sum(table, fleets[0], others[0], "may not be a catch", labels)
    if sums := sums_among(table, grid):
        owner, parts = next(iter(sums.items()))
        raise ask_about_sum(table, fleets[0], owner, f"is the sum of {' and '.join(parts)}", labels)
