"""The stock and its fishery with the steps, areas, morphs and fleets reduced to one number for each age."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.age_tables import AgeTables
from shoal.core.types import TINY, ByAge, Number, Params
from shoal.fishing import baranov
from shoal.fishing.fishery import Fishery
from shoal.fishing.mean_alive import mean_alive
from shoal.population.age_structured import biology, schedule, within_step
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.state import State
from shoal.population.age_structured.structure import Structure


def _sum_by_age(structure: Structure, values: Array) -> ByAge:
    """`values` is (areas, classes)."""
    return jnp.sum(jnp.sum(values, axis=0).reshape(structure.ages, structure.morphs), axis=1)


def _left_after_1_january(structure: Structure, params: Params) -> Number:
    """The share of each class that is still among the numbers once any emigrants of that day have gone."""
    return 1 - structure.leaving(params) if structure.spawns_on_1_january else 1.0


def numbers_at_age(structure: Structure, params: Params, state: State) -> ByAge:
    """On 1 January, before any emigration."""
    return _sum_by_age(structure, state.numbers / jnp.maximum(_left_after_1_january(structure, params), TINY))


def age_tables(
    structure: Structure, params: Params, state: State, tables: Schedule, fishery: Fishery, present: Array
) -> tuple[AgeTables, ByAge]:
    """The tables of the year that begins, and what an animal of each age adds to the exploitable biomass.

    The fleets take their shares of the catch. `present` is (steps, classes): the share that is there without fishing.
    """
    numbers = state.numbers + TINY
    share_of_its_age = numbers / jnp.repeat(_sum_by_age(structure, numbers), structure.morphs)

    def mean_by_age(values: Number) -> ByAge:
        return _sum_by_age(structure, share_of_its_age * values)

    def of_all_fleets(amounts: Array, table: Array) -> Array:
        """By area and class."""
        return baranov.over_groups(amounts[:, None] * tables.reach, table)

    steps, by_step = np.arange(structure.steps), fishery.step_shares[:, :, None]
    present = present * _left_after_1_january(structure, params)
    met = present
    if structure.fishing == "continuous":
        in_step = within_step.step_mortality(structure, state.natural_mortality, steps)
        met = present * mean_alive(jnp.maximum(in_step, baranov.LEAST_MORTALITY))
    counted = structure.counted_weight(tables.gear.landed_weight, tables.gear.discarded_weight)
    # These are (groups, classes), for a unit of each group's F while that is small.
    caught = jnp.sum(by_step * met * counted, axis=1)
    killed = jnp.sum(by_step * tables.gear.killed, axis=1)

    # Each group's F when that of the stock is 1.
    catch_per_f = jnp.sum(tables.reach * jnp.sum(state.numbers * caught[:, None], axis=2), axis=1)
    effort = fishery.shares * (jnp.max(catch_per_f) + TINY) / jnp.where(catch_per_f > TINY, catch_per_f, jnp.inf)
    f_per_effort = schedule.yearly_f_per_effort(tables, fishery)
    effort /= jnp.sum(effort if f_per_effort is None else effort * f_per_effort) + TINY

    own, mortality = state.parameters(params), structure.by_class(state.natural_mortality)
    natural = mean_by_age(mortality * structure.time_lived(0.0, 1.0))
    local_f, local_catch = of_all_fleets(effort, killed), of_all_fleets(effort, caught)
    selectivity, catch = mean_by_age(local_f), mean_by_age(local_catch)
    # Where some areas or morphs are fished harder than others, the catch comes from animals whose F is above the mean.
    exposed = (selectivity * catch + TINY) / (mean_by_age(local_f * local_catch) + TINY)
    # With this weight, a year of even fishing takes what the real seasons do.
    deaths = selectivity * mean_alive(jnp.maximum(natural, baranov.LEAST_MORTALITY))
    alive_to_spawn = jnp.exp(-mortality * within_step.time_to_spawning(structure, own, 0.0))
    reduced = AgeTables(
        natural_mortality=natural,
        selectivity=selectivity,
        catch_weight=catch / (deaths + TINY),
        spawning_weight=mean_by_age(alive_to_spawn * biology.spawning_weight(structure, own)),
        staying=1 - mean_by_age(structure.leaving(params)),
        exposed=jnp.minimum(exposed, 1),
        plus_group=structure.plus_group,
    )
    return reduced, mean_by_age(of_all_fleets(fishery.shares, jnp.sum(by_step * present * counted, axis=1)))
