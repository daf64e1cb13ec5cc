"""Summaries of a series that pass over missing years. With nothing to go on they give NaN."""

import jax.numpy as jnp
import numpy as np

from shoal.core.types import ByYear, Number, Scalar
from shoal.monitoring.observations import last


def mean(values: ByYear) -> Scalar:
    """The mean of the values that exist."""
    present = jnp.isfinite(values)
    count = jnp.sum(present.astype(float))
    return jnp.where(count > 0, jnp.sum(jnp.where(present, values, 0)) / jnp.maximum(count, 1), jnp.nan)


def latest(values: ByYear) -> Scalar:
    """The most recent value that exists."""
    newest = values[0]
    for value in values[1:]:
        newest = jnp.where(jnp.isfinite(value), value, newest)
    return newest


def above_zero(value: Number, otherwise: Number) -> Scalar:
    """`value`, unless it is zero or missing. A TAC that is a multiple of zero could never rise again."""
    return jnp.where(value > 0, value, otherwise)


def before_closure(values: ByYear, years: int) -> Scalar:
    """The mean of the `years` values that end with the last one above zero."""
    position = np.arange(len(values), dtype=float)
    end = jnp.max(jnp.where(values > 0, position, -1))
    return mean(jnp.where((position <= end) & (position > end - years), values, jnp.nan))


def level(values: ByYear, years: int) -> Scalar:
    """A reference level: the mean of the last `years`, or of earlier ones if none of those is above zero."""
    return above_zero(mean(last(values, years)), before_closure(values, years))


def lowest(values: ByYear) -> Scalar:
    """The smallest value above zero."""
    smallest = jnp.min(jnp.where(values > 0, values, jnp.inf))
    return jnp.where(jnp.isfinite(smallest), smallest, jnp.nan)


def log_slope(values: ByYear) -> Scalar:
    """The least-squares slope of the logarithm against the year. A zero counts as missing."""
    present = values > 0
    weight = present.astype(float)
    year = np.arange(len(values)) - (len(values) - 1) / 2
    # Logarithms of ratios to one value keep the slope free of the unit, even in float32.
    unit = 1 / jnp.max(jnp.where(present, values, 1e-30))
    logs = jnp.log(jnp.where(present, values * unit, 1))
    count = jnp.sum(weight)
    sum_of_years = jnp.sum(weight * year)
    denominator = count * jnp.sum(weight * year**2) - sum_of_years**2
    numerator = count * jnp.sum(logs * year) - sum_of_years * jnp.sum(logs)
    return jnp.where(count >= 2, numerator / jnp.where(count >= 2, denominator, 1), jnp.nan)


def ratio(numerator: Scalar, denominator: Scalar) -> Scalar:
    """NaN where either is missing or the divisor is not positive, with gradients that stay finite."""
    usable = jnp.isfinite(numerator) & (denominator > 0)
    return jnp.where(usable, jnp.where(usable, numerator, 0) / jnp.where(usable, denominator, 1), jnp.nan)
