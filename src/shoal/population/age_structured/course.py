"""What the course of the years brings: each year's tables and errors, given recruits, and a recorded past."""

import jax.numpy as jnp
from jax import Array

from shoal.core.lognormal import lognormal
from shoal.core.rows import row_at
from shoal.core.types import Numbers, Params, Scalar
from shoal.population import variation
from shoal.population.age_structured import by_year
from shoal.population.age_structured import state as stock
from shoal.population.age_structured.state import GIVEN_RECRUITS, SURVIVAL_ERROR, State
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Year


def next_year(structure: Structure, params: Params, state: State, year: Year) -> dict[str, Array]:
    """What is particular to the year after this one."""
    number = year.number + 1
    values = by_year.projected(structure, params, number, year.noise.get("year of biology"))
    if year.past is not None:
        values = variation.either(number < 0, by_year.in_past(structure, params, number), values)
    if GIVEN_RECRUITS in state.this_year:
        given = params.get("future_recruits", jnp.full(1, -1.0))
        values[GIVEN_RECRUITS] = jnp.where((number >= 0) & (number < len(given)), row_at(given, number), -1)
    if SURVIVAL_ERROR in state.this_year:
        noise = jnp.stack([year.noise[f"survival to age {age}"] for age in structure.age_values[1:]])
        sd = jnp.broadcast_to(params["survival_sd"], (structure.ages,))[1:]
        values[SURVIVAL_ERROR] = lognormal(sd, noise) if year.past is None else jnp.ones_like(noise)
    return values


def recorded_numbers(structure: Structure, params: Params, position: Scalar | int) -> Numbers:
    """Those of 1 January in a past year, with 0 the first."""
    numbers = stock.numbers_from(structure, params, row_at(params["past_numbers"], position))
    return numbers * row_at(params["past_scale"], position) if "past_scale" in params else numbers


def as_recorded(structure: Structure, params: Params, state: State, year: Year) -> State:
    """The stock after a past year, with the record's numbers in place of its own."""
    if "past_numbers" not in params:
        return state
    numbers = recorded_numbers(structure, params, len(params["past_numbers"]) + year.number + 1)
    is_recorded = year.number < -1
    if "final_numbers" in params:
        final = stock.numbers_from(structure, params, params["final_numbers"])
        if "future_recruits" in params:  # those that the user states take the place of the record's last estimate
            final = stock.with_recruits(structure, params, params["future_recruits"][0], final[:, structure.morphs :])
        numbers = jnp.where(is_recorded, numbers, final)
        is_recorded = jnp.asarray(True)
    recruits, own = jnp.sum(numbers[:, : structure.morphs]), jnp.sum(state.numbers[:, : structure.morphs])
    error = jnp.log((recruits * state.year_class + 1e-30) / (own + 1e-30)) + params["recruitment_sd"] ** 2 / 2
    recorded = state._replace(numbers=numbers, memory=error)
    if GIVEN_RECRUITS in state.this_year:
        recorded = recorded._replace(this_year=state.this_year | {GIVEN_RECRUITS: recruits})
    if structure.spawns_on_1_january:
        recorded = stock.with_spawners(
            structure, params, recorded, stock.spawners_among(structure, params, state, numbers)
        )
        recorded = recorded._replace(numbers=numbers * (1 - structure.leaving(params)))
    return variation.either(is_recorded, recorded, state)
