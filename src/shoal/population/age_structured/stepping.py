"""The stock through one step, and on any date in it."""

import jax.numpy as jnp
from jax import Array

from shoal.core.calendar import Date
from shoal.core.types import Numbers, Params
from shoal.fishing import baranov
from shoal.fishing.mean_alive import mean_alive
from shoal.population.age_structured import movement, within_step
from shoal.population.age_structured import state as stock
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.state import State
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing, Removal, StepTaken


def _fish(
    structure: Structure, params: Params, state: State, row: Schedule, step: int, fishing: Fishing
) -> tuple[Numbers, Removal]:
    """The survivors of one step's fishing and natural deaths, and what the fleets took."""
    natural, tables = within_step.step_mortality(structure, state.natural_mortality, step), row.gear
    if fishing.catch is None and fishing.f is None:
        began, ends = (edge / 12 for edge in structure.year_steps.edges[step : step + 2])
        met = state.numbers * structure.settled(began)
        if structure.fishing == "continuous":
            met *= mean_alive(jnp.maximum(natural, baranov.LEAST_MORTALITY))
        if structure.settles_late:
            natural = natural * (structure.time_lived(began, ends) / (ends - began))
        biomass = baranov.Fished(met[None], row.reach[:, None]).weigh(tables.landed_weight)
        return state.numbers * jnp.exp(-natural), Removal(0.0, 1.0, biomass)
    pieces = within_step.pieces(structure, params, step, fishing.timing)
    taken = within_step.take(structure, params, state.numbers, natural, row, fishing, pieces)
    counts_discards = structure.tac_counts_discards
    biomass = taken.fished.weigh(tables.landed_weight) if counts_discards else taken.counted
    landed, discarded = taken.rate * biomass, taken.rate * taken.fished.weigh(tables.discarded_weight)
    return taken.survivors, Removal(
        landed=landed,
        escaped=taken.escaped if row.f_per_effort is None else jnp.exp(-jnp.sum(taken.effort * row.f_per_effort)),
        biomass=biomass,
        number=taken.rate * taken.fished.weigh(tables.landed_number),
        discarded=discarded,
        counted=landed + discarded if counts_discards else None,
        effort=taken.effort,
        revenue=taken.rate * taken.fished.weigh(tables.landed_value),
    )


def _spawners_inside(
    structure: Structure, params: Params, state: State, row: Schedule, fishing: Fishing, removal: Removal
) -> Array:
    """The spawning biomass of a step that began with `state`."""
    effort, own = removal.effort * jnp.ones(len(row.reach)), state.parameters(params)
    alive = within_step.alive_to_spawn(structure, own, state.natural_mortality, row, effort, fishing.timing)
    return stock.spawners_among(structure, params, state, state.numbers * alive)


def take_step(
    structure: Structure, params: Params, state: State, tables: Schedule, step: int, fishing: Fishing
) -> tuple[State, Removal]:
    """Fish, die, spawn and move through one step."""
    row, date = tables.row(step), structure.spawning
    survivors, removal = _fish(structure, params, state, row, step, fishing)
    if structure.spawns_inside_step and step == date.step:
        spawners = _spawners_inside(structure, params, state, row, fishing, removal)
        if structure.recruits_await_spawning:
            # The recruits are known only now, and may have been fished, so the step is taken again with them.
            state = stock.with_recruits_corrected(structure, params, state, spawners)
            survivors, removal = _fish(structure, params, state, row, step, fishing)
            spawners = _spawners_inside(structure, params, state, row, fishing, removal)
        state = stock.after_spawning(structure, params, state._replace(numbers=survivors), spawners)
    else:
        state = state._replace(numbers=survivors)
    state = state._replace(numbers=movement.moved(state.numbers, movement.after_step(structure, params, step)))
    spawns_next = not structure.spawns_inside_step and step + 1 == date.step
    return (stock.spawn(structure, params, state) if spawns_next else state), removal


def on_date(structure: Structure, params: Params, taken: StepTaken, row: Schedule, date: Date) -> State:
    """The stock on a date in a step, after any spawning up to that day."""
    state = taken.before
    spawns_here = structure.spawns_inside_step and date.step == structure.spawning.step
    if spawns_here and structure.recruits_await_spawning:
        state = stock.with_recruits_corrected(structure, params, state, taken.after.spawners)
    if not date.inside_step:
        return state
    effort = taken.removal.effort * jnp.ones(len(row.reach))
    alive = within_step.alive_on(structure, date, state.natural_mortality, row, effort, taken.fishing.timing)
    state = state._replace(numbers=state.numbers * alive)
    if spawns_here and structure.spawning.part <= date.part:
        return stock.after_spawning(structure, params, state, taken.after.spawners)
    return state
