"""Loading an operating model: its structure, history, indices, parameters and draws."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shoal.core.calendar import Calendar, overlap, parts_of
from shoal.core.errors import InputError, choose
from shoal.fishing.fleets import FISHERY_PARAMETERS, Fleet
from shoal.models import catalogue, indices, user_code
from shoal.models.data_files import options_explained, read_history, read_index, reading_of
from shoal.models.draws import StoredDraws, read_draws
from shoal.models.families import population_of
from shoal.models.freshness import check_fresh
from shoal.models.operating_model import OperatingModel
from shoal.models.parameter_sources import note_format_1, note_replaced_by_draws, parameters_of
from shoal.models.parameters import Column
from shoal.models.schema import FleetSpec, IndexSpec, Management, ModelSpec
from shoal.monitoring.observations import CATCH
from shoal.population.annual import UserModel
from shoal.population.model import Population
from shoal.simulation.stock import History, Stock
from shoal.tables.files import named_file, split_sheet
from shoal.tables.settings import flatten, read_toml, validate


def calendar_of(management: Management, population: Population, where: object) -> Calendar:
    """The season must open as a step begins."""
    if (management.season_opens - 1) * population.steps % 12:
        raise InputError(
            where,
            f'"season_opens" = {management.season_opens} falls inside '
            f"one of the model's {population.steps} steps a year.",
        )
    return Calendar(management.season_opens, management.preliminary_month, management.final_month)


def _fleets(path: Path, specs: list[FleetSpec]) -> tuple[Fleet, ...]:
    fleets = []
    for spec in specs:
        season = tuple(0.0 if month in spec.closed_months else share for month, share in enumerate(spec.season, 1))
        if not any(season):
            raise InputError(path, f'the fleet "{spec.name}" has no month in which it fishes.')
        fleets.append(Fleet(spec.name, season))
    return tuple(fleets)


def _files(path: Path, spec: ModelSpec, with_draws: bool) -> tuple[Path, ...]:
    """The model file, and each file that it names."""
    history = spec.history
    tables = (
        spec.at_age_file,
        history.catch_file,
        history.monthly_file,
        history.mean_weight_file,
        *(i.file for i in spec.index),
    )
    for name in spec.reading:
        choose(f"{path}, [reading]", "file", name, filter(None, (*tables, spec.draws_file)))
    named = filter(None, (spec.file, *tables, spec.draws_file if with_draws else None))
    return (path, *dict.fromkeys(split_sheet(named_file(path.parent, name))[0] for name in named))


def _draws(path: Path, spec: ModelSpec, known: Collection[str] | None) -> StoredDraws:
    if spec.draws_file is None:
        return StoredDraws({}, {})
    file = named_file(path.parent, spec.draws_file)
    if spec.priors and not split_sheet(file)[0].exists():
        raise InputError(file, f'the model has no draws yet. Make them with: shoal condition "{path}"')
    return read_draws(file, known, reading_of(spec, spec.draws_file))


def _without_draws(path: Path, spec: ModelSpec, population: Population, files: tuple[Path, ...]) -> OperatingModel:
    fleet_specs, index_specs = spec.fleet or [FleetSpec(name="fleet")], spec.index or [IndexSpec(name="index")]
    names = [CATCH, "indices", "fleets", *(fleet.name for fleet in fleet_specs), *(index.name for index in index_specs)]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(path, f'the name "{repeated}" is taken: each fleet and index needs its own.')
    fleets = _fleets(path, fleet_specs)
    years, monthly, first_season = read_history(path, spec, fleets)
    catch = None if monthly is None else monthly @ overlap(population.steps).T
    seasons, months = None, parts_of(population.steps).months
    if monthly is not None and spec.history.monthly_file and months.shape[1] > 1:
        seasons = np.einsum("ym,spm->ysp", monthly, months)
    stock = Stock(
        population,
        fleets,
        tuple(indices.source_of(path, index, population) for index in index_specs),
        calendar_of(spec.management, population, path),
        tuple(spec.management.closed_months),
        len(years),
        spec.management.catch_lag_months,
    )
    observed, variance, simulated = {}, {}, {}
    implied: dict[str, float] = {}
    for index in index_specs:
        observed[index.name], variance[index.name] = read_index(path, spec, index, years)
        implied |= indices.carried_on(path, index, observed[index.name], variance[index.name], years)
        past = years if index.past_years is None else index.past_years
        simulated[index.name] = np.isin(years, past) * float(index.file is None)
    parameters = parameters_of(path, spec, stock, years, [*fleet_specs, *index_specs], implied)
    model = OperatingModel(
        path,
        spec,
        stock,
        History(catch, observed, simulated, variance, dict.fromkeys(observed, 1.0), seasons, first_season),
        years,
        parameters,
        variance,
        {},
        files,
    )
    choose(path, "main index", model.main_index, observed)
    return model


def _with_draws(model: OperatingModel) -> OperatingModel:
    path, spec = model.path, model.spec
    stored, where = _draws(path, spec, model.parameters.declared), named_file(path.parent, spec.draws_file or "")
    if twice := sorted(set(stored.values) & set(flatten(spec.parameters))):
        raise InputError(path, f'"{twice[0]}" is in both [parameters] and {spec.draws_file}. Give it once.')
    check_fresh(replace(model, fit=stored.fit), where)
    parameters = model.parameters.with_values({name: Column(rows) for name, rows in stored.values.items()}, where)
    if missing := parameters.missing():
        raise InputError(path, f'the parameter "{missing[0]}" ({parameters.declared[missing[0]].meaning}) is needed.')
    if "bag_limit" in parameters.values and "catch_per_trip" not in parameters.values:
        raise InputError(path, 'a bag limit needs the parameter "catch_per_trip".')
    if isinstance(population := model.stock.population, UserModel):
        first = {name: values[0] for name, values in parameters.ensemble().items()}
        user_code.check_model(named_file(path.parent, str(spec.file)), population, first)
    model = replace(model, parameters=parameters, fit=stored.fit)
    note_replaced_by_draws(model, stored.values)
    note_format_1(model, stored.values)
    usual = {name: model.medians[f"{name}.hyperstability"] for name in model.history.observed}
    return replace(model, history=model.history._replace(hyperstability=usual))


def load_model(
    name: str | Path,
    beside: Path | None = None,
    where: object = "",
    with_draws: bool = True,
    structure: dict[str, Any] | None = None,
) -> OperatingModel:
    """Read a model by path or catalogue name. Without draws it may be incomplete, as conditioning needs it.

    `structure` changes keys of [structure] for a scenario, under the draws as they were fitted.
    """
    path = catalogue.locate("operating_models", name, beside, where)
    spec = validate(ModelSpec, read_toml(path), path)
    files = _files(path, spec, with_draws)
    with options_explained(path):
        own = [*spec.parameters, *spec.priors, *(_draws(path, spec, None).values if with_draws and spec.file else ())]
        names = tuple(sorted({name for name in own if name.isidentifier()} - set(FISHERY_PARAMETERS)))
        changed = spec.model_copy(update={"structure": spec.structure | (structure or {})})
        population = population_of(changed, path, names)
        if with_draws:
            return _with_draws(_without_draws(path, spec, population, files))
        # The tables are read as for a new fit, whatever draws lie there now.
        return replace(_without_draws(path, spec.model_copy(update={"draws_file": None}), population, files), spec=spec)
