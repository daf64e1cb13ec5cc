"""From the `kind` and [structure] of a model file to a population."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from shoal.core import limits
from shoal.core.errors import InputError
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


def family_of(kind: str, structure: Mapping[str, Any], where: object) -> Population:
    """One of shoal's own families. Where [structure] leaves out a stock's numbers, another's stand in, with a note."""
    schema, family = FAMILIES[kind]
    whose, stand_ins = stock_defaults.STRUCTURES.get(kind, ("", {}))
    checked = validate(schema, stand_ins | dict(structure), where).model_dump()
    stock_defaults.note_assumed(where, whose, stand_ins, structure, "under [structure]")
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
        if population.ages * population.per_age > limits.CLASSES:
            raise InputError(where, f"ages x sexes x growth groups is past the limit of {limits.CLASSES:,}.")
        if population.lag == 0 and not population.spawns_on_1_january:
            raise InputError(where, "recruits join on 1 January, so a lag of 0 needs spawning_month = 1.")
        if population.growth == "schedules" and (population.per_age > 1 or population.maturity_by == "length"):
            raise InputError(
                where, 'growth = "schedules" has no lengths: it takes one sex, one growth group and maturity by age.'
            )
    return population
