"""From regulations to fishing: groups, shares, seasonal patterns, closures and implementation error."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from shoal.core.calendar import Calendar, Steps
from shoal.core.lognormal import lognormal
from shoal.core.parameters import POSITIVE, Parameter, future
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByGroup, Number, Params
from shoal.fishing.fishery import Fishery, Group

FLEET_PARAMETERS = {
    "share": future("of the TAC or the effort; shares are scaled to add up to 1", 1),
    "implementation_sd": future("standard deviation of log(catch sought / allowance)", 0, high=3),
    "implementation_bias": future("mean of catch sought / allowance", 1, POSITIVE, 100),
}

#: A model may give these for all its fleets, and a fleet for itself.
BUSINESS_PARAMETERS = {
    "price": Parameter("of a unit of catch", optional=True, shapes_history=False),
    "cost": Parameter("of a year of a fleet's recent effort", optional=True, shapes_history=False),
    "largest_effort": Parameter(
        "the most that a fleet can exert, as a multiple of its recent effort",
        high=1e6,
        optional=True,
        shapes_history=False,
    ),
}

FISHERY_PARAMETERS = {
    "unreported_share": future("share of the real catch that is neither reported nor counted", 0, high=0.95),
    "reported_catch_cv": Parameter("error in the catch that rules see", high=10, optional=True, shapes_history=False),
    "reported_catch_bias": Parameter(
        "multiplies the catch that rules see", low=POSITIVE, high=100, optional=True, shapes_history=False
    ),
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
    """A fleet's numbers are the parameters `name.share`, `name.selectivity` and so on."""

    name: str
    #: Relative catch in each month, with the fleet's own closed months at zero.
    season: tuple[float, ...] = (1.0,) * 12
    #: The positions of the areas that it fishes. None means all.
    areas: tuple[int, ...] | None = None
    #: A bycatch fleet keeps its recent effort, whatever the TAC or the effort of the others.
    bycatch: bool = False
    #: Whether the history has its landings apart from those of the other fleets.
    own_landings: bool = False
    #: Its relative catch in each step, through which it fishes evenly. `season` then holds the same by month.
    by_step: tuple[float, ...] = ()

    def overlap(self, steps: Steps) -> np.ndarray:
        """(steps, 12): the share of each month's fishing that falls in each step."""
        return steps.overlap() * self.pace(steps)

    def pace(self, steps: Steps) -> np.ndarray:
        """(steps, 12): how hard it fishes in each step, over its mean in that month."""
        if not self.by_step:
            return np.ones((steps.count, 12))
        rate = (np.array(self.by_step) / steps.lengths)[:, None]
        mean = np.sum(rate * steps.overlap(), axis=0)
        return rate / np.where(mean > 0, mean, 1)

    def stands_apart(self, params: Collection[str]) -> bool:
        """Whether it has a gear, an area or a history of its own, so that it cannot be solved with the others."""
        own = {name.removeprefix(f"{self.name}.") for name in params if name.startswith(f"{self.name}.")}
        return bool(own - set(FLEET_PARAMETERS)) or self.areas is not None or self.bycatch or self.own_landings


def groups_of(fleets: tuple[Fleet, ...], params: Params, regulations: Regulations) -> tuple[Group, ...]:
    """Fleets that have nothing of their own form one group, and each of the others is a group by itself."""
    members: dict[str | None, list[Fleet]] = {}
    for fleet in fleets:
        apart = fleet.stands_apart(params) or fleet.name in (regulations.fleets or {})
        members.setdefault(fleet.name if apart else None, []).append(fleet)
    return tuple(
        Group(tuple(fleet.name for fleet in own), own[0].areas, regulations.of_fleet(own[0].name))
        for own in members.values()
    )


def membership(fleets: tuple[Fleet, ...], groups: tuple[Group, ...]) -> np.ndarray:
    """(groups, fleets): 1 where a fleet belongs to a group."""
    return np.array([[fleet.name in group.fleets for fleet in fleets] for group in groups], float)


def within_groups(members: np.ndarray, weights: Array) -> Float[Array, "groups fleets"]:
    """Each fleet's part of its group, by these weights. A fleet by itself is all of its group."""
    weighted = members * weights
    parts = weighted * (1 / (jnp.sum(weighted, axis=1, keepdims=True) + TINY))
    alone = members.sum(axis=1, keepdims=True) == 1
    return jnp.where(alone, members, parts)


class Pattern(NamedTuple):
    """How the fleets mean to fish one season."""

    groups: tuple[Group, ...]
    members: np.ndarray
    #: Each group's catch sought over its allowance, and each fleet's part of its group's catch.
    intent: ByGroup
    parts: Float[Array, "groups fleets"]
    #: The share of each fleet's fishing in each month, from January.
    monthly: Float[Array, "fleets 12"]
    #: (fleets, steps, 12): see `Fleet.pace`.
    pace: np.ndarray

    def of_fleets(self, time: np.ndarray) -> Float[Array, " fleets"]:
        """The share of each fleet's fishing that falls in a time, given as months in each (step, month)."""
        return jnp.sum(self.monthly * np.sum(self.pace * time, axis=1), axis=1)

    def share(self, time: np.ndarray) -> ByGroup:
        """The same for each group."""
        return jnp.sum(self.parts * self.of_fleets(time), axis=1)

    def by_fleet(self, by_group: Number) -> Float[Array, " fleets"]:
        """Each fleet's part of its group's amount."""
        return jnp.sum(jnp.reshape(by_group, (-1, 1)) * self.parts, axis=0)

    def fishery(self, steps: Steps, even: bool, fleet_shares: Array) -> Fishery:
        """The same as a population meets it. `even` says that the fishing does not change within a step."""
        months = steps.overlap()[:, None] if even else steps.parts().months
        of_fleets = jnp.sum(months * self.pace[:, :, None] * self.monthly[:, None, None], axis=-1)
        season = jnp.sum(self.parts[:, :, None, None] * of_fleets, axis=1)
        group_shares = jnp.ones(1) if len(self.groups) == 1 else jnp.sum(self.members * fleet_shares, axis=1)
        return Fishery(self.groups, steps, season, group_shares, group_shares, even)


def shares(fleets: tuple[Fleet, ...], params: Params) -> Array:
    """The model's own allocation."""
    given = jnp.stack([params[f"{fleet.name}.share"] for fleet in fleets])
    return given / (jnp.sum(given) + TINY)


def errors(fleets: tuple[Fleet, ...], params: Params, noise: Params) -> Array:
    """Each fleet's catch sought over its allowance, from the noise of those that have any."""
    found = []
    for fleet in fleets:
        name = f"{fleet.name}.implementation"
        error = lognormal(params[f"{name}_sd"], noise[name]) if name in noise else 1
        found.append(params[f"{name}_bias"] * error)
    return jnp.stack(found)


def _open_fishing(fleet: Fleet, usually_open: np.ndarray, regulations: Regulations) -> Array:
    """A fleet's relative catch in each month that is open to it. With all its areas closed, none is."""
    own = regulations.of_fleet(fleet.name)
    fishing = jnp.asarray(np.array(fleet.season) * (usually_open if own.open_months is None else own.open_months))
    if own.open_areas is None:
        return fishing
    areas = range(len(own.open_areas)) if fleet.areas is None else fleet.areas
    return fishing * (sum(own.open_areas[area] for area in areas) > 0)


def pattern(
    fleets: tuple[Fleet, ...],
    steps: Steps,
    params: Params,
    usually_open: np.ndarray,
    regulations: Regulations,
    errors: Number,
) -> Pattern:
    """Closing a month moves its fishing to the open ones. A fleet with no open month or area stays in port."""
    groups = groups_of(fleets, params, regulations)
    members = membership(fleets, groups)
    monthly = jnp.stack([_open_fishing(fleet, usually_open, regulations) for fleet in fleets])
    total = jnp.sum(monthly, axis=1, keepdims=True)
    allocation = shares(fleets, params) if regulations.allocation is None else regulations.allocation
    over_allowance = errors * (total[:, 0] > 0)
    intent = jnp.sum(within_groups(members, allocation) * over_allowance, axis=1)
    parts = within_groups(members, allocation * over_allowance)
    pace = np.stack([fleet.pace(steps) for fleet in fleets])
    return Pattern(groups, members, intent, parts, monthly / jnp.where(total > 0, total, 1), pace)


def during(steps: Steps, step: int) -> np.ndarray:
    """(steps, 12): the time in one step, as `Pattern.share` takes it."""
    return steps.overlap() * (np.arange(steps.count) == step)[:, None]


def elapsed(steps: Steps, calendar: Calendar, date: float) -> np.ndarray:
    """(steps, 12): the time between the season's opening and `date`."""
    starts = (np.arange(12) - calendar.opening) % 12 + calendar.opening
    in_earlier_steps = np.cumsum(steps.overlap(), axis=0) - steps.overlap()
    return np.clip(date - starts - in_earlier_steps, 0, steps.overlap())


def are_bycatch(fleets: tuple[Fleet, ...], groups: tuple[Group, ...]) -> np.ndarray:
    """1 for each group that takes the stock as bycatch."""
    return membership(fleets, groups) @ np.array([fleet.bycatch for fleet in fleets])
