"""An age-structured population through the year: recruitment, fishing, spawning, movement and ageing."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.age_tables import AgeTables
from shoal.core.parameters import Parameter
from shoal.core.types import TINY, ByAge, Number, Params, Scalar
from shoal.fishing import baranov
from shoal.fishing.fishery import Fishery
from shoal.monitoring.sources import Source
from shoal.population import variation
from shoal.population.age_structured import (
    by_age,
    by_year,
    course,
    equilibrium,
    parameters,
    sampling,
    schedule,
    stepping,
)
from shoal.population.age_structured import state as stock
from shoal.population.age_structured.equilibrium import PerRecruit
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.state import GIVEN_RECRUITS, SURVIVAL_ERROR, State
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing, Intentions, Removal, SteadyFishing, StepTaken, Year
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
        fished = equilibrium.per_recruit(
            self, params, params["initial_f"], fishery.under_past_limits(params, 0), tables
        )
        recruits = equilibrium.recruits(self, params, fished)
        numbers, spawners = recruits * fished.numbers, recruits * fished.spawners
        given = None
        if "past_numbers" in params:
            given = course.recorded_numbers(self, params, 0)
        elif "initial_numbers" in params:
            given = stock.numbers_from(self, params, params["initial_numbers"])
        if given is not None:
            numbers = given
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
        return stock.with_spawners(self, params, state, state.spawners + more)

    def first_projected_state(self, params: Params, state: State) -> State:
        state = super().first_projected_state(params, state)
        if not state.next_year:
            return state
        before = stock.spawners_among(self, params, state, state.numbers)
        state = state._replace(this_year=state.next_year)
        if self.spawns_on_1_january:
            change = stock.spawners_among(self, params, state, state.numbers) - before
            state = stock.with_spawners(self, params, state, state.spawners + change)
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
        years = len(params["past_numbers"])
        recorded = (course.recorded_numbers(self, params, years + year) for year in self.recruitment_years)
        return [jnp.sum(numbers[:, : self.morphs]) / params["unfished_recruits"] for numbers in recorded]

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        year_class, memory = self.next_year_class(params, state.memory, year)
        return state._replace(
            natural_mortality=variation.natural_mortality(state.parameters(params), year),
            year_class=year_class,
            memory=memory,
            next_year=course.next_year(self, params, state, year),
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

    def local_f_per_effort(self, params: Params, fishery: Fishery) -> Number:
        unfished = params["unfished_recruits"] * equilibrium.unfished_per_recruit(self, params)
        return jnp.maximum(jnp.max(schedule.reach_of(self, params, fishery, unfished), axis=1), 1)

    def step(
        self, params: Params, state: State, tables: Schedule, step: int, fishing: Fishing
    ) -> tuple[State, Removal]:
        return stepping.take_step(self, params, state, tables, step, fishing)

    def take_steps(
        self, params: Params, state: State, tables: Schedule, steps: Sequence[int], intentions: Intentions
    ) -> list[tuple[State, Fishing, Removal]]:
        return stepping.take_steps(self, params, state, tables, steps, intentions)

    def end_year(self, params: Params, state: State, tables: Schedule) -> State:
        state = state._replace(this_year=state.next_year)
        older = stock.older(self, state.numbers)
        if SURVIVAL_ERROR in state.this_year:
            older *= jnp.repeat(state.this_year[SURVIVAL_ERROR], self.morphs)
        if self.lag == 0 and self.spawns_on_1_january:
            state = stock.spawn(self, params, state._replace(numbers=stock.with_recruits(self, params, 0.0, older)))
            older = state.numbers[:, self.morphs :]
        numbers = stock.with_recruits(self, params, stock.coming_recruits(self, params, state), older)
        state = state._replace(numbers=numbers, pending=state.pending[1:])
        return stock.spawn(self, params, state) if self.spawns_on_1_january and self.lag > 0 else state

    def as_recorded(self, params: Params, state: State, year: Year) -> State:
        return course.as_recorded(self, params, state, year)

    def sample(self, params: Params, taken: StepTaken, month: int | None, source: Source) -> Number:
        return sampling.sample(self, params, taken, month, source)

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

    def census(self, params: Params, state: State, tables: Schedule, fishery: Fishery) -> Array:
        return by_age.numbers_at_age(self, params, state)

    def age_tables(self, params: Params, state: State, tables: Schedule, fishery: Fishery) -> tuple[AgeTables, ByAge]:
        return by_age.age_tables(self, params, state, tables, fishery, self.presence(params, state.natural_mortality))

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
