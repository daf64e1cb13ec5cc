"""Kalman's filter against the covariance matrix that it stands for."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

from shoal.fitting.likelihood import correlated_index_fit
from shoal.monitoring.correlated_errors import Lasting, continued, estimated

YEARS = np.arange(8)
LASTING = Lasting(0.09, 0.7)
SAMPLING = np.linspace(0.01, 0.05, 8)
COVARIANCE = 0.09 * 0.7 ** np.abs(YEARS[:, None] - YEARS) + np.diag(SAMPLING)
RESIDUALS = np.array([0.3, np.nan, -0.1, 0.4, np.nan, np.nan, np.nan, np.nan])


@pytest.fixture(autouse=True)
def in_double_precision():
    with jax.enable_x64(True):
        yield


def mean_and_covariance(drawn):
    """The errors are linear in the noise, so its nine simplest values give both exactly."""
    noise = np.vstack([np.zeros(8), np.eye(8)])
    errors = np.asarray(jax.vmap(lambda own: continued(LASTING, SAMPLING, own, RESIDUALS, drawn))(noise))[:, drawn]
    return errors[0], (errors[1:] - errors[0]).T @ (errors[1:] - errors[0])


def test_simulated_errors_are_stationary_from_the_first_year():
    mean, covariance = mean_and_covariance(YEARS >= 0)
    assert mean == pytest.approx(np.zeros(8))
    assert covariance == pytest.approx(COVARIANCE)


def test_errors_go_on_from_residuals_with_gaps():
    seen, drawn = np.isfinite(RESIDUALS), YEARS >= 5
    regression = COVARIANCE[drawn][:, seen] @ np.linalg.inv(COVARIANCE[seen][:, seen])
    mean, covariance = mean_and_covariance(drawn)
    assert mean == pytest.approx(regression @ RESIDUALS[seen])
    assert covariance == pytest.approx(COVARIANCE[drawn][:, drawn] - regression @ COVARIANCE[seen][:, drawn])


def test_the_likelihood_is_the_multivariate_normal():
    seen, predicted = np.isfinite(RESIDUALS), 0.05 * YEARS
    density = stats.multivariate_normal(predicted[seen], COVARIANCE[seen][:, seen]).pdf
    absolute = correlated_index_fit(RESIDUALS, predicted, LASTING, SAMPLING, absolute=True)[0]
    assert absolute == pytest.approx(np.log(density(RESIDUALS[seen])))
    over_catchability = integrate.quad(lambda level: density(RESIDUALS[seen] - level), -5, 5)[0]
    assert correlated_index_fit(RESIDUALS, predicted, LASTING, SAMPLING)[0] == pytest.approx(np.log(over_catchability))


@pytest.mark.parametrize("interval", [1, 2])
def test_a_long_series_with_gaps_gives_back_its_errors(interval):
    random, years = np.random.default_rng(1), 60_000
    lasting = np.zeros(years)
    for year, noise in enumerate(random.normal(0, 0.3 * np.sqrt(1 - 0.7**2), years)):
        lasting[year] = 0.7 * lasting[year - 1] + noise
    residuals = lasting + random.normal(0, 0.2, years)
    residuals[(random.random(years) < 0.2) | (np.arange(years) % interval > 0)] = np.nan
    assert np.array(estimated(residuals, np.full(years, 0.04), interval, True)) == pytest.approx([0.09, 0.7], rel=0.04)


def test_an_exact_fit_and_a_short_series_have_no_correlation():
    assert np.array(estimated(1e-7 * YEARS, np.zeros(8), 1, True)) == pytest.approx([0.05**2, 0], abs=1e-9)
    assert np.array(estimated(RESIDUALS, np.zeros(8), 1, True)) == pytest.approx([0.26 / 2, 0])
