"""Which columns of a table make up the catch."""

import itertools
import re

import numpy as np

from shoal.core.errors import InputError, spans
from shoal.tables import units, words
from shoal.tables.across import named_months
from shoal.tables.table import Table

_NAME_IT = "Name the catch with --column catch=NAME, or add columns with --column catch=A+B."


def _amounts(table: Table, column: int, unit: str = "") -> np.ndarray:
    return table.numbers(column, missing=True, low=0, unit=unit, meaning="catch")


def _rough_figures(table: Table, column: int) -> np.ndarray:
    """A column's figures, to compare with others' without using it. Zero where they are not numbers."""

    def figure(cell: str) -> float:
        # Spaces go, and so does a mark before exactly three digits, which is taken to separate thousands.
        digits = re.sub(r"[,.](?=\d{3}(\D|$))| ", "", cell).replace(",", ".")
        return float(digits) if re.fullmatch(r"\d{1,18}(\.\d+)?", digits) else 0.0

    return table.probe(column, figure, float)


def _adds_up(table: Table, total: int, parts: list[int]) -> bool:
    """Whether one column is the sum of others, but for rounding."""
    whole = _rough_figures(table, total)
    gaps = np.abs(whole - sum(_rough_figures(table, part) for part in parts))
    return len(parts) > 1 and bool(whole.any() and np.mean(gaps <= 0.01 * whole) > 0.7)


def _unexplained(table: Table) -> list[int]:
    """Columns of numbers that could be catches, although their headers do not say so."""
    found = []
    for column, header in enumerate(table.headers):
        unit = units.parse(words.key_of(header.unit))
        is_open = header.role == "" or (header.role in ("area", "stratum", "fleet") and bool(header.qualifiers))
        is_weight = not header.unit or (unit is not None and unit.kind == "weight")
        if header.key and is_open and is_weight and _rough_figures(table, column).any():
            found.append(column)
    return found


def _bare_total(table: Table, total: int) -> list[int]:
    """A column headed only "Total" is the catch unless it seems to add up only some of the catches."""
    others = [column for column in sorted({*_unexplained(table), *table.having("catch")}) if column != total]
    before = [column for column in others if column < total]
    runs = [before[first:] for first in range(len(before))] if len(before) < 60 else []
    summed = next((run for run in [others, *runs] if _adds_up(table, total, run)), [])
    outside = [column for column in others if column not in summed]
    rivals = [column for column in outside if table.headers[column].role == "catch" or (summed and column < total)]
    for larger, part in itertools.permutations(outside[:20], 2):
        if _adds_up(table, larger, [total, part]):
            rivals.append(larger)
    if rivals:
        rival = table.quoted(list(dict.fromkeys(rivals)))
        raise InputError(
            table.path, f"{table.quoted([total])} may be only a part of the catch, beside {rival}. {_NAME_IT}"
        )
    table.note(f"{table.quoted([total])} is taken as the catch.")
    return [total]


def _are_parts(table: Table, columns: list[int]) -> bool:
    """Whether these catches divide one: they share a label above them, or are named for places, gears or sectors."""
    own = [table.headers[column] for column in columns]
    shared = frozenset.intersection(*(header.qualifiers for header in own))
    labels = [header.qualifiers - shared for header in own]
    not_of_a_part = words.ANIMALS | words.NEUTRAL | (words.WHOLE - {"net"}) | words.PROCESSED
    if not all(labels) or any(label & not_of_a_part for label in labels):
        return False
    if own[0].group and len({header.group for header in own}) == 1:
        return True
    if shared & {"q", "quarter"}:
        return len(columns) == 4
    if len(columns) == len(named_months([" ".join(label) for label in labels])) == 12:
        return True
    is_numbered = bool(shared & {"fleet", "area", "zone", "region", "sector", "gear"})
    return is_numbered or any(all(label <= division for label in labels) for division in words.DIVISIONS)


def _of_several(table: Table, claimed: list[int]) -> list[int]:
    """Of several catches, the one that is the sum of the rest, or all of them if they are parts."""
    for column in claimed:
        rest = [other for other in claimed if other != column]
        if _adds_up(table, column, rest):
            table.note(f"{table.quoted([column])} is the sum of {table.quoted(rest)}, and is taken as the catch.")
            return [column]
    if not _are_parts(table, claimed):
        return [table.column("catch")]  # refuses, and says how to choose
    table.note(f"the catch is the sum of {table.quoted(claimed)}.")
    return claimed


def _places_or_gears(table: Table, others: list[int], alone: bool) -> list[int]:
    """Columns such as "North (t)" and "South (t)", if they are weights and no other column could be a catch."""
    for division in words.DIVISIONS:
        parts = [i for i, header in enumerate(table.headers) if header.words and set(header.words) <= division]
        stated = [units.parse(words.key_of(table.headers[part].unit or table.title_unit)) for part in parts]
        are_weights = all(unit and unit.kind == "weight" for unit in stated)
        is_catch_file = alone and not any(stated) and parts == others
        if len(parts) > 1 and set(others) <= set(parts) and (are_weights or is_catch_file):
            table.note(f"the catch is the sum of {table.quoted(parts)}.")
            return parts
    return []


def _refuse_if_partial(table: Table, claimed: list[int], others: list[int]) -> None:
    """A "Trawl catch" beside "Other" or "Longline (t)" is not the whole catch."""
    divisions = frozenset().union(*words.DIVISIONS)
    beside = [column for column in others if table.headers[column].unit or set(table.headers[column].words) & divisions]
    if beside and not all(table.headers[column].is_neutral for column in claimed):
        what = f"{table.quoted(claimed)} may be only a part of the catch, beside {table.quoted(beside)}."
        raise InputError(table.path, f"{what} {_NAME_IT}")


def _by_period(table: Table, parts: list[int], totals: list[int]) -> list[int]:
    """Quarters or months, or their total if it agrees with them."""
    if len(totals) != 1:
        table.note("the catch is the sum of the quarters or months.")
        return parts
    total = _amounts(table, totals[0])
    summed = sum(_amounts(table, part, table.unit(totals[0], "catch")) for part in parts)
    table.refuse(np.abs(total - summed) > 0.005 * total + len(parts), totals[0], "is not the sum of its row")
    for part in parts:
        table.account.use(part, "check of the total")
    table.note(f"{table.quoted(totals)} is taken as the catch.")
    return totals


def _catch_columns(table: Table, alone: bool) -> list[int]:
    """The column that says that it is the catch; else a total, quarters or months; else the only column."""
    claimed = table.candidates("catch")
    names = [header.name for header in table.headers]
    if claimed and all(not table.headers[column].qualifiers for column in claimed):
        return [table.column("catch")]
    periods = [i for i, name in enumerate(names) if re.fullmatch(r"(q|quarter_?)[1-4]", name)] or named_months(names)
    totals = [i for i, name in enumerate(names) if words.in_english(name) in (["total"], ["sum"], ["grand", "total"])]
    if not claimed and periods and (len(totals) == 1 or len(periods) in (4, 12)):
        return _by_period(table, periods, totals)
    if len(totals) == 1 and not (len(claimed) == 1 and table.headers[claimed[0]].is_neutral):
        return _bare_total(table, totals[0])
    others = _unexplained(table)
    if len(claimed) > 1:
        claimed = _of_several(table, claimed)
    _refuse_if_partial(table, claimed, others)
    if len(claimed) == 1 and len(table.candidates("catch")) == 1:
        return [table.column("catch")]
    if claimed:
        return claimed
    if parts := _places_or_gears(table, others, alone):
        return parts
    unnamed = [i for i, header in enumerate(table.headers) if header.key and header.role in ("", "weight")]
    sole = others or unnamed
    if alone and len(sole) == 1:
        table.note(f"{table.quoted(sole)} is taken as the catch.")
        return sole
    return [table.column("catch")]  # refuses, and says how to name the column


def _parts_of_catch(table: Table, alone: bool) -> list[int]:
    return table.parts("catch") if "catch" in table.named else _catch_columns(table, alone)


def _are_periods(table: Table, columns: list[int]) -> bool:
    """Whether these columns are quarters or months, and not fleets, gears or places."""
    own = [table.headers[column] for column in columns]
    if all(re.search(r"(^|_)(q|quarter)_?[1-4](_|$)", header.key) for header in own):
        return True
    shared = frozenset.intersection(*(header.qualifiers for header in own))
    labels = [" ".join(header.qualifiers - shared) for header in own]
    return bool(named_months([header.name for header in own]) or named_months(labels))


def _not_yet_fishing(table: Table, columns: list[int], parts: list[np.ndarray]) -> np.ndarray:
    """(parts, rows): the blanks before each part's first catch, in the rows where another part has a catch."""
    given = np.isfinite(parts)
    if given.all() or len(parts) == 1 or _are_periods(table, columns):
        return np.zeros_like(given)
    years = table.years()
    first_years = np.where(given, years, np.inf).min(axis=1, keepdims=True)
    return np.asarray((years < first_years) & np.isfinite(first_years) & given.any(axis=0))


def zero_before_first_catch(table: Table, columns: list[int], parts: list[np.ndarray]) -> list[np.ndarray]:
    """The columns that add up to a yearly catch. As with fleets in rows, only a blank before the first catch is 0."""
    early = _not_yet_fishing(table, columns, parts)
    some_catch = np.isfinite(parts).any(axis=0)
    for column, part, rows in zip(columns, parts, early, strict=True):
        header = table.quoted([column])
        if rows.any():
            table.note(f"{header} has no catch for {spans(table.years()[rows])}, which is taken as 0.")
        if (later := np.isnan(part) & ~rows & some_catch).any():
            table.note(f"{header} has no figure for {spans(table.years()[later])}, so the whole catch is not known.")
    return [np.where(rows, 0, part) for part, rows in zip(parts, early, strict=True)]


def rows_before_a_part(table: Table, unit: str) -> np.ndarray:
    """In a file of yearly landings, the rows from before one of the columns that are added has its first catch."""
    columns = _parts_of_catch(table, alone=True)
    parts = [_amounts(table, column, unit) for column in columns]
    return np.asarray(_not_yet_fishing(table, columns, parts).any(axis=0))


def catch_of(
    table: Table, unit: str = "", alone: bool = False, missing: bool = True, yearly: bool = False
) -> tuple[np.ndarray, str]:
    """Each row's catch, in `unit` if one is given, and its unit.

    `alone` says that the file holds no index, and `yearly` that its rows are a history of years.
    """
    columns = _parts_of_catch(table, alone)
    if not unit:
        unit = next(filter(None, (table.unit(column, "catch") for column in columns)), "")
        if unit and units.parse(words.key_of(unit)) is None:
            table.note(f'"{unit}" is not a unit that shoal can convert, so results are in "{unit}" too.')
    parts = [table.numbers(column, missing=missing, low=0, unit=unit, meaning="catch") for column in columns]
    if yearly:
        parts = zero_before_first_catch(table, columns, parts)
    return np.sum(parts, axis=0), unit
