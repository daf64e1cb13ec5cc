"""Operating models reduced to the models that assessments assume. `cohort_tables` does the age-structured ones."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.assessment.assumed import Cohorts
from shoal.assessment.cohorts import Tables, View
from shoal.assessment.estimate import Taper
from shoal.backend.compiler import small_program
from shoal.core.calendar import date_of
from shoal.core.types import TINY, Params, Scalar
from shoal.fishing.timing import fished_before, step_shares, timing_of
from shoal.population.delay_difference import DelayDifference
from shoal.population.model import Fishing, Removal, StepTaken
from shoal.population.reference_points import ReferencePoints, reference_points
from shoal.simulation.stock import Stock, YearInProgress

#: The rise in M by which the time of year of a quantity is found.
_MORE_DEATHS = 0.1


@small_program(2)
def two_age_tables(stock: Stock, names: tuple[str, ...], params: Params) -> tuple[Tables, Cohorts, Scalar]:
    """As `cohort_tables`, and the steepness of Ricker's curve.

    Each view is read off the model itself, by following one animal of each age through a year: left alone, with a
    higher M, and fished at FMSY.
    """
    population, season = stock.population, stock.season(params)
    first, points = population.start(params, season), reference_points(population, params, season)

    def follow(numbers: Array, more_deaths: Array, f: Array) -> tuple[dict[str, Array], Array]:
        state = first._replace(numbers=numbers, natural_mortality=first.natural_mortality + more_deaths)
        walk = YearInProgress(stock, params, state, dict.fromkeys(names, 0.0))
        landed = walk.step(0, Fishing(f=f)).landed
        spawners = population.spawning_biomass(params, walk.state)
        indices = [spawners if s.measures == "spawning_biomass" else walk.finished[s.name] for s in walk.sources]
        found = {
            "exploitable": population.outlook(params, state, None, season)[0],
            "spawners": spawners,
            "survivors": walk.state.numbers[1],
            "indices": jnp.stack(indices),
        }
        return found, jnp.asarray(landed)

    def by_age(more_deaths: Any, f: Any) -> tuple[dict[str, Array], Array]:
        return jax.vmap(follow, (0, None, None), -1)(jnp.eye(2), jnp.asarray(more_deaths), jnp.asarray(f))

    alone, dying, (fished, landed) = by_age(0.0, 0.0)[0], by_age(_MORE_DEATHS, 0.0)[0], by_age(0.0, points.fmsy)
    rate = jnp.sum(first.numbers * landed) / (jnp.sum(first.numbers * alone["exploitable"]) + TINY)

    def view(name: str) -> View:
        weight = alone[name]
        time = jnp.log((weight + TINY) / (dying[name] + TINY)) / _MORE_DEATHS
        exposure = (1 - (fished[name] + TINY) / (weight + TINY)) / (rate + TINY)
        return View(*(jnp.broadcast_to(part, (stock.past_years + 1, *part.shape)) for part in (weight, time, exposure)))

    exploitable, indices = view("exploitable"), view("indices")
    tables = Tables(exploitable, exploitable, view("spawners"), view("survivors"), indices, indices)
    per_recruit = alone["spawners"][1] * alone["survivors"][0]
    start = Cohorts(
        jnp.log(first.numbers + TINY),
        jnp.log(first.pending + TINY)[None],
        jnp.log(points.unfished / per_recruit),
        jnp.zeros(()),
    )
    # At a small stock Ricker's curve gives (5 h)^1.25 times the recruits that would replace the spawners.
    return tables, start, (params["alpha"] * per_recruit) ** 0.8 / 5


@small_program(2)
def pool_parts(stock: Stock, names: tuple[str, ...], params: Params) -> dict[str, Any]:
    """The fields of `Pool` that follow from a delay-difference model's parameters."""
    population, season, sources = stock.population, stock.season(params), stock.named(names)
    assert isinstance(population, DelayDifference)
    first, unfished = population.start(params, season), population.equilibrium(params, jnp.zeros(()), season)[1]
    units = [first._replace(numbers=one[0], biomass=one[1]) for one in jnp.eye(2)]

    def sampled(step: int, state: Any) -> Array:
        """Each index is the mean of its months."""
        taken = StepTaken(step, state, state, None, None, Fishing(), Removal(0.0, 1.0, state.biomass))
        values = []
        for source in sources:
            steps = [own for own, _ in source.samples(12)]
            share = steps.count(step) / len(steps)
            values.append(share * population.sample(params, taken, step + 1, source.measures, ()))
        return jnp.stack(values)

    numbers = jnp.log(jnp.stack([first.numbers, first.biomass, first.biomass]) + TINY)
    return {
        "start": Cohorts(numbers, jnp.log(unfished)[None], jnp.log(unfished), jnp.zeros(())),
        "survival": first.survival,
        "alpha": params["recruit_weight"] - params["rho"] * params["previous_weight"],
        "rho": params["rho"],
        "recruit_weight": params["recruit_weight"],
        "least_left": 1 - params["max_harvest_rate"],
        "lag": jnp.asarray(float(population.recruitment_lag)),
        "season": step_shares(season),
        "sampling": jnp.stack([jnp.stack([sampled(month, state) for state in units]) for month in range(12)]),
        "drift": np.array([s.measures == "catch_rate" for s in sources]) * 12 * jnp.log1p(params["fishing_power"]),
    }


def msy_taper(stock: Stock, params: Params, points: ReferencePoints) -> Taper:
    """From the catch that a year at FMSY takes of an unfished delay-difference stock."""
    population, season = stock.population, stock.season(params)

    def month(state: Any, share: Scalar) -> tuple[Any, Array]:
        state, removal = population.step(params, state, None, 0, Fishing(f=points.fmsy * share))
        return state, jnp.asarray(removal.landed)

    untouched = population.start(population.never_fished(params), season)
    catch = jnp.sum(lax.scan(month, untouched, step_shares(season))[1])
    return Taper(points.bmsy / points.unfished, (catch - points.msy) / (points.unfished - points.bmsy + TINY))


@small_program(1)
def fished_by_month(stock: Stock, params: Params) -> Array:
    """The share of a year's fishing that is over on the first day of each month."""
    season = stock.season(params)
    shares, timing, over = step_shares(season), timing_of(season), []
    for month in range(1, 13):
        date = date_of(month, stock.population.steps)
        within = fished_before(date, None if timing is None else timing[date.step])
        over.append(jnp.sum(shares[: date.step]) + shares[date.step] * within)
    return jnp.stack(over)
