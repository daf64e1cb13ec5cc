"""Conditioning on simulated age and length compositions."""

from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import shoal
from shoal.backend.compiler import small_program
from shoal.fitting import checks
from shoal.fitting.composition_rows import composition_row
from shoal.fitting.conditioning import Conditioning
from shoal.monitoring.sources import Source
from tests.fitting import aged_stock
from tests.fitting.aged_stock import SIZE, TRUTH, YEARS


def test_the_likelihood_is_scipys_multinomial_of_a_plain_loops_shares():
    model = shoal.load_model(aged_stock.model(), with_draws=False)
    problem = Conditioning(model, model.spec.priors)
    kept = (YEARS <= 2010).astype(float)
    with jax.enable_x64(True):
        params = {name: np.asarray(value, float) for name, value in (problem.fixed | TRUTH).items()}
        parts = small_program(0)(lambda params, kept: problem.replayed(params, kept).parts)
        whole, peeled = parts(params, np.ones(len(YEARS))), parts(params, kept)
    _, _, ages, lengths = aged_stock.simulated()
    _, by_age, by_length = aged_stock.samples()
    of_ages = stats.multinomial.logpmf(by_age.to_numpy(), SIZE, ages[YEARS != 2003])
    assert whole["ages"] == pytest.approx(of_ages.sum(), abs=1e-3)
    assert peeled["ages"] == pytest.approx(of_ages[by_age.index <= 2010].sum(), abs=1e-3)
    # The model integrates a curve over lengths by a few points, and the loop by a fine grid.
    assert whole["lengths"] == pytest.approx(
        stats.multinomial.logpmf(by_length.to_numpy(), YEARS - 1900, lengths).sum(), abs=0.05
    )


def test_a_sample_size_takes_no_prior():
    model = shoal.load_model(aged_stock.model(), with_draws=False)
    with pytest.raises(shoal.InputError, match="cannot estimate"):
        Conditioning(model, model.spec.priors | {"ages.sample_size": {"distribution": "uniform", "low": 5, "high": 9}})


@pytest.mark.parametrize(("claimed", "warns"), [(50, False), (500, True)])
def test_francis_s_factor_finds_the_true_sample_size(claimed, warns):
    shares, years = np.array([0.1, 0.4, 0.3, 0.2]), np.arange(2000)
    observed = np.random.default_rng(0).multinomial(50, shares, len(years)) / 50
    source = Source("market", "age_composition", classes=(1, 2, 3, 4))
    row = composition_row(source, years, observed, np.tile(shares, (1, len(years), 1)), np.full(len(years), claimed))
    assert claimed * row["composition"]["francis_factor"] == pytest.approx(50, rel=0.1)
    assert row["composition"]["pearson_residuals"].var() == pytest.approx(claimed / 50, rel=0.1)
    assert bool(checks.composition_warnings([row])) == warns


@pytest.mark.slow
def test_selectivity_curves_and_the_scale_are_recovered():
    fit = shoal.condition(aged_stock.model(), "fitted", chains=2, warmup=200, samples=600, progress=False)
    for (name, truth), width in zip(TRUTH.items(), (0.5, 0.05, 5), strict=True):
        assert fit.draws[name].std() < width and abs(fit.draws[name].mean() - truth) < 3 * fit.draws[name].std()
    assert [row["name"] for row in fit.record["series"]] == ["survey", "ages, mean age", "lengths, mean length"]
    assert Path("fitted/fit.png").exists() and shoal.load_model("fitted").fit["converged"]
