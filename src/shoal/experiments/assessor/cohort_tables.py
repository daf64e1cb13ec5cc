"""An age-structured model reduced to the yearly tables of the cohort model that assessments assume."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from shoal.assessment.cohorts import AgeWeights, AssumedStock, YearTables
from shoal.backend.compiler import small_program
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByClass, ByGroup, Params, T
from shoal.experiments.assessor.typical_year import TypicalYear
from shoal.fishing import fleets
from shoal.fishing.fishery import Fishery
from shoal.monitoring.sources import Source
from shoal.population.age_structured import AgeStructured, by_year
from shoal.simulation.stock import Stock


def _tables(year: TypicalYear, sources: tuple[Source, ...], taken: ByGroup) -> YearTables:
    """Reduce the fleets to one. `taken` is each group's share of the catch, which follows the usual seasons."""
    fishery, numbers = year.fishery, jnp.sum(year.state.numbers, axis=0)
    # The F of each group, and of each of its steps, that takes its share of the catch at a harvest rate of 1.
    by_group = jnp.sum(numbers * year.exploitable, axis=(1, 2))
    biomass = jnp.sum(fishery.shares * by_group)
    effort = taken * (biomass + TINY) / (by_group + TINY)
    available = jnp.sum(numbers * year.present * year.counted, axis=2)
    by_step = taken[:, None] * fishery.step_shares * biomass / (available + TINY)
    killed = by_step[:, :, None] * year.exposed * year.schedule.gear.killed

    def stacked(others: bool) -> AgeWeights:
        return jax.tree.map(lambda *rows: jnp.stack(rows), *(year.index(source, killed, others) for source in sources))

    exploitable = jnp.sum(fishery.shares[:, None, None] * year.exploitable, axis=0)
    halfway = year.meeting(lambda mortality: jnp.exp(-mortality / 2))
    fished = jnp.sum(effort[:, None, None] * year.exploitable * halfway, axis=0)
    return YearTables(
        year.on_dates(exploitable, year.step_starts, killed),
        year.on_dates(fished, year.step_starts, killed),
        year.spawners(killed),
        year.survivors(killed),
        stacked(others=False),
        stacked(others=True),
    )


def for_each_year(
    tables_of: Callable[[TypicalYear, ByGroup], T],
    stock: Stock,
    params: Params,
    levers: Regulations,
    fleet_shares: Array,
    morph_shares: ByClass,
) -> tuple[T, AssumedStock]:
    """The tables of each past year, then those of the projection under `levers`; and the first stock.

    `fleet_shares` has each fleet's share of the catch in each past year, and then in the projection. `tables_of` takes
    a year and each group's share.
    """
    population, usual = stock.population, stock.fishery(params)
    assert isinstance(population, AgeStructured)
    first = population.start(params, usual)
    members = fleets.membership(stock.fleets, usual.groups)

    def of_year(tables: dict[str, Array], fishery: Fishery, shares: Array) -> T:
        mortality = tables.get("natural_mortality", params["natural_mortality"])
        state = first._replace(this_year=tables, natural_mortality=mortality)
        taken = usual.shares if len(members) == 1 else jnp.sum(members * shares, axis=1)
        return tables_of(TypicalYear(population, params, state, fishery, morph_shares), taken)

    def of_past_year(number: Array, shares: Array) -> T:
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


@small_program(2)
def cohort_tables(
    stock: Stock, names: tuple[str, ...], params: Params, levers: Regulations, fleet_shares: Array
) -> tuple[YearTables, AssumedStock]:
    """See `for_each_year`. Each age holds the morphs as the recruits do."""
    population, sources = stock.population, stock.named(names)
    assert isinstance(population, AgeStructured)
    morph_shares = jnp.tile(population.morph_shares(params), population.ages)
    return for_each_year(
        lambda year, taken: _tables(year, sources, taken), stock, params, levers, fleet_shares, morph_shares
    )
