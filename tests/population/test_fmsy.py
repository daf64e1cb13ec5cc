"""The search for FMSY against a fine grid, over wide ranges of parameters."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from shoal.core.calendar import Steps
from shoal.fishing.fishery import Fishery
from shoal.models.families import family_of
from shoal.models.stock_defaults import LOBSTER_STRUCTURE
from shoal.population.age_structured import AgeStructured
from shoal.population.annual import UserModel
from shoal.population.delay_difference import DelayDifference
from shoal.population.model import Fishing
from shoal.population.reference_points import reference_points, searched_points

DRAWS = 150
SEASON = np.array([0, 0, 6, 3, 1, 0, 0, 0, 0, 1, 1, 0]) / 12
PRAWN = {"unfished_biomass": 1000, "rho": 0.85301, "recruit_weight": 0.01904, "previous_weight": 0.011031}


def spread(low, high, seed):
    return np.exp(np.random.default_rng(seed).uniform(np.log(low), np.log(high), DRAWS))


def at_age(highest_steepness):
    ages = np.arange(1, 9)
    return {
        "natural_mortality": spread(0.02, 1.5, 1),
        "steepness": spread(0.21, highest_steepness, 2),
        "unfished_recruits": 1000,
        "stock_weight": (1 - np.exp(-spread(0.1, 1, 3)[:, None] * ages)) ** 3,
        "maturity": 1 / (1 + np.exp(2 * (spread(1, 6, 4)[:, None] - ages))),
        "selectivity": np.exp(-(((ages - spread(1, 8, 5)[:, None]) / spread(1, 6, 6)[:, None]) ** 2)),
    }


def logistic(params, stock, catch, noise):
    return jnp.maximum(stock + params["r"] * stock * (1 - stock / 1000) - catch, 1e-6)


DELAY = PRAWN | {"natural_mortality": spread(0.01, 0.6, 1), "steepness": spread(0.21, 1, 2)}
FAMILIES = {
    "delay-difference": (DelayDifference(recruitment_lag=4, cycle=False), DELAY, None),
    "seasonal delay-difference": (DelayDifference(recruitment_lag=4, cycle=False), DELAY, SEASON[:, None]),
    "beverton-holt": (AgeStructured(8, plus_group=True, growth="schedules"), at_age(1), None),
    "seasonal ricker": (
        AgeStructured(8, plus_group=True, growth="schedules", recruitment="ricker", spawning_month=5),
        at_age(5),
        np.sum(Steps.equal(1).parts().months * SEASON, axis=-1),
    ),
    "two-age": (
        family_of("two_age", LOBSTER_STRUCTURE, ""),
        {"alpha": spread(0.009, 0.2, 1), "beta": 4e-4, "natural_mortality": spread(0.2, 0.6, 2)},
        None,
    ),
    "python": (UserModel(("r",), lambda p: 1000.0, lambda p, b: b, logistic), {"r": spread(0.05, 1.5, 1)}, None),
}


def with_defaults(population, given):
    return {name: p.default for name, p in population.parameters().items() if p.default is not None} | given


@pytest.mark.parametrize("family", FAMILIES)
def test_fmsy_is_the_peak_of_a_fine_grid(family):
    population, given, season = FAMILIES[family]
    params = {
        name: jnp.asarray(value if np.ndim(value) else np.full(DRAWS, value), float)
        for name, value in with_defaults(population, given).items()
    }
    fishery, grid = (
        Fishery.of_one(population.year_steps, season),
        jnp.asarray(np.geomspace(1e-4, population.largest_f, 1500), float),
    )

    def both(params):
        curve = jax.vmap(lambda f: population.equilibrium(params, f, fishery)[0])(grid)
        return *searched_points(population, params, fishery), curve

    points, on_bound, curves = jax.device_get(jax.jit(jax.vmap(both))(params))
    assert np.all(points.msy >= curves.max(axis=1) * (1 - 1e-3))
    peaked = curves[:, -1] < 0.95 * curves.max(axis=1)
    assert peaked.sum() > DRAWS / 2 and not on_bound[peaked].any()
    assert points.fmsy[peaked] == pytest.approx(np.asarray(grid)[curves.argmax(axis=1)][peaked], rel=0.03)
    assert on_bound[(curves[:, -1] > 1.001 * curves[:, -10]) & (curves[:, -1] > 1e-3)].all()


def test_a_collapsed_stock_does_not_pass_for_the_peak():
    population = DelayDifference(recruitment_lag=4, cycle=False)
    params = with_defaults(population, PRAWN | {"natural_mortality": 0.16, "steepness": 0.5})
    points = reference_points(population, params, Fishery.of_one(population.year_steps))
    assert (points.fmsy, points.msy) == pytest.approx((1.1, 420), rel=0.05)


@pytest.mark.parametrize(("mortality", "steepness", "f"), [(0.02, 0.6, 0.15), (0.2, 0.5, 1.2), (0.5, 0.9, 4)])
def test_a_seasonal_equilibrium_is_where_the_months_settle(mortality, steepness, f):
    population = DelayDifference(recruitment_lag=4, cycle=False)
    with jax.enable_x64(True):
        given = with_defaults(population, PRAWN | {"natural_mortality": mortality, "steepness": steepness})
        params, season = jax.tree.map(lambda value: jnp.asarray(value, float), (given, SEASON[:, None]))

        def month(state, share):
            state, removal = population.step(params, state, None, 0, Fishing(f=f * share))
            return state, removal.landed

        state, landed = jax.lax.scan(
            month, population.start(params, Fishery.of_one(population.year_steps)), np.tile(SEASON, 1000)
        )
        expected = (float(landed[-12:].sum()), float(state.biomass))
        assert tuple(
            map(float, population.equilibrium(params, f, Fishery.of_one(population.year_steps, season)))
        ) == pytest.approx(expected, rel=1e-4)


def test_float32_places_a_smooth_peak_as_float64_does():
    population = family_of("two_age", LOBSTER_STRUCTURE, "")

    def fmsy():
        params = {"alpha": jnp.asarray(spread(0.012, 0.03, 1), float), "natural_mortality": jnp.full(DRAWS, 0.6)}
        fishery = Fishery.of_one(population.year_steps)
        return np.asarray(
            jax.vmap(lambda own: reference_points(population, own | {"beta": 4e-4}, fishery).fmsy)(params)
        )

    single = fmsy()
    with jax.enable_x64(True):
        assert single == pytest.approx(fmsy(), rel=1e-4)
