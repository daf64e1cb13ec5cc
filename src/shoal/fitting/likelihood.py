"""Pieces of likelihood that the fits share."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from shoal.core.errors import note
from shoal.core.types import TINY, ByYear, Number, Scalar
from shoal.monitoring.correlated_errors import Lasting, surprises

#: The SD, as a share of the catch, with which a stock is held to supply its recorded landings.
CATCH_TOLERANCE = 0.02
#: Keeps the likelihood of a perfect fit finite.
LEAST_VARIANCE = 1e-10
#: Is added to each fitted share, so that an animal in a class that the model leaves empty does not rule the model out.
LEAST_SHARE = 1e-7


def filled_cvs(where: object, name: str, index: np.ndarray, cvs: np.ndarray) -> np.ndarray:
    """A CV for every value of an index, or all 0 if none is known.

    A value without one takes the median of the rest: left at 0, it would count as the most precise of all.
    """
    seen = np.isfinite(index)
    known = seen & (cvs > 0)
    if not known.any():
        note(where, f'"{name}" has no CV above 0, so its values are weighted alike.')
        return np.zeros(index.shape)
    usual = np.median(cvs[known])
    note(where, f'each value of "{name}" is weighted by its CV, and the fit estimates any error beyond that.')
    if count := np.count_nonzero(seen & ~known):
        note(where, f'{count} values of "{name}" have no CV above 0, so they take the median of the rest, {usual:.3g}.')
    return np.where(known, cvs, usual)


def level(gaps: Array, weights: Array) -> Scalar:
    """The best log catchability: the weighted mean of observed less predicted."""
    return jnp.sum(weights * gaps) / jnp.sum(weights)


def _counted(observed: np.ndarray, kept: Array | None) -> Any:
    """Whether each year has a value that counts."""
    return np.isfinite(observed) if kept is None else np.isfinite(observed) & (kept > 0)


def _never_zero(precision: Scalar, kept: Array | None) -> Scalar:
    """An index that is left with no values says nothing. With this precision, its log likelihood is 0."""
    return precision if kept is None else jnp.where(precision > 0, precision, 2 * np.pi)


def index_fit(
    observed: np.ndarray, predicted: Array, variance: Number, absolute: bool = False, kept: Array | None = None
) -> tuple[Scalar, Array]:
    """The log likelihood of an index on its link scale, and its fitted values. `observed` is NaN where missing.

    Unless it is absolute, its catchability is integrated out under a flat prior on the logarithm,
    so the unit of the index cannot matter. A year in which `kept` is 0 counts as missing.
    """
    present = _counted(observed, kept)
    gaps, weights = np.nan_to_num(observed) - predicted, present / (variance * jnp.ones(len(observed)))
    precision = _never_zero(jnp.sum(weights), kept)
    shift = 0.0 if absolute else jnp.sum(weights * gaps) / precision
    normal = -jnp.sum(weights * (gaps - shift) ** 2 + present * jnp.log(2 * np.pi * variance)) / 2
    if absolute:
        return normal, predicted
    # The integral over log catchability is the peak times the width of a normal with this precision.
    return normal - jnp.log(precision / (2 * np.pi)) / 2, predicted + shift


def correlated_index_fit(
    observed: np.ndarray,
    predicted: Array,
    lasting: Lasting,
    sampling_variance: Array,
    absolute: bool = False,
    kept: Array | None = None,
) -> tuple[Scalar, Array]:
    """`index_fit` for errors that have a lasting part. It is the same likelihood, of each year's surprise."""
    present = jnp.asarray(_counted(observed, kept))
    gaps, variance = surprises(lasting, sampling_variance, np.nan_to_num(observed) - predicted, present)
    # What a unit of log catchability adds to each surprise.
    effect = surprises(lasting, sampling_variance, jnp.ones(len(observed)), present)[0]
    weights = present / variance
    precision = _never_zero(jnp.sum(weights * effect**2), kept)
    shift = 0.0 if absolute else jnp.sum(weights * effect * gaps) / precision
    normal = -jnp.sum(weights * (gaps - shift * effect) ** 2 + present * jnp.log(2 * np.pi * variance)) / 2
    if absolute:
        return normal, predicted
    return normal - jnp.log(precision / (2 * np.pi)) / 2, predicted + shift


def composition_fit(
    observed: np.ndarray, numbers: Array, sample_sizes: np.ndarray, kept: Array | None = None
) -> tuple[Scalar, Array]:
    """The multinomial log likelihood of (years, classes) of shares, and the fitted shares of these `numbers`.

    A year's counts are its shares times its effective sample size, and need not be whole.
    """
    shares = numbers / (jnp.sum(numbers, axis=1, keepdims=True) + TINY) + LEAST_SHARE
    shares /= jnp.sum(shares, axis=1, keepdims=True)
    counts = np.nan_to_num(observed) * sample_sizes[:, None]
    orderings = special.gammaln(counts.sum(axis=1) + 1) - special.gammaln(counts + 1).sum(axis=1)
    by_year = orderings + jnp.sum(counts * jnp.log(shares), axis=1)
    return jnp.sum(by_year if kept is None else by_year * kept), shares


def extra_variance(residuals: Array, known: np.ndarray, present: np.ndarray, guess: Array) -> Array:
    """One step of Fisher's scoring toward the most likely variance beyond the `known`, along the first axis."""
    weights = (present / (known + guess)) ** 2
    return jnp.maximum(jnp.sum(weights * (residuals**2 - known), axis=0) / jnp.sum(weights, axis=0), LEAST_VARIANCE)


def catch_size(catch: np.ndarray) -> np.ndarray:
    """What a shortfall is measured against: the year's catch, or for a tiny one a hundredth of the mean."""
    return np.asarray(np.maximum(catch, 0.01 * catch.mean() + 1e-30))


def unsupplied(missing: Array, catch: np.ndarray) -> Scalar:
    """The penalty on landings that the stock could not supply."""
    return -jnp.sum((missing / (CATCH_TOLERANCE * catch_size(catch))) ** 2) / 2


def log_errors(scores: ByYear, sd: Scalar, autocorrelation: Number = 0.0) -> ByYear:
    """Logarithms of multipliers with mean 1, from standard scores: the past form of `population.variation`."""
    if isinstance(autocorrelation, float) and autocorrelation == 0:
        return sd * scores - sd**2 / 2

    def onward(last: Scalar, score: Scalar) -> tuple[Scalar, Scalar]:
        now = autocorrelation * last + jnp.sqrt(1 - autocorrelation**2) * score
        return now, now

    _, later = lax.scan(onward, scores[0], scores[1:])
    return sd * jnp.concatenate([scores[:1], later]) - sd**2 / 2
