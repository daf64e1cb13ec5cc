"""When the fishing of a year falls: among the steps, and inside each.

A `season` is the share of the year's fishing in each step. Where the fleets fish some months harder than others, it
has a second axis for the parts into which the months cut a step (`core.calendar.parts_of`).
"""

import jax.numpy as jnp
from jax import Array

from shoal.core.calendar import Date, parts_of
from shoal.core.types import TINY, Number


def step_shares(season: Array) -> Array:
    """Each step's share of the year's fishing."""
    return season if season.ndim == 1 else jnp.sum(season, axis=1)


def timing_of(season: Array | None) -> Array | None:
    """(steps, parts): each part's share of its own step's fishing. None where that can only be even."""
    if season is None or season.ndim == 1 or season.shape[1] == 1:
        return None
    total = jnp.sum(season, axis=1, keepdims=True)
    return jnp.where(total > 0, season / jnp.where(total > 0, total, 1), parts_of(len(season)).length)


def within_reach(f: Number, season: Array, max_harvest_rate: Number) -> Array:
    """A yearly F, or else the most that the fleets can exert before their busiest step reaches the cap on its harvest.

    Past that, F would change the season's pattern as well as its level, and is no longer one fishery's F.
    """
    return jnp.minimum(f, -jnp.log1p(-max_harvest_rate) / (jnp.max(step_shares(season)) + TINY))


def fished_before(date: Date, timing: Array | None) -> Number:
    """The share of a step's fishing that is over by a date in it. `timing` is that step's row of `timing_of`."""
    return date.elapsed if timing is None else jnp.sum(timing[: date.part])
