"""From the `kind` and [structure] of a model file to a population."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, choose, spans
from shoal.models import schema as model_schema
from shoal.models import stock_defaults, user_code
from shoal.models.inputs import ModelInputs
from shoal.population.age_structured import AgeStructured
from shoal.population.delay_difference import DelayDifference
from shoal.population.model import Population
from shoal.population.production import Production
from shoal.population.two_age import TwoAge
from shoal.tables.settings import Settings, validate

FAMILIES: dict[str, tuple[type[Settings], type[Population]]] = {
    "age_structured": (model_schema.AgeStructure, AgeStructured),
    "production": (model_schema.ProductionStructure, Production),
    "delay_difference": (model_schema.DelayStructure, DelayDifference),
    "two_age": (model_schema.TwoAgeStructure, TwoAge),
}


def _age_structure(checked: dict[str, Any], steps_given: bool, where: object) -> dict[str, Any]:
    """The fields of `AgeStructured`. The years to resample wait until those of the history are known."""
    fields = {
        key: value
        for key, value in checked.items()
        if key not in ("resample_biology", "resample_recruits", "recent_years")
    }
    fields["f_ages"] = fields["f_ages"] or []
    if months := fields["step_months"]:
        if abs(sum(months) - 12) > 1e-3:
            raise InputError(where, f'"step_months" must add up to 12, and they add up to {sum(months):g}.')
        if steps_given and fields["steps"] != len(months):
            raise InputError(where, f'"steps" is {fields["steps"]}, and "step_months" gives {len(months)} steps.')
        fields["steps"] = len(months)
    return fields


def _refuse_repeats(where: object, noun: str, names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(where, f'the {noun} "{name}" is named twice.')


def area_positions(where: object, names: str | list[str] | None, population: Population) -> tuple[int, ...] | None:
    """The places of these areas in the model's order. No names, or all of them, give None."""
    if names is None:
        return None
    if not population.areas:
        raise InputError(where, 'the model has no areas. An age-structured one names them with "areas" in [structure].')
    chosen = [choose(where, "area", name, population.areas) for name in ([names] if isinstance(names, str) else names)]
    _refuse_repeats(where, "area", chosen)
    positions = tuple(position for position, name in enumerate(population.areas) if name in chosen)
    return None if len(positions) == len(population.areas) else positions


def family_of(kind: str, structure: Mapping[str, Any], where: object) -> Population:
    """One of shoal's own families. Where [structure] leaves out a stock's numbers, another's stand in, with a note."""
    schema, family = FAMILIES[kind]
    if "areas" in structure and kind != "age_structured":
        raise InputError(
            where, f'a model of the kind "{kind}" is one pool of animals. Only "age_structured" has "areas".'
        )
    whose, stand_ins = stock_defaults.STRUCTURES.get(kind, ("", {}))
    checked = validate(schema, stand_ins | dict(structure), where).model_dump()
    stock_defaults.note_assumed(where, whose, stand_ins, structure, "under [structure]")
    if kind == "age_structured":
        checked = _age_structure(checked, "steps" in structure, where)
    # A population is part of a compiled program's key, so it holds tuples in the place of lists.
    return family(**{key: tuple(value) if isinstance(value, list) else value for key, value in checked.items()})


def population_of(inputs: ModelInputs, changes: Mapping[str, Any], names: tuple[str, ...]) -> Population:
    """`changes` are a scenario's keys of [structure]. `names` are the parameters of a model written in Python."""
    spec = inputs.spec
    if (spec.kind == "python") != (spec.file is not None):
        raise InputError(inputs.path, '"file" goes with kind = "python", and that kind needs it.')
    if spec.file is not None:
        return user_code.load_model(inputs.paths[spec.file], inputs.content(spec.file), names)
    where = f"{inputs.path}, [structure]"
    population = family_of(spec.kind, spec.structure | dict(changes), where)
    if isinstance(population, AgeStructured | TwoAge):
        population = dataclasses.replace(population, deviations_act_next_year=spec.format_version == 1)
    if isinstance(population, AgeStructured):
        check_age_structure(population, where)
    return population


def check_age_structure(population: AgeStructured, where: object) -> None:
    """Refuse keys of [structure] that contradict each other."""
    if population.classes > limits.CLASSES:
        raise InputError(where, f"ages x sexes x growth groups is past the limit of {limits.CLASSES:,}.")
    _refuse_repeats(where, "area", population.areas)
    _refuse_repeats(where, "month of settlement", [f"{month:g}" for month in population.settlement_months])
    if population.recruits_await_spawning:
        first_settlement = population.year_steps.step_of(min(population.settlement_months))
        if first_settlement < population.spawning.step:
            raise InputError(
                where,
                "with a lag of 0, recruits cannot settle in an earlier step than that of the spawning. "
                'Change "spawning_month" or "settlement_months".',
            )
    if population.growth == "schedules" and population.maturity_by == "length":
        raise InputError(where, 'growth = "schedules" has no lengths: it takes maturity by age.')
    if population.f_ages:
        _check_span(where, "f_ages", population.f_ages, population.age_values, "the model's ages")


def _check_span(where: object, key: str, span: Sequence[int], allowed: np.ndarray, in_words: str) -> None:
    first, last = span
    if not allowed[0] <= first <= last <= allowed[-1]:
        raise InputError(
            where, f'"{key}" is [{first}, {last}]. It must be a first and a last among {in_words} ({spans(allowed)}).'
        )


def with_resampled_years(
    population: Population, structure: Mapping[str, Any], years: np.ndarray, where: object
) -> Population:
    """The population with the calendar years that [structure] resamples as positions in a history of these `years`."""
    if not isinstance(population, AgeStructured):
        return population

    def positions(key: str) -> tuple[int, ...]:
        if structure.get(key) is None:
            return ()
        _check_span(where, key, structure[key], years, "the years of the history")
        first, last = structure[key]
        return tuple(year - int(years[-1]) - 1 for year in range(first, last + 1))

    return dataclasses.replace(
        population, biology_years=positions("resample_biology"), recruitment_years=positions("resample_recruits")
    )
