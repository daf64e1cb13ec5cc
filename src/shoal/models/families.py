"""From the `kind` and [structure] of a model file to a population."""

import dataclasses
from pathlib import Path

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.models import schema as model_schema
from shoal.models import user_code
from shoal.population.age_structured import AgeStructured
from shoal.population.delay_difference import DelayDifference
from shoal.population.model import Population
from shoal.population.production import Production
from shoal.population.two_age import TwoAge
from shoal.tables.files import named_file
from shoal.tables.settings import Settings, validate

FAMILIES: dict[str, tuple[type[Settings], type[Population]]] = {
    "age_structured": (model_schema.AgeStructure, AgeStructured),
    "production": (model_schema.ProductionStructure, Production),
    "delay_difference": (model_schema.DelayStructure, DelayDifference),
    "two_age": (Settings, TwoAge),
}


def population_of(spec: model_schema.ModelSpec, path: Path, names: tuple[str, ...]) -> Population:
    """`names` are the parameters that the file and its draws give, which a user's model takes as they come."""
    if (spec.kind == "python") != (spec.file is not None):
        raise InputError(path, '"file" goes with kind = "python", and that kind needs it.')
    if spec.file is not None:
        return user_code.load_model(named_file(path.parent, spec.file), names)
    where = f"{path}, [structure]"
    schema, family = FAMILIES[spec.kind]
    population = family(**validate(schema, spec.structure, where).model_dump())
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
