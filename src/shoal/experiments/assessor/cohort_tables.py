"""An age-structured model reduced to the yearly tables of the cohort model that assessments assume."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.assessment.cohorts import AgeWeights, AssumedStock, YearTables
from shoal.backend.compiler import small_program
from shoal.core.calendar import Date
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByGroup, Number, Params
from shoal.fishing import fleets
from shoal.fishing.fishery import Fishery
from shoal.monitoring.sources import Source
from shoal.population.age_structured import AgeStructured, biology, by_year, measures, within_step
from shoal.population.age_structured.state import State
from shoal.simulation.stock import Stock


def _share_met_by_catch(population: AgeStructured, params: Params, state: State, fishery: Fishery, step: int) -> Array:
    """(groups, classes): the share of a step's first animals that its catch meets, on average, if it is small."""
    natural = within_step.step_mortality(population, state.natural_mortality, step)
    pieces = within_step.pieces(population, params, step, None if fishery.timing is None else fishery.timing[:, step])
    if pieces is None:
        share = jnp.exp(-natural / 2) if population.fishing == "continuous" else 1.0
    elif population.fishing == "continuous":
        there = pieces.present * jnp.exp(-natural * (pieces.start + pieces.length / 2))
        share = jnp.sum(pieces.fished[:, :, None] * there, axis=1)
    else:
        share = jnp.sum(pieces.first_fished() * pieces.present * jnp.exp(-natural * pieces.start), axis=0)
    return jnp.broadcast_to(share, (len(fishery.groups), population.classes))


def _tables(
    population: AgeStructured,
    sources: tuple[Source, ...],
    params: Params,
    state: State,
    fishery: Fishery,
    taken: ByGroup,
) -> YearTables:
    """Reduce the steps, areas, morphs and fleets to one number an age.

    `taken` is each group's share of the catch. The catch is taken to follow the usual seasons, and each class to lie
    among the areas as in `state`.
    """
    steps, own = population.year_steps, state.parameters(params)
    schedule = population.schedule(params, state, fishery)
    numbers = jnp.sum(state.numbers, axis=0)
    whereabouts = (state.numbers + 1e-30) / jnp.sum(state.numbers + 1e-30, axis=0)
    morph_shares = jnp.tile(population.morph_shares(params), population.ages)
    present = population.presence(params, state.natural_mortality)
    # These are (groups, steps, classes), for a unit of each group's F.
    exposed = jnp.sum(schedule.reach[:, :, None] * whereabouts, axis=1)[:, None]
    counted = exposed * population.counted_weight(schedule.gear.landed_weight, schedule.gear.discarded_weight)
    exploitable = fishery.step_shares[:, :, None] * present * counted
    meeting = jnp.stack(
        [_share_met_by_catch(population, params, state, fishery, step) for step in range(steps.count)], 1
    )
    # The F of each group, and of each of its steps, that takes its share of the catch at a harvest rate of 1.
    by_group = jnp.sum(numbers * exploitable, axis=(1, 2))
    biomass = jnp.sum(fishery.shares * by_group)
    effort = taken * (biomass + TINY) / (by_group + TINY)
    by_step = taken[:, None] * fishery.step_shares * biomass / (jnp.sum(numbers * present * counted, axis=2) + TINY)
    killed = by_step[:, :, None] * exposed * schedule.gear.killed
    # What is gone as each step begins.
    lost = jnp.sum(np.tri(steps.count + 1, steps.count, -1)[:, :, None] * jnp.sum(killed, axis=0), axis=1)

    def by_age(weights: Array, times: Number, gone: Array) -> AgeWeights:
        """`weights` is (dates, classes): what an animal of 1 January adds on each date."""
        total, timed, fished = (
            jnp.sum((weights * morph_shares * factor).reshape(len(weights), population.ages, -1), axis=(0, 2))
            for factor in (jnp.ones_like(gone), times, gone)
        )
        return AgeWeights(total, timed / (total + TINY), fished / (total + TINY))

    def age_weights(weights: Array, dates: list[Date]) -> AgeWeights:
        times = np.array([[steps.time_of(date)] for date in dates])
        gone = jnp.stack([lost[date.step] + lost_within(date) for date in dates])
        return by_age(weights, population.time_lived(0.0, times), gone)

    def lost_within(date: Date) -> Number:
        if not date.inside_step:
            return 0.0
        timing = None if fishery.timing is None else fishery.timing[:, date.step]
        return jnp.sum(killed[:, date.step] * within_step.fished_by(population, date, timing), axis=0)

    def alive_for(years: Number) -> Array:
        return jnp.exp(-population.by_class(state.natural_mortality) * years) * jnp.ones((1, population.classes))

    spawning, to_spawning = population.spawning, within_step.time_to_spawning(population, own, 0.0)
    before_spawning = lost_within(spawning)
    if population.spawning_by_shares:
        before_spawning = jnp.sum(killed[:, spawning.step], axis=0) * population.by_class(own["f_before_spawning"])
    output = alive_for(to_spawning) * biology.spawning_weight(population, own)
    spawners = by_age(output, to_spawning, (lost[spawning.step] + before_spawning)[None])
    monthly = None if steps.are_months else population.monthly_schedule(params, state, fishery, schedule)

    def seen_by(source: Source, month: int) -> Number:
        """What an index makes of one animal of each class."""
        step = steps.step_of(month)
        row, time = schedule.row(step), (steps.edges[step] + steps.edges[step + 1]) / 24
        if source.months and monthly is not None:
            row, time = monthly.row(month - 1), (month - 0.5) / 12
        share, weight = measures.seen_by(population, own, source, row, time)
        covered = measures.covered(population, source)[:, None] * whereabouts
        if source.measures != "legal_biomass":
            return jnp.sum(covered, axis=0) * (weight if source.measures == "biomass" else share)
        met = jnp.sum(schedule.reach[:, :, None] * covered, axis=1) * row.gear.landed_weight
        return share * jnp.sum(fishery.weights_for(source.fleet)[:, None] * met, axis=0)

    def sampled(source: Source, others: bool) -> AgeWeights:
        if source.measures == "spawning_biomass":
            in_its_areas = jnp.sum(measures.covered(population, source)[:, None] * whereabouts, axis=0)
            return by_age(output * in_its_areas, to_spawning, (lost[spawning.step] + before_spawning)[None])
        months = source.months or (1,)
        dates = [steps.date_of(month) for month in months]
        alive = population.presence(params, state.natural_mortality, np.array([steps.time_of(date) for date in dates]))
        alive *= jnp.stack([seen_by(source, month) * jnp.ones(population.classes) for month in months])
        chosen = population.chosen(source.ages)
        return age_weights(alive * (1 - chosen if others else chosen) / len(months), dates)

    def stacked(others: bool) -> AgeWeights:
        return jax.tree.map(lambda *rows: jnp.stack(rows), *(sampled(source, others) for source in sources))

    starts = [Date(step, 0, 0.0) for step in range(steps.count)]
    staying = alive_for(population.time_lived(0.0, 1.0)) * (1 - population.leaving(params))
    return YearTables(
        age_weights(jnp.sum(fishery.shares[:, None, None] * exploitable, axis=0), starts),
        age_weights(jnp.sum(effort[:, None, None] * exploitable * meeting, axis=0), starts),
        spawners,
        age_weights(staying, [Date(steps.count, 0, 0.0)]),
        stacked(others=False),
        stacked(others=True),
    )


@small_program(2)
def cohort_tables(
    stock: Stock, names: tuple[str, ...], params: Params, levers: Regulations, fleet_shares: Array
) -> tuple[YearTables, AssumedStock]:
    """The tables of each past year, then those of the projection under `levers`; and the first stock.

    `fleet_shares` has each fleet's share of the catch in each past year, and then in the projection.
    """
    population, usual = stock.population, stock.fishery(params)
    assert isinstance(population, AgeStructured)
    first, sources = population.start(params, usual), stock.named(names)

    members = fleets.membership(stock.fleets, usual.groups)

    def of_year(tables: dict[str, Array], fishery: Fishery, shares: Array) -> YearTables:
        mortality = tables.get("natural_mortality", params["natural_mortality"])
        state = first._replace(this_year=tables, natural_mortality=mortality)
        taken = usual.shares if len(members) == 1 else jnp.sum(members * shares, axis=1)
        return _tables(population, sources, params, state, fishery, taken)

    def of_past_year(number: Array, shares: Array) -> YearTables:
        return of_year(
            by_year.in_past(population, params, number),
            usual.under_past_limits(params, stock.past_years + number),
            shares,
        )

    past = jax.vmap(of_past_year)(jnp.arange(-stock.past_years, 0), fleet_shares[:-1])
    ahead = of_year({}, usual.under(levers), fleet_shares[-1])
    numbers = jnp.sum(first.numbers.reshape(population.area_count, population.ages, -1), axis=(0, 2))
    pending = jnp.array(first.pending[: max(population.lag - 1, 0)], float)
    start = AssumedStock(
        jnp.log(numbers + TINY), jnp.log(pending + TINY), jnp.log(params["unfished_recruits"]), jnp.zeros(())
    )
    return jax.tree.map(lambda years, last: jnp.concatenate([years, last[None]]), past, ahead), start
