"""Loading an operating model: its structure, history, indices, parameters and draws."""

import functools
import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shoal.core.calendar import Calendar
from shoal.core.errors import InputError, choose, spans
from shoal.monitoring import sources
from shoal.monitoring.observations import CATCH
from shoal.population.annual import UserModel
from shoal.population.model import Population
from shoal.simulation.fleets import FISHERY_PARAMETERS, FLEET_PARAMETERS, Fleet
from shoal.simulation.stock import History, Stock
from shoal.study import catalogue, user_code
from shoal.study.draws import StoredDraws, read_draws
from shoal.study.families import population_of
from shoal.study.model_data import read_at_age, read_history, read_index
from shoal.study.model_schema import FleetSpec, IndexSpec, Management, ModelSpec
from shoal.study.parameters import Column, Parameters
from shoal.study.settings import flatten, read_toml, validate
from shoal.tables.cells import log


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """A model file, read and checked."""

    path: Path
    spec: ModelSpec
    stock: Stock
    history: History
    #: The calendar years of the history.
    years: np.ndarray
    parameters: Parameters
    #: For each real index, each year's known sampling variance on the link scale.
    sampling_variance: dict[str, np.ndarray]
    #: The record of the fit that made the draws, if shoal made them.
    fit: dict[str, Any]
    files: tuple[Path, ...]

    @property
    def name(self) -> str:
        """Its title, or the name of its file or folder."""
        return self.spec.name or (self.path.resolve().parent.name if self.path.stem == "model" else self.path.stem)

    @property
    def main_index(self) -> str:
        """The index that a rule reads unless it names another."""
        return self.spec.management.main_index or self.stock.sources[0].name

    @functools.cached_property
    def ensemble(self) -> dict[str, np.ndarray]:
        """A fixed sample of every parameter, with the draw first."""
        return self.parameters.ensemble()

    @functools.cached_property
    def medians(self) -> dict[str, np.ndarray]:
        """Of the ensemble."""
        return {name: np.median(values, axis=0) for name, values in self.ensemble.items()}

    def fingerprint(self) -> dict[str, str]:
        """A digest of each thing that conditioning depends on. How a file is saved does not enter."""
        spec, declared = self.spec, self.parameters.declared
        real = [index for index in spec.index if index.file]
        fixed = {k: v for k, v in flatten(spec.parameters).items() if k in declared and declared[k].shapes_history}
        parts = {
            "the landings": [self.years, self.history.catch],
            "the indices": {
                index.name: [
                    index.measures,
                    index.ages,
                    index.months,
                    index.absolute,
                    index.cv,
                    index.hyperstability,
                    self.history.observed[index.name],
                    self.sampling_variance[index.name],
                ]
                for index in real
            },
            "[structure]": [spec.kind, spec.structure],
            "[parameters]": [
                {k: v for k, v in fixed.items() if k != "size_limit" or not spec.history.size_limits},
                spec.history.size_limits,
                read_at_age(self.path, spec, None),
            ],
            "[priors]": flatten(spec.priors),
        }
        return {
            name: hashlib.sha256(json.dumps(_canonical(part), sort_keys=True).encode()).hexdigest()[:16]
            for name, part in parts.items()
        }


def _canonical(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return f"{value + 0.0:.6e}" if isinstance(value, int | float) and not isinstance(value, bool) else value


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


def _sources(path: Path, specs: list[IndexSpec], population: Population) -> tuple[sources.Source, ...]:
    first, ages = getattr(population, "first_age", 1), population.axes().get("age", 0)
    for spec in specs:
        where = f'{path}, index "{spec.name}"'
        choose(where, "quantity", spec.measures, population.quantities())
        if wrong := [age for age in spec.ages if not first <= age < first + ages]:
            raise InputError(where, f"the model has no age {spans(wrong)}.")
        if spec.measures == "proportion" and not 0 < len(set(spec.ages)) < ages:
            raise InputError(where, 'a proportion needs "ages", and not all of them.')
    return tuple(
        sources.Source(
            s.name,
            s.measures,
            tuple(s.ages),
            tuple(s.months),
            s.lag_months,
            s.group,
            s.absolute or s.measures in ("mean_length", "mean_weight"),
        )
        for s in specs
    )


def _parameters(path: Path, spec: ModelSpec, stock: Stock, years: np.ndarray, parts: list[Any]) -> Parameters:
    population = stock.population
    declared, given = population.parameters() | FISHERY_PARAMETERS, flatten(spec.parameters)
    for part in parts:
        for key, parameter in (FLEET_PARAMETERS if isinstance(part, FleetSpec) else sources.PARAMETERS).items():
            declared[f"{part.name}.{key}"] = parameter
            given |= {} if getattr(part, key) is None else {f"{part.name}.{key}": getattr(part, key)}
    groups = {
        s.group: tuple(other.name for other in stock.sources if other.group == s.group)
        for s in stock.sources
        if s.group
    }
    groups |= {"indices": tuple(s.name for s in stock.sources), "fleets": tuple(fleet.name for fleet in stock.fleets)}
    defaults = {name: np.asarray(p.default, float) for name, p in declared.items() if p.default is not None}
    parameters = Parameters(declared, {**population.axes(), "year": len(years)}, groups, defaults)
    if limits := sorted((int(year), limit) for year, limit in spec.history.size_limits.items()):
        given["past_size_limit"] = [next((v for start, v in limits[::-1] if start <= year), 0.0) for year in years]
    return parameters.with_values(read_at_age(path, spec, list(declared)), path).with_values(given, path)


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
    draws_path = path.parent / spec.draws_file if spec.draws_file and with_draws else None
    if draws_path is not None and spec.priors and not draws_path.exists():
        raise InputError(draws_path, f'the model has no draws yet. Make them with: shoal condition "{path}"')
    own = [*spec.parameters, *spec.priors, *(read_draws(draws_path).values if draws_path and spec.file else ())]
    changed = spec.model_copy(update={"structure": spec.structure | (structure or {})})
    population = population_of(
        changed, path, tuple(sorted({name for name in own if name.isidentifier()} - set(FISHERY_PARAMETERS)))
    )
    fleet_specs, index_specs = spec.fleet or [FleetSpec(name="fleet")], spec.index or [IndexSpec(name="index")]
    names = [CATCH, "indices", "fleets", *(fleet.name for fleet in fleet_specs), *(index.name for index in index_specs)]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(path, f'the name "{repeated}" is taken: each fleet and index needs its own.')
    fleets = _fleets(path, fleet_specs)
    years, catch = read_history(path, spec, fleets, population.steps)
    stock = Stock(
        population,
        fleets,
        _sources(path, index_specs, population),
        calendar_of(spec.management, population, path),
        tuple(spec.management.closed_months),
        len(years),
        spec.management.catch_lag_months,
    )
    real = {index.name: read_index(path, index, years) for index in index_specs}
    simulated = {
        i.name: np.isin(years, years if i.past_years is None else i.past_years) * float(i.file is None)
        for i in index_specs
    }
    parameters = _parameters(path, spec, stock, years, [*fleet_specs, *index_specs])
    stored = StoredDraws({}, {}) if draws_path is None else read_draws(draws_path, parameters.declared)
    if twice := sorted(set(stored.values) & set(flatten(spec.parameters))):
        raise InputError(path, f'"{twice[0]}" is in both [parameters] and {spec.draws_file}. Give it once.')
    named = (
        spec.file,
        spec.at_age_file,
        spec.history.catch_file,
        spec.history.monthly_file,
        spec.history.mean_weight_file,
        *(i.file for i in index_specs),
    )
    files = (path, *dict.fromkeys(path.parent / file for file in named if file), *([draws_path] if draws_path else []))
    history = History(catch, {name: values for name, (values, _) in real.items()}, simulated)
    model = OperatingModel(
        path, spec, stock, history, years, parameters, {n: v for n, (_, v) in real.items()}, stored.fit, files
    )
    choose(path, "main index", model.main_index, [source.name for source in stock.sources])
    if not with_draws:
        return model
    _check_fresh(model, draws_path)
    parameters = parameters.with_values({name: Column(rows) for name, rows in stored.values.items()}, draws_path)
    if missing := parameters.missing():
        raise InputError(path, f'the parameter "{missing[0]}" ({parameters.declared[missing[0]].meaning}) is needed.')
    if "bag_limit" in parameters.values and "catch_per_trip" not in parameters.values:
        raise InputError(path, 'a bag limit needs the parameter "catch_per_trip".')
    if isinstance(population, UserModel):
        user_code.check_model(
            path.parent / str(spec.file), population, {k: v[0] for k, v in parameters.ensemble().items()}
        )
    return replace(model, parameters=parameters)


def _check_fresh(model: OperatingModel, draws_path: Path | None) -> None:
    if problems := " ".join(model.fit.get("problems", ())):
        if not model.spec.accept_poor_fit:
            raise InputError(
                draws_path,
                f"these draws come from a poor fit. {problems} To use them even "
                f"so, put accept_poor_fit = true at the top of {model.path.name}.",
            )
        log.warning("%s: the draws come from a poor fit. %s", model.path, problems)
    if made_from := model.fit.get("fingerprint"):
        now = model.fingerprint()
        if changed := [part for part, digest in made_from.items() if now.get(part) != digest]:
            command = model.fit.get("refresh") or f'shoal condition "{model.path}"'
            raise InputError(
                draws_path,
                f"these draws were fitted before a change to {' and '.join(changed)}. Refresh them with: {command}",
            )
