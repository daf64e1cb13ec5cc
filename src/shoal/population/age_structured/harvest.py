"""One step of fishing and natural deaths: as a pulse, or by Baranov's equation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from shoal.core.types import TINY, ByClass, Scalar, smaller, stage
from shoal.population.model import Fishing


class Exposure(NamedTuple):
    """A step's row of the schedule."""

    killed: ByClass
    #: The weight that counts against the TAC.
    counted: ByClass
    landed_number: ByClass


class Harvest(NamedTuple):
    """Landings are `rate` x sum(`fished` x landed weight), and likewise for the other tables."""

    survivors: ByClass
    rate: Scalar
    escaped: Scalar
    fished: ByClass
    #: sum(`fished` x counted) and sum(`fished` x landed number).
    counted: Scalar
    number: Scalar


@stage
def _weighed(numbers: ByClass, weights: ByClass) -> Scalar:
    return jnp.sum(numbers * weights)


@stage
def _pulse(
    numbers: ByClass, survival: Array, exposure: Exposure, catch: Scalar | None, most: Scalar
) -> tuple[ByClass, Scalar, Scalar, Scalar]:
    counted = _weighed(numbers, exposure.counted)
    rate = most if catch is None else smaller(catch / (counted + TINY), most)
    survivors = numbers * (survival - (rate * survival) * exposure.killed)
    return survivors, rate, counted, jnp.sum(numbers * exposure.landed_number)


def pulse(numbers: ByClass, survival: Array, exposure: Exposure, fishing: Fishing, most: Scalar) -> Harvest:
    """Take a share u of the fully selected animals, then apply natural survival."""
    most = most / jnp.maximum(jnp.max(exposure.killed), 1)
    if fishing.f is not None:
        most = jnp.minimum(-jnp.expm1(-fishing.f), most)
    survivors, rate, counted, number = _pulse(numbers, survival, exposure, fishing.catch, most)
    return Harvest(survivors, rate, 1 - rate, numbers, counted, number)


def _mean_alive(mortality: Array) -> Array:
    return -jnp.expm1(-mortality) / mortality


@stage
def continuous(numbers: ByClass, survival: Array, exposure: Exposure, fishing: Fishing, most: Scalar) -> Harvest:
    """Fish at a constant F through the step: catch = F s N (1 - exp(-Z)) / Z."""
    natural = jnp.maximum(-jnp.log(survival), 1e-6)
    f = -jnp.log1p(-most) if fishing.f is None else jnp.minimum(fishing.f, -jnp.log1p(-most))
    if (catch := fishing.catch) is not None:
        ceiling = f

        def newton(f: Scalar, _: None) -> tuple[Scalar, None]:
            # Catch is concave in F, so steps from zero rise to the root and never pass it.
            total = natural + f * exposure.killed
            alive = _mean_alive(total)
            weight = numbers * exposure.counted
            slope = jnp.sum(weight * (alive + f * exposure.killed * (1 - alive * total - alive) / total))
            step = (catch - f * jnp.sum(weight * alive)) / (jnp.maximum(slope, 0) + TINY)
            return jnp.clip(f + step, 0, ceiling), None

        f, _ = lax.scan(newton, jnp.zeros_like(f), None, length=7)
    total = natural + f * exposure.killed
    fished = numbers * _mean_alive(total)
    counted, number = jnp.sum(fished * exposure.counted), jnp.sum(fished * exposure.landed_number)
    return Harvest(numbers * jnp.exp(-total), f, jnp.exp(-f), fished, counted, number)
