"""From regulations to fishing: shares, seasonal patterns, closures and implementation error."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from shoal.core.calendar import Calendar, overlap, parts_of
from shoal.core.lognormal import lognormal
from shoal.core.parameters import POSITIVE, Parameter, future
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, Number, Params, Scalar

FLEET_PARAMETERS = {
    "share": future("of the TAC or the effort; shares are scaled to add up to 1", 1),
    "implementation_sd": future("standard deviation of log(catch sought / allowance)", 0, high=3),
    "implementation_bias": future("mean of catch sought / allowance", 1, POSITIVE, 100),
}

FISHERY_PARAMETERS = {
    "unreported_share": future("share of the real catch that is neither reported nor counted", 0, high=0.95),
    "reference_f": Parameter(
        "the F that an effort of 1 gives; else that of the last five years",
        low=POSITIVE,
        high=20,
        optional=True,
        shapes_history=False,
    ),
    "catchability_trend": future("yearly growth of the fleets' fishing power", 0, -0.5, 0.5),
}


@dataclass(frozen=True)
class Fleet:
    """Fleets share one selectivity. A fleet's numbers are the parameters `name.share` and so on."""

    name: str
    #: Relative catch in each month, with the fleet's own closed months at zero.
    season: tuple[float, ...] = (1.0,) * 12


class Pattern(NamedTuple):
    """How the fleets mean to fish one season."""

    #: Catch sought over the allowance, and each fleet's part of it.
    intent: Scalar
    parts: Float[Array, " fleets"]
    #: The share of the season's fishing in each month, from January.
    monthly: Float[Array, "fleets 12"]

    def share(self, months: np.ndarray) -> Scalar:
        """The share of the season's fishing in these months, given as 12 weights."""
        return jnp.sum(self.parts * jnp.sum(self.monthly * months, axis=1))

    def season(self, steps: int, even: bool) -> Array:
        """The fleets' fishing together, in the form that `fishing.timing` describes."""
        by_month = jnp.sum(self.parts[:, None] * self.monthly, axis=0)
        return jnp.sum((overlap(steps) if even else parts_of(steps).months) * by_month, axis=-1)


def shares(fleets: tuple[Fleet, ...], params: Params) -> Array:
    """The model's own allocation."""
    given = jnp.stack([params[f"{fleet.name}.share"] for fleet in fleets])
    return given / (jnp.sum(given) + TINY)


def errors(fleets: tuple[Fleet, ...], params: Params, noise: Params) -> Array:
    """Each fleet's catch sought over its allowance, from the noise of those that have any."""
    names = [f"{fleet.name}.implementation" for fleet in fleets]
    return jnp.stack(
        [
            params[f"{name}_bias"] * (lognormal(params[f"{name}_sd"], noise[name]) if name in noise else 1)
            for name in names
        ]
    )


def plan(
    fleets: tuple[Fleet, ...], params: Params, usually_open: np.ndarray, regulations: Regulations, errors: Number
) -> Pattern:
    """Closing a month moves its fishing to the open ones. A fleet with no open month stays in port."""
    is_open = usually_open if regulations.open_months is None else regulations.open_months
    monthly = jnp.asarray(np.array([fleet.season for fleet in fleets]) * is_open)
    total = jnp.sum(monthly, axis=1, keepdims=True)
    allocation = shares(fleets, params) if regulations.allocation is None else regulations.allocation
    sought = allocation * errors * (total[:, 0] > 0)
    intent = jnp.sum(sought)
    return Pattern(intent, sought * (1 / (intent + TINY)), monthly / jnp.where(total > 0, total, 1))


def elapsed(calendar: Calendar, date: float) -> np.ndarray:
    """For each month from January, how much of it lies between the season's opening and `date`."""
    starts = (np.arange(12) - calendar.opening) % 12 + calendar.opening
    return np.clip(date - starts, 0, 1)
