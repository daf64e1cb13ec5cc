"""What every fit is checked for: its chains, its residuals, its priors and its settings. All data are simulated."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.diagnostics import split_gelman_rubin
from scipy import signal, stats
from statsmodels.sandbox.stats.runs import runstest_1samp
from statsmodels.tsa.stattools import acf

import shoal
from benchmarks import simulated
from shoal.core.parameters import Parameter
from shoal.fitting import chains, checks, nuts, production_bayes, residuals
from shoal.fitting.delay_posterior import likelihood_edge
from shoal.fitting.fit import new_record, parameter_rows, series_row
from shoal.fitting.priors import lognormal, read_priors, uniform
from shoal.fitting.settings import read_settings
from shoal.models.schema import Sampler
from tests.helpers import assert_same_model, assert_saved_whole

YEARS = np.arange(1980, 2020)
FALLING = np.exp(np.linspace(0, -1, len(YEARS)))


def normal(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


def test_independent_chains_pass_and_saturated_trees_are_reported():
    found = chains.diagnosed(normal(4, 1000, 3), 0, 200)
    assert not found.problems
    assert found.diagnostics["saturated_trees"] == 200 and "greatest tree depth" in found.warnings[0]
    assert not chains.diagnosed(normal(4, 1000, 3), 0, 0).warnings


@pytest.mark.parametrize("spread", [0, 0.3])
def test_one_parameter_that_is_frozen_or_cramped_in_one_chain_fails(spread):
    draws = normal(4, 1000, 3)
    draws[2, :, 1] *= spread
    assert split_gelman_rubin(draws).max() < 1.01
    assert "The chains disagree" in chains.diagnosed(draws, 0, 0).problems[0]


def test_a_parameter_that_is_frozen_in_every_chain_fails():
    assert chains.diagnosed(normal(4, 1000, 2) * [1, 0], 0, 0).problems


def test_the_effective_size_of_autoregressive_chains_and_its_gates():
    draws = signal.lfilter([1], [1, -0.8], normal(4, 20_000, 1), axis=1)
    # It goes by ranks, so heavy tails do not move it.
    assert chains.bulk_effective(np.exp(draws)) == pytest.approx(80_000 * 0.2 / 1.8, rel=0.1)
    assert any("too few effective" in problem for problem in chains.diagnosed(draws[:, :600], 0, 0).problems)
    # Each chain visits its lower tail in two long stays, which the bulk hardly shows.
    sticky = normal(4, 2000, 1)
    for half in sticky.reshape(8, 1000):
        lowest = half < np.quantile(half, 0.05)
        half[:] = np.concatenate([half[lowest], half[~lowest]])
    assert chains.tail_effective(sticky) < 400


def test_chains_leave_a_flat_collapse_and_run_longer_where_that_is_enough():
    def log_likelihood(scores):
        return jnp.where(scores[0] > 3, -((scores[0] - 6) ** 2) / (2 * 0.1**2), -1e4)

    found = nuts.sample(log_likelihood, np.zeros(2), Sampler(chains=2, warmup=200, samples=220), "test", searched=1)
    assert found.scores[:, 0].mean() == pytest.approx(6 / 1.01, abs=0.02)
    assert len(found.scores) == 440 < found.diagnostics["transitions"]


def test_the_residual_analysis_against_statsmodels():
    errors = signal.lfilter([1], [1, -0.6], normal(120))
    found = residuals.analysis(1990 + np.arange(120) / 12, errors)
    assert found["runs_z"] == pytest.approx(runstest_1samp(errors, correction=False)[0])
    assert found["autocorrelations"] == pytest.approx(acf(errors, nlags=30)[1:])
    assert found["lags"][11] == pytest.approx(1)
    scores = [residuals.analysis(YEARS[:15], own)["autocorrelation_z"] for own in normal(3000, 15)]
    assert [np.mean(scores), np.std(scores)] == pytest.approx([0, 1], abs=0.05)


def test_drift_is_judged_against_the_bootstrap():
    errors, present = normal(200, 40, 2), np.ones((40, 2), bool)
    assert residuals.drift_chance(YEARS, errors, np.ones((40, 2)), present) > 0.05
    errors[0] += np.sin(YEARS / 3)[:, None]
    assert residuals.drift_chance(YEARS, errors, np.ones((40, 2)), present) == 1 / 200


def record_of(**indices):
    return new_record("test", [], [series_row(name, YEARS, own, FALLING[None]) for name, own in indices.items()], [])


def test_an_index_that_runs_against_the_fit_warns_and_alone_makes_it_poor():
    follows, against = np.exp(0.1 * normal(2, 40)) * [FALLING, FALLING[::-1]]
    assert record_of(survey=follows)["warnings"] == []
    mixed = record_of(survey=follows, cpue=against)
    assert mixed["converged"] and 'The index "cpue" runs against the fit' in mixed["warnings"][0]
    assert "Every index runs against" in record_of(cpue=against)["problems"][0]


@pytest.mark.parametrize("pattern", [np.sin(YEARS / 2), (-1.0) ** YEARS, np.ones(40)])
def test_residuals_that_cycle_alternate_or_lie_on_one_side_are_not_random(pattern):
    assert "not random" in record_of(cpue=FALLING * np.exp(0.2 * pattern + 0.05 * normal(40)))["warnings"][0]


def test_independent_residuals_seldom_warn():
    rows = [series_row("cpue", YEARS, FALLING * np.exp(0.2 * own), FALLING[None]) for own in normal(600, 40)]
    assert np.mean([bool(checks.index_warnings([row])) for row in rows]) < 0.06


@pytest.mark.parametrize(
    ("name", "prior", "posterior", "words"),
    [
        ("K", uniform(10, 1000, True), stats.loguniform(100, 1000), "sets the scale: K runs up to its prior's upper"),
        ("K", uniform(10, 1000, True), stats.lognorm(0.3, scale=200), None),
        ("K", lognormal(100, 1), stats.lognorm(0.9, scale=150), "the data hardly narrow the prior on K"),
        ("K", lognormal(100, 0.3), stats.lognorm(0.05, scale=400), "the prior on K conflict"),
        ("K", lognormal(100, 1), stats.lognorm(0.3, scale=150), None),
        ("r", uniform(0.1, 0.5), stats.expon(0.1, 0.02), "r is pressed against its prior's lower bound (0.1)"),
        ("r", uniform(0.1, 0.5), stats.uniform(0.1, 0.4), None),
        ("depletion", lognormal(0.7, 0.5), stats.lognorm(0.1, scale=1.75), "starts at 1.75 times its unfished size"),
        ("depletion", lognormal(0.7, 0.5), stats.lognorm(0.1, scale=1.05), None),
    ],
)
def test_priors_that_decide_and_a_high_start(name, prior, posterior, words):
    priors = read_priors({name: prior}, {name: Parameter("")}, "test")
    rows = parameter_rows({name: posterior.ppf((np.arange(2000) + 0.5) / 2000)}, priors)
    warnings = new_record("test", rows, [], [])["warnings"]
    assert [words in warning for warning in warnings] == [True] if words else not warnings


def test_a_stock_that_cannot_supply_the_catch_is_a_problem():
    catch, missing = np.full(40, 100.0), np.ones((50, 40))
    assert not checks.catch_problems(missing, catch, YEARS)
    missing[:20, -2:] = 60
    assert "catch of 2018 to 2019" in checks.catch_problems(missing, catch, YEARS)[0]


def test_the_most_likely_draw_on_the_edge_of_the_posterior():
    ratios = np.linspace(0.8, 1.0, 1001)
    found, warnings = likelihood_edge(ratios, -((ratios - 0.86) ** 2))
    assert not warnings and [found["final_over_first"], found["share_below"]] == pytest.approx([0.86, 0.3], abs=1e-3)
    assert "on the edge" in likelihood_edge(ratios, -((ratios - 1.2) ** 2))[1][0]


@pytest.mark.parametrize(
    ("fit", "options", "words"),
    [
        (shoal.fit_delay_difference, {"settings": {"under_reported": {"1990": 0.5}}}, r"takes no \[under_reported\]"),
        (shoal.fit_state_space, {"settings": {"parameters": {"alpha": 1}}}, r"takes no \[parameters\]"),
        (shoal.fit_production, {"settings": {"priors": {"r": uniform(0.1, 1)}}}, r"ml takes no \[priors\]"),
        (
            shoal.fit_delay_difference,
            {"parameters": {"rho": 0.9}, "settings": {"priors": {"rho": uniform(0.8, 1)}}},
            "both a fixed value and a prior",
        ),
        (shoal.fit_production, {"under_reported": {"1980-1990": 0.5, "1990-1995": 0.2}}, "also covers 1990"),
        (shoal.fit_production, {"index_files": ["survey.csv"]}, "read already"),
    ],
)
def test_a_setting_that_cannot_be_used_is_refused(fit, options, words):
    with pytest.raises(shoal.InputError, match=words):
        fit(simulated.schaefer_series(1), **options)


def test_one_setting_leaves_the_other_defaults_and_alternatives_follow_the_users_priors():
    assert read_settings({"sampler": {"chains": 2}}).sampler == Sampler(chains=2, samples=2000, target_accept=0.97)
    others = production_bayes.default_alternatives({"r": uniform(1, 2), "K": lognormal(50, 0.2)})
    assert others["Half r, twice K"] == {"r": uniform(0.5, 1), "K": lognormal(100, 0.2)}


def test_notes_and_warnings_reach_the_fits_files_and_its_model():
    series = simulated.schaefer_series(1)
    index = series.indices["cpue"] * np.exp(0.2 * np.sin(series.years / 1.5))
    series = series._replace(indices={"cpue": index, "survey": np.where(series.years < 1982, index, np.nan)})
    fit = shoal.fit_production(series, "fit", replicates=2, settings={"sampler": {"chains": 2}})
    record = json.loads(Path("fit/fit.json").read_bytes())
    assert '"survey" has fewer than 3 values' in " ".join(record["notes"])
    assert "does not use chains" in " ".join(record["notes"])
    assert "not random" in " ".join(record["warnings"])
    assert shoal.load_model("fit").fit["warnings"] == record["warnings"]
    assert_same_model(assert_saved_whole(fit.operating_model), shoal.load_model("fit"))
