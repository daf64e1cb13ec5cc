"""Pieces of likelihood that the fits share."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import ByYear, Number, Scalar

#: The SD, as a share of the catch, with which a stock is held to supply its recorded landings.
CATCH_TOLERANCE = 0.02


def level(gaps: Array, weights: Array) -> Scalar:
    """The best log catchability: the weighted mean of observed less predicted."""
    return jnp.sum(weights * gaps) / jnp.sum(weights)


def index_fit(observed: np.ndarray, predicted: Array, variance: Number, absolute: bool = False) -> tuple[Scalar, Array]:
    """The log likelihood of an index on its link scale, and its fitted values. `observed` is NaN where missing.

    Unless it is absolute, its catchability is integrated out under a flat prior on the logarithm,
    so the unit of the index cannot matter.
    """
    present = np.isfinite(observed)
    gaps, weights = np.nan_to_num(observed) - predicted, present / (variance * jnp.ones(len(observed)))
    shift = 0.0 if absolute else level(gaps, weights)
    normal = -jnp.sum(weights * (gaps - shift) ** 2 + present * jnp.log(2 * np.pi * variance)) / 2
    return normal - (0 if absolute else jnp.log(jnp.sum(weights) / (2 * np.pi)) / 2), predicted + shift


def unsupplied(missing: Array, catch: np.ndarray) -> Scalar:
    """The penalty on landings that the stock could not supply."""
    return -jnp.sum((missing / (CATCH_TOLERANCE * np.maximum(catch, 0.01 * catch.mean() + 1e-30))) ** 2) / 2


def log_errors(scores: ByYear, sd: Scalar, autocorrelation: Number = 0.0) -> ByYear:
    """Logarithms of multipliers with mean 1, from standard scores: the past form of `population.variation`."""
    if isinstance(autocorrelation, float) and autocorrelation == 0:
        return sd * scores - sd**2 / 2

    def onward(last: Scalar, score: Scalar) -> tuple[Scalar, Scalar]:
        now = autocorrelation * last + jnp.sqrt(1 - autocorrelation**2) * score
        return now, now

    return sd * jnp.concatenate([scores[:1], lax.scan(onward, scores[0], scores[1:])[1]]) - sd**2 / 2
