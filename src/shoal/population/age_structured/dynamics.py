"""An age-structured population through the year: recruitment, fishing, spawning and ageing."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.calendar import Date, date_of
from shoal.core.parameters import Parameter
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByClass, Number, Params, Scalar
from shoal.fishing import harvest
from shoal.fishing.timing import step_shares, timing_of, within_reach
from shoal.population import recruitment, variation
from shoal.population.age_structured import equilibrium, sampling, within_step
from shoal.population.age_structured.equilibrium import PerRecruit, spawners_to_come, staying, step_survival
from shoal.population.age_structured.schedule import Schedule, build, by_class, spawning_weight
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing, Removal, StepTaken, Year
from shoal.population.year_classes import YearClasses


class State(NamedTuple):
    """The stock at the start of a step."""

    numbers: ByClass
    #: Expected recruits of the coming years from spawning that has happened, soonest first.
    pending: tuple[Scalar, ...]
    spawning_biomass: Scalar
    #: This year's natural survival through one step: one number, or one for each class.
    survival: Array
    #: The multiplier on the recruits of next 1 January, and the memory of its error.
    year_class: Scalar
    memory: Scalar


@dataclass(frozen=True)
class AgeStructured(Structure, YearClasses):
    """Any number of ages and steps, with growth groups, two sexes, a plus group and migration."""

    deviations_act_next_year: bool = True

    def parameters(self) -> dict[str, Parameter]:
        return self.declare()

    def axes(self) -> dict[str, int]:
        return {"age": self.ages, "sex": self.sexes, "month": 12, "lag": max(self.lag - 1, 0)}

    def streams(self) -> dict[str, str]:
        return {"recruitment": "recruitment_sd", "mortality": "mortality_sd"}

    def levers(self) -> frozenset[str]:
        if self.growth == "schedules":
            return frozenset()
        sexed = {"protect_females"} if self.sexes == 2 else set()
        return frozenset({"size_limit", "maximum_size", "bag_limit", *sexed})

    def quantities(self) -> frozenset[str]:
        known = {"biomass", "legal_biomass", "spawning_biomass", "numbers", "proportion", "mean_weight"}
        if self.lag >= 1:
            known.add("recruits")
        return frozenset(known | ({"mean_length"} if self.growth == "von_bertalanffy" else set()))

    def start(self, params: Params, season: Array) -> State:
        first_limit = {"size_limit": params["past_size_limit"][0]} if "past_size_limit" in params else {}
        fished = self.per_recruit({**params, **first_limit}, params["initial_f"], season)
        recruits = equilibrium.recruits(self, params, fished)
        numbers, spawners = recruits * fished.numbers, recruits * fished.spawning_biomass
        survival = step_survival(self, params["natural_mortality"])
        if "initial_numbers" in params:
            numbers = by_class(self, jnp.broadcast_to(params["initial_numbers"], (self.ages,))) / self.per_age
            spawners = spawners_to_come(self, params, numbers, survival)
        expected = self._expected(params, spawners)
        early = params.get("early_recruits")
        pending = [expected if early is None else early[i] for i in range(self.lag - 1)]
        if self.spawns_on_1_january and self.lag > 0:
            pending.append(expected)
        return State(numbers, tuple(pending), spawners, survival, jnp.ones(()), jnp.zeros(()))

    def with_recruits_scaled(self, params: Params, state: State, multiplier: Scalar) -> State:
        extra = (multiplier - 1) * state.numbers * self.chosen((self.first_age,))
        state = state._replace(numbers=state.numbers + extra)
        if not self.spawns_on_1_january or self.lag == 0:
            return state
        # Recruits that are already mature took part in that day's spawning.
        more = jnp.sum(extra / jnp.maximum(staying(self, params), TINY) * spawning_weight(self, params))
        spawners = state.spawning_biomass + more
        return state._replace(
            spawning_biomass=spawners, pending=(*state.pending[:-1], self._expected(params, spawners))
        )

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        year_class, memory = self.next_year_class(params, state.memory, year)
        survival = step_survival(self, variation.natural_mortality(params, year))
        return state._replace(survival=survival, year_class=year_class, memory=memory)

    def schedule(self, params: Params, state: State, regulations: Regulations, season: Array | None = None) -> Schedule:
        unfished = params["unfished_recruits"] * equilibrium.unfished_per_recruit(self, params)
        return build(self, params, regulations, state.numbers, unfished, timing_of(season))

    def monthly_schedule(self, params: Params, state: State, regulations: Regulations) -> Schedule:
        return dataclasses.replace(self, steps=12).schedule(params, state, regulations)

    def step(
        self, params: Params, state: State, schedule: Schedule, step: int, fishing: Fishing
    ) -> tuple[State, Removal]:
        row, date = schedule.row(step), self.spawning
        spawns_inside = date.inside_step and step == date.step
        if fishing.catch is None and fishing.f is None:
            met = state.numbers
            if self.fishing == "continuous":
                met *= harvest.mean_alive(harvest.natural_mortality(state.survival))
            numbers, removal = state.numbers * state.survival, Removal(0.0, 1.0, jnp.sum(met * row.landed_weight))
        else:
            uniform = fishing.timing is None and not spawns_inside
            pieces = None if uniform else within_step.pieces(self, params, step, fishing.timing, float(spawns_inside))
            taken = within_step.take(self, params, state.numbers, state.survival, row, fishing, pieces)
            numbers, removal = taken.survivors, self._removal(taken, row)
        if spawns_inside:
            spawned = self._on(params, state, row, date, fishing, removal)
            return spawned._replace(numbers=numbers * staying(self, params)), removal
        state = state._replace(numbers=numbers)
        spawns_next = not date.inside_step and step + 1 == date.step
        return (self._spawn(params, state) if spawns_next else state), removal

    def end_year(self, params: Params, state: State, schedule: Schedule) -> State:
        older = self._older(state.numbers)
        if self.lag == 0:
            state = self._spawn(params, state._replace(numbers=self._with_recruits(jnp.zeros(()), older)))
            older = state.numbers[self.per_age :]
        numbers = self._with_recruits(state.pending[0] * state.year_class, older)
        state = state._replace(numbers=numbers, pending=state.pending[1:])
        return self._spawn(params, state) if self.spawns_on_1_january and self.lag > 0 else state

    def sample(
        self, params: Params, taken: StepTaken, month: int | None, quantity: str, ages: tuple[int, ...]
    ) -> Number:
        whole_step = month is None or self.steps == 12
        if quantity == "legal_biomass" and whole_step and not ages:
            return taken.removal.biomass
        state, row, date = taken.before, taken.schedule.row(taken.step), None
        if month is not None and not whole_step:
            date = date_of(month, self.steps)
            state = self._on(params, state, row, date, taken.fishing, taken.removal)
            row = taken.monthly_schedule.row(month - 1)
        if quantity == "recruits":
            return state.pending[0] * state.year_class
        if quantity == "spawning_biomass":
            return state.spawning_biomass
        numbers = state.numbers
        if quantity == "legal_biomass":
            numbers *= sampling.met_by_fishers(self, taken, date, row.killed)
        return sampling.of_numbers(self, numbers, row, quantity, ages)

    def spawning_biomass(self, params: Params, state: State) -> Scalar:
        return state.spawning_biomass

    def outlook(self, params: Params, state: State, schedule: Schedule, season: Array) -> tuple[Scalar, Scalar]:
        counted = self.counted_weight(schedule.landed_weight, schedule.discarded_weight)
        available = step_shares(season)[:, None] * self.presence(params, state.survival) * counted
        exploitable = jnp.sum(state.numbers * jnp.sum(available, axis=0))
        if self.spawns_on_1_january:
            return exploitable, state.spawning_biomass
        return exploitable, spawners_to_come(self, params, state.numbers, state.survival)

    def equilibrium(self, params: Params, f: Scalar, season: Array) -> tuple[Scalar, Scalar]:
        fished = self.per_recruit(params, within_reach(f, season, params["max_harvest_rate"]), season)
        recruits = equilibrium.recruits(self, params, fished)
        return recruits * fished.landings, recruits * fished.spawning_biomass

    def counted_over_landed(self, params: Params, f: Scalar, season: Array) -> Number:
        if not self.tac_counts_discards:
            return 1.0
        fished = self.per_recruit(params, f, season)
        return 1 + fished.discards / (fished.landings + TINY)

    def per_recruit(self, params: Params, f: Scalar, season: Array) -> PerRecruit:
        """The equilibrium of one recruit a year at `f`."""
        return equilibrium.per_recruit(self, params, f, season)

    def presence(self, params: Params, survival: Array, times: np.ndarray | None = None) -> Array:
        """(times, classes): the share of 1 January's animals still there without fishing.

        `times` are counted in steps. The default is the start of each.
        """
        times = (np.arange(self.steps) if times is None else times)[:, None]
        spawned = (times >= self.spawning.step + self.spawning.elapsed) & (not self.spawns_on_1_january)
        alive = jnp.exp(times * jnp.log(survival)) * (1 - spawned * by_class(self, params["emigration"]))
        return jnp.broadcast_to(alive, (len(times), self.ages * self.per_age))

    def _removal(self, taken: harvest.Harvest, row: Schedule) -> Removal:
        biomass = jnp.sum(taken.fished * row.landed_weight) if self.tac_counts_discards else taken.counted
        landed, discarded = taken.rate * biomass, taken.rate * jnp.sum(taken.fished * row.discarded_weight)
        counted = landed + discarded if self.tac_counts_discards else None
        return Removal(landed, taken.escaped, biomass, taken.rate * taken.number, discarded, counted)

    def _on(self, params: Params, state: State, row: Schedule, date: Date, fishing: Fishing, removal: Removal) -> State:
        """The stock on a date in the step that began with `state`, after any spawning up to that day."""

        def numbers_on(date: Date) -> ByClass:
            alive = within_step.alive_on(self, date, state.survival, row.killed, removal.escaped, fishing.timing)
            return state.numbers * alive

        if not date.inside_step:
            return state
        if not (date.step == self.spawning.step and 0 < self.spawning.part <= date.part):
            return state._replace(numbers=numbers_on(date))
        spawned = self._spawn(params, state._replace(numbers=numbers_on(self.spawning)))
        return spawned._replace(numbers=numbers_on(date) * staying(self, params))

    def _spawn(self, params: Params, state: State) -> State:
        spawners = jnp.sum(state.numbers * spawning_weight(self, params))
        return state._replace(
            numbers=state.numbers * staying(self, params),
            pending=(*state.pending, self._expected(params, spawners)),
            spawning_biomass=spawners,
        )

    def _older(self, numbers: ByClass) -> Array:
        """Every age but the first, a year on."""
        older = numbers[: -self.per_age]
        if not self.plus_group:
            return older
        return jnp.concatenate([older[: -self.per_age], older[-self.per_age :] + numbers[-self.per_age :]])

    def _with_recruits(self, recruits: Scalar, older: Array) -> ByClass:
        return jnp.concatenate([jnp.full(self.per_age, recruits / self.per_age), older])

    def _expected(self, params: Params, spawners: Scalar) -> Scalar:
        steepness = params.get("steepness", jnp.ones(()))
        return recruitment.expected_recruits(self.recruitment, spawners, equilibrium.unfished(self, params), steepness)
