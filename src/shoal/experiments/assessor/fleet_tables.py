"""An age-structured model reduced to the yearly tables of the catch-at-age assessment, which keeps fleets apart."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.assessment.assumed import AssumedStock
from shoal.assessment.catch_at_age_model import FleetYear, Met, Sample
from shoal.assessment.cohorts import AgeWeights
from shoal.backend.compiler import small_program
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByAge, ByClass, ByGroup, Params
from shoal.experiments.assessor.cohort_tables import for_each_year
from shoal.experiments.assessor.typical_year import TypicalYear
from shoal.fishing.mean_alive import mean_alive
from shoal.monitoring.sources import ALL_FLEETS, Source
from shoal.population.age_structured import AgeStructured, compositions, equilibrium, measures
from shoal.simulation.stock import Stock

#: For each fleet of the assessment, the positions of the model's groups of fleets that it holds.
Pools = tuple[tuple[int, ...], ...]


def _rows(rows: list[Met]) -> Met:
    weights, times, exposures = zip(*rows, strict=True)
    return Met(jnp.stack(weights), jnp.stack(times), jnp.stack(exposures, axis=1))


class _Fleets:
    """A year's fishing by the assessment's fleets. The groups in one have Fs that take their shares of `numbers`."""

    def __init__(self, year: TypicalYear, pools: Pools, taken: ByGroup, numbers: ByClass) -> None:
        self.year = year
        self.pools = pools
        self.meeting = year.meeting(lambda mortality: mean_alive(mortality + 1e-9))
        self.members = np.array([np.isin(np.arange(len(taken)), pool) for pool in pools], float)
        by_group = jnp.sum(numbers * year.exploitable, axis=(1, 2))
        can_fish = by_group > 1e-9 * jnp.max(by_group)
        effort = self.members * can_fish * (taken + 1e-6) * jnp.max(by_group) / jnp.where(can_fish, by_group, 1)
        #: (fleets, groups): each group's F for a unit of its fleet's.
        self.effort = effort / (jnp.sum(effort, axis=1, keepdims=True) + TINY)
        by_step = year.fishery.step_shares[:, :, None] * year.exposed * year.schedule.gear.killed
        self.killed = self.effort[:, :, None, None] * by_step
        self.natural_mortality = self._mean_of_morphs(year.population.by_class(year.state.natural_mortality))
        self.f_at_age = jax.vmap(self._mean_of_morphs)(jnp.sum(self.killed, axis=(1, 2)))

    def _mean_of_morphs(self, by_class: Array) -> ByAge:
        return jnp.sum((by_class * self.year.morph_shares).reshape(self.year.population.ages, -1), axis=1)

    def met(self, under: Callable[[Array], AgeWeights]) -> Met:
        """`under` gives the quantity under one fleet's `killed`."""
        weight, time, exposure = jax.vmap(under)(self.killed)
        return Met(weight[0], time[0], exposure)

    def caught(self, weights: Array) -> Met:
        """`weights` is (steps, classes): the catch of one animal of 1 January, for a unit of a small F.

        The assessment multiplies by (1 - exp(-Z)) / Z, which is right for an even season. This holds only how the true
        season differs from that.
        """
        year, edges = self.year, np.array(self.year.steps.edges)[:, None] / 12
        times = edges[:-1] if year.population.fishing == "pulse" else (edges[:-1] + edges[1:]) / 2

        def under(killed: Array) -> AgeWeights:
            gone = year.lost_by(year.step_starts, killed) + jnp.sum(killed, axis=0) / 2
            return year.by_age(weights, year.population.time_lived(0.0, times), gone)

        weight, time, exposure = self.met(under)
        return Met(weight / mean_alive(self.natural_mortality + 1e-6), time - 0.5, exposure - self.f_at_age / 2)

    def index(self, source: Source, others: bool) -> Met:
        """A catch rate under continuous fishing follows the mean through its month or step, and not its first day."""
        year = self.year
        found = self.met(lambda killed: year.index(source, killed, others))
        if source.measures != "legal_biomass" or year.population.fishing == "pulse":
            return found
        half = (1 / 12 if source.months else float(year.steps.lengths[0])) / 2
        weight = found.weight * mean_alive(2 * half * self.natural_mortality + 1e-6)
        return Met(weight, found.time + half, found.exposure + half * self.f_at_age)

    def _classified(self, found: Callable[[Array], Array], dates: int, sample: Sample) -> tuple[Array, Array | None]:
        """The animals that a sample finds for one of each (date, class), and its key from ages to its own classes.

        `found` gives the sample from such a table. It is linear, so its slopes are what each animal adds.
        """
        population = self.year.population
        one_each = jnp.ones((dates, population.classes))
        weights = jax.grad(lambda animals: jnp.sum(found(animals)))(one_each)
        if sample.first_age is not None:
            return weights, None
        in_age = one_each * self.year.morph_shares
        key = jax.jacfwd(lambda ages: found(in_age * jnp.repeat(ages, population.morphs)))(jnp.ones(population.ages))
        return weights, key / (jnp.sum(key, axis=0) + 1e-30)

    def survey(self, source: Source, sample: Sample) -> tuple[Met, Array | None]:
        """A composition of the stock, and its key."""
        year, months = self.year, source.months or (1,)
        dates = [year.steps.date_of(month) for month in months]
        alive, times = year.alive_on(dates), [year.weighed_at(source, month)[1] for month in months]

        def found(animals: Array) -> Array:
            by_month = [
                compositions.of_stock(year.population, year.own, year.whereabouts * there, source, time)
                for there, time in zip(animals * alive, times, strict=True)
            ]
            return jnp.sum(jnp.stack(by_month), axis=0)

        weights, key = self._classified(found, len(dates), sample)
        return self.met(lambda killed: year.on_dates(weights, dates, killed)), key

    def landings(self, source: Source, sample: Sample, fleet: int) -> tuple[Met, Array | None]:
        """One fleet's part of a composition of the landings, and its key."""
        year, steps = self.year, self.year.steps
        sampled = steps.overlap()[:, np.array(source.months) - 1].sum(axis=1) / steps.overlap().sum(axis=1)
        covered = measures.covered(year.population, source)[:, None] * year.whereabouts
        exposed = jnp.sum(year.schedule.reach[:, :, None] * covered, axis=1)[:, None]
        fishing = self.effort[fleet][:, None] * year.fishery.step_shares * sampled
        landed = fishing[:, :, None] * exposed * year.present * self.meeting * year.schedule.gear.landed_number

        def found(animals: Array) -> Array:
            total = jnp.zeros(source.shape)
            for position in self.pools[fleet]:
                group = year.fishery.groups[position]
                for step in np.flatnonzero(sampled) if source.fleet in (ALL_FLEETS, *group.fleets) else ():
                    time = (steps.edges[step] + steps.edges[step + 1]) / 24
                    own = animals[step] * landed[position, step]
                    total += compositions.of_landings(year.population, year.own, group, own, source, time)
            return total

        weights, key = self._classified(found, steps.count, sample)
        return self.caught(weights), key


def _tables(
    stock: Stock,
    names: tuple[str, ...],
    samples: tuple[Sample, ...],
    pools: Pools,
    numbers: ByClass,
    year: TypicalYear,
    taken: ByGroup,
) -> FleetYear:
    fleets = _Fleets(year, pools, taken, numbers)
    sampled, keys = [], []
    for sample in samples:
        source = stock.named([sample.name])[0]
        parts = [fleets.landings(source, sample, fleet) for fleet in sample.fleets] or [fleets.survey(source, sample)]
        sampled.append(_rows([met for met, _ in parts]))
        keys.append(None if sample.first_age is not None else jnp.stack([key for _, key in parts if key is not None]))
    exploitable, caught = [], []
    for members, effort in zip(fleets.members, fleets.effort, strict=True):
        allotted = jnp.sum((members * year.fishery.shares)[:, None, None] * year.exploitable, axis=0)
        exploitable.append(fleets.met(functools.partial(year.on_dates, allotted, year.step_starts)))
        caught.append(fleets.caught(jnp.sum(effort[:, None, None] * year.exploitable * fleets.meeting, axis=0)))
    return FleetYear(
        natural_mortality=fleets.natural_mortality,
        survivors=fleets.met(year.survivors)._replace(exposure=fleets.f_at_age),
        spawners=fleets.met(year.spawners),
        exploitable=_rows(exploitable),
        caught=_rows(caught),
        indices=_rows([fleets.index(source, others=False) for source in stock.named(names)]),
        others=_rows([fleets.index(source, others=True) for source in stock.named(names)]),
        sampled=tuple(sampled),
        keys=tuple(keys),
        shares=jnp.sum(fleets.members * taken, axis=1),
    )


@small_program(4)
def fleet_tables(
    stock: Stock,
    names: tuple[str, ...],
    samples: tuple[Sample, ...],
    pools: Pools,
    params: Params,
    levers: Regulations,
    fleet_shares: Array,
) -> tuple[FleetYear, AssumedStock, ByAge]:
    """As `for_each_year`, and the unfished numbers at age for one recruit.

    Each age holds the morphs as the unfished stock does. Pooled fleets are weighed on a stock that dies at twice its M.
    """
    population = stock.population
    assert isinstance(population, AgeStructured)
    unfished = jnp.sum(equilibrium.unfished_per_recruit(population, params), axis=0) + 1e-30
    by_age = jnp.sum(unfished.reshape(population.ages, -1), axis=1)
    morph_shares = unfished / jnp.repeat(by_age, population.morphs)
    fished = unfished * jnp.repeat(by_age / by_age[0], population.morphs)
    tables_of = functools.partial(_tables, stock, names, samples, pools, fished)
    return *for_each_year(tables_of, stock, params, levers, fleet_shares, morph_shares), by_age
