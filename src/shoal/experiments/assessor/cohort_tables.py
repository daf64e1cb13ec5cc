"""An age-structured model reduced to the yearly tables of the cohort model that assessments assume."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.assessment.cohorts import AgeWeights, AssumedStock, YearTables
from shoal.backend.compiler import small_program
from shoal.core.calendar import Date, date_of
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByClass, Number, Params
from shoal.fishing.timing import fished_before, step_shares, timing_of
from shoal.monitoring.sources import Source
from shoal.population.age_structured import AgeStructured, within_step
from shoal.population.age_structured.schedule import leaving, spawning_weight
from shoal.simulation.stock import Stock


def _share_met_by_catch(
    population: AgeStructured, params: Params, survival: Array, step: int, timing: Array | None
) -> ByClass:
    """The share of the animals at a step's start that its catch meets, on average, if that catch is small."""
    spawning = float(step == population.spawning.step)
    pieces = within_step.pieces(population, params, step, None if timing is None else timing[step], spawning)
    if pieces is None:
        share = jnp.sqrt(survival) if population.fishing == "continuous" else 1.0
    elif population.fishing == "continuous":
        share = jnp.sum(pieces.fished * pieces.staying * survival ** (pieces.start + pieces.length / 2), axis=0)
    else:
        share = pieces.met_by_pulse(survival)
    return jnp.broadcast_to(share, population.ages * population.per_age)


def _tables(
    population: AgeStructured, sources: tuple[Source, ...], params: Params, season: Array, levers: Regulations
) -> YearTables:
    """Reduce the monthly classes to one number an age, on the assumption that catch follows the usual season."""
    steps = population.steps
    state = population.start(params, season)
    shares = step_shares(season)
    timing = timing_of(season)
    schedule = population.schedule(params, state, levers, season)
    counted = population.counted_weight(schedule.landed_weight, schedule.discarded_weight)
    present = population.presence(params, state.survival)
    # What the catch meets through each step, as a share of what was there at its start.
    meeting = jnp.stack(
        [_share_met_by_catch(population, params, state.survival, step, timing) for step in range(steps)]
    )
    met = jnp.sum(state.numbers * present * counted, axis=1)
    # For each unit of the year's harvest rate: what each step kills, and what is gone as each step begins.
    killed = (shares * jnp.sum(shares * met) / (met + TINY))[:, None] * schedule.killed
    lost = np.tri(steps + 1, steps, -1) @ killed

    def age_weights(weights: Array, dates: list[Date]) -> AgeWeights:
        """`weights` is (dates, classes): what an animal of 1 January adds on each date."""
        times = np.array([[(date.step + date.elapsed) / steps] for date in dates])
        gone = jnp.stack([lost[date.step] + lost_within(date) for date in dates])
        total, timed, exposed = (
            jnp.sum((weights * factor).reshape(len(dates), population.ages, -1), axis=(0, 2))
            for factor in (jnp.ones_like(gone), times, gone)
        )
        return AgeWeights(total / population.per_age, timed / (total + TINY), exposed / (total + TINY))

    def lost_within(date: Date) -> Number:
        if not date.inside_step:
            return 0.0
        fished = fished_before(date, None if timing is None else timing[date.step])
        if population.fishing == "pulse":
            return killed[date.step] * (fished > 0)  # all of the pulse once fishing has begun, and none before
        return killed[date.step] * fished

    def on(date: Date, weights: Array) -> AgeWeights:
        alive = state.survival ** (date.step + date.elapsed) * jnp.ones_like(state.numbers)
        return age_weights((alive * weights)[None], [date])

    spawners = on(population.spawning, spawning_weight(population, params))
    monthly = schedule if steps == 12 else population.monthly_schedule(params, state, levers)

    def sampled(source: Source, others: bool) -> AgeWeights:
        if source.measures == "spawning_biomass":
            return spawners
        months = np.array(source.months or (1,))
        dates = [date_of(month, steps) for month in months]
        tables = monthly if source.months else schedule
        weights = {"biomass": tables.weight, "legal_biomass": tables.landed_weight}.get(source.measures)
        alive = population.presence(params, state.survival, np.array([date.step + date.elapsed for date in dates]))
        if weights is not None:
            alive *= jnp.stack([weights[month - 1] for month in months])
        chosen = population.chosen(source.ages)
        return age_weights(alive * (1 - chosen if others else chosen) / len(months), dates)

    def stacked(others: bool) -> AgeWeights:
        return jax.tree.map(lambda *rows: jnp.stack(rows), *(sampled(source, others) for source in sources))

    starts = [Date(step, 0, 0.0) for step in range(steps)]
    exploitable = shares[:, None] * present * counted
    survivors = on(Date(steps, 0, 0.0), 1 - leaving(population, params))
    return YearTables(
        age_weights(exploitable, starts),
        age_weights(exploitable * meeting, starts),
        spawners,
        survivors,
        stacked(others=False),
        stacked(others=True),
    )


@small_program(2)
def cohort_tables(
    stock: Stock, names: tuple[str, ...], params: Params, limit: Array
) -> tuple[YearTables, AssumedStock]:
    """The tables of each past year and of the projection under the size limit `limit`, and the first stock."""
    population = stock.population
    season = stock.season(params)
    assert isinstance(population, AgeStructured)
    tables = jax.vmap(
        lambda limit: _tables(population, stock.named(names), params, season, Regulations(size_limit=limit))
    )
    state = population.start(params, season)
    numbers = jnp.sum(state.numbers.reshape(population.ages, -1), axis=1)
    pending = jnp.array(state.pending[: max(population.lag - 1, 0)], float)
    start = AssumedStock(
        jnp.log(numbers + TINY), jnp.log(pending + TINY), jnp.log(params["unfished_recruits"]), jnp.zeros(())
    )
    past = params.get("past_size_limit", jnp.full(stock.past_years, params.get("size_limit", 0.0)))
    return tables(jnp.append(past, limit)), start
