"""A season's tables: what the gear and the regulations do to each class in each step."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from shoal.core.calendar import parts_of
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByClass, Number, Params, Scalar
from shoal.population import growth
from shoal.population.age_structured.structure import Structure

LARGEST_BAG = 30


class Schedule(NamedTuple):
    """Per animal alive, and per unit of fishing on a fully selected class."""

    landed_number: Float[Array, "steps classes"]
    landed_weight: Float[Array, "steps classes"]
    landed_length: Float[Array, "steps classes"]
    #: Landed animals and released ones that die.
    killed: Float[Array, "steps classes"]
    discarded_weight: Float[Array, "steps classes"]
    weight: Float[Array, "steps classes"]

    def row(self, step: int) -> "Schedule":
        """One step's values."""
        return Schedule(*(table[step] for table in self))


def by_class(structure: Structure, by_age: Array) -> Array:
    """Spread a value for each age over the age's classes. One number stays one number."""
    if jnp.ndim(by_age) == 0:
        return by_age
    return jnp.broadcast_to(by_age[:, None], (structure.ages, structure.per_age)).reshape(-1)


def _females(structure: Structure) -> np.ndarray:
    return np.tile(np.repeat(np.arange(structure.sexes) == 0, structure.growth_groups), structure.ages) * 1.0


def _there_to_spawn(structure: Structure) -> np.ndarray:
    """With a recruitment lag of 0, the first age comes from that day's spawning, and so has no part in it."""
    return 1 - structure.chosen((structure.first_age,)) * (structure.lag == 0)


def _above(structure: Structure, params: Params, times: np.ndarray, limit: Number) -> growth.LengthSlice:
    """The animals of each class that are longer than `limit`, at each time of year."""
    age = times[:, None, None, None] + (structure.first_age + np.arange(structure.ages))[:, None, None]
    curve = (jnp.broadcast_to(params[k], (structure.sexes,))[:, None] for k in ("linf", "growth_rate", "t0"))
    between = params["group_variance"] if structure.growth_groups > 1 else 0.0
    offsets = params["length_sd"] * jnp.sqrt(between) * growth.group_offsets(structure.growth_groups)
    within = params["length_sd"] * jnp.sqrt(1 - between)
    mean = jnp.maximum(growth.von_bertalanffy(jnp.asarray(age), *curve) + offsets, within)
    return growth.above(limit, mean.reshape(len(times), -1), within, params["weight_scale"], params["weight_power"])


def _mature(structure: Structure, params: Params, times: np.ndarray) -> tuple[Array, Array]:
    """The mature share of each class, and its mature weight per animal."""
    if structure.maturity_by == "length":
        tail = _above(structure, params, times, params["maturity_length"])
        return tail.share, tail.weight
    share = by_class(structure, params["maturity"])
    if structure.growth == "schedules":
        return share, share * by_class(structure, params["stock_weight"]) * jnp.ones((1, len(_females(structure))))
    return share, share * _above(structure, params, times, 0.0).weight


def spawning_weight(structure: Structure, params: Params) -> ByClass:
    """What one animal adds to spawning biomass. With two sexes, only females count."""
    time = np.array([(structure.spawning_month - 1) / 12])
    return _mature(structure, params, time)[1][0] * (_females(structure) * _there_to_spawn(structure))


def leaving(structure: Structure, params: Params) -> Array:
    """The share of each class that emigrates on spawning."""
    share = by_class(structure, params["emigration"])
    return share if structure.lag else share * _there_to_spawn(structure)


def kept_under_bag(bag_limit: Number, mean: Scalar, dispersion: Scalar) -> Scalar:
    """E[min(N, bag)] / E[N] for a negative binomial catch per trip N."""
    mean = jnp.maximum(mean, 1e-3)
    odds = mean / (mean + dispersion)
    beyond = -jnp.expm1(-dispersion * jnp.log1p(mean / dispersion))
    chance, kept = 1 - beyond, jnp.zeros_like(mean)
    for count in range(LARGEST_BAG):
        kept += jnp.maximum(beyond, 0) * jnp.clip(bag_limit - count, 0, 1)
        chance *= odds * (count + dispersion) / (count + 1)
        beyond -= chance
    return jnp.minimum(kept / mean, 1)


def _given_schedules(structure: Structure, params: Params) -> Schedule:
    def table(by_age: Array) -> Array:
        return by_class(structure, by_age) * jnp.ones((structure.steps, structure.ages * structure.per_age))

    weight, landed = params["stock_weight"], params["selectivity"]
    dead = params["discard_selectivity"] * params["release_mortality"]
    return Schedule(
        landed_number=table(landed),
        landed_weight=table(landed * params.get("landed_weight", weight)),
        landed_length=table(0 * landed),
        killed=table(landed + dead),
        discarded_weight=table(dead * params.get("discard_weight", weight)),
        weight=table(weight),
    )


def _with_eggs(structure: Structure, params: Params, timing: Array | None) -> Array:
    """The share of mature females that carry eggs when they are met, in each step."""
    parts = parts_of(structure.steps)
    by_part = jnp.sum((parts.months > 0) * params["egg_bearing"], axis=2)
    return jnp.sum(by_part * (parts.length if timing is None else timing), axis=1)


def build(
    structure: Structure,
    params: Params,
    regulations: Regulations,
    numbers: ByClass,
    unfished: ByClass,
    timing: Array | None,
) -> Schedule:
    """The tables under these regulations. The numbers matter only to a bag limit, and `timing` to egg-bearing."""
    if structure.growth == "schedules":
        return _given_schedules(structure, params)

    def in_force(lever: str) -> Array | None:
        value = getattr(regulations, lever)
        return params.get(lever) if value is None else value

    times = (np.arange(structure.steps) + 0.5) / structure.steps
    reach = by_class(structure, params["selectivity"])
    shortest = jnp.maximum(jnp.asarray(in_force("size_limit")), params["vulnerable_length"])
    met = _above(structure, params, times, params["vulnerable_length"])
    legal = _above(structure, params, times, shortest)
    if (longest := in_force("maximum_size")) is not None:
        legal = legal.without(_above(structure, params, times, jnp.maximum(longest, TINY)))
    right_size = legal
    if structure.sexes == 2:
        with_eggs = _with_eggs(structure, params, timing)
        protected = with_eggs[:, None] * _mature(structure, params, times)[0] * _females(structure)
        legal = growth.LengthSlice(
            *(part * (1 - jnp.asarray(in_force("protect_females")) * protected) for part in legal)
        )
    wrong_size, released = met.without(right_size), right_size.without(legal)
    kept: Number = 1.0
    if (bag := in_force("bag_limit")) is not None:
        today = reach * _above(structure, params, times, params["vulnerable_length"]).share[0]
        abundance = jnp.sum(numbers * reach * legal.share[0]) / (jnp.sum(unfished * today) + TINY)
        kept = kept_under_bag(bag, params["catch_per_trip"] * abundance, params["trip_dispersion"])
        extra = (1 - kept) * params["released_over_bag"]
        released = growth.LengthSlice(*(a + extra * b for a, b in zip(released, legal, strict=True)))
    dying = reach * params["release_mortality"]
    wrong_size_dying = reach * params.get("wrong_size_mortality", params["release_mortality"])
    return Schedule(
        landed_number=reach * kept * legal.share,
        landed_weight=reach * kept * legal.weight,
        landed_length=reach * kept * legal.length,
        killed=reach * kept * legal.share + dying * released.share + wrong_size_dying * wrong_size.share,
        discarded_weight=dying * released.weight + wrong_size_dying * wrong_size.weight,
        weight=_above(structure, params, times, 0.0).weight,
    )
