"""One year of the typical age-structured stock, with its steps, areas and morphs reduced to one number an age."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.assessment.cohorts import AgeWeights
from shoal.core.calendar import Date
from shoal.core.types import TINY, ByClass, Number, Params
from shoal.fishing.fishery import Fishery
from shoal.monitoring.sources import Source
from shoal.population.age_structured import AgeStructured, biology, measures, within_step
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.state import State


class TypicalYear:
    """It exists only while tables are traced. Each class is taken to lie among the areas as in `state`.

    `morph_shares` is each class's share of its age. Where a method takes `killed`, that is (groups, steps, classes):
    what a unit of some fishing does. The exposures that it gives are for that unit.
    """

    def __init__(
        self, population: AgeStructured, params: Params, state: State, fishery: Fishery, morph_shares: ByClass
    ) -> None:
        self.population = population
        self.params = params
        self.state = state
        self.fishery = fishery
        self.morph_shares = morph_shares
        self.steps = population.year_steps
        self.own = state.parameters(params)
        self.schedule = population.schedule(params, state, fishery)
        self.monthly_schedule = None
        if not self.steps.are_months:
            self.monthly_schedule = population.monthly_schedule(params, state, fishery, self.schedule)
        self.whereabouts = (state.numbers + 1e-30) / jnp.sum(state.numbers + 1e-30, axis=0)
        self.present = population.presence(params, state.natural_mortality)
        # These are (groups, steps, classes), for a unit of each group's F.
        gear = self.schedule.gear
        self.exposed = jnp.sum(self.schedule.reach[:, :, None] * self.whereabouts, axis=1)[:, None]
        self.counted = self.exposed * population.counted_weight(gear.landed_weight, gear.discarded_weight)
        self.exploitable = fishery.step_shares[:, :, None] * self.present * self.counted

    def meeting(self, alive_through: Callable[[Array], Array]) -> Array:
        """(groups, steps, classes): the share of a step's first animals that its catch meets, if it is small.

        `alive_through` gives the mean share that is alive through a stretch of fishing, from that stretch's M.
        """
        population, timing, by_step = self.population, self.fishery.timing, []
        for step in range(self.steps.count):
            natural = within_step.step_mortality(population, self.state.natural_mortality, step)
            pieces = within_step.pieces(population, self.params, step, None if timing is None else timing[:, step])
            if pieces is None:
                share = alive_through(natural) if population.fishing == "continuous" else 1.0
            elif population.fishing == "continuous":
                there = pieces.present * jnp.exp(-natural * pieces.start) * alive_through(natural * pieces.length)
                share = jnp.sum(pieces.fished[:, :, None] * there, axis=1)
            else:
                share = jnp.sum(pieces.first_fished() * pieces.present * jnp.exp(-natural * pieces.start), axis=0)
            by_step.append(jnp.broadcast_to(share, (len(self.fishery.groups), population.classes)))
        return jnp.stack(by_step, axis=1)

    def by_age(self, weights: Array, times: Number, gone: Array) -> AgeWeights:
        """`weights` is (dates, classes): what an animal of 1 January adds on each date."""
        shape = (len(weights), self.population.ages, -1)
        total, timed, fished = (
            jnp.sum((weights * self.morph_shares * factor).reshape(shape), axis=(0, 2))
            for factor in (jnp.ones_like(gone), times, gone)
        )
        return AgeWeights(total, timed / (total + TINY), fished / (total + TINY))

    def lost_by(self, dates: list[Date], killed: Array) -> Array:
        """(dates, classes): what fishing has taken by then."""
        count, timing = self.steps.count, self.fishery.timing
        lost = jnp.sum(np.tri(count + 1, count, -1)[:, :, None] * jnp.sum(killed, axis=0), axis=1)

        def within(date: Date) -> Number:
            if not date.inside_step:
                return 0.0
            over = within_step.fished_by(self.population, date, None if timing is None else timing[:, date.step])
            return jnp.sum(killed[:, date.step] * over, axis=0)

        return jnp.stack([lost[date.step] + within(date) for date in dates])

    def on_dates(self, weights: Array, dates: list[Date], killed: Array) -> AgeWeights:
        """As `by_age`, with the times and the losses of these dates."""
        times = np.array([[self.steps.time_of(date)] for date in dates])
        return self.by_age(weights, self.population.time_lived(0.0, times), self.lost_by(dates, killed))

    @property
    def step_starts(self) -> list[Date]:
        """The first day of each step."""
        return [Date(step, 0, 0.0) for step in range(self.steps.count)]

    def _alive_for(self, years: Number) -> Array:
        population = self.population
        return jnp.exp(-population.by_class(self.state.natural_mortality) * years) * jnp.ones((1, population.classes))

    def survivors(self, killed: Array) -> AgeWeights:
        """Those that are there at the end of the year."""
        population = self.population
        staying = self._alive_for(population.time_lived(0.0, 1.0)) * (1 - population.leaving(self.params))
        return self.on_dates(staying, [Date(self.steps.count, 0, 0.0)], killed)

    def spawners(self, killed: Array, share: Number = 1.0) -> AgeWeights:
        """The spawning biomass of this share of each class."""
        population, date = self.population, self.population.spawning
        if population.spawning_by_shares:
            in_its_step = jnp.sum(killed[:, date.step], axis=0) * population.by_class(self.own["f_before_spawning"])
            gone = self.lost_by([Date(date.step, 0, 0.0)], killed) + in_its_step
        else:
            gone = self.lost_by([date], killed)
        time = within_step.time_to_spawning(population, self.own, 0.0)
        return self.by_age(self._alive_for(time) * biology.spawning_weight(population, self.own) * share, time, gone)

    def weighed_at(self, source: Source, month: int) -> tuple[Schedule, float]:
        """The tables by which a source sees the animals in a month, and the time of year of their lengths."""
        if source.months and self.monthly_schedule is not None:
            return self.monthly_schedule.row(month - 1), (month - 0.5) / 12
        step = self.steps.step_of(month)
        return self.schedule.row(step), (self.steps.edges[step] + self.steps.edges[step + 1]) / 24

    def _seen_by(self, source: Source, month: int) -> Number:
        """What an index makes of one animal of each class."""
        row, time = self.weighed_at(source, month)
        share, weight = measures.seen_by(self.population, self.own, source, row, time)
        covered = measures.covered(self.population, source)[:, None] * self.whereabouts
        if source.measures != "legal_biomass":
            return jnp.sum(covered, axis=0) * (weight if source.measures == "biomass" else share)
        met = jnp.sum(self.schedule.reach[:, :, None] * covered, axis=1) * row.gear.landed_weight
        return share * jnp.sum(self.fishery.weights_for(source.fleet)[:, None] * met, axis=0)

    def alive_on(self, dates: list[Date]) -> Array:
        """(dates, classes): the share of 1 January's animals that are there without fishing."""
        times = np.array([self.steps.time_of(date) for date in dates])
        return self.population.presence(self.params, self.state.natural_mortality, times)

    def index(self, source: Source, killed: Array, others: bool = False) -> AgeWeights:
        """An index at a catchability of 1 or, with `others`, the same of the ages that it leaves out."""
        population = self.population
        if source.measures == "spawning_biomass":
            covered = measures.covered(population, source)[:, None] * self.whereabouts
            return self.spawners(killed, jnp.sum(covered, axis=0))
        months = source.months or (1,)
        dates = [self.steps.date_of(month) for month in months]
        seen = jnp.stack([self._seen_by(source, month) * jnp.ones(population.classes) for month in months])
        chosen = population.chosen(source.ages)
        weights = self.alive_on(dates) * seen * (1 - chosen if others else chosen) / len(months)
        return self.on_dates(weights, dates, killed)
