"""The monthly delay-difference model of Ives and Scandol.

Their four recruitment structures are values of the parameters: steepness 1 makes recruitment
constant, `recruitment_sd` adds yearly errors, and `cycle_amplitude` adds the long cycle.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from shoal.core.parameters import POSITIVE, Parameter
from shoal.core.types import TINY, Number, Params, Scalar, reused
from shoal.fishing import harvest
from shoal.fishing.fishery import Fishery
from shoal.fishing.timing import step_shares, within_reach
from shoal.monitoring.sources import Source
from shoal.population import recruitment, variation
from shoal.population.model import Fishing, Population, Removal, StepTaken, Year

ByMonth: TypeAlias = Float[Array, "12"]
_SEASONAL_PASSES = 5


class State(NamedTuple):
    """The stock at the start of a month."""

    biomass: Scalar
    numbers: Scalar
    #: Expected recruits of the coming months, soonest first.
    pending: tuple[Scalar, ...]
    #: Months since the first day of the history, at the start of this year.
    clock: Scalar
    survival: Scalar
    year_class: Scalar
    memory: Scalar


def _per_recruit(params: Params, survival: Scalar) -> tuple[Scalar, Scalar]:
    """Equilibrium biomass and numbers for one recruit a month. Infinite unless rho s < 1."""
    numbers = 1 / (1 - survival)
    gain = survival * _growth_increment(params) * numbers + params["recruit_weight"]
    return gain / jnp.maximum(1 - survival * params["rho"], 1e-6), numbers


def _growth_increment(params: Params) -> Scalar:
    return params["recruit_weight"] - params["rho"] * params["previous_weight"]


def _survival(params: Params, natural_mortality: Scalar) -> Scalar:
    return jnp.exp(-natural_mortality - params["emigration"])


def unfished(params: Params) -> recruitment.Unfished:
    """Monthly recruits that hold the stock at B0."""
    biomass, _ = _per_recruit(params, _survival(params, params["natural_mortality"]))
    return recruitment.Unfished(params["unfished_biomass"] / biomass, params["unfished_biomass"])


def is_stable(params: Params) -> Array:
    """Whether the draw has a finite, positive unfished equilibrium."""
    survival = _survival(params, params["natural_mortality"])
    return (survival * params["rho"] < 1) & (_per_recruit(params, survival)[0] > 0)


def catchability(params: Params, clock: Number, month: int) -> Scalar:
    """q (1 + a cos^2(pi t / 12 - phase)) (1 + power)^t, with t in months."""
    season = 1 + params["season_amplitude"] * jnp.cos(jnp.pi * month / 12 - params["season_phase"]) ** 2
    growth = jnp.log1p(params["fishing_power"])
    return params["catchability"] * season * jnp.exp(growth * month) * jnp.exp(growth * clock)


@reused
def _month(
    biomass: Scalar, numbers: Scalar, survival: Scalar, rate: Scalar, recruits: Scalar, growth: tuple[Scalar, ...]
) -> tuple[Scalar, Scalar]:
    increment, rho, recruit_weight = growth
    left = survival * (1 - rate)
    grown = left * (increment * numbers + rho * biomass) + recruit_weight * recruits
    return jnp.maximum(grown, TINY), left * numbers + recruits


def _harvest_rates(biomass: Scalar, fishing: Fishing, most: Scalar) -> tuple[Array, Array]:
    """The share of the biomass that each group of fleets takes, and its F."""
    if fishing.catch is None and fishing.f is None:
        return jnp.zeros(()), jnp.zeros(())
    if fishing.groups == 1:
        rate = harvest.one_pulse(biomass, fishing.catch, fishing.f, most)
        return rate, harvest.largest_f(rate)
    everywhere = np.ones((fishing.groups, 1))
    f, taken = harvest.several_pulses(biomass * everywhere, everywhere, fishing.catch, fishing.f, most)
    return f * taken[:, 0], f


def _repeating(kept: ByMonth, added: ByMonth) -> ByMonth:
    """The values at the start of each month that repeat every year under x' = kept x + added."""

    def month(so_far: tuple[Scalar, Scalar], given: tuple[Scalar, Scalar]) -> tuple[Any, Any]:
        share_of_january, added_since = so_far
        kept_now, added_now = given
        return (share_of_january * kept_now, added_since * kept_now + added_now), so_far

    # Each month's value is a share of January's, plus what has been added since.
    (share, rest), (shares, rests) = lax.scan(month, (jnp.ones(()), jnp.zeros(())), (kept, added))
    return shares * rest / jnp.maximum(1 - share, 1e-6) + rests


def _seasonal_cycle(
    params: Params, natural: Scalar, escaped: ByMonth, wave: Number, lag: int
) -> tuple[ByMonth, ByMonth, ByMonth]:
    """Each month's biomass, numbers and expected offspring in the equilibrium of a seasonal fishery.

    The stock follows exactly from the monthly pattern of recruits. Each pass scales it to the size at which the
    year's recruits replace themselves, and takes the next pattern from its spawners.
    """
    virgin, steepness, left = unfished(params), params["steepness"], natural * escaped

    def one_pass(carry: tuple[ByMonth, Any], _: None) -> tuple[tuple[ByMonth, Any], None]:
        pattern = carry[0]
        recruits = wave * jnp.roll(pattern, lag - 1)
        numbers = _repeating(left, recruits)
        growth = left * _growth_increment(params) * numbers + params["recruit_weight"] * recruits
        biomass = _repeating(left * params["rho"], growth)
        # Beverton-Holt on each month's spawners, for `size` times this stock.
        ratio = biomass * escaped * virgin.recruits / virgin.spawning_biomass
        size = recruitment.equilibrium_recruits("beverton_holt", jnp.mean(ratio), steepness)
        # The curve bends, so uneven spawners give fewer recruits than their mean would. Newton's method corrects that.
        for _step in range(3):
            crowding = 1 - steepness + size * ratio * (5 * steepness - 1) + TINY
            offspring = 4 * steepness * ratio / crowding
            slope = jnp.mean(offspring * ratio * (5 * steepness - 1) / crowding)
            size = jnp.maximum(size + (jnp.mean(offspring) - 1) / (slope + TINY), 0)
        size *= virgin.recruits
        pattern = offspring / (jnp.mean(offspring) + TINY)
        return (pattern, (size * biomass, size * numbers, size * pattern)), None

    flat = jnp.ones(12)
    return lax.scan(one_pass, (flat, (flat, flat, flat)), None, length=_SEASONAL_PASSES)[0][1]


@dataclass(frozen=True)
class DelayDifference(Population):
    """B' = s (alpha N + rho B) + w R and N' = s N + R, with s = exp(-M - G) (1 - catch / B)."""

    #: Months from spawning to recruitment.
    recruitment_lag: int
    #: Years of `burn_in_catch` before the history starts.
    burn_in_years: int = 0
    #: False if `cycle_amplitude` is always 0, which saves a cosine a month.
    cycle: bool = True

    steps = 12
    largest_f = 12.0

    def parameters(self) -> dict[str, Parameter]:
        declared = {
            "unfished_biomass": Parameter("B0", low=POSITIVE),
            "natural_mortality": Parameter("M a month", low=POSITIVE, high=5),
            "emigration": Parameter("G a month", 0, high=5),
            "rho": Parameter("Ford-Walford slope, a month", high=2),
            "recruit_weight": Parameter("weight at recruitment", low=POSITIVE),
            "previous_weight": Parameter("weight a month before"),
            "steepness": Parameter("recruitment at 20% of B0, over R0", 1, 0.2001, 1),
            "catchability": Parameter("q in its lowest season", 1, POSITIVE),
            "season_amplitude": Parameter("q peaks at 1 + this times its lowest", 0),
            "season_phase": Parameter("of that wave, in radians", 0, -100, 100),
            "fishing_power": Parameter("growth of q a month", 0, -0.1, 0.1),
            "max_harvest_rate": Parameter("most of the biomass that a month can take", 0.9, 0.01, 0.999),
            "initial_f": Parameter("the stock starts in equilibrium with this yearly F", 0, high=12),
        }
        if self.cycle:
            declared["cycle_amplitude"] = Parameter("recruitment peaks at 1 + this times its lowest", 0)
            declared["cycle_years"] = Parameter("period of that cycle", 20, 0.1)
            declared["cycle_phase"] = Parameter("of that cycle, in radians", 0, -100, 100)
        if self.burn_in_years:
            declared["burn_in_catch"] = Parameter("catch in each month of the burn-in", axis="month")
        return declared | variation.RECRUITMENT | variation.MORTALITY

    def axes(self) -> dict[str, int]:
        return {"month": 12}

    def streams(self) -> dict[str, str]:
        return {"recruitment": "recruitment_sd", "mortality": "mortality_sd"}

    def quantities(self) -> frozenset[str]:
        return frozenset({"biomass", "legal_biomass", "numbers", "mean_weight", "catch_rate"})

    def start(self, params: Params, fishery: Fishery) -> State:
        state = self._settled(params, params["initial_f"], fishery)[0]
        if not self.burn_in_years:
            return state

        def year(state: State, _: None) -> tuple[State, None]:
            for month in range(12):
                state = self.step(params, state, None, month, Fishing(catch=params["burn_in_catch"][month]))[0]
            return self.end_year(params, state, None), None

        state = state._replace(clock=state.clock - 12 * self.burn_in_years)
        return lax.scan(year, state, None, length=self.burn_in_years)[0]

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        error, memory = variation.recruitment_error(params, state.memory, year)
        return state._replace(
            survival=_survival(params, variation.natural_mortality(params, year)),
            year_class=error * variation.regime(params, "recruitment_multiplier", year.number),
            memory=memory,
        )

    def step(self, params: Params, state: State, schedule: None, step: int, fishing: Fishing) -> tuple[State, Removal]:
        wave = self._wave(params, state.clock + step + 1) if self.cycle else 1.0
        return self._step(params, state, fishing, wave)

    def end_year(self, params: Params, state: State, schedule: None) -> State:
        return state._replace(clock=state.clock + 12)

    def sample(self, params: Params, taken: StepTaken, month: int | None, source: Source) -> Scalar:
        state, quantity = taken.before, source.measures
        if quantity == "catch_rate":
            return catchability(params, state.clock, taken.step) * state.biomass
        if quantity == "mean_weight":
            return state.biomass / (state.numbers + TINY)
        return state.numbers if quantity == "numbers" else state.biomass

    def spawning_biomass(self, params: Params, state: State) -> Scalar:
        return state.biomass

    def outlook(self, params: Params, state: State, schedule: None, fishery: Fishery) -> tuple[Scalar, Scalar]:
        return state.biomass, state.biomass

    def equilibrium(self, params: Params, f: Scalar, fishery: Fishery) -> tuple[Scalar, Scalar]:
        f = within_reach(f, step_shares(fishery.common_season), params["max_harvest_rate"])
        state, landed = self._settled(params, f, fishery)
        return landed, state.biomass

    def spawners_at_step(self, params: Params, f: Scalar, fishery: Fishery, step: int) -> Scalar:
        return self.equilibrium(params, f, fishery._replace(season=jnp.roll(fishery.season, -step, axis=1)))[1]

    def has_equilibrium(self, params: Params) -> Array:
        return is_stable(params)

    def _step(self, params: Params, state: State, fishing: Fishing, wave: Number) -> tuple[State, Removal]:
        rates, effort = _harvest_rates(state.biomass, fishing, params["max_harvest_rate"])
        rate = jnp.sum(rates)
        spawned = recruitment.beverton_holt(state.biomass * (1 - rate), unfished(params), params["steepness"])
        arriving, *pending = (*state.pending, spawned)
        growth = (_growth_increment(params), params["rho"], params["recruit_weight"])
        recruits = arriving * state.year_class * wave
        biomass, numbers = _month(state.biomass, state.numbers, state.survival, rate, recruits, growth)
        removal = Removal(rates * state.biomass, 1 - rate, state.biomass, rates * state.numbers, effort=effort)
        return state._replace(biomass=biomass, numbers=numbers, pending=tuple(pending)), removal

    def _wave(self, params: Params, month: Scalar) -> Scalar:
        angle = jnp.pi * month / (12 * params["cycle_years"]) - params["cycle_phase"]
        return 1 + params["cycle_amplitude"] * jnp.cos(angle) ** 2

    def _mean_wave(self, params: Params) -> Number:
        return 1 + params["cycle_amplitude"] / 2 if self.cycle else 1.0

    def _settled(self, params: Params, f: Scalar, fishery: Fishery) -> tuple[State, Scalar]:
        """The stock on 1 January, and the year's landings, after fishing at a yearly F for ever."""
        natural, wave = _survival(params, params["natural_mortality"]), self._mean_wave(params)
        virgin, steepness = unfished(params), params["steepness"]
        even, season = fishery.even, fishery.common_season
        escaped = jnp.maximum(jnp.exp(-f / 12 if even else -f * step_shares(season)), 1 - params["max_harvest_rate"])
        if even:
            biomass, numbers = _per_recruit(params, natural * escaped)
            ratio = wave * biomass * escaped * virgin.recruits / virgin.spawning_biomass
            expected = virgin.recruits * recruitment.equilibrium_recruits("beverton_holt", ratio, steepness)
            biomass = jnp.full(12, expected * (wave * biomass))
            numbers = jnp.full(12, expected * (wave * numbers))
            spawned = jnp.full(12, expected)
        else:
            biomass, numbers, spawned = _seasonal_cycle(params, natural, escaped, wave, self.recruitment_lag)
        pending = tuple(spawned[(month - self.recruitment_lag) % 12] for month in range(1, self.recruitment_lag))
        state = State(
            biomass=biomass[0] + TINY,
            numbers=numbers[0],
            pending=pending,
            clock=jnp.zeros(()),
            survival=natural,
            year_class=jnp.ones(()),
            memory=jnp.zeros(()),
        )
        return state, jnp.sum(biomass * (1 - escaped))
