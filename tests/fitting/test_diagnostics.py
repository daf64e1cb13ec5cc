"""Each diagnostic against its published definition, worked out plainly. The stocks are simulated."""

import functools
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import shoal
from shoal.core.errors import collected_notes
from shoal.fitting.diagnostics import statistics
from shoal.fitting.diagnostics.modes import minimise
from shoal.models.distributions import Distribution
from shoal.report.diagnostics import sections
from tests.fitting import production_stock as stock
from tests.fitting.production_stock import CATCH, DATA, YEARS
from tests.helpers import SCHAEFER, write

LAST_YEARS = range(2015, 2010, -1)
UNFITTED = {"kind": "production", "parameters": {"r": 0.4, "K": 1000}, "history": {"catch_file": DATA}}
UNFITTED |= {"index": [{"name": "cpue", "file": DATA}]}
mode = functools.cache(stock.mode)


@functools.cache
def diagnosed():
    return shoal.diagnose(stock.model(), progress=False)


def test_the_runs_test_has_the_mean_and_variance_of_all_orders():
    residuals = np.array([3, 1, 2, 1, -1, -2, 0, -1, 9, 1, 2, -1.0])
    orders = [np.isin(np.arange(11), places) for places in itertools.combinations(range(11), 4)]
    runs = [len(list(itertools.groupby(order))) for order in orders]
    found = statistics.runs_test(residuals)
    assert found["runs"] == 4 and found["p_value"] == pytest.approx(stats.norm.cdf(4, np.mean(runs), np.std(runs)))
    assert statistics.runs_test(np.ones(8)) == {"runs": 1, "p_value": 2 / 2**8, "passed": False}
    assert statistics.runs_test(np.array([1, -1.0] * 10))["passed"]
    assert statistics.runs_test(np.array([1, -1, 1.0]))["passed"] is None


def test_three_sigma_finds_the_sd_despite_an_outlier():
    residuals = np.append(np.random.default_rng(0).normal(0, 0.2, 5000), 50)
    assert statistics.three_sigma(residuals) == pytest.approx(0.6, rel=0.04)


def test_mohns_rho_takes_each_peel_in_its_last_year():
    peels = np.array([[1, 1, 150, 1], [1, 180, 1, 1]])
    assert statistics.mohns_rho(np.array([400, 200, 100, 50]), peels, np.array([2, 1])) == pytest.approx(0.2)


def test_a_batch_finds_each_minimum_and_knows_when_there_is_none():
    def misfit(points):
        values, slopes = optimize.rosen(points.T), np.array([optimize.rosen_der(point) for point in points])
        values[2], slopes[2] = points[2].sum(), 1
        return values, slopes

    free = np.array([[True, True], [False, True], [True, True]])
    points, converged = minimise(misfit, np.array([[-1.2, 1], [0.5, 2], [0, 0]]), free, 1e-6)
    np.testing.assert_allclose(points[:2], [[1, 1], [0.5, 0.25]], atol=1e-3)
    assert converged.tolist() == [True, True, False]


def test_mohns_rho_is_that_of_separate_fits_to_shortened_data():
    found, whole = diagnosed()["retrospective"], mode()[0]
    np.testing.assert_allclose(found["ssb"]["fits"], [whole, *(mode(last)[0] for last in LAST_YEARS)], rtol=2e-4)
    for key, ahead in (("rho", 0), ("forecast_rho", 1)):
        ratios = np.array([(mode(last)[0] / whole)[last + ahead == YEARS] for last in LAST_YEARS])
        assert found["ssb"][key] == pytest.approx(np.mean(ratios - 1), abs=3e-5)
        # F is the catch over the biomass.
        assert found["f"][key] == pytest.approx(np.mean(1 / ratios - 1), abs=3e-5)
    assert found["last_years"] == [2016, *LAST_YEARS]


def test_mase_is_the_forecasts_error_over_that_of_the_last_value():
    errors = {"cpue": [], "survey": []}
    for last in LAST_YEARS:
        for name, fitted in stock.misfits(mode(last)[0], last)[1].items():
            logs = np.log(DATA.set_index("year")[name]).dropna()
            if last + 1 in logs:
                errors[name].append(np.abs(logs[last + 1] - np.array([fitted[last - 2000], logs.loc[:last].iloc[-1]])))
    found = diagnosed()["hindcast"]
    for row, own in zip([*found["series"], found["joint"]], [*errors.values(), sum(errors.values(), [])], strict=True):  # noqa: RUF017
        model, naive = np.mean(own, axis=0)
        assert (row["count"], row["mase"]) == (len(own), pytest.approx(model / naive, rel=3e-3))
    assert [row["count"] for row in found["series"]] == [5, 3]


def test_the_profile_is_that_of_separate_fits_at_each_scale():
    found = diagnosed()["profile"]
    rises = {row["name"]: np.array(row["rise"]) for row in found["parts"]}
    fits = [mode(K=found["values"][point]) for point in (0, 5, 10)]
    expected = {name: [stock.misfits(own, 2016)[0][name] for own, _ in fits] for name in stock.CVS}
    for name, values in (expected | {"total": [misfit for _, misfit in fits]}).items():
        np.testing.assert_allclose(np.diff(rises[name][::5]), np.diff(values), atol=5e-3)
    assert found["parameter"] == "K" and np.ptp(rises["total"]) > 0.5


def test_a_model_that_was_not_fitted_gets_its_residuals_and_the_reason_for_the_rest(cli):
    shoal.save_model(shoal.load_model(UNFITTED), "model")
    found = cli("diagnose", "model")
    gaps = np.log(DATA["cpue"] / stock.biomass(0.4, 1000, np.full(len(YEARS), stock.SD / 2)))
    np.testing.assert_allclose(found["residuals"][0]["residuals"], gaps - gaps.mean(), atol=1e-6)
    assert set(found["not_done"]) == {"retrospective", "hindcast", "profile", "priors"}
    assert "it has no [priors]" in sections(found)[1].words and Path("model/diagnostics/residuals.png").exists()

    def seen(folder="model"):
        with collected_notes() as notes:
            return shoal.check(folder)["models"][0], " ".join(notes)

    assert seen()[0]["diagnostics"]["residuals"] == found["residuals"]
    # A copy without the folder finds them in the cache, and a change to the projection leaves them fresh.
    shutil.copytree("model", "copy", ignore=shutil.ignore_patterns("diagnostics"))
    text = Path("model/model.toml").read_text(encoding="utf-8")
    write("copy/model.toml", text.replace("r = 0.4", "r = 0.4\nproductivity_multiplier = 0.5"))
    assert "diagnostics" in seen("copy")[0]
    write("model/model.toml", text.replace("r = 0.4", "r = 0.41"))
    model, notes = seen()
    assert "diagnostics" not in model and model["stale_diagnostics"] and "before a change to the model" in notes
    write("model/diagnostics/diagnostics.json", json.dumps(found | {"residuals": 1}))
    assert "damaged or was edited" in seen()[1]


def test_what_cannot_be_diagnosed_is_refused():
    with pytest.raises(shoal.InputError, match="nothing to diagnose"):
        shoal.diagnose(SCHAEFER)
    with pytest.raises(shoal.InputError, match="--peels"):
        shoal.diagnose(UNFITTED, peels=0)


def test_a_prior_is_read_back_from_its_words():
    prior = Distribution(distribution="normal", mean=-2.5e-7, sd=1e6, low=-3)
    assert Distribution.from_words(prior.in_words()) == prior


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "lmse", "bayes"])
def test_the_production_fits_are_diagnosed(method):
    data = DATA[["year", "catch", "cpue"]]
    data.to_csv("data.csv", index=False)
    settings = {"sampler": {"chains": 2, "warmup": 200, "samples": 200}} if method == "bayes" else None
    options = {} if method == "bayes" else {"replicates": 48}
    fit = shoal.fit_production("data.csv", "fit", method=method, initial="unfished", settings=settings, **options)
    found = shoal.diagnose("fit", peels=2)
    assert set(found["not_done"]) == (set() if method == "bayes" else {"priors"}) and found["all_peels_converged"]
    assert found["profile"]["estimate"] == pytest.approx(fit.estimates["K"], rel=1e-3 if method == "ml" else 0.25)
    if method == "ml":
        data[:-2].to_csv("shorter.csv", index=False)
        shorter = shoal.fit_production("shorter.csv", initial="unfished", replicates=48)
        peel = found["retrospective"]["ssb"]["fits"][2]
        np.testing.assert_allclose(peel[: len(CATCH) - 1], shorter.record["biomass"], rtol=2e-3)
