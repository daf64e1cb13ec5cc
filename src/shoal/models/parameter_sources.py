"""A model's parameters, gathered from every place in which its file can give them."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shoal.core.calendar import in_force
from shoal.core.errors import note
from shoal.core.parameters import Parameter
from shoal.fishing.fleets import BUSINESS_PARAMETERS, FISHERY_PARAMETERS, FLEET_PARAMETERS
from shoal.models.indices import parameters_of_index
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Parameters, default_values
from shoal.models.past_means import past_means
from shoal.models.schema import FleetSpec, IndexSpec, ModelSpec
from shoal.population.age_structured import AgeStructured
from shoal.population.model import Population
from shoal.simulation.stock import Stock
from shoal.tables.settings import flatten


def _of_a_part(part: FleetSpec | IndexSpec, population: Population) -> dict[str, Parameter]:
    """The parameters of a fleet or an index. Where a fleet leaves out one of its gear's, the model's holds."""
    if isinstance(part, IndexSpec):
        return parameters_of_index(part.measures) | population.index_parameters()
    of_gear = BUSINESS_PARAMETERS | population.gear_parameters()
    return FLEET_PARAMETERS | {key: own._replace(default=None, optional=True) for key, own in of_gear.items()}


def _numbers_of(part: FleetSpec | IndexSpec) -> list[str]:
    """The keys of a fleet or an index that are parameters, and so may be distributions."""
    return [key for key, field in type(part).model_fields.items() if field.annotation is Any]


def _lacking(population: Population, kind: str) -> dict[str, str]:
    """Why this model has none of the parameters that an age-structured one of another shape has."""
    if not isinstance(population, AgeStructured):
        fullest = AgeStructured(ages=2, sexes=2, areas=("one", "other"))
        names = [*fullest.gear_parameters(), *replace(fullest, growth="schedules").gear_parameters()]
        why = f'A model of the kind "{kind}" has no gears and no areas. Only an "age_structured" one has them.'
        return dict.fromkeys([*names, "movement", "movement_by_step", "recruitment_share"], why)
    others = {
        'It needs lengths, and growth = "schedules" has none.': replace(population, growth="von_bertalanffy"),
        'It goes with growth = "schedules" in [structure].': replace(population, growth="schedules"),
        'It needs two or more "areas" in [structure].': replace(population, areas=("one", "other")),
        'It goes with recruitment = "hockey_stick" in [structure].': replace(population, recruitment="hockey_stick"),
    }
    own = population.parameters()
    lacking = {name: why for why, other in others.items() for name in other.parameters() if name not in own}
    if "recruitment_shape" not in own:
        lacking["recruitment_shape"] = 'It goes with recruitment = "ricker_power", "shepherd" or "survival".'
    return lacking


def declared_parameters(population: Population, parts: list[FleetSpec | IndexSpec]) -> dict[str, Parameter]:
    """Every parameter of a model with these fleets and indices."""
    declared = BUSINESS_PARAMETERS | population.parameters() | FISHERY_PARAMETERS
    for part in parts:
        for key, parameter in _of_a_part(part, population).items():
            declared[f"{part.name}.{key}"] = parameter
    return declared


def parameters_of(
    path: Path,
    spec: ModelSpec,
    stock: Stock,
    years: np.ndarray,
    parts: list[FleetSpec | IndexSpec],
    by_file: dict[str, dict[str, np.ndarray]],
    implied: dict[str, float],
    recent_years: int,
) -> Parameters:
    """`parts` are the fleets and indices. `implied` values follow from the data, and yield to any that are given."""
    population = stock.population
    declared = declared_parameters(population, parts)
    of_parts: dict[str, Any] = {}
    for part in parts:
        given = {key: value for key, value in part if value is not None and key in _numbers_of(part)}
        of_parts |= flatten(given, f"{part.name}.")
    groups: dict[str, tuple[str, ...]] = {}
    for source in stock.sources:
        if source.group:
            groups[source.group] = (*groups.get(source.group, ()), source.name)
    groups["indices"] = tuple(source.name for source in stock.sources)
    groups["fleets"] = tuple(fleet.name for fleet in stock.fleets)
    parameters = Parameters(
        declared,
        {**population.axes(), "year": len(years)},
        groups,
        default_values(declared),
        means=past_means(population, declared, years, recent_years),
        lacking=_lacking(population, spec.kind),
    )
    by_place: dict[str, dict[str, Any]] = {
        **by_file,
        "[parameters]": flatten(spec.parameters),
        "its [[fleet]] or [[index]]": of_parts,
    }
    by_owner = {"": spec.history.size_limits} | {f"{fleet.name}.": fleet.size_limits for fleet in spec.fleet}
    for owner, by_year in by_owner.items():
        past, today = f"{owner}past_size_limit", f"{owner}size_limit"
        for tables in by_file.values():
            if past in tables:
                implied = implied | {today: float(tables[past][-1])}
        if limits := {int(year): limit for year, limit in by_year.items()}:
            by_place.setdefault('"size_limits"', {})[past] = in_force(limits, years)
            implied = implied | {today: float(in_force(limits, years[-1:] + 1)[0])}
    parameters = parameters.with_values(implied, path)
    places: dict[str, str] = {}
    for place, values in by_place.items():
        for name in values:
            if name in places:
                note(path, f'"{name}" of {places[name]} is not used, because {place} gives it too.')
            places[name] = place
        parameters = parameters.with_values(values, path, new_forms=False)
    return parameters


def note_means(model: OperatingModel) -> None:
    """Name the parameters that were not given, and are means of the past."""
    names: dict[str, list[str]] = {}
    for name, mean in model.parameters.averaged().items():
        names.setdefault(mean.in_words, []).append(f'"{name}"')
    for words, own in names.items():
        note(
            model.path,
            f"reference points, and a future that has no table of its own, take {', '.join(own)} as {words}.",
        )


def note_replaced_by_draws(model: OperatingModel, drawn: Collection[str]) -> None:
    """Draws take the place of a value that a fleet, an index or the schedules at age give."""
    spec = model.spec
    parts: list[FleetSpec | IndexSpec] = [*spec.fleet, *spec.index]
    written = {name for part in parts for name in flatten(part.model_dump(exclude_unset=True), f"{part.name}.")}
    written |= set(model.at_age)
    for name in sorted(written & set(drawn)):
        note(model.path, f'the value of "{name}" is not used, because {spec.draws_file} gives it too.')


def note_format_1(model: OperatingModel, drawn: Collection[str]) -> None:
    """Files of format 1 keep the timing of recruitment with which they were written."""
    if not getattr(model.stock.population, "deviations_act_next_year", False):
        return
    parameters, advice = model.parameters, f"put format_version = 2 at the top of {model.path.name}"
    if model.fit and ("past_recruitment" in drawn or "initial_numbers" in drawn):
        return
    if not parameters.is_zero("past_recruitment"):
        what = 'each value of "past_recruitment" acts on the recruits of the year after the one that it stands for'
        note(model.path, f"in format 1, {what}. For an assessment's deviations to act in their own years, {advice}.")
    elif not parameters.is_zero("recruitment_sd") and (
        model.history.catch is not None or "initial_numbers" not in parameters.values
    ):
        note(model.path, f"in format 1, the first projected year's recruits are average. To let them vary, {advice}.")
