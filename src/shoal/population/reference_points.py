"""Unfished biomass, MSY and FMSY of one draw, for any family."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import Params, Scalar
from shoal.population.model import Population

#: The search first tries the largest F and this many halvings of it.
HALVINGS = 11
#: The share of the longer side of the bracket at which golden section tries next.
_GOLDEN = (3 - 5**0.5) / 2


class ReferencePoints(NamedTuple):
    """Equilibria without noise, under the model's own size limit and season."""

    unfished: Scalar
    msy: Scalar
    fmsy: Scalar
    bmsy: Scalar


class _Bracket(NamedTuple):
    """The best F so far and its yield. The peak lies between `low` and `high`."""

    low: Scalar
    high: Scalar
    best: Scalar
    value: Scalar


def maximise(curve: Callable[[Scalar], Scalar], largest: float, sections: int) -> Scalar:
    """The peak of a yield curve on [0, largest]: bracketed on a grid, then refined by golden section.

    Ties go to the lower F, because the curve is flat beyond the F that collapses the stock, and beyond the most that
    the fleets can exert. Both stages are one loop, so that the curve is compiled once.
    """
    grid = largest * 2.0 ** np.arange(-HALVINGS, 1)
    below, above = np.append(0, grid[:-1]), np.append(grid[1:], largest)

    def one_try(old: _Bracket, given: tuple[Array, ...]) -> tuple[_Bracket, None]:
        point, lower_neighbour, upper_neighbour = given
        on_grid = point > 0
        upward = old.high - old.best > old.best - old.low
        far_end = jnp.where(upward, old.high, old.low)
        tried = jnp.where(on_grid, point, old.best + _GOLDEN * (far_end - old.best))
        value = curve(tried)
        better = (value > old.value) | ((value == old.value) & (tried < old.best))
        # A section moves one end of the bracket in, to the worse of the two points.
        worse = jnp.where(better, old.best, tried)
        worse_is_lower = better == upward
        low = jnp.where(worse_is_lower, worse, old.low)
        high = jnp.where(worse_is_lower, old.high, worse)
        # On the grid, the bracket is the two neighbours of the best point.
        low = jnp.where(on_grid, jnp.where(better, lower_neighbour, old.low), low)
        high = jnp.where(on_grid, jnp.where(better, upper_neighbour, old.high), high)
        return _Bracket(low, high, jnp.where(better, tried, old.best), jnp.where(better, value, old.value)), None

    zero = jnp.zeros(())
    rows = tuple(jnp.asarray(np.pad(values, (0, sections))) for values in (grid, below, above))
    return lax.scan(one_try, _Bracket(zero, zero, zero, zero - jnp.inf), rows)[0].best


def searched_points(population: Population, params: Params, season: Array) -> tuple[ReferencePoints, Array]:
    """The reference points, and whether FMSY is only the end of the search, with no peak of yield before it."""
    if (fmsy := population.msy_f(params)) is not None:
        on_bound = fmsy > params.get("max_harvest_rate", jnp.inf)
        fmsy = jnp.minimum(fmsy, params.get("max_harvest_rate", jnp.inf))
        msy, bmsy = population.equilibrium(params, fmsy, season)
        return ReferencePoints(population.equilibrium(params, jnp.zeros(()), season)[1], msy, fmsy, bmsy), on_bound
    # In float32 the top of the curve is flat to rounding after about 15 sections.
    sections = 40 if season.dtype == jnp.float64 else 15
    fmsy = maximise(lambda f: population.equilibrium(params, f, season)[0], population.largest_f, sections)
    yields, spawners = lax.map(lambda f: population.equilibrium(params, f, season), fmsy * np.array([0, 1, 1.1]))
    return ReferencePoints(spawners[0], yields[1], fmsy, spawners[1]), yields[2] >= yields[1]


def reference_points(population: Population, params: Params, season: Array) -> ReferencePoints:
    """A yield curve that still rises at `largest_f` gives that F as FMSY."""
    return searched_points(population, params, season)[0]
