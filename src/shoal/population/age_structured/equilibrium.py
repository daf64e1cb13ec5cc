"""The equilibria of an age-structured stock: unfished, and per recruit under a constant F."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from shoal.core.linear import solve_small
from shoal.core.types import TINY, ByGroup, Numbers, Params, Scalar
from shoal.fishing import harvest
from shoal.fishing.fishery import Fishery
from shoal.population import recruitment
from shoal.population.age_structured import movement, schedule, within_step
from shoal.population.age_structured.biology import spawning_weight
from shoal.population.age_structured.gear import Tables
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing

#: What a bag limit does depends on abundance, so with one the equilibrium is found by this many passes.
_BAG_PASSES = 8


class PerRecruit(NamedTuple):
    """The equilibrium of one recruit a year."""

    #: On 1 January.
    numbers: Numbers
    landings: Scalar
    #: The weight of released animals that die.
    discards: Scalar
    spawners: Float[Array, " areas"]
    #: The value of each group's landings, and its F.
    revenue: ByGroup
    effort: ByGroup

    @property
    def spawning_biomass(self) -> Scalar:
        """In all areas together."""
        return jnp.sum(self.spawners)


def spawners_to_come(structure: Structure, params: Params, numbers: Numbers, natural_mortality: Array) -> Array:
    """The spawning biomass that each area's numbers of 1 January will give if nobody fishes."""
    alive = jnp.exp(-structure.by_class(natural_mortality) * within_step.time_to_spawning(structure, params, 0.0))
    return jnp.sum(numbers * alive * spawning_weight(structure, params), axis=-1)


def _chain(structure: Structure, recruits: Float[Array, "areas morphs"], year: Array) -> Numbers:
    """The numbers on 1 January that these yearly recruits keep up, before any emigration on that day.

    `year` is (from, to, classes): the share of 1 January's animals that are alive in each area a year on.
    """
    areas = len(recruits)
    by_age = jnp.moveaxis(year.reshape(areas, areas, structure.ages, structure.morphs), 2, 0)

    def a_year_on(numbers: Array, shares: Array) -> tuple[Array, Array]:
        return movement.moved(numbers, shares), numbers

    oldest, younger = lax.scan(a_year_on, recruits, by_age[:-1])
    if structure.plus_group:
        # The plus group is those who enter it, and its own survivors.
        oldest = solve_small(np.eye(areas)[..., None] - jnp.swapaxes(by_age[-1], 0, 1), oldest, TINY)
    return jnp.moveaxis(jnp.concatenate([younger, oldest[None]]), 0, 1).reshape(areas, structure.classes)


def _through_the_year(structure: Structure, params: Params, survival: Array) -> tuple[Array, Array]:
    """Where the animals of each area on 1 January are a year on, and as each step begins.

    `survival` is (steps, areas or 1, classes). The results are (from, to, classes) and (steps, from, to, classes).
    """
    moves = movement.between_steps(structure, params, range(structure.steps))

    def one_step(alive: Array, given: tuple[Array, Array | None]) -> tuple[Array, Array]:
        surviving, moving = given
        return movement.moved(alive * surviving, moving), alive

    one_in_each_area = jnp.eye(structure.area_count)[..., None] * jnp.ones(structure.classes)
    last, by_step = lax.scan(one_step, one_in_each_area, (survival, moves))
    if moves is None:
        last = movement.moved(last, movement.after_step(structure, params, structure.steps - 1))
    return last, by_step


def _staying(structure: Structure, params: Params) -> Array:
    """(steps, 1, classes): the share that does not emigrate in each step."""
    spawns = (np.arange(structure.steps) == structure.spawning.step)[:, None, None]
    return 1 - spawns * structure.leaving(params) * jnp.ones(structure.classes)


def _steady_numbers(structure: Structure, params: Params, survival: Array) -> tuple[Numbers, Array]:
    """For one recruit a year: the numbers on 1 January and as each step begins, before any emigration."""
    year, by_step = _through_the_year(structure, params, survival * _staying(structure, params))
    numbers = _chain(structure, structure.area_shares(params) * structure.morph_shares(params), year)
    return numbers, jnp.sum(numbers[:, None] * by_step, axis=1)


def unfished_per_recruit(structure: Structure, params: Params) -> Numbers:
    """Numbers on 1 January for one recruit a year."""
    edges = np.array(structure.year_steps.edges)[:, None, None] / 12
    survival = jnp.exp(-structure.by_class(params["natural_mortality"]) * structure.time_lived(edges[:-1], edges[1:]))
    return _steady_numbers(structure, params, survival)[0]


def unfished(structure: Structure, params: Params) -> recruitment.Unfished:
    """R0 and S0, through which the stock-recruit curve passes."""
    if "virgin_spawning_biomass" in params:
        return recruitment.Unfished(params["unfished_recruits"], params["virgin_spawning_biomass"])
    # Biology is the same in all areas, so one area with all the recruits gives the same spawners.
    alive = jnp.exp(-structure.by_class(params["natural_mortality"]) * structure.time_lived(0.0, 1.0))
    year = alive * (1 - structure.leaving(params)) * jnp.ones((1, 1, structure.classes))
    numbers = _chain(structure, structure.morph_shares(params)[None], year)
    spawners = spawners_to_come(structure, params, numbers, params["natural_mortality"])[0]
    return recruitment.Unfished(params["unfished_recruits"], params["unfished_recruits"] * spawners)


def steepness_of(structure: Structure, params: Params) -> Scalar:
    """Recruitment at 20% of S0, over R0. For a hockey stick it is that of the stick's slope, and may pass 1."""
    if structure.recruitment == "hockey_stick":
        return 0.2 * unfished(structure, params).spawning_biomass / params["breakpoint"]
    return params.get("steepness", jnp.ones(()))


def recruits(structure: Structure, params: Params, fished: PerRecruit) -> Scalar:
    """The yearly recruits that replace themselves under that fishing."""
    virgin = unfished(structure, params)
    ratio = fished.spawning_biomass * virgin.recruits / virgin.spawning_biomass
    steepness, shape = steepness_of(structure, params), params.get("recruitment_shape", 1.0)
    return virgin.recruits * recruitment.equilibrium_recruits(structure.recruitment, ratio, steepness, shape)


def per_recruit(
    structure: Structure,
    params: Params,
    f: Scalar,
    fishery: Fishery,
    year: Params | None = None,
    keep_pattern: bool = False,
) -> PerRecruit:
    """The equilibrium at `f`, under today's biology or with the tables of another `year`.

    The cap on harvest holds in each step by itself. With `keep_pattern` it holds the whole year's F back instead.
    """
    virgin = params["unfished_recruits"] * unfished_per_recruit(structure, params)
    reach, own = schedule.reach_of(structure, params, fishery, virgin), {**params, **(year or {})}

    def among(numbers: Numbers) -> PerRecruit:
        tables = schedule.build(structure, own, fishery, numbers, virgin, reach)
        effort = fishery.efforts(f, schedule.yearly_f_per_effort(tables, fishery))
        if keep_pattern:
            busiest = jnp.max(jnp.sum((effort[:, None] * fishery.step_shares)[:, :, None] * reach[:, None], axis=0))
            cap = harvest.largest_f(params["max_harvest_rate"])
            effort = effort * (cap / jnp.maximum(busiest, cap))
        return _under_schedule(structure, own, effort, fishery, tables)

    bags = (
        "bag_limit" in group.parameters(params) or group.regulations.bag_limit is not None for group in fishery.groups
    )
    if not any(bags):
        return among(virgin)

    def again(carry: tuple[Numbers, PerRecruit], _: None) -> tuple[tuple[Numbers, PerRecruit], None]:
        fished = among(carry[0])
        return (recruits(structure, params, fished) * fished.numbers, fished), None

    zero, groups = jnp.zeros(()), jnp.zeros(len(fishery.groups))
    nothing_yet = PerRecruit(virgin, zero, zero, jnp.zeros(structure.area_count), groups, groups)
    return lax.scan(again, (virgin, nothing_yet), None, length=_BAG_PASSES)[0][1]


def _under_schedule(
    structure: Structure, params: Params, effort: ByGroup, fishery: Fishery, tables: Schedule
) -> PerRecruit:
    """Follow one animal of each class through each step, and then chain the steps and the ages."""
    steps, date, mortality = np.arange(structure.steps), structure.spawning, params["natural_mortality"]
    timing = None if fishery.timing is None else jnp.swapaxes(fishery.timing, 0, 1)
    shape = (len(effort), structure.steps, structure.classes)
    rows = Tables(*(jnp.swapaxes(jnp.broadcast_to(table, shape), 0, 1) for table in tables.gear))

    def one_animal(natural: Array, row: Tables, f: ByGroup, pieces: Any) -> harvest.Harvest:
        one = jnp.ones((structure.area_count, structure.classes))
        return within_step.take(structure, params, one, natural, tables._replace(gear=row), Fishing(f=f), pieces)

    taken = jax.vmap(one_animal)(
        within_step.step_mortality(structure, mortality, steps),
        rows,
        (effort[:, None] * fishery.step_shares).T,
        within_step.pieces(structure, params, steps, timing),
    )
    numbers, by_step = _steady_numbers(structure, params, taken.survivors)
    spawning = by_step[date.step]
    if structure.spawns_inside_step:
        own_timing = None if timing is None else timing[date.step]
        row = tables.row(date.step)
        spawning *= within_step.alive_to_spawn(structure, params, mortality, row, taken.effort[date.step], own_timing)
    else:
        by_step *= _staying(structure, params)
    fished = taken.fished._replace(met=taken.fished.met * by_step[:, None])

    def caught(table: Array) -> ByGroup:
        return jnp.sum(taken.rate * jax.vmap(lambda own, row: own.weigh(row))(fished, table), axis=0)

    return PerRecruit(
        numbers=by_step[0] if structure.spawns_on_1_january else numbers,
        landings=jnp.sum(caught(rows.landed_weight)),
        discards=jnp.sum(caught(rows.discarded_weight)),
        spawners=jnp.sum(spawning * spawning_weight(structure, params), axis=1),
        revenue=caught(rows.landed_value),
        effort=effort,
    )
