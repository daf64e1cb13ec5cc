"""The tables that a model file names: real indices and landings."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core.calendar import Steps
from shoal.core.errors import InputError, note, spans
from shoal.core.types import TINY
from shoal.fishing.fleets import Fleet
from shoal.models.draws import fitted_in_format_1
from shoal.models.inputs import ModelInputs
from shoal.models.parameter_units import ModelReading
from shoal.models.real_compositions import read_composition
from shoal.models.schema import IndexSpec, ModelSpec
from shoal.monitoring.sources import Source
from shoal.tables.across import read_by_month, read_yearly
from shoal.tables.catches import rows_before_a_part
from shoal.tables.index_errors import error_column, row_cvs
from shoal.tables.indices import catch_rates, index_columns, named_ratio
from shoal.tables.landings import by_calendar_year, from_first_catches, read_landings
from shoal.tables.seasons import years_ahead
from shoal.tables.table import Table, read_table
from shoal.tables.years import on_years

_OPTIONS = ("--column", "--decimal", "--date-order", "--sheet", "--where", "--unit")


def reading_of(spec: ModelSpec, name: str) -> ModelReading:
    """The options that the model gives for one of its files."""
    options = spec.reading[name].model_dump() if name in spec.reading else {}
    first_age = spec.structure.get("first_age", 1 if spec.kind == "age_structured" else None)
    return ModelReading(
        **options,
        model_units=spec.units.model_dump(exclude={"spawning", "money"}),
        first_age=first_age,
        ages=spec.structure.get("ages"),
    )


def open_table(inputs: ModelInputs, name: str, read: Callable[..., Table] = read_table) -> Table:
    """One of the model's tables, by the name that its settings give it."""
    return read(inputs.paths[name], reading_of(inputs.spec, name), cells=inputs.cells(name))


@contextlib.contextmanager
def options_explained(path: Path) -> Iterator[None]:
    """The reader's advice names flags, which a model's tables take as keys."""
    try:
        yield
    except InputError as error:
        if not any(option in error.what for option in _OPTIONS):
            raise
        keys = 'columns = { ROLE = "NAME" }, where = { COLUMN = "VALUE" }, units, decimal, date_order or sheet'
        raise InputError(error.where, f'{error.what} In {path.name}, that is {keys} under [reading."FILE"].') from None


def unit_of(spec: ModelSpec, index: IndexSpec | Source) -> str:
    """The unit that an index must be in; "" for a relative one, which may have any."""
    if index.absolute and index.measures.endswith("biomass"):
        return spec.units.catch
    return {"mean_length": spec.units.length, "mean_weight": spec.units.weight}.get(index.measures, "")


def _as_when_fitted(inputs: ModelInputs, table: Table, what: str) -> bool:
    """Draws of format 1 hold only for the data as they were read then, so that reading is kept, and said."""
    name = inputs.spec.draws_file
    if name is None or not inputs.has(name) or not fitted_in_format_1(inputs.content(name)):
        return False
    table.note(f"{what}, as when the stored draws were fitted. To correct that, delete them and condition the model.")
    return True


def season_opens(inputs: ModelInputs, table: Table | None) -> int:
    """The month that decides the label of a table's seasons: 1 if they go by their first year."""
    opens = inputs.spec.management.season_opens
    if table is None or opens == 1 or not table.has_seasons():
        return 1
    if _as_when_fitted(inputs, table, "seasons are labelled a year before the model's own"):
        return 1
    return opens


def _index_values(table: Table, spec: ModelSpec, index: IndexSpec) -> tuple[np.ndarray, int | None]:
    """Each row's value, and its column unless it is catch over effort."""
    name = index.column or (index.name if table.has(index.name) else "index")
    ratio = None if index.logged else named_ratio(table, table.named.get(name, name))
    if ratio is not None:
        return ratio, None
    role: str | int = name
    if name == "index" and not table.has("index"):
        rates = {} if index.logged else catch_rates(table)
        if len(rates) == 1:
            return rates.popitem()[1], None
        columns = index_columns(table) if len(spec.index) == 1 else []
        if len(columns) == 1:
            table.note(f'{table.quoted(columns)} is taken as the index "{index.name}".')
            role = columns[0]
    unit = "" if index.logged else unit_of(spec, index)
    found = table.numbers(role, missing=True, low=None if index.logged else 0, unit=unit, meaning="index")
    table.refuse((found > 100) & index.logged, role, "is too large to be a logarithm")
    found = np.exp(found) if index.logged else found
    table.refuse((found >= 1) & (index.measures == "proportion"), role, "must be below 1, being a proportion")
    return found, table.parts(role)[0]


def _row_variances(table: Table, index: IndexSpec, column: int | None, found: np.ndarray) -> np.ndarray | None:
    """Each row's sampling variance on the link scale. None if the model names no column for it."""
    if index.sample_size_column:
        if index.cv_column:
            table.note(f'"{index.name}" has a sample_size_column, so its cv_column is not used.')
        size = table.numbers(index.sample_size_column, missing=True, positive=True, meaning="sample size")
        return np.asarray(1 / (size * np.maximum(found * (1 - found), 1e-6)))
    as_errors = f'Give columns = {{ se = "NAME" }} under [reading."{index.file}"] for standard errors.'
    if index.cv_column:
        if table.headers[table.column(index.cv_column)].role in ("se", "sd") and not index.logged:
            table.note(f'"{index.cv_column}" is read as CVs, being the cv_column. {as_errors}')
        return np.asarray(np.log1p(table.numbers(index.cv_column, missing=True, low=0, meaning="cv") ** 2))
    if column is None:
        return None
    if {"cv", "se"} & set(table.named):
        return np.asarray(np.log1p(row_cvs(table, column, [column], found) ** 2))
    if errors := error_column(table, column, sorted({column, *table.having("index")})):
        advice = as_errors if errors[1] == "se" else "Name it as the index's cv_column to use it."
        table.note(f'{table.quoted([errors[0]])} is not used, so all years of "{index.name}" count alike. {advice}')
    return None


def read_index(
    inputs: ModelInputs, index: IndexSpec, source: Source, years: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An index's real values, and their known sampling variance. A year whose error is not given takes the largest."""
    if index.file is None:
        keys = [key for key in ("column", "logged", "cv_column", "sample_size_column") if getattr(index, key)]
        if keys:
            note(inputs.path, f'the index "{index.name}" has no file, so these are not used: {", ".join(keys)}.')
        return np.full((len(years), *source.shape), np.nan), np.zeros(len(years))
    if source.is_composition:
        reading, cells = reading_of(inputs.spec, index.file), inputs.cells(index.file)
        real = read_composition(inputs.paths[index.file], inputs.spec, source, years, reading, cells)
        return real.shares, np.nan_to_num(1 / real.sample_sizes)
    table = open_table(inputs, index.file, read_yearly)
    labels = years - years_ahead(season_opens(inputs, table), index.months[-1])
    found, column = _index_values(table, inputs.spec, index)
    observed, name = on_years(table, found, labels), index.column or index.name
    if not (observed > 0).any():
        raise InputError(table.path, f'"{name}" has no value in the years of the history ({spans(years)}).')
    outside = np.setdiff1d(table.years()[np.isfinite(found)], labels)
    if len(outside):
        table.note(f'"{name}" is left out in {spans(outside)}, outside the catch history.')
    by_row = _row_variances(table, index, column, found)
    if by_row is None:
        return observed, np.zeros(len(years))
    variance = on_years(table, by_row, labels)
    unknown = np.isnan(variance) & (observed > 0)
    if unknown.any():
        what = f'"{name}" has no error for {spans(years[unknown])}'
        if np.isnan(variance).all():
            table.note(f"{what}, so only the index's own cv applies.")
        elif not _as_when_fitted(inputs, table, f"{what}, which count as exact"):
            table.note(f"{what}, which take the largest of the other years.")
            variance = np.where(unknown, np.nanmax(variance), variance)
    # A year without a value has no error either.
    return observed, np.nan_to_num(variance)


def _usual_months(inputs: ModelInputs, fleets: tuple[Fleet, ...], table: Table) -> np.ndarray:
    """How landings that have no months of their own are spread: as the fleets fish today, each by its share."""
    spec = inputs.spec
    is_open = ~np.isin(np.arange(1, 13), spec.management.closed_months)
    patterns = np.array([np.array(fleet.season) / sum(fleet.season) for fleet in fleets]) * is_open
    if not patterns.any():
        what = "every month in which the fleets fish is closed, so past landings are spread evenly over the year."
        note(inputs.path, what)
        return np.ones(12)
    alike = patterns.sum(axis=0)
    shares = np.array([fleet.share if isinstance(fleet.share, int | float) else 1 for fleet in spec.fleet] or [1])
    by_share = (shares / np.maximum(patterns.sum(axis=1), TINY)) @ patterns
    if spec.history.monthly_file or not by_share.any() or np.allclose(by_share / by_share.sum(), alike / alike.sum()):
        return np.asarray(alike)
    as_fitted = _as_when_fitted(inputs, table, "the fleets' seasons count alike in the past, whatever their shares")
    return np.asarray(alike if as_fitted else by_share)


class PastLandings(NamedTuple):
    """The years of a model's history, and its landings if it has any."""

    years: np.ndarray
    #: (years, 12), by calendar year.
    by_month: np.ndarray | None = None
    #: The whole of the first season, where the landings are by season and it opened before the first year.
    first_season: float | None = None


def _catch_column(inputs: ModelInputs) -> str | None:
    """The column of the total catch, or the fleets' own added up."""
    spec = inputs.spec
    lacking = [fleet.name for fleet in spec.fleet if not fleet.catch_column]
    if lacking and len(lacking) < len(spec.fleet):
        raise InputError(inputs.path, f'the fleet "{lacking[0]}" has no "catch_column". Give every fleet one, or none.')
    return spec.history.catch_column or "+".join(fleet.catch_column for fleet in spec.fleet if fleet.catch_column)


def open_landings(inputs: ModelInputs) -> tuple[Table | None, Table | None]:
    """The yearly totals and the monthly records, where the model has them."""
    history = inputs.spec.history
    annual = None if history.catch_file is None else open_table(inputs, history.catch_file, read_yearly)
    monthly = None if history.monthly_file is None else open_table(inputs, history.monthly_file, read_by_month)
    totals = monthly if annual is None else annual
    if totals is not None and (column := _catch_column(inputs)):
        totals.named |= {"catch": column}
    if annual is None:
        return annual, monthly
    annual.fleets = [fleet.name for fleet in inputs.spec.fleet]
    if inputs.spec.draws_file and (early := rows_before_a_part(annual, inputs.spec.units.catch)).any():
        what = f"a column of the catch is blank in {spans(annual.years()[early])}, so the history starts after that"
        if _as_when_fitted(inputs, annual, what):
            annual = annual.rows(~early)
    return annual, monthly


def by_catch_column(spec: ModelSpec, totals: Table) -> dict[str, Table]:
    """For each fleet that names its column, the table with that column as the catch."""
    found: dict[str, Table] = {}
    owners: dict[int, str] = {}
    for fleet in spec.fleet:
        if not fleet.catch_column:
            continue
        own = found[fleet.name] = copy.copy(totals)
        own.named = totals.named | {"catch": fleet.catch_column}
        for column in own.parts("catch"):
            if owners.setdefault(column, fleet.name) != fleet.name:
                what = f'{totals.quoted([column])} is the "catch_column" of both "{owners[column]}" and "{fleet.name}"'
                raise InputError(totals.path, f"{what}, so it would count twice. Give each fleet its own.")
    return found


def landings_in_steps(spec: ModelSpec, steps: Steps, by_month: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Each year's landings in each step and, where their months are on record, in each part of each step."""
    months = steps.parts().months
    has_parts = spec.history.monthly_file and months.shape[1] > 1
    return by_month @ steps.overlap().T, np.einsum("ym,spm->ysp", by_month, months) if has_parts else None


def read_history(inputs: ModelInputs, fleets: tuple[Fleet, ...]) -> PastLandings:
    """From the yearly totals, the monthly records, or both."""
    history = inputs.spec.history
    annual, monthly = open_landings(inputs)
    totals = monthly if annual is None else annual
    if totals is None:
        if keys := [key for key in ("catch_column", "pattern_fleet") if getattr(history, key)]:
            note(inputs.path, f"[history] names no file of landings, so these are not used: {', '.join(keys)}.")
        if any(fleet.catch_column for fleet in inputs.spec.fleet):
            note(inputs.path, "[history] names no file of landings, so no fleet's catch_column is used.")
        return PastLandings(np.arange(history.last_year - history.years + 1, history.last_year + 1))
    season = _usual_months(inputs, fleets, totals)
    opens = season_opens(inputs, annual)
    own_tables = by_catch_column(inputs.spec, totals)
    if own_tables and annual is not None:
        # One fleet's gap is refused by its name, before it can leave the total without that year.
        from_first_catches(own_tables, inputs.spec.units.catch)
    landings = read_landings(annual, monthly, inputs.spec.units.catch, season, history.pattern_fleet, opens)
    for fleet, own in own_tables.items():
        for column in own.parts("catch"):
            totals.account.use(column, f"catch of {fleet}")
    first_season = None if opens == 1 else float(landings.total[0].sum())
    return PastLandings(landings.years, by_calendar_year(landings.total, opens), first_season)
