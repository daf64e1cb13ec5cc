"""Fits of data unlike the catalogue's: with CVs, gaps, ended series and misleading priors.

The data are simulated unless they come from `shared`.
"""

import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import shoal
from benchmarks import plain_fits, simulated
from shoal.core.errors import collected_notes
from shoal.fitting import checks, production
from shoal.fitting.delay_difference import MonthlyFit
from shoal.fitting.production_data import prepare
from shoal.fitting.production_model import model_files
from shoal.fitting.residuals import drift_chance
from shoal.population.delay_difference import DelayDifference
from shoal.population.production import Production
from shoal.tables.series import Series
from tests.helpers import assert_same_model, assert_saved_whole, fixed, run, write

#: A stock with r = 0.4 and K = 1,000 that ends at 0.62 of K. The last three values are far too low, with a CV of 1.5.
POOR_LAST_YEARS = Path(__file__).with_name("poor_last_years.csv")


def schaefer(r, capacity, start, catch):
    biomass = [start]
    for landed in catch:
        biomass.append(max(biomass[-1] + r * biomass[-1] * (1 - biomass[-1] / capacity) - landed, 1e-6))
    return np.array(biomass)


@pytest.mark.parametrize(
    "method", ["ml", pytest.param("lmse", marks=pytest.mark.slow), pytest.param("bayes", marks=pytest.mark.slow)]
)
def test_each_year_is_weighted_by_its_cv(cli, method):
    options = ["--initial", "unfished", "--method", method, "--replicates", 16, "--out", "fit"]
    fit = cli("fit", "production", POOR_LAST_YEARS, *options)
    assert fit["converged"] and fit["estimates"]["next_depletion"] == pytest.approx(0.62, abs=0.02)
    model = shoal.load_model("fit")
    assert model.sampling_variance["cpue"][[0, -1]] == pytest.approx(np.log1p(np.array([0.03, 1.5]) ** 2))
    # The CVs explain all the scatter, so next to none is drawn beyond them.
    assert model.medians["cpue.cv"] < 0.04


def test_the_weighted_likelihood_against_scipy():
    series, rng = simulated.schaefer_series(1, sd=0.1), np.random.default_rng(2)
    cvs = rng.uniform(0.02, 0.4, 30)
    index = series.indices["cpue"] * np.exp(np.sqrt(np.log1p(cvs**2)) * rng.standard_normal(30))
    given = np.where(np.arange(30) == 4, np.nan, cvs)
    cvs[4] = np.nanmedian(given)
    gaps = np.log(index / schaefer(0.4, 10_000, 10_000, series.catch)[:-1])
    best = optimize.minimize(
        lambda x: -stats.norm.logpdf(gaps, x[0], np.sqrt(np.log1p(cvs**2) + x[1] ** 2)).sum(), [-7, 0.1], tol=1e-9
    )
    data = prepare(series._replace(indices={"cpue": index}, cvs={"cpue": given}))
    with jax.enable_x64(True):
        loss, observed = production.loss_for(data, Production(), False, False)
        assert jax.jit(loss)(observed, np.log([0.4, 10_000 / data.scale])) == pytest.approx(best.fun, abs=1e-5)


def test_the_monthly_likelihood_with_equal_cvs_is_the_plain_one():
    months = simulated.prawn_months(1, years=4)
    months = months._replace(cvs=np.full(months.index.shape, 0.1))
    with jax.enable_x64(True):
        problem = MonthlyFit(months, DelayDifference(recruitment_lag=4, cycle=False), "beverton-holt", {}, {})
        scores = 0.3 * np.random.default_rng(1).standard_normal((3, problem.priors.size))
        params = jax.device_get(jax.vmap(problem.params)(scores))
        found = np.asarray(jax.jit(jax.vmap(problem.log_likelihood))(scores))
    plain = plain_fits.delay_difference_likelihood(months.catch.ravel(), problem.logs.ravel(), params)
    squares, variance = 48 * np.exp(-2 * plain / 47), np.log1p(0.1**2) + params["sigma"] ** 2
    expected = -(squares / variance + 48 * np.log(2 * np.pi * variance) + np.log(48 / variance)) / 2
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_monthly_fit_discounts_imprecise_years():
    months = simulated.prawn_months(1, years=10, sd=0.1)
    poor = np.broadcast_to(months.years[:, None] >= 1998, months.index.shape)
    spoiled = months._replace(index=months.index * np.where(poor, 0.4, 1), cvs=np.where(poor, 3, 0.1))
    clean = shoal.fit_delay_difference(months, burn_in_years=0, draws=100_000)
    weighted = shoal.fit_delay_difference(spoiled, "fit", burn_in_years=0, draws=100_000)
    assert weighted.converged and weighted.estimates["sigma"] < 0.06
    assert weighted.estimates["final_over_first"] == pytest.approx(clean.estimates["final_over_first"], abs=0.03)
    assert shoal.load_model("fit").sampling_variance["cpue"][-1] > 0.4
    assert_same_model(assert_saved_whole(weighted.operating_model), shoal.load_model("fit"))


def two_periods():
    """K is 4,000. The first period has r = 0.3 from unfished; the second has r = 0.5 from 2,400, and another q."""
    first = 450 * np.sin(np.linspace(0.3, 3, 16)) ** 2
    second = 200 + 450 * np.sin(np.linspace(0.6, 4.5, 24)) ** 2
    early, late = schaefer(0.3, 4000, 4000, first), schaefer(0.5, 4000, 2400, second)
    index = np.append(early[:-1], late[:-1] / 10) * np.exp(0.004 * np.random.default_rng(1).standard_normal(40))
    years = np.append(np.arange(1920, 1936), np.arange(1970, 1994))
    return Series(years, np.append(first, second), {"cpue": index}), late[-1]


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ("lmse", 0.05),
        pytest.param("ml", 0.03, marks=pytest.mark.slow),
        pytest.param("bayes", 0.1, marks=pytest.mark.slow),
    ],
)
def test_two_periods_with_a_gap_each_have_a_starting_biomass(method, tolerance):
    series, last = two_periods()
    small = {"distribution": "lognormal", "median": 0.01, "log_sd": 0.3}
    priors = dict.fromkeys(["process_sd", "cpue.cv", "cpue_to_1935.cv"], small) if method == "bayes" else {}
    pd.DataFrame({"year": series.years, "catch": series.catch, **series.indices}).to_csv("gap.csv", index=False)
    fit = shoal.fit_production(
        "gap.csv", "fit", method=method, periods=[1970], initial="unfished", replicates=16, settings={"priors": priors}
    )
    found = [fit.estimates[name] for name in ("r_period_1", "r", "K", "depletion", "next_biomass")]
    assert fit.converged and found == pytest.approx([0.3, 0.5, 4000, 0.6, last], rel=tolerance)
    assert shoal.load_model("fit").years.tolist() == list(range(1970, 1994))
    replayed = run("fit", fixed(0)).dataset["past_spawning_biomass"][0, -1]
    assert np.median(replayed) == pytest.approx(last, rel=tolerance)


def test_a_gap_within_a_period_is_refused():
    with pytest.raises(shoal.InputError, match=r"no catch for 1936 to 1969.*--period 1970"):
        prepare(two_periods()[0], [1980])


def test_the_main_index_is_one_that_has_not_ended():
    series = simulated.schaefer_series(1)
    index, years = series.indices["cpue"], series.years
    indices = {"cpue": np.where(years <= 2006, index, np.nan), "survey": np.where(years % 5 == 0, index, np.nan)}
    with collected_notes() as notes:
        model, _ = model_files(prepare(series._replace(indices=indices)), "schaefer", "a test", {})
    assert model["management"]["main_index"] == "survey" and "not projected: cpue (2006)." in notes[0]


def simulated_index(catch, process_sd, rng):
    """Of a stock with r = 0.4 and K = 10,000, with an observation SD of 0.1. None if the catch would wipe it out."""
    biomass = [10_000.0]
    for landed in catch:
        grown = biomass[-1] + 0.4 * biomass[-1] * (1 - biomass[-1] / 10_000) - landed
        if grown < 500:
            return None
        biomass.append(grown * rng.lognormal(-(process_sd**2) / 2, process_sd))
    return np.array(biomass[:-1]) * rng.lognormal(0, 0.1, len(catch))


def share_that_warn(process_sd, count):
    series, rng, warned = simulated.schaefer_series(1), np.random.default_rng(1), []
    series = series._replace(catch=0.85 * series.catch)
    loss, observed = production.loss_for(prepare(series), Production(), False, True)
    present, sds = np.ones((30, 1), bool), np.ones((30, 1))
    gaps = jax.jit(jax.vmap(lambda logs, point: loss.predict(observed._replace(logs=logs), point).residuals))
    while len(warned) < count:
        if (index := simulated_index(series.catch, process_sd, rng)) is None:
            continue
        logs = np.log(index)[None, :, None]
        point = production.solve(loss, observed.catch, logs, 1)[0]
        own = np.asarray(gaps(logs, point))
        stack = production.resampled(logs[0], own[0], present, 79, len(warned))
        others = gaps(stack, production.solve(loss, observed.catch, stack, 1, point[0])[0])
        warned.append(drift_chance(series.years, np.concatenate([own, others]), sds, present) <= checks.FALSE_ALARM)
    return np.mean(warned)


@pytest.mark.slow
def test_process_error_shows_in_the_residuals_far_more_often_than_chance():
    assert share_that_warn(0.0, 100) < 0.1 and share_that_warn(0.07, 100) > 0.15


@pytest.mark.slow
def test_conditioning_starts_where_the_catches_are_possible():
    series = simulated.schaefer_series(2)
    pd.DataFrame({"year": series.years, "catch": series.catch, **series.indices}).to_csv("data.csv", index=False)
    model = {
        "kind": "production",
        "draws_file": "draws.nc",
        "parameters": {"r": 0.4},
        "history": {"catch_file": "data.csv"},
        "index": [{"name": "cpue", "file": "data.csv", "cv": 0.05}],
    }
    write("model.toml", model | {"priors": {"K": {"distribution": "lognormal", "median": 1000, "log_sd": 0.4}}})
    fit = shoal.condition("model.toml")
    assert fit.estimates["K"] == pytest.approx(10_000, rel=0.02) and "conflict" in fit.record["warnings"][0]
    write("model.toml", model | {"priors": {"K": {"distribution": "uniform", "low": 1000, "high": 5000}}})
    with pytest.raises(shoal.RunError, match="cannot supply the recorded catch"):
        shoal.condition("model.toml", warmup=200, samples=100)


@pytest.mark.slow
def test_a_new_study_of_hake_offers_both_starts(cli, shared):
    shutil.copy(shared / "reference/namibian_hake.csv", "hake.csv")
    assert "starts at 1.7" in " ".join(cli("new", "hake", "--data", "hake.csv")["notes"])
    names = [scenario["name"] for scenario in cli("check", "hake/experiment.toml")["scenarios"]]
    assert names == ["Fitted start", "Unfished start", "Hard times"]
    assert shoal.load_model("hake/model-unfished").medians["depletion"] == 1


@pytest.mark.slow
def test_the_prior_sets_the_tiger_prawns_scale(shared):
    fit = shoal.fit_delay_difference(
        shared / "reference/tiger_prawn_monthly.csv",
        structure="beverton-holt-errors",
        draws=100_000,
        reading=shoal.Reading({"effort": "effort_total"}),
    )
    said = " ".join(fit.record["warnings"])
    assert "The prior sets the scale" in said and "not random (runs test z = -5.3" in said


def test_chen_and_montgomerys_medians_do_not_give_their_chance_of_a_low_stock():
    depletion = shoal.load_model("nsw-rock-lobster").ensemble["depletion"]
    assert np.median(depletion) == pytest.approx(1420 / 4084, abs=0.01)
    assert np.mean((depletion > 0.15) & (depletion < 0.3)) == pytest.approx(0.31, abs=0.02)
