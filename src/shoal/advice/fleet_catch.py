"""The real catch of the fleets under a rule's TAC, apart from that of the fleets outside it."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from shoal.core.errors import InputError, note, spans
from shoal.experiments.assessor.catch_shares import past_shares
from shoal.models.real_data import RealData
from shoal.monitoring.observations import CATCH, OTHER_CATCH
from shoal.tables import words
from shoal.tables.catches import catch_of, zero_before_first_catch
from shoal.tables.table import Table
from shoal.tables.years import by_owner, on_years

#: Fleets' catches may differ from their total by this share, for rounding.
_ROUNDING = 0.005


def _column_of(table: Table, fleet: str, named: Mapping[str, str]) -> int | None:
    """The column that the user gave for a fleet, or that is headed as in "sport" or "Sport catch (t)"."""
    if fleet in named:
        return table.titled(named[fleet])
    key = words.key_of(fleet)
    headed = (key, f"{key}_catch", f"catch_{key}", f"{key}_landings", f"landings_{key}")
    found = [column for column, header in enumerate(table.headers) if header.name in headed]
    if len(found) > 1:
        raise InputError(
            table.path, f'{table.quoted(found)} could each be the catch of "{fleet}". Use --column {fleet}=HEADER.'
        )
    return found[0] if found else None


def read_by_fleet(
    table: Table, fleets: list[str], named: Mapping[str, str], unit: str, alone: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each row's catch, and the same for each fleet that has a column or rows of its own, with NaN in other rows."""
    columns = {fleet: column for fleet in fleets if (column := _column_of(table, fleet, named)) is not None}
    by_fleet = {
        fleet: table.numbers(column, missing=True, low=0, unit=unit, meaning="catch")
        for fleet, column in columns.items()
    }
    has_total = "catch" in table.named or set(table.having("catch")) - set(columns.values())
    if len(columns) == len(fleets) and not has_total:
        table.note(f"the catch is the sum of {table.quoted(list(columns.values()))}.")
        parts = zero_before_first_catch(table, list(columns.values()), list(by_fleet.values()))
        return np.sum(parts, axis=0), dict(zip(columns, parts, strict=True))
    catch = catch_of(table, unit, alone=alone, yearly=True)[0]
    by_key = {words.key_of(fleet): fleet for fleet in fleets}
    for owner, rows in by_owner(table, catch).items():
        if words.key_of(owner) in by_key:
            by_fleet[by_key[words.key_of(owner)]] = np.where(rows, catch, np.nan)
    return catch, by_fleet


def catch_outside(
    table: Table,
    by_fleet: Mapping[str, np.ndarray],
    is_common: Mapping[str, bool],
    years: np.ndarray,
    total: np.ndarray,
) -> np.ndarray:
    """In each of these years, the catch of the fleets outside the TAC. NaN where the table does not give it."""

    def summed(common: bool) -> np.ndarray:
        parts = [by_fleet.get(name, np.full(len(table), np.nan)) for name in is_common if is_common[name] == common]
        return sum((on_years(table, part, years) for part in parts), np.zeros(len(years)))

    inside, outside = summed(common=True), summed(common=False)
    if len(too_much := years[np.nan_to_num(inside) + np.nan_to_num(outside) > (1 + _ROUNDING) * total]):
        raise InputError(table.path, f"in {spans(too_much)} the fleets' catches add up to more than the catch of all.")
    if len(too_little := years[inside + outside < (1 - _ROUNDING) * total]):
        table.note(f"in {spans(too_little)} the catch is more than the fleets'. The rest counts against the TAC.")
    return np.clip(np.where(np.isfinite(outside), outside, total - inside), 0, total)


def split(data: RealData, is_common: np.ndarray) -> RealData:
    """The data as a rule sees them: with only the catch that is under its TAC as the catch.

    Where the data do not say what the other fleets took, the model's own shares do.
    """
    if is_common.all():
        return data
    total, other = data.series[CATCH], data.series[OTHER_CATCH]
    years = data.first + np.arange(len(total))
    share = past_shares(data.model, years)[:, ~is_common].sum(axis=1)
    unknown = np.isfinite(total) & np.isnan(other)
    if unknown.any():
        names = [fleet.name for fleet, common in zip(data.model.stock.fleets, is_common, strict=True) if not common]
        note(
            data.path,
            f"the catch of {spans(years[unknown])} is not given by fleet. It is taken as that of all fleets, and "
            f"split as in the model, which puts {share[unknown][-1]:.1%} of the last of those years' outside the "
            f"rule's limit. To give it, add a column for each of: {', '.join(names)}.",
        )
    other = np.where(unknown, share * total, other)
    return dataclasses.replace(data, series=data.series | {CATCH: total - other, OTHER_CATCH: other})
