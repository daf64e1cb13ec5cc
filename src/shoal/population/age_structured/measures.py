"""What an index of an age-structured stock measures."""

import jax.numpy as jnp
import numpy as np

from shoal.core.calendar import Date
from shoal.core.types import TINY, ByClass, EitherArray, Number, Numbers, Params, Scalar
from shoal.fishing import baranov, curves
from shoal.fishing.fishery import Fishery, Group
from shoal.fishing.mean_alive import mean_alive
from shoal.monitoring.sources import Source
from shoal.population.age_structured import biology, gear, within_step
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.structure import Structure
from shoal.population.growth import LengthSlice
from shoal.population.model import StepTaken


def has_own_selectivity(params: Params, source: Source) -> bool:
    """Whether an index sees some animals better than others, beyond its choice of ages."""
    return any(name.startswith(f"{source.name}.selectivity") for name in params)


def covered(structure: Structure, source: Source) -> np.ndarray:
    """1 for each area that an index covers."""
    return np.array([source.areas is None or area in source.areas for area in range(structure.area_count)], float)


def seen_at_age(structure: Structure, params: Params, source: Source) -> EitherArray:
    """The share of each class that a source sees for its age: by its `ages`, and by a selectivity that follows age."""
    by_age = curves.at_age(params, f"{source.name}.selectivity", structure.age_values)
    return structure.chosen(source.ages) * (1.0 if by_age is None else structure.by_class(by_age))


def part_of_landings(
    structure: Structure,
    params: Params,
    group: Group,
    time: float,
    curve: curves.Curve | None,
    low: EitherArray = 0.0,
    high: EitherArray | None = None,
) -> LengthSlice:
    """The part of a group's landings of each class that lies between two lengths, counted by a curve of length.

    It is a share of their number, of their summed length and of their weight.
    """
    own = group.parameters(params)
    lengths = biology.lengths(structure, own, np.array([time]))
    of_gear = [curves.curve_of(own, name, "length") for name in ("selectivity", "retention")]
    shortest, longest = gear.legal_lengths(own, group.regulations)
    whole = lengths.between(shortest, longest, *of_gear)
    if high is not None:
        longest = high if longest is None else jnp.minimum(high, longest)
    part = lengths.between(jnp.maximum(low, shortest), longest, *of_gear, curve)
    return LengthSlice(*(some / jnp.where(every > 0, every, 1) for some, every in zip(part, whole, strict=True)))


def seen_by(structure: Structure, params: Params, source: Source, row: Schedule, time: float) -> tuple[Number, ByClass]:
    """The share of each class that an index sees, and the weight that it sees for each animal of the class."""
    name = f"{source.name}.selectivity"
    by_length = curves.curve_of(params, name, "length")
    if by_length is not None:
        seen = biology.lengths(structure, params, np.array([time])).between(0.0, None, by_length)
        return seen.share[0], seen.weight[0]
    by_age = curves.at_age(params, name, structure.age_values)
    if by_age is None:
        return 1.0, row.weight
    return structure.by_class(by_age), structure.by_class(by_age) * row.weight


def of_stock(
    structure: Structure, params: Params, numbers: Numbers, row: Schedule, source: Source, time: float
) -> Scalar:
    """What a survey finds among these numbers. Their lengths are those when this share of the year is over."""
    share, weight = seen_by(structure, params, source, row, time)
    there = jnp.sum(numbers * covered(structure, source)[:, None], axis=0)
    chosen = there * structure.chosen(source.ages) if source.ages else there
    if source.measures == "biomass":
        return jnp.sum(chosen * weight)
    if source.measures == "proportion":
        return jnp.sum(chosen * share) / (jnp.sum(there * share) + TINY)
    return jnp.sum(chosen * share)


def of_catch(
    structure: Structure, params: Params, numbers: Numbers, row: Schedule, source: Source, fishery: Fishery, time: float
) -> Scalar:
    """What the fleets find among these numbers."""
    chosen = numbers * seen_at_age(structure, params, source)
    where = fishery.weights_for(source.fleet)[:, None] * row.reach * covered(structure, source)
    tables = [row.gear.landed_number, row.gear.landed_length, row.gear.landed_weight]
    curve = curves.curve_of(params, f"{source.name}.selectivity", "length")
    if curve is not None:
        parts = [part_of_landings(structure, params, group, time, curve) for group in fishery.groups]
        tables = [table * jnp.concatenate(part) for table, *part in zip(tables, *parts, strict=True)]
    number, length, weight = (jnp.sum(chosen * baranov.over_groups(where, table)) for table in tables)
    if source.measures == "legal_biomass":
        return weight
    return (length if source.measures == "mean_length" else weight) / (number + TINY)


def met_by_fishers(structure: Structure, taken: StepTaken, date: Date | None, row: Schedule) -> Number:
    """The mean share of each class that is alive through the month that starts on `date`, or else through the step.

    A catch rate follows this mean. A pulse meets the stock at one moment.
    """
    if structure.fishing == "pulse":
        return 1.0
    steps, timing = structure.year_steps, taken.fishing.timing
    natural = within_step.step_mortality(structure, taken.before.natural_mortality, taken.step)
    effort = taken.removal.effort * jnp.ones(len(row.reach))
    if date is not None and timing is not None:
        effort *= timing[:, date.part] / steps.parts().length[date.step, date.part]
    total = jnp.maximum(natural, baranov.LEAST_MORTALITY)
    total = total + baranov.over_groups(within_step.local_f(row, effort), row.gear.killed)
    return mean_alive(total if date is None else total / (12 * float(steps.lengths[taken.step])))
