"""Fits start where the past catches are possible, and do not pass at a false minimum. The finfish is made up."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import shoal
from shoal.assessment import scale
from shoal.assessment.refitted import Schaefer
from shoal.monitoring.observations import Observations
from tests.helpers import run, value

FINFISH = Path(__file__).parent / "finfish"
DATA = pd.read_csv(FINFISH / "noise_free.csv")
#: r, K and the first depletion. Under the recorded catches this stock collapses.
PRIOR = np.array([0.28, 8000.0, 1.0])


@jax.jit
def production_estimate(catch, survey, medians):
    estimator = Schaefer(
        past_years=40,
        years=1,
        passes=12,
        indices=("survey",),
        index_sd=jnp.full(1, 0.25),
        medians=medians,
        prior_sd=0.5,
    )
    lags = (("catch", 1), ("survey", 1))
    seen = Observations(series={"catch": catch, "survey": survey}, last_tac=catch[-1], year=jnp.zeros(()), lags=lags)
    return estimator.update(estimator.init(seen), seen)[0]


def plain_biomass(r, capacity, depletion):
    biomass = [depletion * capacity]
    for catch in DATA["catch"]:
        biomass.append(max(biomass[-1] * (1 + r - r * biomass[-1] / capacity) - catch, 1e-3))
    return np.array(biomass)


def test_the_production_fit_is_the_best_of_many_plain_fits():
    def residuals(point):
        gaps = np.log(DATA["survey"] / plain_biomass(*PRIOR * np.exp(0.5 * point))[:-1])
        return np.append((gaps - gaps.mean()) / 0.25, point)

    assert plain_biomass(*PRIOR)[-1] < 1
    starts = [[r, capacity, 0] for r in (-1, 0, 1) for capacity in (0, 1, 2)]
    best = min((optimize.least_squares(residuals, start) for start in starts), key=lambda fit: fit.cost)
    found = production_estimate(DATA["catch"].to_numpy(), DATA["survey"].to_numpy(), PRIOR)
    assert not found.failed
    assert found.biomass == pytest.approx(plain_biomass(*PRIOR * np.exp(0.5 * best.x))[-1], rel=0.01)


@pytest.mark.parametrize("factor", [1e-3, 0.1, 10, 1e3])
def test_data_on_another_scale_overrule_the_prior(factor):
    catch, survey = DATA["catch"].to_numpy(), DATA["survey"].to_numpy()
    usual, found = jax.device_get([production_estimate(catch * own, survey, PRIOR) for own in (1, factor)])
    assert not found.failed
    assert found.msy_rate * found.biomass / factor == pytest.approx(usual.msy_rate * usual.biomass, rel=0.1)


def test_a_fit_fails_when_no_stock_could_give_the_index():
    wild = DATA["survey"].to_numpy() * np.exp(1.5 * (-1) ** np.arange(40))
    assert production_estimate(DATA["catch"].to_numpy(), wild, PRIOR).failed


def test_the_pull_of_the_prior_is_the_slope_of_its_penalty():
    scores = jnp.array([-30.0, -2.5, -1.0, 0.3, 1.9, 7.0])
    slopes = jax.vmap(jax.grad(lambda score: scale.prior_residual(score) ** 2 / 2))(scores)
    assert np.asarray(scale.prior_pull(scores)) == pytest.approx(np.asarray(slopes), rel=1e-4)


@pytest.mark.slow
def test_the_production_rule_on_the_finfish_lands_near_samtools_sp_msy():
    results = shoal.run(FINFISH / "assess.toml", progress=False)
    assert value(results, "p_fit_failed") < 0.02
    assert value(results, "mean_catch") == pytest.approx(535, rel=0.15)
    assert value(results, "b_over_bmsy") == pytest.approx(1.03, rel=0.15)
    advice = shoal.advise(FINFISH / "assess.toml", FINFISH / "noise_free.csv")
    assert advice.tac == pytest.approx(463, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "draws"), [("filter", 64), ("production", 200), ("integrated", 16)])
def test_finfish_from_a_tenth_to_six_tenths_of_unfished_are_assessed(estimator, draws):
    scenarios = [{"name": f"R0 {r0}", "set": {"unfished_recruits": r0}} for r0 in (968, 1000, 1400)]
    rule = {"kind": "assessment", "estimator": estimator}
    results = run(str(FINFISH / "model.toml"), rule, scenario=scenarios, draws=draws, years=5)
    assert np.max(results.values("p_fit_failed")) < 0.02
    assert np.max(np.abs(results.values("estimation_bias"))) < 0.4


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["nsw-king-prawn", "torres-strait-lobster-2006"])
def test_the_default_estimator_works_on_short_lived_stocks(stock):
    results = run(stock, {"kind": "assessment", "harvest_rate": 0.3}, draws=400, years=25)
    assert value(results, "p_fit_failed") < 0.02
    assert abs(value(results, "estimation_bias")) < 0.15
    assert value(results, "interval_coverage") == pytest.approx(0.75, abs=0.15)
