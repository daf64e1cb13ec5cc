"""A sample of proportions against the multinomial's moments, and ageing error against the normal distribution."""

import jax
import numpy as np
import pytest
from scipy.stats import norm

from shoal.monitoring.compositions import TRIES, SampleNoise, as_read, observe

SHARES = np.array([0.6, 0.3, 0.09, 0.01, 0])


def samples(numbers, size, count, sampled=1.0):
    random, shape = np.random.default_rng(1), (count, TRIES, len(numbers))
    noise = SampleNoise(random.normal(size=shape), random.uniform(1e-7, 1 - 1e-7, shape), np.full(count, sampled))
    return np.asarray(jax.jit(jax.vmap(observe, (None, None, 0)))(numbers, size, noise), float)


@pytest.mark.parametrize("size", [3.0, 80.0, 1e5])
def test_a_sample_has_the_mean_and_covariance_of_the_multinomial(size):
    count = 200_000
    found = samples(500 * SHARES, size, count)
    assert found.min() == 0 == found[:, -1].max() and np.abs(found.sum(axis=1) - 1).max() < 1e-6
    gaps = (found - SHARES)[:, :-1]
    products = gaps[:, :, None] * gaps[:, None, :] - ((np.diag(SHARES) - np.outer(SHARES, SHARES)) / size)[:-1, :-1]
    for values in (gaps, products):
        assert np.all(np.abs(values.mean(axis=0)) < 4 * values.std(axis=0) / np.sqrt(count))


def test_no_sample_and_nothing_to_sample_are_missing():
    assert np.isnan(samples(SHARES, 50.0, 2, sampled=0.0)).all() and np.isnan(samples(0 * SHARES, 50.0, 2)).all()


def test_ages_are_misread_as_a_rounded_normal():
    ages, sd, numbers = np.arange(1, 5), np.array([0, 0.4, 0.6, 1.0]), np.array([50.0, 30, 15, 5])
    bounds = np.array([-np.inf, 1.5, 2.5, 3.5, np.inf])
    expected = sum(
        n * np.diff(norm.cdf(bounds, age, own + 1e-9)) for n, age, own in zip(numbers, ages, sd, strict=True)
    )
    assert as_read(numbers, ages, ages, sd) == pytest.approx(expected, rel=1e-5)
