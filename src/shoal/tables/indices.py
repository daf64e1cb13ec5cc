"""Which columns of a table are indices of abundance, and the index that catch and effort make."""

from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError
from shoal.tables import words
from shoal.tables.catches import catch_of
from shoal.tables.choosing import ask_which, labels_of
from shoal.tables.index_errors import row_cvs, say_unused_errors
from shoal.tables.lookalikes import without_lookalikes
from shoal.tables.table import Table

_NAME_IT = "To use it, give --column index=NAME."


class Index(NamedTuple):
    """A value and a CV for each of a table's rows, NaN where missing."""

    name: str
    values: np.ndarray
    cvs: np.ndarray


def _over(table: Table, catch: np.ndarray, effort: np.ndarray) -> np.ndarray:
    if ((catch > 0) & (effort == 0)).any():
        table.note("where there is catch but no effort, the index is missing.")
    return np.asarray(catch / np.where(effort > 0, effort, np.nan))


def _rate(table: Table, catch: int, effort: int) -> np.ndarray:
    """One column over another. A column that is already in use keeps its role."""
    found = []
    for column, meaning in ((catch, "catch"), (effort, "effort")):
        earlier = table.account.uses.get(column)
        found.append(table.numbers(column, missing=True, low=0, meaning=meaning))
        if earlier:
            table.account.use(column, *earlier)
        elif meaning == "catch":
            table.account.use(column, "catch of an index")
    return _over(table, *found)


def named_ratio(table: Table, name: str) -> np.ndarray | None:
    """Catch over effort, if the name is "CATCH/EFFORT" and no header."""
    if "/" not in name or table.find(name) is not None:
        return None
    catch, _, effort = name.partition("/")
    return _rate(table, table.titled(catch.strip()), table.titled(effort.strip()))


def _fleet_rates(table: Table) -> dict[str, np.ndarray]:
    """Where several columns are catches, each effort goes with the catch that is qualified as it is."""
    catches = table.having("catch")
    if len(catches) < 2 or "effort" in table.named:
        return {}
    found = {}
    for effort in table.having("effort"):
        label = table.headers[effort].qualifiers - words.NEUTRAL
        own = [catch for catch in catches if label and table.headers[catch].qualifiers - words.NEUTRAL == label]
        if len(own) == 1:
            table.note(f"there is no index, so {table.quoted(own)} over {table.quoted([effort])} is used.")
            found["_".join(["cpue", *sorted(label)])] = _rate(table, own[0], effort)
    return found


def catch_rates(table: Table) -> dict[str, np.ndarray]:
    """For a table that has no index: each row's catch over its effort, by fleet where columns are."""
    plain = [column for column in table.candidates("effort") if table.headers[column].is_neutral]
    if not plain:
        by_fleet = _fleet_rates(table)
        if by_fleet:
            return by_fleet
    if not table.has("effort"):
        return {}
    column = table.parts("effort")[0]
    is_partial = any(table.headers[column].qualifiers & division for division in words.DIVISIONS)
    if is_partial and "effort" not in table.named and len(table.having("catch")) > 1:
        what = f"{table.quoted([column])} may be the effort behind only a part of the catch."
        raise InputError(table.path, f"{what} Say which with --column index=CATCH/EFFORT.")
    table.note(f"there is no index, so catch over {table.quoted([column])} is used.")
    uses = dict(table.account.uses)
    catch = catch_of(table)[0]
    table.account.uses.update(uses)
    return {"cpue": _over(table, catch, table.numbers("effort", missing=True, low=0))}


def _refuse_spliced_fleets(table: Table) -> None:
    """Fleets whose indices follow one another in time would pass for one series."""
    times = table.having("year", "month", "date")
    for column in table.having("fleet"):
        if table.headers[column].qualifiers or column in table.pooled or not times:
            continue
        if 1 < len(labels_of(table, column)) <= len(table) / 3 and table.share_alike(times) == 0:
            raise ask_which(table, column)


def index_columns(table: Table, own_file: bool = False) -> list[int]:
    """The columns whose headers say that they are indices. In a file of indices, also those that say nothing."""
    numeric = [i for i, header in enumerate(table.headers) if header.key and not table.is_words(i)]
    numeric = [i for i in numeric if table.headers[i].text not in table.named.values() and i != table.find("year")]
    logged = [i for i in numeric if words.LOGARITHM & set(table.headers[i].words)]
    roles = {i: table.headers[i].role for i in numeric if i not in logged}
    if own_file:
        _refuse_spliced_fleets(table)
        exact = [i for i, role in roles.items() if table.headers[i].key == role == "index"]
        # Here "Zone 1" and "Fleet A" name indices, and "Pots" does too.
        named = [
            i
            for i, role in roles.items()
            if role in ("area", "stratum", "fleet", "site", "age") and table.headers[i].qualifiers
        ]
        named += [i for i in roles if table.headers[i].key in ("pots", "traps") and not table.having("index")]
        found = exact or [
            i for i, role in roles.items() if role in ("", "index", "survey", "recruit_index") or i in named
        ]
    else:
        found = [i for i, role in roles.items() if role == "index"]
        if not found and not table.having("effort"):
            found = [i for i, role in roles.items() if role == "survey"]
    reasons = {"recruit_index": "is of recruits", "survey": "may not be an index", "index": "is a logarithm"}
    for column in numeric:
        role = table.headers[column].role
        if role in reasons and column not in found and (role != "index" or column in logged):
            advice = "Give the index itself." if column in logged else _NAME_IT
            table.note(f"{table.quoted([column])} {reasons[role]}, so it is not used. {advice}")
    return without_lookalikes(table, found)


def indices_in(table: Table, own_file: bool = False) -> list[Index]:
    """Every index in a table: those that the user named, or those that the headers name, or else catch over effort."""
    ratios: dict[str, np.ndarray] = {}
    if chosen := table.named.get("index"):
        columns = []
        is_one_header = any(header.text == chosen for header in table.headers)
        listed = [chosen] if is_one_header else chosen.split(",")
        for name in listed:
            if (ratio := named_ratio(table, name.strip())) is None:
                columns.append(table.titled(name.strip()))
            else:
                ratios[f"cpue_{words.key_of(name.partition('/')[0])}" if "," in chosen else "cpue"] = ratio
    else:
        columns = index_columns(table, own_file)
        if not columns:
            ratios = catch_rates(table)
    found: list[Index] = []
    names = [table.headers[column].name for column in columns]
    if columns and not chosen and names not in (["index"], ["cpue"]):
        table.note(f"taken as indices of abundance: {', '.join(table.headers[column].text for column in columns)}.")
    for column in columns:
        header = table.headers[column]
        name = header.name if names.count(header.name) == 1 else header.key
        if any(index.name == name for index in found):
            raise InputError(table.path, f'two columns are called "{header.text}". Rename one.')
        index = table.numbers(column, missing=True, low=0, meaning="index")
        found.append(Index(name, index, row_cvs(table, column, columns, index)))
    say_unused_errors(table)
    return found + [Index(name, ratio, np.full(len(table), np.nan)) for name, ratio in ratios.items()]


def only_index(table: Table, own_file: bool = False) -> Index | None:
    """For a use that takes one index. Of several, the one that is called just "index" or "cpue"."""
    plain = None if "index" in table.named else table.find("index")
    if plain is not None and not table.is_words(plain):
        table.column("index")  # makes the note, if the header is a synonym
        index = table.numbers(plain, missing=True, low=0, meaning="index")
        return Index(table.headers[plain].name, index, row_cvs(table, plain, table.having("index"), index))
    found = indices_in(table, own_file)
    if len(found) > 1:
        names = " and ".join(f'"{index.name}"' for index in found)
        raise InputError(table.path, f"{names} could each be the index. Pick one with --column index=NAME.")
    return found[0] if found else None
