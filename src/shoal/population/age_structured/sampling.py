"""What an index of an age-structured stock measures."""

import jax.numpy as jnp
from jax import Array

from shoal.core.calendar import Date, parts_of
from shoal.core.types import TINY, ByClass, Number, Scalar
from shoal.fishing import harvest
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.structure import Structure
from shoal.population.model import StepTaken


def of_numbers(structure: Structure, numbers: ByClass, row: Schedule, quantity: str, ages: tuple[int, ...]) -> Scalar:
    """A quantity that follows from the numbers and from one row of a schedule."""
    chosen = numbers * structure.chosen(ages) if ages else numbers
    if quantity == "numbers":
        return jnp.sum(chosen)
    if quantity == "proportion":
        return jnp.sum(chosen) / (jnp.sum(numbers) + TINY)
    if quantity == "biomass":
        return jnp.sum(chosen * row.weight)
    if quantity == "legal_biomass":
        return jnp.sum(chosen * row.landed_weight)
    table = row.landed_length if quantity == "mean_length" else row.landed_weight
    return jnp.sum(chosen * table) / (jnp.sum(chosen * row.landed_number) + TINY)


def met_by_fishers(structure: Structure, taken: StepTaken, date: Date | None, killed: ByClass) -> Number:
    """The mean share of each class that is alive through the month that starts on `date`, or else through the step.

    A catch rate follows this mean. A pulse meets the stock at one moment.
    """
    if structure.fishing == "pulse":
        return 1.0
    natural: Array = harvest.natural_mortality(taken.before.survival)
    f = -jnp.log(jnp.asarray(taken.removal.escaped))
    if date is None:
        return harvest.mean_alive(natural + f * killed)
    if taken.fishing.timing is not None:
        f *= taken.fishing.timing[date.part] / parts_of(structure.steps).length[date.step, date.part]
    return harvest.mean_alive((natural + f * killed) * structure.steps / 12)
