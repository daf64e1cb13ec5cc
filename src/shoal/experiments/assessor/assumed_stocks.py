"""Operating models reduced to the models that assessments assume. `cohort_tables` does the age-structured ones."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.assessment.assumed import AssumedStock
from shoal.assessment.cohorts import AgeWeights, YearTables
from shoal.assessment.estimate import MsyRateDecline
from shoal.backend.compiler import small_program
from shoal.core.types import TINY, Params, Scalar
from shoal.fishing.timing import fished_before, step_shares, timing_of
from shoal.population.delay_difference import DelayDifference
from shoal.population.model import Fishing, Removal, StepTaken
from shoal.population.reference_points import ReferencePoints, reference_points
from shoal.simulation.stock import Stock, YearInProgress

#: The rise in M by which the time of year of a quantity is found.
_MORE_DEATHS = 0.1


@small_program(2)
def two_age_tables(stock: Stock, names: tuple[str, ...], params: Params) -> tuple[YearTables, AssumedStock, Scalar]:
    """As `cohort_tables`, and the steepness of Ricker's curve.

    Each table is read off the model itself, by following one animal of each age through a year: left alone, with a
    higher M, and fished at FMSY.
    """
    population = stock.population
    fishery = stock.fishery(params)
    first = population.start(params, fishery)
    points = reference_points(population, params, fishery)

    def follow(numbers: Array, more_deaths: Array, f: Array) -> tuple[dict[str, Array], Array]:
        state = first._replace(numbers=numbers, natural_mortality=first.natural_mortality + more_deaths)
        year = YearInProgress(stock, params, state, dict.fromkeys(names, 0.0), fishery)
        landed = jnp.sum(year.step(0, Fishing(f=f)).landed)
        spawners = population.spawning_biomass(params, year.state)
        indices = [spawners if s.measures == "spawning_biomass" else year.finished[s.name] for s in year.sources]
        quantities = {
            "exploitable": population.outlook(params, state, None, fishery)[0],
            "spawners": spawners,
            "survivors": year.state.numbers[1],
            "indices": jnp.stack(indices),
        }
        return quantities, jnp.asarray(landed)

    def by_age(more_deaths: Any, f: Any) -> tuple[dict[str, Array], Array]:
        return jax.vmap(follow, (0, None, None), -1)(jnp.eye(2), jnp.asarray(more_deaths), jnp.asarray(f))

    alone = by_age(0.0, 0.0)[0]
    dying = by_age(_MORE_DEATHS, 0.0)[0]
    fished, landed = by_age(0.0, points.fmsy)
    rate = jnp.sum(first.numbers * landed) / (jnp.sum(first.numbers * alone["exploitable"]) + TINY)

    def age_weights(name: str) -> AgeWeights:
        weight = alone[name]
        time = jnp.log((weight + TINY) / (dying[name] + TINY)) / _MORE_DEATHS
        exposure = (1 - (fished[name] + TINY) / (weight + TINY)) / (rate + TINY)
        return AgeWeights(
            *(jnp.broadcast_to(part, (stock.past_years + 1, *part.shape)) for part in (weight, time, exposure))
        )

    exploitable = age_weights("exploitable")
    indices = age_weights("indices")
    tables = YearTables(exploitable, exploitable, age_weights("spawners"), age_weights("survivors"), indices, indices)
    per_recruit = alone["spawners"][1] * alone["survivors"][0]
    start = AssumedStock(
        jnp.log(first.numbers + TINY),
        jnp.log(first.pending + TINY)[None],
        jnp.log(points.unfished / per_recruit),
        jnp.zeros(()),
    )
    # At a small stock Ricker's curve gives (5 h)^1.25 times the recruits that would replace the spawners.
    return tables, start, (params["alpha"] * per_recruit) ** 0.8 / 5


@small_program(2)
def delay_difference_parts(stock: Stock, names: tuple[str, ...], params: Params) -> dict[str, Any]:
    """The fields of `DelayDifferenceModel` that follow from a delay-difference model's parameters."""
    population = stock.population
    fishery = stock.fishery(params)
    sources = stock.named(names)
    assert isinstance(population, DelayDifference)
    first = population.start(params, fishery)
    unfished = population.equilibrium(params, jnp.zeros(()), fishery)[1]
    units = [first._replace(numbers=one[0], biomass=one[1]) for one in jnp.eye(2)]

    def sampled(step: int, state: Any) -> Array:
        """Each index is the mean of its months."""
        taken = StepTaken(step, state, state, fishery, None, None, Fishing(), Removal(0.0, 1.0, state.biomass))
        values = []
        for source in sources:
            steps = [sampled_step for sampled_step, _ in source.samples(stock.steps)]
            share = steps.count(step) / len(steps)
            values.append(share * population.sample(params, taken, step + 1, source))
        return jnp.stack(values)

    numbers = jnp.log(jnp.stack([first.numbers, first.biomass, first.biomass]) + TINY)
    # Fishing power raises the catchability of catch rates, and not of surveys.
    is_catch_rate = np.array([source.measures == "catch_rate" for source in sources])
    return {
        "start": AssumedStock(numbers, jnp.log(unfished)[None], jnp.log(unfished), jnp.zeros(())),
        "survival": first.survival,
        "alpha": params["recruit_weight"] - params["rho"] * params["previous_weight"],
        "rho": params["rho"],
        "recruit_weight": params["recruit_weight"],
        "least_left": 1 - params["max_harvest_rate"],
        "lag": jnp.asarray(float(population.recruitment_lag)),
        "season": step_shares(fishery.common_season),
        "sampling": jnp.stack([jnp.stack([sampled(month, state) for state in units]) for month in range(12)]),
        "drift": is_catch_rate * 12 * jnp.log1p(params["fishing_power"]),
    }


def msy_rate_decline(stock: Stock, params: Params, points: ReferencePoints) -> MsyRateDecline:
    """From the catch that a year at FMSY takes of an unfished delay-difference stock."""
    population = stock.population
    fishery = stock.fishery(params)

    def month(state: Any, share: Scalar) -> tuple[Any, Array]:
        state, removal = population.step(params, state, None, 0, Fishing(f=points.fmsy * share))
        return state, jnp.asarray(removal.landed)

    untouched = population.start(population.never_fished(params), fishery)
    catch = jnp.sum(lax.scan(month, untouched, step_shares(fishery.common_season))[1])
    return MsyRateDecline(points.bmsy / points.unfished, (catch - points.msy) / (points.unfished - points.bmsy + TINY))


@small_program(1)
def fished_by_month(stock: Stock, params: Params) -> Array:
    """The share of a year's fishing that is over on the first day of each month."""
    season = stock.fishery(params).common_season
    shares = step_shares(season)
    timing = timing_of(season, stock.steps)
    over = []
    for month in range(1, 13):
        date = stock.steps.date_of(month)
        within = fished_before(date, None if timing is None else timing[date.step])
        over.append(jnp.sum(shares[: date.step]) + shares[date.step] * within)
    return jnp.stack(over)
