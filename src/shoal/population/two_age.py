"""The two-age model of Ye et al. (2006): pulse fishing, M by year, and Ricker recruitment two years on.

Numbers are in millions, weights in grams and biomass in tonnes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from shoal.core.parameters import POSITIVE, Parameter
from shoal.core.types import ByAge, Number, Params, Scalar
from shoal.fishing import baranov
from shoal.fishing.fishery import Fishery
from shoal.monitoring.sources import Source
from shoal.population import variation
from shoal.population.growth import von_bertalanffy
from shoal.population.model import Fishing, Removal, StepTaken, Year
from shoal.population.year_classes import YearClasses

_AGES = (1, 2)


class State(NamedTuple):
    """The stock on 1 January."""

    numbers: ByAge
    #: Next year's expected recruits.
    pending: Scalar
    spawning_biomass: Scalar
    natural_mortality: Scalar
    year_class: Scalar
    memory: Scalar


def ricker(params: Params, spawners: Number) -> Scalar:
    """Expected recruits (millions) from spawning biomass (t): R = alpha S exp(-beta S)."""
    return params["alpha"] * spawners * jnp.exp(-params["beta"] * spawners)


@dataclass(frozen=True)
class TwoAge(YearClasses):
    """Ages 1 and 2, each with its own fishing season. In the projection one in-season F acts on both.

    Growth and the seasons are the same in every draw, so the weights at each date are worked out before compiling.
    """

    #: Length at age is linf (1 - exp(-growth_rate (age - t0))).
    linf: float
    growth_rate: float
    t0: float
    #: That length is length_intercept + length_slope x, where x is the measure from which weight follows.
    length_intercept: float
    length_slope: float
    #: Weight is weight_scale x^weight_power.
    weight_scale: float
    weight_power: float
    #: For each age: the share of the year that its fishing season lasts, and the time of that season's middle.
    season_length: tuple[float, float]
    mid_season: tuple[float, float]
    #: Spawning biomass is the mean biomass of age 2 on the first days of these months.
    breeding_months: tuple[int, ...]
    deviations_act_next_year: bool = True

    @property
    def spawns_on_1_january(self) -> bool:
        return False

    def weight(self, age: np.ndarray) -> np.ndarray:
        """Grams at an age in years."""
        length = np.asarray(von_bertalanffy(age, self.linf, self.growth_rate, self.t0))
        return self.weight_scale * ((length - self.length_intercept) / self.length_slope) ** self.weight_power

    # Each of these makes a new array, because JAX keeps a NumPy array in the precision in which it first met it.

    @property
    def time_fished(self) -> np.ndarray:
        """T of each age: the share of the year for which the in-season F acts."""
        return np.array(self.season_length)

    @property
    def catch_weight(self) -> np.ndarray:
        """The weight of each age in the middle of its season."""
        return self.weight(np.array(_AGES) + self.mid_season)

    @property
    def breeding_times(self) -> np.ndarray:
        """The first day of each breeding month, as a share of the year."""
        return (np.array(self.breeding_months) - 1) / 12

    def at_mid_season(self, state: State) -> ByAge:
        """The numbers that the pulse of fishing meets."""
        return state.numbers * jnp.exp(-state.natural_mortality * np.array(self.mid_season))

    def spawners(self, older: Number, total_mortality: Scalar) -> Scalar:
        """Mean biomass of age 2 in the breeding months, from its numbers on 1 January and its Z."""
        times = self.breeding_times
        return jnp.mean(older * jnp.exp(-total_mortality * times) * self.weight(2 + times))

    def advance(self, params: Params, state: State, in_season_f: ByAge) -> State:
        """A year on: N' = N exp(-M - T F), which is the cohort equation with a pulse at mid-season."""
        total = state.natural_mortality + self.time_fished * in_season_f
        spawned = self.spawners(state.numbers[1], total[1])
        numbers = jnp.stack([state.pending * state.year_class, state.numbers[0] * jnp.exp(-total[0])])
        return state._replace(numbers=numbers, pending=ricker(params, spawned), spawning_biomass=spawned)

    def parameters(self) -> dict[str, Parameter]:
        declared = {
            "alpha": Parameter("million recruits a tonne of spawners, at low stock", low=POSITIVE),
            "beta": Parameter("decline of that rate, a tonne", low=POSITIVE),
            "natural_mortality": Parameter("M a year", low=POSITIVE, high=5),
            "initial_f": Parameter("the in-season F of recent years", 0, high=10),
            "initial_numbers": Parameter("millions at the start; else equilibrium", axis="age", optional=True),
            "early_recruits": Parameter("expected millions in the second year", optional=True),
            "largest_f": Parameter("most in-season F that the fleets can exert", 5, 0.01, 20),
        }
        return declared | variation.RECRUITMENT | variation.MORTALITY

    def axes(self) -> dict[str, int]:
        return {"age": 2}

    def streams(self) -> dict[str, str]:
        return {"recruitment": "recruitment_sd", "mortality": "mortality_sd"}

    def quantities(self) -> frozenset[str]:
        return frozenset({"biomass", "legal_biomass", "numbers", "spawning_biomass"})

    def start(self, params: Params, fishery: Fishery) -> State:
        state = self._settled(params, params["initial_f"])
        if "initial_numbers" in params:
            numbers = jnp.broadcast_to(params["initial_numbers"], (2,))
            total = params["natural_mortality"] + self.season_length[1] * params["initial_f"]
            state = state._replace(numbers=numbers, spawning_biomass=self.spawners(numbers[1], total))
        return state._replace(pending=params.get("early_recruits", ricker(params, state.spawning_biomass)))

    def with_recruits_scaled(self, params: Params, state: State, multiplier: Scalar) -> State:
        return state._replace(numbers=jnp.stack([state.numbers[0] * multiplier, state.numbers[1]]))

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        year_class, memory = self.next_year_class(params, state.memory, year)
        mortality = variation.natural_mortality(params, year)
        return state._replace(natural_mortality=mortality, year_class=year_class, memory=memory)

    def step(self, params: Params, state: State, schedule: None, step: int, fishing: Fishing) -> tuple[State, Removal]:
        groups = fishing.groups
        numbers, time_fished = self.at_mid_season(state), jnp.tile(self.time_fished, (groups, 1))
        # The catch sum(B (1 - exp(-T F))) of the biomass at mid-season is Baranov's, with no natural deaths.
        exposure = baranov.Exposure(time_fished, time_fished * self.catch_weight, np.ones((groups, 1)))
        is_closed = fishing.catch is None and fishing.f is None
        most = jnp.zeros(()) if is_closed else fishing.f
        cap = params["largest_f"]
        effort, fished, met, _ = baranov.solve(numbers[None], 0.0, exposure, None, fishing.catch, most, cap)
        f = jnp.sum(effort)
        removal = Removal(
            landed=effort * met,
            escaped=jnp.exp(-f),
            biomass=jnp.sum(numbers * self.catch_weight * self.time_fished),
            number=effort * fished.weigh(time_fished),
            effort=effort,
        )
        return self.advance(params, state, jnp.full(2, f)), removal

    def sample(self, params: Params, taken: StepTaken, month: int | None, source: Source) -> Scalar:
        """Numbers fall at one rate through the year, as the paper has it for its survey and its spawners."""
        state, quantity, ages = taken.before, source.measures, source.ages
        time = 0.0 if month is None else (month - 1) / 12
        if quantity == "spawning_biomass":
            has_bred = time >= self.breeding_times.max()
            return taken.after.spawning_biomass if has_bred else state.spawning_biomass
        chosen = np.array([not ages or age in ages for age in _AGES], dtype=float)
        if quantity == "legal_biomass" and month is None:
            return jnp.sum(chosen * self.at_mid_season(state) * self.catch_weight * self.time_fished)
        total = state.natural_mortality - self.time_fished * jnp.log(taken.removal.escaped)
        numbers = chosen * state.numbers * jnp.exp(-total * time)
        if quantity == "numbers":
            return jnp.sum(numbers)
        reached = self.time_fished if quantity == "legal_biomass" else 1.0
        return jnp.sum(numbers * reached * self.weight(np.array(_AGES) + time))

    def spawning_biomass(self, params: Params, state: State) -> Scalar:
        return state.spawning_biomass

    def outlook(self, params: Params, state: State, schedule: None, fishery: Fishery) -> tuple[Scalar, Scalar]:
        exploitable = jnp.sum(self.at_mid_season(state) * self.catch_weight * self.time_fished)
        return exploitable, self.spawners(state.numbers[1], state.natural_mortality)

    def equilibrium(self, params: Params, f: Scalar, fishery: Fishery) -> tuple[Scalar, Scalar]:
        f = jnp.minimum(f, params.get("largest_f", jnp.inf))
        state = self._settled(params, f)
        return jnp.sum(self._landed_numbers(state, f) * self.catch_weight), state.spawning_biomass

    def _landed_numbers(self, state: State, f: Scalar) -> ByAge:
        return self.at_mid_season(state) * -jnp.expm1(-self.time_fished * f)

    def _settled(self, params: Params, f: Scalar) -> State:
        """The equilibrium under an in-season F, where S = log(alpha x spawners per recruit) / beta."""
        mortality = params["natural_mortality"]
        survival_to_age_2 = jnp.exp(-mortality - self.season_length[0] * f)
        per_recruit = self.spawners(survival_to_age_2, mortality + self.season_length[1] * f)
        biomass = jnp.maximum(jnp.log(params["alpha"] * per_recruit), 0) / params["beta"]
        recruits = biomass / per_recruit
        numbers = recruits * jnp.stack([jnp.ones(()), survival_to_age_2])
        return State(numbers, recruits, biomass, mortality, year_class=jnp.ones(()), memory=jnp.zeros(()))
