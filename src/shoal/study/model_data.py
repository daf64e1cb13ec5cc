"""The tables that a model file names: schedules at age, real indices and landings."""

from pathlib import Path

import numpy as np

from shoal.core.calendar import overlap
from shoal.core.errors import InputError, choose, spans
from shoal.simulation.fleets import Fleet
from shoal.study.landings import read_landings
from shoal.study.model_schema import IndexSpec, ModelSpec
from shoal.tables.series import on_years, read_yearly
from shoal.tables.table import Reading, read_table


def read_at_age(path: Path, spec: ModelSpec, known: list[str] | None) -> dict[str, np.ndarray]:
    """Schedules at age, a column for each parameter."""
    if spec.at_age_file is None:
        return {}
    usual = {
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
    table = read_table(path.parent / spec.at_age_file)
    ages = np.array([float(age.rstrip("+")) if age.rstrip("+").isdigit() else np.nan for age in table.text("age")])
    table.refuse(np.isnan(ages), "age", "is not a whole age")
    first = spec.structure.get("first_age", 1)
    if sorted(ages) != list(range(first, first + spec.structure.get("ages", 0))):
        raise InputError(
            table.path, f"its ages ({spans(ages)}) must be those of [structure] (ages and first_age), each once."
        )
    names = {
        i: usual.get(header.name, header.name) for i, header in enumerate(table.headers) if i != table.column("age")
    }
    for name in names.values() if known is not None else ():
        choose(table.path, "column", name, [*(known or ()), *usual])
    return {name: table.numbers(i)[np.argsort(ages)] for i, name in names.items()}


def read_index(path: Path, index: IndexSpec, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An index's real values, and their known sampling variance."""
    if index.file is None:
        return np.full(len(years), np.nan), np.zeros(len(years))
    table = read_yearly(path.parent / index.file)
    column = index.column or (index.name if table.has(index.name) else "index")
    found = table.numbers(column, missing=True, low=None if index.logged else 0)
    table.refuse((found >= 1) & (index.measures == "proportion"), column, "must be below 1, being a proportion")
    observed, variance = on_years(table, np.exp(found) if index.logged else found, years), np.zeros(len(years))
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
    if history.catch_file is None and history.monthly_file is None:
        return np.arange(history.last_year - history.years + 1, history.last_year + 1), None
    annual, monthly = (
        None if name is None else path.parent / name for name in (history.catch_file, history.monthly_file)
    )
    season = np.sum([np.array(fleet.season) / sum(fleet.season) for fleet in fleets], axis=0)
    season[[month - 1 for month in spec.management.closed_months]] = 0
    reading = Reading({"catch": history.catch_column} if history.catch_column else {})
    landings = read_landings(
        annual, monthly, spec.units.catch, season if season.any() else np.ones(12), history.pattern_fleet, reading
    )
    return landings.years, landings.total @ overlap(steps).T
