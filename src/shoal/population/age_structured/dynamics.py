"""An age-structured population through the year: recruitment, fishing, spawning, movement and ageing."""

import dataclasses
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.calendar import Date
from shoal.core.lognormal import lognormal
from shoal.core.parameters import Parameter
from shoal.core.types import TINY, Number, Numbers, Params, Scalar
from shoal.fishing import baranov
from shoal.fishing.fishery import Fishery
from shoal.fishing.mean_alive import mean_alive
from shoal.monitoring.sources import OF_THE_CATCH, Source
from shoal.population import variation
from shoal.population.age_structured import (
    by_year,
    compositions,
    equilibrium,
    movement,
    parameters,
    sampling,
    schedule,
    within_step,
)
from shoal.population.age_structured import state as stock
from shoal.population.age_structured.equilibrium import PerRecruit
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.state import GIVEN_RECRUITS, SURVIVAL_ERROR, State
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing, Removal, SteadyFishing, StepTaken, Year
from shoal.population.year_classes import YearClasses


@dataclass(frozen=True)
class AgeStructured(Structure, YearClasses):
    """Any number of ages, steps, areas and fleets, with two sexes, growth groups, a plus group and migration."""

    deviations_act_next_year: bool = True
    has_per_recruit = True

    def parameters(self) -> dict[str, Parameter]:
        return parameters.of_model(self)

    def gear_parameters(self) -> dict[str, Parameter]:
        return parameters.of_gear(self)

    def index_parameters(self) -> dict[str, Parameter]:
        return parameters.of_index(self)

    def axes(self) -> dict[str, int]:
        return {
            "age": self.ages,
            "sex": self.sexes,
            "morph": self.morphs,
            "area": self.area_count,
            "step": self.steps,
            "month": 12,
            "lag": max(self.lag - 1, 0),
        }

    def streams(self) -> dict[str, str]:
        streams = {"recruitment": "recruitment_sd", "mortality": "mortality_sd"}
        streams |= {f"survival to age {age}": "survival_sd" for age in self.age_values[1:]}
        if self.biology_years:
            streams["year of biology"] = ""
        if self.recruitment_years:
            streams["year of recruitment"] = ""
        return streams

    def levers(self) -> frozenset[str]:
        levers = {"bag_limit"}
        if self.growth == "von_bertalanffy":
            levers |= {"size_limit", "maximum_size", *(["protect_females"] if self.sexes == 2 else [])}
        return frozenset(levers | ({"open_areas"} if self.area_count > 1 else set()))

    def quantities(self) -> frozenset[str]:
        known = {
            "biomass",
            "legal_biomass",
            "spawning_biomass",
            "numbers",
            "proportion",
            "mean_weight",
            "age_composition",
        }
        if self.lag >= 1:
            known.add("recruits")
        return frozenset(known | ({"mean_length", "length_composition"} if self.growth == "von_bertalanffy" else set()))

    def tables_vary(self, params: Params) -> bool:
        return bool(set(by_year.varying(params)) - {"natural_mortality"})

    def with_usual_tables(self, state: State) -> State:
        return state._replace(this_year={})

    def start(self, params: Params, fishery: Fishery) -> State:
        tables = by_year.first_past(self, params)
        own = {**params, **tables}
        first_limit = {"size_limit": params["past_size_limit"][0]} if "past_size_limit" in params else {}
        fished = equilibrium.per_recruit(self, params, params["initial_f"], fishery, tables | first_limit)
        recruits = equilibrium.recruits(self, params, fished)
        numbers, spawners = recruits * fished.numbers, recruits * fished.spawners
        given = params["past_numbers"][0] if "past_numbers" in params else params.get("initial_numbers")
        if given is not None:
            numbers = stock.numbers_from(self, params, given)
            spawners = equilibrium.spawners_to_come(self, own, numbers, own["natural_mortality"])
        expected = stock.expected_recruits(self, params, jnp.sum(spawners))
        early = params.get("early_recruits")
        pending = [expected if early is None else early[i] for i in range(self.lag - 1)]
        if self.spawns_on_1_january and self.lag > 0:
            pending.append(expected)
        if self.recruits_await_spawning or "future_recruits" in params:
            tables[GIVEN_RECRUITS] = jnp.asarray(-1.0) if given is None else jnp.sum(numbers[:, : self.morphs])
        if "survival_sd" in params:
            tables[SURVIVAL_ERROR] = jnp.ones(self.ages - 1)
        one, zero = jnp.ones(()), jnp.zeros(())
        return State(numbers, tuple(pending), spawners, own["natural_mortality"], one, zero, tables, tables)

    def with_recruits_scaled(self, params: Params, state: State, multiplier: Scalar) -> State:
        extra = (multiplier - 1) * state.numbers * self.chosen((self.first_age,))
        state = state._replace(numbers=state.numbers + extra)
        if not self.spawns_on_1_january or self.lag == 0:
            return state
        # Recruits that are already mature took part in that day's spawning.
        more = stock.spawners_among(self, params, state, extra / jnp.maximum(1 - self.leaving(params), TINY))
        return self._with_spawners(params, state, state.spawners + more)

    def first_projected_state(self, params: Params, state: State) -> State:
        state = super().first_projected_state(params, state)
        if not state.next_year:
            return state
        before, state = (
            stock.spawners_among(self, params, state, state.numbers),
            state._replace(this_year=state.next_year),
        )
        if self.spawns_on_1_january:
            change = stock.spawners_among(self, params, state, state.numbers) - before
            state = self._with_spawners(params, state, state.spawners + change)
        if "future_recruits" not in params:
            return state
        recruits = jnp.sum(state.numbers[:, : self.morphs])
        return self.with_recruits_scaled(params, state, params["future_recruits"][0] / (recruits + 1e-30))

    def resampled_year_classes(self, params: Params) -> list[Scalar]:
        if "past_recruitment" in params:
            later = int(self.deviations_act_next_year)
            return [jnp.exp(params["past_recruitment"][year - later]) for year in self.recruitment_years]
        if "past_numbers" not in params:
            return []
        recorded = (stock.numbers_from(self, params, params["past_numbers"][year]) for year in self.recruitment_years)
        return [jnp.sum(numbers[:, : self.morphs]) / params["unfished_recruits"] for numbers in recorded]

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        year_class, memory = self.next_year_class(params, state.memory, year)
        return state._replace(
            natural_mortality=variation.natural_mortality(state.parameters(params), year),
            year_class=year_class,
            memory=memory,
            next_year=self._next_year(params, state, year),
        )

    def schedule(self, params: Params, state: State, fishery: Fishery) -> Schedule:
        unfished = params["unfished_recruits"] * equilibrium.unfished_per_recruit(self, params)
        reach = schedule.reach_of(self, params, fishery, unfished)
        return schedule.build(self, state.parameters(params), fishery, state.numbers, unfished, reach)

    def monthly_schedule(self, params: Params, state: State, fishery: Fishery, usual: Schedule) -> Schedule | None:
        if self.growth == "schedules":
            return None
        monthly = dataclasses.replace(self, steps=12, step_months=(), f_ages=())
        unfished = params["unfished_recruits"] * equilibrium.unfished_per_recruit(self, params)
        evenly = fishery._replace(steps=monthly.year_steps, season=jnp.full((len(fishery.groups), 12, 1), 1 / 12))
        return schedule.build(monthly, state.parameters(params), evenly, state.numbers, unfished, usual.reach)

    def f_per_effort(self, tables: Schedule, fishery: Fishery) -> Array | None:
        return schedule.yearly_f_per_effort(tables, fishery)

    def step(
        self, params: Params, state: State, tables: Schedule, step: int, fishing: Fishing
    ) -> tuple[State, Removal]:
        row, date = tables.row(step), self.spawning
        survivors, removal = self._fish(params, state, row, step, fishing)
        if self.spawns_inside_step and step == date.step:
            spawners = self._spawners_inside(params, state, row, fishing, removal)
            if self.recruits_await_spawning:
                # The recruits are known only now, and may have been fished, so the step is taken again with them.
                state = stock.with_recruits_corrected(self, params, state, spawners)
                survivors, removal = self._fish(params, state, row, step, fishing)
                spawners = self._spawners_inside(params, state, row, fishing, removal)
            state = stock.after_spawning(self, params, state._replace(numbers=survivors), spawners)
        else:
            state = state._replace(numbers=survivors)
        state = state._replace(numbers=movement.moved(state.numbers, movement.after_step(self, params, step)))
        spawns_next = not self.spawns_inside_step and step + 1 == date.step
        return (stock.spawn(self, params, state) if spawns_next else state), removal

    def end_year(self, params: Params, state: State, tables: Schedule) -> State:
        state = state._replace(this_year=state.next_year)
        older = stock.older(self, state.numbers)
        if SURVIVAL_ERROR in state.this_year:
            older *= jnp.repeat(state.this_year[SURVIVAL_ERROR], self.morphs)
        if self.lag == 0 and self.spawns_on_1_january:
            state = stock.spawn(self, params, state._replace(numbers=stock.with_recruits(self, params, 0.0, older)))
            older = state.numbers[:, self.morphs :]
        numbers = stock.with_recruits(self, params, self._coming_recruits(params, state), older)
        state = state._replace(numbers=numbers, pending=state.pending[1:])
        return stock.spawn(self, params, state) if self.spawns_on_1_january and self.lag > 0 else state

    def as_recorded(self, params: Params, state: State, year: Year) -> State:
        if "past_numbers" not in params:
            return state
        record = params["past_numbers"]
        numbers = stock.numbers_from(self, params, by_year.row_at(record, len(record) + year.number + 1))
        is_recorded = year.number < -1
        if "final_numbers" in params:
            numbers = jnp.where(is_recorded, numbers, stock.numbers_from(self, params, params["final_numbers"]))
            is_recorded = jnp.asarray(True)
        recruits, own = jnp.sum(numbers[:, : self.morphs]), jnp.sum(state.numbers[:, : self.morphs])
        error = jnp.log((recruits * state.year_class + 1e-30) / (own + 1e-30)) + params["recruitment_sd"] ** 2 / 2
        recorded = state._replace(numbers=numbers, memory=error)
        if GIVEN_RECRUITS in state.this_year:
            recorded = recorded._replace(this_year=state.this_year | {GIVEN_RECRUITS: recruits})
        if self.spawns_on_1_january:
            recorded = self._with_spawners(params, recorded, stock.spawners_among(self, params, state, numbers))
            recorded = recorded._replace(numbers=numbers * (1 - self.leaving(params)))
        return variation.either(is_recorded, recorded, state)

    def sample(self, params: Params, taken: StepTaken, month: int | None, source: Source) -> Number:
        steps, quantity = self.year_steps, source.measures
        whole_step = month is None or steps.are_months
        is_plain = not source.ages and source.areas is None and not sampling.has_own_selectivity(params, source)
        if quantity == "legal_biomass" and whole_step and is_plain:
            return jnp.sum(taken.fishery.weights_for(source.fleet) * taken.removal.biomass)
        date = Date(taken.step, 0, 0.0) if month is None else steps.date_of(month)
        row = taken.schedule.row(taken.step)
        state = self._on(params, taken, row, date)
        if source.samples_landings:
            return compositions.of_catch(self, state.parameters(params), state, taken, source)
        if quantity == "recruits":
            return self._coming_recruits(params, state) * jnp.sum(
                self._recruit_shares(params) * sampling.covered(self, source)
            )
        if quantity == "spawning_biomass":
            return jnp.sum(state.spawners * sampling.covered(self, source))
        # Animals are weighed in the middle of the month, or of the step, that is sampled.
        time = (steps.edges[taken.step] + steps.edges[taken.step + 1]) / 24
        if month is not None and taken.monthly_schedule is not None:
            row, time = taken.monthly_schedule.row(month - 1), (month - 0.5) / 12
        own, numbers = state.parameters(params), state.numbers * self.settled(steps.time_of(date))
        if source.is_composition:
            return compositions.of_stock(self, own, numbers, source, time)
        if quantity not in OF_THE_CATCH:
            return sampling.of_stock(self, own, numbers, row, source, time)
        if quantity == "legal_biomass":
            numbers *= sampling.met_by_fishers(self, taken, None if whole_step else date, row)
        return sampling.of_catch(self, own, numbers, row, source, taken.fishery, time)

    def spawning_biomass(self, params: Params, state: State) -> Scalar:
        return state.spawning_biomass

    def spawners_by_area(self, params: Params, state: State) -> Array:
        return state.spawners

    def outlook(self, params: Params, state: State, tables: Schedule, fishery: Fishery) -> tuple[Scalar, Scalar]:
        counted = self.counted_weight(tables.gear.landed_weight, tables.gear.discarded_weight)
        through_season = fishery.step_shares[:, :, None] * self.presence(params, state.natural_mortality) * counted
        available = baranov.over_groups(fishery.shares[:, None] * tables.reach, jnp.sum(through_season, axis=1))
        exploitable = jnp.sum(state.numbers * available)
        if self.spawns_on_1_january:
            return exploitable, state.spawning_biomass
        spawners = equilibrium.spawners_to_come(self, state.parameters(params), state.numbers, state.natural_mortality)
        return exploitable, jnp.sum(spawners)

    def equilibrium(self, params: Params, f: Scalar, fishery: Fishery) -> tuple[Scalar, Scalar]:
        recruits, fished = self.steady_state(params, f, fishery)
        return recruits * fished.landings, recruits * fished.spawning_biomass

    def steady_fishing(self, params: Params, f: Scalar, fishery: Fishery) -> SteadyFishing:
        recruits, one = self.steady_state(params, f, fishery)
        landings, spawners = one.landings, one.spawning_biomass
        return SteadyFishing(
            recruits * landings, recruits * spawners, recruits * one.revenue, one.effort, landings, spawners
        )

    def steady_state(self, params: Params, f: Scalar, fishery: Fishery) -> tuple[Scalar, PerRecruit]:
        """The yearly recruits after fishing at `f` for ever, and what each of them gives."""
        fished = equilibrium.per_recruit(self, params, f, fishery, keep_pattern=True)
        recruits = equilibrium.recruits(self, params, fished)
        if self.recruitment == "external" and (pool := self.resampled_year_classes(params)):
            recruits *= sum(pool) / len(pool)
        return recruits, fished

    def counted_over_landed(self, params: Params, f: Scalar, fishery: Fishery) -> Number:
        if not self.tac_counts_discards:
            return 1.0
        fished = self.per_recruit(params, f, fishery)
        return 1 + fished.discards / (fished.landings + TINY)

    def per_recruit(self, params: Params, f: Scalar, fishery: Fishery) -> PerRecruit:
        """The equilibrium of one recruit a year at `f`."""
        return equilibrium.per_recruit(self, params, f, fishery)

    def presence(self, params: Params, natural_mortality: Array, times: np.ndarray | None = None) -> Array:
        """(times, classes): the share of 1 January's animals that are there without fishing.

        `times` are shares of the year. The default is the start of each step.
        """
        times = (np.array(self.year_steps.edges[:-1]) / 12 if times is None else times)[:, None]
        spawned = (times >= (self.spawning_month - 1) / 12 - 1e-9) & (not self.spawns_on_1_january)
        alive = jnp.exp(-self.by_class(natural_mortality) * self.time_lived(0.0, times))
        return jnp.broadcast_to(
            alive * self.settled(times) * (1 - spawned * self.leaving(params)), (len(times), self.classes)
        )

    def _fish(
        self, params: Params, state: State, row: Schedule, step: int, fishing: Fishing
    ) -> tuple[Numbers, Removal]:
        """The survivors of one step's fishing and natural deaths, and what the fleets took."""
        natural, tables = within_step.step_mortality(self, state.natural_mortality, step), row.gear
        if fishing.catch is None and fishing.f is None:
            began, ends = (edge / 12 for edge in self.year_steps.edges[step : step + 2])
            met = state.numbers * self.settled(began)
            if self.fishing == "continuous":
                met *= mean_alive(jnp.maximum(natural, baranov.LEAST_MORTALITY))
            if self.settles_late:
                natural = natural * (self.time_lived(began, ends) / (ends - began))
            biomass = baranov.Fished(met[None], row.reach[:, None]).weigh(tables.landed_weight)
            return state.numbers * jnp.exp(-natural), Removal(0.0, 1.0, biomass)
        pieces = within_step.pieces(self, params, step, fishing.timing)
        taken = within_step.take(self, params, state.numbers, natural, row, fishing, pieces)
        counts_discards = self.tac_counts_discards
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
        self, params: Params, state: State, row: Schedule, fishing: Fishing, removal: Removal
    ) -> Array:
        """The spawning biomass of a step that began with `state`."""
        effort, own = removal.effort * jnp.ones(len(row.reach)), state.parameters(params)
        alive = within_step.alive_to_spawn(self, own, state.natural_mortality, row, effort, fishing.timing)
        return stock.spawners_among(self, params, state, state.numbers * alive)

    def _on(self, params: Params, taken: StepTaken, row: Schedule, date: Date) -> State:
        """The stock on a date in a step, after any spawning up to that day."""
        state = taken.before
        spawns_here = self.spawns_inside_step and date.step == self.spawning.step
        if spawns_here and self.recruits_await_spawning:
            state = stock.with_recruits_corrected(self, params, state, taken.after.spawners)
        if not date.inside_step:
            return state
        effort = taken.removal.effort * jnp.ones(len(row.reach))
        alive = within_step.alive_on(self, date, state.natural_mortality, row, effort, taken.fishing.timing)
        state = state._replace(numbers=state.numbers * alive)
        if spawns_here and self.spawning.part <= date.part:
            return stock.after_spawning(self, params, state, taken.after.spawners)
        return state

    def _with_spawners(self, params: Params, state: State, spawners: Array) -> State:
        """A stock on 1 January whose spawning of that day was this."""
        if self.lag == 0:
            return state._replace(spawners=spawners)
        expected = stock.expected_recruits(self, params, jnp.sum(spawners))
        return state._replace(spawners=spawners, pending=(*state.pending[:-1], expected))

    def _recruit_shares(self, params: Params) -> Array:
        return jnp.sum(self.area_shares(params) * self.morph_shares(params), axis=1)

    def _coming_recruits(self, params: Params, state: State) -> Scalar:
        """Those of next 1 January."""
        if self.recruits_await_spawning:
            recruits = stock.expected_recruits(self, params, state.spawning_biomass) * state.year_class
        else:
            recruits = state.pending[0] * state.year_class
        given = state.next_year.get(GIVEN_RECRUITS)
        return recruits if given is None else jnp.where(given < 0, recruits, given)

    def _next_year(self, params: Params, state: State, year: Year) -> dict[str, Array]:
        """What is particular to the year after this one."""
        number = year.number + 1
        values = by_year.projected(self, params, number, year.noise.get("year of biology"))
        if year.past is not None:
            values = variation.either(number < 0, by_year.in_past(self, params, number), values)
        if GIVEN_RECRUITS in state.this_year:
            given = params.get("future_recruits", jnp.full(1, -1.0))
            values[GIVEN_RECRUITS] = jnp.where((number >= 0) & (number < len(given)), by_year.row_at(given, number), -1)
        if SURVIVAL_ERROR in state.this_year:
            noise = jnp.stack([year.noise[f"survival to age {age}"] for age in self.age_values[1:]])
            sd = jnp.broadcast_to(params["survival_sd"], (self.ages,))[1:]
            values[SURVIVAL_ERROR] = lognormal(sd, noise) if year.past is None else jnp.ones_like(noise)
        return values
