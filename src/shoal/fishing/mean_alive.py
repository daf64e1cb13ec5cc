"""(1 - exp(-Z)) / Z, which Baranov's equation needs several times for each class in each step."""

import jax.numpy as jnp
from jax import Array
from numpy.polynomial import Polynomial

#: Beyond this Z, exp(-Z) is below the rounding of float32.
_ALL_DIE = 16.0


def _lambert_fraction(terms: int) -> tuple[list[float], list[float]]:
    """x / tanh(x) = 1 + x^2 / (3 + x^2 / (5 + ...)) as two polynomials in x^2, from their highest powers."""
    squared = Polynomial([0, 1])
    above, below = Polynomial([2 * terms - 1]), Polynomial([1])
    for odd in range(2 * terms - 3, 0, -2):
        above, below = odd * above + squared * below, above
    return (above.coef[::-1] / above.coef[0]).tolist(), (below.coef[::-1] / above.coef[0]).tolist()


_ABOVE, _BELOW = _lambert_fraction(13)


def _polynomial(coefficients: list[float], x: Array) -> Array:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


def mean_alive(mortality: Array) -> Array:
    """The mean share that is alive through a period with this total mortality: (1 - exp(-Z)) / Z.

    That is 1 / (x + x / tanh(x)) with x = Z / 2. In float32 a continued fraction gives it to rounding, in a fraction of
    the time that the exponential takes.
    """
    if jnp.result_type(mortality) == jnp.float64:
        return -jnp.expm1(-mortality) / mortality
    half, all_die = mortality / 2, mortality > _ALL_DIE
    squared = jnp.where(all_die, 0, half * half)
    above, below = _polynomial(_ABOVE, squared), _polynomial(_BELOW, squared)
    return below / (half * below + jnp.where(all_die, half, above))
