import jax
import numpy as np
import pandas as pd
import pytest

import shoal
from benchmarks import plain_fits, simulated
from shoal.fitting import production
from shoal.fitting.production_data import prepare
from shoal.population.production import Production
from tests.helpers import fixed, kept, run, write

SERIES = simulated.schaefer_series(1)


def saved(series=SERIES, **changes):
    pd.DataFrame({"year": series.years, "catch": series.catch, **series.indices} | changes).to_csv(
        "data.csv", index=False
    )
    return "data.csv"


@pytest.mark.parametrize(
    ("file", "options", "expected", "minimum"),
    [
        (
            "blacklip_abalone",
            [],
            {"r": 0.38948, "K": 9128.5, "initial_biomass": 3385.0, "sigma": 0.04316, "msy": 888.83},
            -41.37511,
        ),
        ("blacklip_abalone", ["--curve", "fox"], {"msy": 856}, None),
        ("namibian_hake", ["--initial", "unfished"], {"r": 0.3701, "K": 2822.9}, -15.941),
        ("nz_rock_lobster", ["--initial", "unfished"], {"r": 0.0494, "K": 142_360}, -7.1913),
    ],
)
def test_published_optima(cli, shared, file, options, expected, minimum):
    fit = cli("fit", "production", shared / "reference" / f"{file}.csv", "--method", "ml", "--replicates", 32, *options)
    assert fit["converged"] and {name: fit["estimates"][name] for name in expected} == pytest.approx(expected, rel=5e-4)
    assert minimum is None or fit["negative_log_likelihood"] == pytest.approx(
        minimum, abs=1e-4 * (1 + (file == "namibian_hake"))
    )


def test_the_abalone_bootstrap(shared):
    fit = shoal.fit_production(shared / "reference/blacklip_abalone.csv")
    assert np.quantile(fit.draws["r"], [0.025, 0.5, 0.975]) == pytest.approx([0.335, 0.390, 0.445], abs=0.01)


def test_a_fit_runs_as_an_operating_model_whatever_the_units(cli):
    fit = cli("fit", "production", saved(), "--out", "fit", "--replicates", 200)
    assert [fit["estimates"][name] for name in ("r", "K", "msy")] == pytest.approx([0.4, 10_000, 1000], rel=0.1)
    assert fit["estimates"]["f01"] == pytest.approx(0.45 * fit["estimates"]["r"])
    results = run("fit", fixed(0))
    assert np.median(results.dataset["past_spawning_biomass"][0, -1]) == pytest.approx(
        fit["estimates"]["next_biomass"], rel=0.02
    )
    other = cli(
        "fit", "production", saved(catch=SERIES.catch * 1e3, cpue=SERIES.indices["cpue"] * 1e-7), "--replicates", 2
    )["estimates"]
    assert (other["r"], other["K"]) == pytest.approx((fit["estimates"]["r"], 1e3 * fit["estimates"]["K"]), rel=1e-4)


def test_periods_gaps_several_indices_and_under_reporting():
    biomass, rates, catch = [1000.0], np.where(np.arange(40) < 20, 0.3, 0.5), []
    for year, rate in enumerate(rates):
        catch.append(biomass[-1] * (0.02 + 0.3 * np.sin(year / 4) ** 2))
        biomass.append(biomass[-1] + rate * biomass[-1] * (1 - biomass[-1] / 1000) - catch[-1])
    seen = np.array(biomass[:-1]) * np.exp(0.003 * np.random.default_rng(1).standard_normal((2, 40)))
    indices = {"cpue": seen[0] * np.where(rates < 0.4, 1, 3), "survey": np.where(np.arange(40) % 3, np.nan, seen[1])}
    series = SERIES._replace(
        years=np.arange(1960, 2000), catch=np.array(catch) * np.where(np.arange(40) < 10, 0.5, 1), indices=indices
    )
    fit = shoal.fit_production(
        series, periods=[1980], under_reported={"1960-1969": 0.5}, initial="unfished", replicates=2, sensitivity=True
    )
    assert [fit.estimates[name] for name in ("r_period_1", "r_period_2", "K")] == pytest.approx(
        [0.3, 0.5, 1000], rel=0.01
    )
    assert abs(fit.record["sensitivity"][0]["relative_change"]["K"]) > 0.02


def test_the_robust_fit_beats_least_squares_when_a_fifth_of_years_are_outliers():
    rng, stack, errors = np.random.default_rng(1), [], {}
    for seed in range(96):
        index = simulated.schaefer_series(seed).indices["cpue"]
        index[rng.choice(30, 6, replace=False)] *= np.exp(rng.uniform(0.7, 1.5, 6))
        stack.append(np.log(index)[:, None] - np.log(index).mean())
    for robust in (False, True):
        loss, observed = production.loss_for(prepare(SERIES), Production(), robust, True)
        points, losses = production.solve(loss, observed.catch, np.array(stack), 1)
        errors[robust] = np.median(np.abs(points[:, :2] - np.log([0.4, 1e4 / SERIES.catch.max()])), axis=0)
    assert np.all(errors[True] < 0.5 * errors[False])
    assert losses[0] == pytest.approx(plain_fits.median_loss(points[0], observed.catch, stack[0][:, 0]), rel=5e-3)


def test_outlying_years_are_listed():
    index = SERIES.indices["cpue"] * np.where(np.isin(SERIES.years, [1987, 2001]), 3, 1)
    fit = shoal.fit_production(SERIES._replace(indices={"cpue": index}), method="lmse", replicates=16)
    assert {1987, 2001} <= set(fit.record["outlying_years"]["cpue"])


def test_the_bayesian_fit_recovers_the_stock_and_the_loop_replays_it():
    fit = shoal.fit_production(
        SERIES,
        "fit",
        method="bayes",
        sensitivity=True,
        settings={"alternative_priors": {"slow": {"r": {"distribution": "uniform", "low": 0.1, "high": 0.25}}}},
    )
    rows = {row["name"]: row["quantiles"] for row in fit.record["parameters"]}
    assert fit.converged and rows["r"][0] < 0.4 < rows["r"][2] and rows["msy"][0] < 1000 < rows["msy"][2]
    assert fit.record["sensitivity"][0]["estimates"]["r"] < 0.25
    results = run("fit", fixed(0), draws=400)
    assert np.median(results.dataset["past_spawning_biomass"][0, -1]) == pytest.approx(
        rows["next_biomass"][1], rel=0.04
    )
    assert kept(results, "depletion").std(axis=0).min() > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch,cpue\n2000,1,2\n2001,2,1\n", "too few years: 2"),
        ("year,catch,cpue\n2000,1,2\n2001,-2,1\n", 'row 3, "catch": "-2" is negative'),
        ("year,catch,cpue\n2000,1,2\n2000,2,1\n", "the year 2000 is repeated from row 2"),
        ("year,catch,cpue\n" + "".join(f"{2000 + i},{i},3\n" for i in range(12)), "no contrast"),
        ("year,catch\n" + "".join(f"{2000 + i},{i}\n" for i in range(12)), "there is no index"),
    ],
)
def test_bad_data_are_refused(refusal, text, message):
    assert message in refusal("fit", "production", write("data.csv", text))


def test_a_fit_on_a_bound_says_so_and_does_not_run(cli, refusal):
    fit = cli(
        "fit",
        "production",
        saved(cpue=np.exp(np.linspace(0, 0.5, 30))),
        "--initial",
        "unfished",
        "--replicates",
        2,
        "--out",
        "fit",
    )
    assert not fit["converged"] and "sits on a bound" in fit["problems"][0]
    assert "poor fit" in refusal("check", "fit")
    assert not jax.config.jax_enable_x64
