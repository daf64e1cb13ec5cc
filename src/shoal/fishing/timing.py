"""When the fishing of a year falls: among the steps, and inside each.

A season is an array (groups, steps, parts): the share of each group of fleets' yearly fishing in each part of each
step (`core.calendar.Steps.parts`). Where every month has the same fishing, it has one part for a whole step.
"""

import jax.numpy as jnp
from jax import Array

from shoal.core.calendar import Date, Steps
from shoal.core.types import TINY, Number
from shoal.fishing.harvest import largest_f


def step_shares(season: Array) -> Array:
    """Each step's share of the year's fishing."""
    return jnp.sum(season, axis=-1)


def timing_of(season: Array, steps: Steps) -> Array | None:
    """Each part's share of its own step's fishing. None where that can only be even."""
    if season.shape[-1] == 1:
        return None
    total = jnp.sum(season, axis=-1, keepdims=True)
    return jnp.where(total > 0, season / jnp.where(total > 0, total, 1), steps.parts().length)


def within_reach(f: Number, shares: Array, max_harvest_rate: Number) -> Array:
    """A yearly F, or else the most that the fleets can exert before their busiest step reaches the cap on its harvest.

    Past that, F would change the season's pattern as well as its level, and is no longer one fishery's F. `shares`
    are each step's share of the F.
    """
    return jnp.minimum(f, largest_f(max_harvest_rate) / (jnp.max(shares) + TINY))


def fished_before(date: Date, timing: Array | None) -> Number:
    """The share of a step's fishing that is over by a date in it. `timing` is that step's part of `timing_of`."""
    return date.elapsed if timing is None else jnp.sum(timing[..., : date.part], axis=-1)
