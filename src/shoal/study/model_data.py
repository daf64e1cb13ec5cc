"""The tables that a model file names: schedules at age, real indices and landings."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from shoal.core.calendar import overlap
from shoal.core.errors import InputError, choose, spans
from shoal.monitoring.sources import Source
from shoal.simulation.fleets import Fleet
from shoal.study.landings import read_landings
from shoal.study.model_schema import IndexSpec, ModelSpec
from shoal.tables import headers
from shoal.tables.across import read_by_month, read_yearly
from shoal.tables.files import named_file
from shoal.tables.reading import Reading
from shoal.tables.series import catch_rate, on_years
from shoal.tables.table import Table, read_table

_AT_AGE = {
    "m": "natural_mortality",
    "mat": "maturity",
    "stock_wt": "stock_weight",
    "weight": "stock_weight",
    "landings_wt": "landed_weight",
    "discards_wt": "discard_weight",
    "landings_sel": "selectivity",
    "sel": "selectivity",
    "discards_sel": "discard_selectivity",
    "numbers": "initial_numbers",
}
_OPTIONS = ("--column", "--decimal", "--date-order", "--sheet")


def reading_of(spec: ModelSpec, name: str) -> Reading:
    """The options that the model gives for one of its files."""
    return Reading(**spec.reading[name].model_dump()) if name in spec.reading else Reading()


def open_table(path: Path, spec: ModelSpec, name: str, read: Callable[[Path, Reading], Table] = read_table) -> Table:
    """One of the model's files. `path` is that of model.toml."""
    return read(named_file(path.parent, name), reading_of(spec, name))


@contextlib.contextmanager
def options_explained(path: Path) -> Iterator[None]:
    """The reader's advice names flags, which a model's tables take as keys."""
    try:
        yield
    except InputError as error:
        if not any(option in error.what for option in _OPTIONS):
            raise
        keys = 'columns = { ROLE = "NAME" }, decimal, date_order or sheet'
        raise InputError(error.where, f'{error.what} In {path.name}, that is {keys} under [reading."FILE"].') from None


def read_at_age(path: Path, spec: ModelSpec, known: list[str]) -> dict[str, np.ndarray]:
    """Schedules at age, a column for each parameter."""
    if spec.at_age_file is None:
        return {}
    table = open_table(path, spec, spec.at_age_file)
    ages, first = table.ages(), spec.structure.get("first_age", 1)
    if sorted(ages) != list(range(first, first + spec.structure.get("ages", 0))):
        raise InputError(
            table.path, f"its ages ({spans(ages)}) must be those of [structure] (ages and first_age), each once."
        )
    found, names = {}, {name: name for name in known} | _AT_AGE
    for column, header in enumerate(table.headers):
        if column == table.column("age") or not header.key:
            continue
        name = next((names[own] for own in names if headers.is_called(header, own)), header.name)
        if name not in names and table.is_words(column):
            table.note(f'"{header.text}" holds no numbers, so it is not used.')
            continue
        choose(table.path, "column", name, names)
        if name in found:
            raise InputError(table.path, f'two columns give "{name}". Take one out.')
        unit = spec.units.weight if name.endswith("_weight") else ""
        found[name] = table.numbers(column, unit=unit)[np.argsort(ages)]
    return found


def unit_of(spec: ModelSpec, index: IndexSpec | Source) -> str:
    """The unit that an index must be in; "" for a relative one, which may have any."""
    if index.absolute and index.measures.endswith("biomass"):
        return spec.units.catch
    return {"mean_length": spec.units.length, "mean_weight": spec.units.weight}.get(index.measures, "")


def read_index(path: Path, spec: ModelSpec, index: IndexSpec, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An index's real values, and their known sampling variance."""
    if index.file is None:
        return np.full(len(years), np.nan), np.zeros(len(years))
    table = open_table(path, spec, index.file, read_yearly)
    column = index.column or (index.name if table.has(index.name) else "index")
    if column == "index" and not table.has("index") and table.has("effort") and not index.logged:
        found = catch_rate(table)
    else:
        unit = "" if index.logged else unit_of(spec, index)
        found = table.numbers(column, missing=True, low=None if index.logged else 0, unit=unit)
        table.refuse((found > 100) & index.logged, column, "is too large to be a logarithm")
        found = np.exp(found) if index.logged else found
        table.refuse((found >= 1) & (index.measures == "proportion"), column, "must be below 1, being a proportion")
    observed, variance = on_years(table, found, years), np.zeros(len(years))
    if not (observed > 0).any():
        raise InputError(table.path, f'"{column}" has no value in the years of the history ({spans(years)}).')
    if outside := sorted(set(table.years()[np.isfinite(found)].tolist()) - set(years.tolist())):
        table.note(f'"{column}" is left out in {spans(outside)}, outside the catch history.')
    if index.cv_column:
        variance = np.log1p(on_years(table, table.numbers(index.cv_column, missing=True, low=0), years) ** 2)
    if index.sample_size_column:
        size = on_years(table, table.numbers(index.sample_size_column, missing=True, positive=True), years)
        variance = 1 / (size * np.maximum(observed * (1 - observed), 1e-6))
    return observed, np.nan_to_num(variance)


def read_history(
    path: Path, spec: ModelSpec, fleets: tuple[Fleet, ...], steps: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """The years, and the landings in each step."""
    history = spec.history
    annual = None if history.catch_file is None else open_table(path, spec, history.catch_file, read_yearly)
    monthly = None if history.monthly_file is None else open_table(path, spec, history.monthly_file, read_by_month)
    if (totals := monthly if annual is None else annual) is None:
        return np.arange(history.last_year - history.years + 1, history.last_year + 1), None
    totals.named |= {"catch": history.catch_column} if history.catch_column else {}
    season = np.sum([np.array(fleet.season) / sum(fleet.season) for fleet in fleets], axis=0)
    season[[month - 1 for month in spec.management.closed_months]] = 0
    landings = read_landings(
        annual, monthly, spec.units.catch, season if season.any() else np.ones(12), history.pattern_fleet
    )
    return landings.years, landings.total @ overlap(steps).T
