"""What an assessment states of its fleets: seasons by step, a forecast, and a benchmark. The stock is made up."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import shoal
from tests.helpers import experiment, fixed, write
from tests.one_draw import one_draw
from tests.population.test_identities import SELECTIVITY, TABLES, stock

MONTHS = [4.5, 7, 0.5]
LINE = [0, 0.1, 0.4, 1, 1]
GEARS, WEIGHT = np.array([SELECTIVITY, LINE]), np.array(TABLES["stock_weight"])
SPAWNING = WEIGHT * TABLES["maturity"]
#: (fleets, years, steps)
FORECAST = np.array([[[0.1, 0.2, 0.05], [0.3, 0, 0.1]], [[0, 0.05, 0.2], [0.1, 0.1, 0.1]]])
BENCHMARK = np.array([[0.02, 0.1, 0.08], [0.06, 0, 0.04]])
SEASONS = np.array([[0.2, 0.1, 0.7], [0.5, 0.5, 0]])


def model():
    fleets = [
        {"name": name, "share": share, "selectivity": gear, "season_by_step": season, "future_f": f, "benchmark_f": mix}
        for name, share, gear, season, f, mix in zip(
            ("trawl", "line"),
            (0.75, 0.25),
            *(own.tolist() for own in (GEARS, SEASONS, FORECAST, BENCHMARK)),
            strict=True,
        )
    ]
    return stock({"step_months": MONTHS}, fleet=fleets)


def year(numbers, f):
    """The survivors, and each fleet's catch in each step, under Fs by (fleet, step)."""
    catch = np.zeros_like(f)
    for step, months in enumerate(MONTHS):
        z = 0.3 * months / 12 + f[:, step] @ GEARS
        catch[:, step] = f[:, step] * (GEARS @ (WEIGHT * numbers * (1 - np.exp(-z)) / z))
        numbers = numbers * np.exp(-z)
    return numbers, catch


def aged(survivors, recruits):
    return np.array([recruits, *survivors[:3], survivors[3:].sum()])


def per_recruit(f):
    survival = year(np.ones(5), f)[0]
    numbers = np.cumprod([1, *survival[:4]]) / [1, 1, 1, 1, 1 - survival[4]]
    return numbers @ SPAWNING, year(numbers, f)[1].sum()


def test_a_forecast_and_msy_follow_the_stated_fs():
    world, years = one_draw(model(), {"kind": "constant_effort", "basis": "forecast", "effort": 0.5}, years=3)
    unfished = 1000 * per_recruit(0 * BENCHMARK)[0]

    def recruits(spawners):
        return 2.8 * 1000 * spawners / (0.3 * unfished + 2.5 * spawners)

    numbers = np.asarray(world.state.numbers[0])
    for number, row in enumerate((0, 1, 1)):
        survivors, catch = year(numbers, 0.5 * FORECAST[:, row])
        assert years.fleet_catch[number] == pytest.approx(catch.sum(axis=1), rel=1e-9)
        numbers = aged(survivors, recruits(numbers @ SPAWNING))

    def steady_catch(multiple):
        spawners, catch = per_recruit(multiple * BENCHMARK)
        return catch * (2800 * spawners - 0.3 * unfished) / (2.5 * spawners)

    best = minimize_scalar(lambda multiple: -steady_catch(multiple), bounds=(0.1, 6), options={"xatol": 1e-9})
    assert world.points.msy == pytest.approx(-best.fun, rel=1e-9)
    assert world.points.fmsy == pytest.approx(best.x * BENCHMARK.sum(), rel=1e-5)


def test_a_tac_is_taken_in_each_step_as_the_season_says():
    world, years = one_draw(model(), fixed(200), years=1)
    wanted, f = 200 * np.array([[0.75], [0.25]]) * SEASONS, np.full((2, 3), 0.01)
    numbers = np.asarray(world.state.numbers[0])
    for _ in range(200):
        f = np.maximum(f * wanted / year(numbers, f)[1], 1e-30)
    assert years.f[0] == pytest.approx(f.sum(), rel=1e-8)
    assert years.ssb[0] == pytest.approx(numbers @ SPAWNING)
    assert years.spawning_biomass[0] == pytest.approx(aged(year(numbers, f)[0], 0) @ SPAWNING, rel=1e-8)


def test_a_scale_multiplies_the_recorded_numbers_and_divides_their_f():
    write("catch.csv", "year,catch\n2001,100\n2002,120\n")
    numbers = [[900, 600, 400, 200, 300], [1100, 650, 380, 250, 310]]
    record = {"past_numbers": numbers, "past_f": [0.2, 0.3], "past_scale": [2, 0.5]}
    world = one_draw(stock({}, record, history={"catch_file": "catch.csv"}))[0]
    assert world.past_ssb == pytest.approx(np.array([2, 0.5]) * (numbers @ SPAWNING))
    assert world.past_f == pytest.approx([0.1, 0.6])


@pytest.mark.parametrize(
    ("fleet", "words"),
    [
        ({"season_by_step": [1, 2]}, "must have 3 values"),
        ({"season_by_step": [1, 2, 3], "closed_months": [2]}, "leave them out"),
        ({"benchmark_f": 0.1}, 'the fleet "b" has no "benchmark_f"'),
    ],
)
def test_what_contradicts_the_steps_or_the_other_fleets_is_refused(fleet, words):
    with pytest.raises(shoal.InputError, match=words):
        shoal.load_model(stock({"steps": 3}, fleet=[{"name": "a", **fleet}, {"name": "b"}]))


def test_a_model_without_a_forecast_cannot_follow_one():
    with pytest.raises(shoal.InputError, match='has no "future_f"'):
        shoal.check(experiment(stock(), {"kind": "constant_effort", "basis": "forecast"}))
