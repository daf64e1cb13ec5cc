"""The equilibria of an age-structured stock: unfished, and per recruit under a constant F."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByClass, Params, Scalar
from shoal.fishing.timing import step_shares, timing_of
from shoal.population import recruitment
from shoal.population.age_structured import within_step
from shoal.population.age_structured.schedule import Schedule, build, by_class, leaving, spawning_weight
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing


class PerRecruit(NamedTuple):
    """The equilibrium of one recruit a year."""

    numbers: ByClass
    landings: Scalar
    #: The weight of released animals that die.
    discards: Scalar
    spawning_biomass: Scalar


def step_survival(structure: Structure, natural_mortality: Array) -> Array:
    """Natural survival through one step: one number, or one for each class."""
    return by_class(structure, jnp.exp(-natural_mortality / structure.steps))


def staying(structure: Structure, params: Params) -> Array:
    """The share that does not emigrate on spawning."""
    return 1 - leaving(structure, params)


def spawners_to_come(structure: Structure, params: Params, numbers: ByClass, survival: Array) -> Scalar:
    """The spawning biomass that the numbers of 1 January will give if nobody fishes."""
    date = structure.spawning
    steps = date.step + date.elapsed if date.inside_step else date.step
    return jnp.sum(numbers * survival**steps * spawning_weight(structure, params))


def _chain(structure: Structure, yearly_survival: ByClass) -> ByClass:
    """Numbers per recruit on 1 January, before any migration on that day."""
    by_age = jnp.broadcast_to(yearly_survival, (structure.ages * structure.per_age,)).reshape(structure.ages, -1)
    numbers = [jnp.full(structure.per_age, 1 / structure.per_age)]
    for age in range(1, structure.ages):
        numbers.append(numbers[-1] * by_age[age - 1])
    if structure.plus_group:
        numbers[-1] = numbers[-1] / (1 - by_age[-1] + TINY)
    return jnp.concatenate(numbers)


def unfished_per_recruit(structure: Structure, params: Params) -> ByClass:
    """Numbers on 1 January for one recruit a year."""
    return _chain(structure, by_class(structure, jnp.exp(-params["natural_mortality"])) * staying(structure, params))


def unfished(structure: Structure, params: Params) -> recruitment.Unfished:
    """R0 and S0."""
    survival = step_survival(structure, params["natural_mortality"])
    spawners = spawners_to_come(structure, params, unfished_per_recruit(structure, params), survival)
    return recruitment.Unfished(params["unfished_recruits"], params["unfished_recruits"] * spawners)


def recruits(structure: Structure, params: Params, fished: PerRecruit) -> Scalar:
    """The yearly recruits that replace themselves under that fishing."""
    virgin = unfished(structure, params)
    ratio = fished.spawning_biomass * virgin.recruits / virgin.spawning_biomass
    steepness = params.get("steepness", jnp.ones(()))
    return virgin.recruits * recruitment.equilibrium_recruits(structure.recruitment, ratio, steepness)


def per_recruit(structure: Structure, params: Params, f: Scalar, season: Array) -> PerRecruit:
    """The equilibrium at `f`. What a bag limit does depends on abundance, so with one it is found by iterating."""
    virgin = params["unfished_recruits"] * unfished_per_recruit(structure, params)

    def among(numbers: ByClass) -> PerRecruit:
        schedule = build(structure, params, Regulations(), numbers, virgin, timing_of(season))
        return _under_schedule(structure, params, f, season, schedule)

    if "bag_limit" not in params:
        return among(virgin)

    def again(carry: tuple[ByClass, PerRecruit], _: None) -> tuple[tuple[ByClass, PerRecruit], None]:
        fished = among(carry[0])
        return (recruits(structure, params, fished) * fished.numbers, fished), None

    zero = jnp.zeros(())
    return lax.scan(again, (virgin, PerRecruit(virgin, zero, zero, zero)), None, length=8)[0][1]


def _under_schedule(structure: Structure, params: Params, f: Scalar, season: Array, schedule: Schedule) -> PerRecruit:
    """Follow one animal of each class through a year, then chain the ages."""
    date, emigrants = structure.spawning, leaving(structure, params)
    survival = step_survival(structure, params["natural_mortality"])

    def one_step(carry: tuple[ByClass, ...], given: tuple[Any, ...]) -> tuple[tuple[ByClass, ...], None]:
        alive, landings, discards, spawners = carry
        step, row, share, timing, spawning = given
        if not date.inside_step:
            spawners += spawning * alive
            alive *= 1 - spawning * emigrants
        pieces = within_step.pieces(structure, params, step, timing, spawning)
        taken = within_step.take(structure, params, alive, survival, row, Fishing(f=f * share), pieces)
        survivors, caught = taken.survivors, taken.rate * taken.fished
        if date.inside_step:
            spawners += (
                spawning * alive * within_step.alive_on(structure, date, survival, row.killed, taken.escaped, timing)
            )
            survivors *= 1 - spawning * emigrants
        return (
            survivors,
            landings + caught * row.landed_weight,
            discards + caught * row.discarded_weight,
            spawners,
        ), None

    steps, one = np.arange(structure.steps), jnp.ones(structure.ages * structure.per_age)
    rows = (steps, schedule, step_shares(season), timing_of(season), (steps == date.step) * 1.0)
    first: tuple[ByClass, ...] = (one, 0 * one, 0 * one, 0 * one)
    alive, landings, discards, spawners = lax.scan(one_step, first, rows)[0]
    numbers = _chain(structure, alive)
    return PerRecruit(
        numbers=numbers * staying(structure, params) if structure.spawns_on_1_january else numbers,
        landings=jnp.sum(numbers * landings),
        discards=jnp.sum(numbers * discards),
        spawning_biomass=jnp.sum(numbers * (spawners * spawning_weight(structure, params))),
    )
