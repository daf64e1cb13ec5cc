"""An age-structured population through the year: recruitment, fishing, spawning and ageing."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.parameters import Parameter
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByClass, Params, Scalar
from shoal.population import recruitment, variation
from shoal.population.age_structured import harvest
from shoal.population.age_structured.schedule import Schedule, build, by_class, spawning_weight
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing, Population, Removal, Year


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


class PerRecruit(NamedTuple):
    """The equilibrium of one recruit a year."""

    numbers: ByClass
    landings: Scalar
    spawning_biomass: Scalar


@dataclass(frozen=True)
class AgeStructured(Structure, Population):
    """Any number of ages and steps, with growth groups, two sexes, a plus group and migration."""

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
        if self.lag >= 2 or (self.lag == 1 and self.spawning_step == 0):
            known.add("recruits")
        return frozenset(known | ({"mean_length"} if self.growth == "von_bertalanffy" else set()))

    def start(self, params: Params, season: Array) -> State:
        unfished = self._unfished(params)
        fished = self.per_recruit(params, params["initial_f"], season)
        recruits = self._equilibrium_recruits(params, fished)
        numbers, spawners = recruits * fished.numbers, recruits * fished.spawning_biomass
        if "initial_numbers" in params:
            numbers = by_class(self, jnp.broadcast_to(params["initial_numbers"], (self.ages,))) / self.per_age
            spawners = self._spawners_to_come(params, numbers, self._survival(params["natural_mortality"]))
        expected = self._expected(params, spawners, unfished)
        early = params.get("early_recruits")
        pending = [expected if early is None else early[i] for i in range(self.lag - 1)]
        if self.spawning_step == 0 and self.lag > 0:
            pending.append(expected)
        one = jnp.ones(())
        return State(numbers, tuple(pending), spawners, self._survival(params["natural_mortality"]), one, 0 * one)

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        error, memory = variation.recruitment_error(params, state.memory, year)
        return state._replace(
            survival=self._survival(variation.natural_mortality(params, year)),
            year_class=error * variation.regime(params, "recruitment_multiplier", year.number + 1),
            memory=memory,
        )

    def schedule(self, params: Params, state: State, regulations: Regulations) -> Schedule:
        unfished = params["unfished_recruits"] * self._unfished_numbers(params)
        return build(self, params, regulations, state.numbers, unfished)

    def step(
        self, params: Params, state: State, schedule: Schedule, step: int, fishing: Fishing
    ) -> tuple[State, Removal]:
        landed, discarded = schedule.landed_weight[step], schedule.discarded_weight[step]
        if fishing.catch is None and fishing.f is None:
            numbers = state.numbers * state.survival
            removal = Removal(0.0, 1.0, jnp.sum(state.numbers * landed))
        else:
            taken = self._harvest(
                params, state.numbers, state.survival, Schedule(*(table[step] for table in schedule)), fishing
            )
            biomass = jnp.sum(taken.fished * landed) if self.tac_counts_discards else taken.counted
            numbers = taken.survivors
            removal = Removal(
                landed=taken.rate * biomass,
                escaped=taken.escaped,
                biomass=biomass,
                number=taken.rate * taken.number,
                discarded=taken.rate * jnp.sum(taken.fished * discarded),
                counted=taken.rate * taken.counted if self.tac_counts_discards else None,
            )
        state = state._replace(numbers=numbers)
        return (self._spawn(params, state) if step + 1 == self.spawning_step else state), removal

    def end_year(self, params: Params, state: State, schedule: Schedule) -> State:
        older = self._older(state.numbers)
        if self.lag == 0:
            state = self._spawn(params, state._replace(numbers=self._with_recruits(jnp.zeros(()), older)))
            older = state.numbers[self.per_age :]
        numbers = self._with_recruits(state.pending[0] * state.year_class, older)
        state = state._replace(numbers=numbers, pending=state.pending[1:])
        return self._spawn(params, state) if self.spawning_step == 0 and self.lag > 0 else state

    def measure(
        self, params: Params, state: State, schedule: Schedule, step: int, quantity: str, ages: tuple[int, ...]
    ) -> Scalar:
        if quantity == "recruits":
            return state.pending[0] * state.year_class
        if quantity == "spawning_biomass":
            return state.spawning_biomass
        chosen = state.numbers * self.chosen(ages) if ages else state.numbers
        if quantity == "numbers":
            return jnp.sum(chosen)
        if quantity == "proportion":
            return jnp.sum(chosen) / (jnp.sum(state.numbers) + TINY)
        if quantity == "biomass":
            return jnp.sum(chosen * schedule.weight[step])
        table = schedule.landed_length if quantity == "mean_length" else schedule.landed_weight
        return jnp.sum(chosen * table[step]) / (jnp.sum(chosen * schedule.landed_number[step]) + TINY)

    def spawning_biomass(self, params: Params, state: State) -> Scalar:
        return state.spawning_biomass

    def outlook(self, params: Params, state: State, schedule: Schedule, season: Array) -> tuple[Scalar, Scalar]:
        available = season[:, None] * self.presence(params, state.survival) * schedule.landed_weight
        exploitable = jnp.sum(state.numbers * jnp.sum(available, axis=0))
        if self.spawning_step == 0:
            return exploitable, state.spawning_biomass
        return exploitable, self._spawners_to_come(params, state.numbers, state.survival)

    def equilibrium(self, params: Params, f: Scalar, season: Array) -> tuple[Scalar, Scalar]:
        fished = self.per_recruit(params, f, season)
        recruits = self._equilibrium_recruits(params, fished)
        return recruits * fished.landings, recruits * fished.spawning_biomass

    def per_recruit(self, params: Params, f: Scalar, season: Array) -> PerRecruit:
        """The equilibrium at `f`. What a bag limit does depends on abundance, so with one it is found by iterating."""
        unfished = params["unfished_recruits"] * self._unfished_numbers(params)
        if "bag_limit" not in params:
            return self._per_recruit(params, f, season, build(self, params, Regulations(), unfished, unfished))

        def again(carry: tuple[ByClass, PerRecruit], _: None) -> tuple[tuple[ByClass, PerRecruit], None]:
            fished = self._per_recruit(params, f, season, build(self, params, Regulations(), carry[0], unfished))
            return (self._equilibrium_recruits(params, fished) * fished.numbers, fished), None

        return lax.scan(again, (unfished, PerRecruit(unfished, jnp.zeros(()), jnp.zeros(()))), None, length=8)[0][1]

    def _per_recruit(self, params: Params, f: Scalar, season: Array, schedule: Schedule) -> PerRecruit:
        """Follow one animal of each class through a year, then chain the ages."""
        alive = jnp.ones(self.ages * self.per_age)
        survival = self._survival(params["natural_mortality"])
        leaving = by_class(self, params["emigration"])

        def one_step(
            carry: tuple[ByClass, ...], given: tuple[Schedule, Scalar, Scalar]
        ) -> tuple[tuple[ByClass, ...], None]:
            (alive, landings, spawners), (row, share, spawning) = carry, given
            staying = alive * (1 - spawning * leaving)
            taken = self._harvest(params, staying, survival, row, Fishing(f=f * share))
            return (
                taken.survivors,
                landings + taken.rate * taken.fished * row.landed_weight,
                spawners + spawning * alive,
            ), None

        rows = (schedule, season, (np.arange(self.steps) == self.spawning_step) * 1.0)
        first: tuple[ByClass, ...] = (alive, 0 * alive, 0 * alive)
        alive, landings, spawners = lax.scan(one_step, first, rows)[0]
        spawners *= spawning_weight(self, params)
        numbers = self._chain(alive)
        on_1_january = numbers * self._staying(params) if self.spawning_step == 0 else numbers
        return PerRecruit(on_1_january, jnp.sum(numbers * landings), jnp.sum(numbers * spawners))

    def presence(self, params: Params, survival: Array) -> Array:
        """(steps, classes): the share of 1 January's animals still there without fishing."""
        steps = np.arange(self.steps)[:, None]
        left = (steps >= self.spawning_step) * float(self.spawning_step > 0)
        alive = jnp.exp(steps * jnp.log(survival)) * (1 - left * by_class(self, params["emigration"]))
        return jnp.broadcast_to(alive, (self.steps, self.ages * self.per_age))

    def chosen(self, ages: tuple[int, ...]) -> np.ndarray:
        """1 for each class of these ages; none means all."""
        return np.repeat([not ages or self.first_age + a in ages for a in range(self.ages)], self.per_age) * 1.0

    def _harvest(
        self, params: Params, numbers: ByClass, survival: Array, row: Schedule, fishing: Fishing
    ) -> harvest.Harvest:
        counted = row.landed_weight + row.discarded_weight if self.tac_counts_discards else row.landed_weight
        exposure = harvest.Exposure(row.killed, counted, row.landed_number)
        take = harvest.pulse if self.fishing == "pulse" else harvest.continuous
        return take(numbers, survival, exposure, fishing, params["max_harvest_rate"])

    def _survival(self, natural_mortality: Array) -> Array:
        return by_class(self, jnp.exp(-natural_mortality / self.steps))

    def _staying(self, params: Params) -> Array:
        return 1 - by_class(self, params["emigration"])

    def _spawn(self, params: Params, state: State) -> State:
        spawners = jnp.sum(state.numbers * spawning_weight(self, params))
        return state._replace(
            numbers=state.numbers * self._staying(params),
            pending=(*state.pending, self._expected(params, spawners, self._unfished(params))),
            spawning_biomass=spawners,
        )

    def _spawners_to_come(self, params: Params, numbers: ByClass, survival: Array) -> Scalar:
        return jnp.sum(numbers * survival**self.spawning_step * spawning_weight(self, params))

    def _older(self, numbers: ByClass) -> Array:
        """Every age but the first, a year on."""
        older = numbers[: -self.per_age]
        if not self.plus_group:
            return older
        return jnp.concatenate([older[: -self.per_age], older[-self.per_age :] + numbers[-self.per_age :]])

    def _with_recruits(self, recruits: Scalar, older: Array) -> ByClass:
        return jnp.concatenate([jnp.full(self.per_age, recruits / self.per_age), older])

    def _chain(self, yearly_survival: ByClass) -> ByClass:
        """Numbers per recruit on 1 January, before any migration on that day."""
        by_age = jnp.broadcast_to(yearly_survival, (self.ages * self.per_age,)).reshape(self.ages, -1)
        numbers = [jnp.full(self.per_age, 1 / self.per_age)]
        for age in range(1, self.ages):
            numbers.append(numbers[-1] * by_age[age - 1])
        if self.plus_group:
            numbers[-1] = numbers[-1] / (1 - by_age[-1] + TINY)
        return jnp.concatenate(numbers)

    def _unfished_numbers(self, params: Params) -> ByClass:
        return self._chain(by_class(self, jnp.exp(-params["natural_mortality"])) * self._staying(params))

    def _unfished(self, params: Params) -> recruitment.Unfished:
        survival = self._survival(params["natural_mortality"])
        per_recruit = self._spawners_to_come(params, self._unfished_numbers(params), survival)
        return recruitment.Unfished(params["unfished_recruits"], params["unfished_recruits"] * per_recruit)

    def _expected(self, params: Params, spawners: Scalar, unfished: recruitment.Unfished) -> Scalar:
        steepness = params.get("steepness", jnp.ones(()))
        return recruitment.expected_recruits(self.recruitment, spawners, unfished, steepness)

    def _equilibrium_recruits(self, params: Params, fished: PerRecruit) -> Scalar:
        unfished = self._unfished(params)
        ratio = fished.spawning_biomass * unfished.recruits / unfished.spawning_biomass
        steepness = params.get("steepness", jnp.ones(()))
        return unfished.recruits * recruitment.equilibrium_recruits(self.recruitment, ratio, steepness)
