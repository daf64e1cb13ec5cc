"""Single steps and equilibria against closed forms and published values."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import shoal
from shoal import Regulations
from shoal.core.calendar import Steps
from shoal.fishing.fishery import Fishery
from shoal.models.families import family_of
from shoal.models.stock_defaults import ALPHA_FROM_PAPER, BETA_FROM_PAPER, LOBSTER_STRUCTURE
from shoal.population import recruitment, variation
from shoal.population.age_structured.gear import kept_under_bag
from shoal.population.model import Fishing, Year
from shoal.population.production import Production
from shoal.population.reference_points import reference_points
from tests.helpers import write


@pytest.fixture(autouse=True)
def double():
    with jax.enable_x64(True):
        yield


def painted(changes=None, **structure):
    model = shoal.load_model("painted-lobster")
    plain = {name: v for name, v in model.medians.items() if name not in ("bag_limit", "wrong_size_mortality")}
    params = {name: jnp.asarray(v) for name, v in (plain | (changes or {})).items()}
    population = dataclasses.replace(model.stock.population, **structure)
    return population, params, population.start(params, model.stock.fishery(params))


def yearly():
    return Fishery.of_one(Steps.equal(1))


def schedule_under(population, params, state, **levers):
    return population.schedule(params, state, Fishery.of_one(population.year_steps, None, Regulations(**levers)))


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
@pytest.mark.parametrize("counts_discards", [False, True])
def test_numbers_and_catch_balance(fishing, counts_discards):
    population, params, state = painted(
        {"natural_mortality": 1e-5, "release_mortality": 0.5}, fishing=fishing, tac_counts_discards=counts_discards
    )
    state = state._replace(numbers=jnp.linspace(100, 10, 26)[None])
    schedule = schedule_under(population, params, state, size_limit=100.0)
    after, removal = population.step(params, state, schedule, 1, Fishing(catch=jnp.array([200.0])))
    removal = jax.tree.map(lambda value: np.asarray(value).item(), removal)
    assert removal.discarded > 5
    assert removal.landed + counts_discards * removal.discarded == pytest.approx(200, rel=1e-6)
    dead = (state.numbers - after.numbers)[0] / schedule.gear.killed[0, 1].clip(1e-30)
    assert float(dead @ schedule.gear.landed_number[0, 1]) == pytest.approx(removal.number, rel=1e-3)
    assert float(dead @ schedule.gear.landed_weight[0, 1]) == pytest.approx(removal.landed, rel=1e-3)


def test_slots_and_egg_bearing_females_follow_the_normal_distribution():
    population, params, state = painted()
    schedule = schedule_under(population, params, state, size_limit=80.0, maximum_size=120.0)
    length = stats.norm(144.7 * (1 - np.exp(-0.27 * (np.arange(1, 14) + 0.125 + 0.18))), 8)
    in_slot = length.cdf(120) - length.cdf(80)
    females, males = np.asarray(schedule.gear.landed_number[0, 0]).reshape(13, 2).T
    assert males == pytest.approx(in_slot, abs=1e-9)
    assert females == pytest.approx(in_slot * (1 - (0.5 + 0.5 + 0) / 3 * length.sf(73.5)), abs=1e-9)
    assert np.asarray(schedule.gear.killed[0, 0])[1::2] == pytest.approx(
        in_slot + 0.3 * (length.sf(60) - in_slot), abs=1e-9
    )


def test_animals_of_the_wrong_size_and_females_with_eggs_have_their_own_deaths():
    population, params, state = painted({"wrong_size_mortality": 0.1, "release_mortality": 0.9})
    schedule = schedule_under(population, params, state, size_limit=80.0)
    length = stats.norm(144.7 * (1 - np.exp(-0.27 * (np.arange(1, 14) + 0.125 + 0.18))), 8)
    with_eggs = length.sf(80) * length.sf(73.5) / 3
    females = length.sf(80) - with_eggs + 0.9 * with_eggs + 0.1 * (length.sf(60) - length.sf(80))
    assert np.asarray(schedule.gear.killed[0, 0])[::2] == pytest.approx(females, abs=1e-9)


def test_a_bag_limit_truncates_the_catch_per_trip():
    trips, count = stats.nbinom(1.5, 1.5 / (1.5 + 4)), np.arange(500)
    assert kept_under_bag(2.0, jnp.asarray(4.0), jnp.asarray(1.5)) == pytest.approx(
        trips.pmf(count) @ np.minimum(count, 2) / 4
    )


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_steepness_and_equilibrium_recruits(curve):
    unfished = recruitment.Unfished(10.0, 500.0)
    assert recruitment.expected_recruits(curve, 100.0, unfished, 0.7) == pytest.approx(7)
    share = recruitment.equilibrium_recruits(curve, 0.4, 0.7)
    assert recruitment.expected_recruits(curve, 500 * 0.4 * share, unfished, 0.7) == pytest.approx(10 * share)


def test_recruitment_errors_are_unbiased_and_autocorrelated():
    params, z = (
        {"recruitment_sd": 0.5, "recruitment_autocorrelation": 0.6},
        np.random.default_rng(1).standard_normal(400_000),
    )
    errors = jax.lax.scan(
        lambda memory, z: variation.recruitment_error(params, memory, Year(0, {"recruitment": z}))[::-1], 0.0, z
    )[1]
    logs = np.log(errors)
    assert (errors.mean(), logs.std(), np.corrcoef(logs[1:], logs[:-1])[0, 1]) == pytest.approx(
        (1, 0.5, 0.6), abs=0.006
    )


@pytest.mark.parametrize(("curve", "msy"), [("schaefer", 100), ("fox", 400 / np.e), ("pella_tomlinson", 400 * 3**-1.5)])
def test_production_msy(curve, msy):
    params = {"r": 0.4, "K": 1000.0} | ({"shape": 2.0} if curve == "pella_tomlinson" else {})
    assert reference_points(Production(curve), params, yearly()).msy == pytest.approx(msy)


def test_two_age_msy_is_280_t_at_f_0_4():
    params = {"alpha": 14.36 * ALPHA_FROM_PAPER, "beta": 0.004 * BETA_FROM_PAPER, "natural_mortality": 0.62}
    points = reference_points(family_of("two_age", LOBSTER_STRUCTURE, ""), params, yearly())
    assert (round(float(points.msy)), round(float(points.fmsy), 2)) == (280, 0.40)


def test_plaice_from_an_outside_assessment(shared):
    """The published curve R = a S exp(-b S) is given as its R0 and steepness."""
    a, b, unfished, recruits = 5.197112565, 1.654661053e-6, 1738829.33500655, 508719.806588422
    assert recruits == pytest.approx(a * unfished * np.exp(-b * unfished))
    write("draws.csv", f"unfished_recruits,steepness\n{recruits},{0.2 * np.exp(0.8 * b * unfished)}\n")
    structure = {"ages": 10, "plus_group": True, "growth": "schedules", "recruitment": "ricker"}
    model = {
        "kind": "age_structured",
        "at_age_file": str(shared / "reference/plaice_at_age.csv"),
        "draws_file": "draws.csv",
        "structure": structure,
    }
    loaded = shoal.load_model(write("model.toml", model))
    population, params = loaded.stock.population, {name: jnp.asarray(v) for name, v in loaded.medians.items()}
    points = reference_points(population, params, yearly())
    assert tuple(points) == pytest.approx((unfished, 82011.1, 0.275362, 732514.9), rel=2e-5)
    slope = jax.jit(jax.grad(lambda f: population.per_recruit(params, f, yearly()).landings))
    assert (slope(0.208043) / slope(0.0), slope(0.155315) / slope(0.0)) == pytest.approx((0, 0.1), abs=2e-5)


def test_the_nsw_margins_give_the_printed_risks():
    draws = shoal.load_model("nsw-rock-lobster").ensemble
    biomass = draws["K"] * draws["depletion"]
    assert np.quantile(biomass, [0.05, 0.5, 0.95]) == pytest.approx([710, 1420, 2719], rel=0.05)
    assert [np.mean(share * draws["r"] * biomass < 100) for share in (0.5, 0.45)] == pytest.approx([0.3, 0.4], abs=0.04)
