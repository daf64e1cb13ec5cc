"""Reading a user's real catch and indices, and matching the columns to the indices of an operating model."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shoal.advice.catch_scale import flag_scale
from shoal.core.errors import spans
from shoal.models.data_files import unit_of
from shoal.models.operating_model import OperatingModel
from shoal.models.real_data import TAC, RealData
from shoal.monitoring.observations import CATCH
from shoal.tables.across import read_yearly
from shoal.tables.catches import catch_of
from shoal.tables.choosing import share_names
from shoal.tables.indices import catch_rates, index_columns, named_ratio
from shoal.tables.reading import Reading
from shoal.tables.seasons import years_ahead
from shoal.tables.table import Table
from shoal.tables.years import on_years, say_season_label, yearly_catch

#: A table, and either one of its columns or a value for each of its rows.
Place = tuple[Table, int | np.ndarray]


def _named(tables: list[Table], header: str) -> Place:
    """What the user named as an index: a column, or CATCH/EFFORT."""
    table = next((own for own in tables if own.find(header) is not None), tables[0])
    ratio = named_ratio(table, header)
    return table, table.titled(header) if ratio is None else ratio


def _called(tables: list[Table], name: str) -> Place | None:
    """The first table and column that have this name or role."""
    if "/" in tables[0].named.get(name, ""):
        return _named(tables, tables[0].named[name])
    return next(((table, column) for table in tables if (column := table.find(name)) is not None), None)


def _stand_in(tables: list[Table], taken: list[Place], is_only_index: bool) -> Place | None:
    """For the main index: a column called "index" or "cpue", else the only index, else catch over effort."""
    found = _called(tables, "index")
    if found is None and is_only_index:
        columns = [(own, column) for own in tables for column in index_columns(own, own_file=own is not tables[0])]
        found = columns[0] if len(columns) == 1 else None
    if found is not None:
        is_taken = any(table is found[0] and np.array_equal(column, found[1]) for table, column in taken)
        return None if is_taken else found
    rates = {} if taken else catch_rates(tables[0])
    return (tables[0], *rates.values()) if len(rates) == 1 else None  # type: ignore[return-value]


def _places(tables: list[Table], model: OperatingModel, reading: Reading) -> dict[str, Place]:
    """Where each of the model's indices is, for those that the data hold."""
    places, main = {}, model.main_index
    for source in model.stock.sources:
        header = reading.columns.get(source.name)
        if found := _called(tables, source.name) if header is None else _named(tables, header):
            places[source.name] = found
    if main not in places and (found := _stand_in(tables, list(places.values()), len(model.stock.sources) == 1)):
        table, column = found
        if isinstance(column, int):
            table.note(f'{table.quoted([column])} is taken as the index "{main}".')
        places[main] = found
    return places


def _with_tacs_for_gaps(table: Table, catch: np.ndarray, unit: str) -> np.ndarray:
    """Each row's catch. Between the first catch and the last, a year without one takes its TAC, if that is given."""
    years, recorded = table.years(), np.isfinite(catch)
    if not table.has(TAC) or not recorded.any():
        return catch
    gaps = ~np.isin(years, years[recorded]) & (years > years[recorded].min()) & (years < years[recorded].max())
    tacs = table.numbers(TAC, missing=True, low=0, unit=unit)
    if (gaps := gaps & np.isfinite(tacs)).any():
        table.note(f"the catch of {spans(years[gaps])} is missing, so the TAC is taken as caught.")
    return np.where(gaps, tacs, catch)


def read_real_data(
    path: str | Path, model: OperatingModel, reading: Reading | None = None, index_files: Sequence[str | Path] = ()
) -> RealData:
    """Columns are named as the model's indices are.

    One called "index" or "cpue", or else catch over effort, stands for its main index.
    """
    reading, names, unit = reading or Reading(), [source.name for source in model.stock.sources], model.spec.units.catch
    of_roles = dataclasses.replace(reading, columns={k: v for k, v in reading.columns.items() if k not in names})
    tables = [read_yearly(file, of_roles, alone=False) for file in (path, *index_files)]
    share_names(*tables)
    table, opens = tables[0], model.stock.calendar.season_opens
    ahead = say_season_label(table, years_ahead(opens))
    by_row = _with_tacs_for_gaps(table, catch_of(table, unit, alone=bool(index_files))[0], unit)
    known, catch = yearly_catch(table, by_row, say_left_out=False)
    known = known + ahead
    latest = max(own.years().max() + (years_ahead(opens) if own.has_seasons() else 0) for own in tables)
    years = np.arange(known[0], min(latest, known[-1] + 10) + 1)
    series = {CATCH: np.pad(catch, (0, len(years) - len(catch)), constant_values=np.nan)}
    for name, (own, column) in _places(tables, model, reading).items():
        source = model.stock.named([name])[0]
        if isinstance(column, int):
            found = own.numbers(column, missing=True, low=0, unit=unit_of(model.spec, source), meaning="index")
            own.account.use(column, "index" if name == "index" else f"index {name}")
        else:
            found = column
        labels = years - (years_ahead(opens, max(source.months, default=1)) if own.has_seasons() else 0)
        if len(outside := np.setdiff1d(own.years()[np.isfinite(found)], labels)):
            own.note(f'"{name}" is left out in {spans(outside)}, before the first catch or long after the last.')
        series[name] = on_years(own, found, labels)
    if table.has(TAC):
        series[TAC] = on_years(table, table.numbers(TAC, missing=True, low=0, unit=unit), years - ahead)
    if absent := [name for name in names if name not in series]:
        table.note(f"there is no column for {', '.join(absent)}.")
    flag_scale(path, model, known, catch)
    return RealData(Path(path), model, int(known[0]), int(known[-1]), series)
