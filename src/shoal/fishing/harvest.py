"""One step of fishing and natural deaths: as a pulse, or by Baranov's equation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from shoal.core.types import TINY, ByClass, EitherArray, Scalar, reused


class Exposure(NamedTuple):
    """A step's row of the schedule."""

    killed: ByClass
    #: The weight that counts against the catch limit.
    counted: ByClass
    landed_number: ByClass


class Pieces(NamedTuple):
    """A step that is not the same throughout, because the fishing is uneven or animals leave during it."""

    #: (pieces, 1): when each piece starts and how long it lasts, as shares of the step.
    start: EitherArray
    length: EitherArray
    #: (pieces, 1): the share of the step's fishing that falls before each piece, and in it.
    fished_before: EitherArray
    fished: EitherArray
    #: The share of each class that has not emigrated.
    staying: Float[Array, "pieces classes"]

    def met_by_pulse(self, survival: Array) -> ByClass:
        """The share of each class that is there on the step's first day of fishing."""
        first = (self.fished > 0) & (self.fished_before <= 0)
        return jnp.sum(first * survival**self.start * self.staying, axis=0)


class Harvest(NamedTuple):
    """Landings are `rate` x sum(`fished` x landed weight), and likewise for the other tables."""

    #: Before any emigration during the step.
    survivors: ByClass
    rate: Scalar
    escaped: Scalar
    fished: ByClass
    #: sum(`fished` x counted) and sum(`fished` x landed number).
    counted: Scalar
    number: Scalar


@reused
def _weighed(numbers: ByClass, weights: ByClass) -> Scalar:
    return jnp.sum(numbers * weights)


@reused
def _pulse(
    numbers: ByClass, met: ByClass | None, survival: Array, exposure: Exposure, catch: Scalar | None, most: Scalar
) -> tuple[ByClass, Scalar, Scalar, Scalar]:
    met = numbers if met is None else met
    counted = _weighed(met, exposure.counted)
    rate = most
    if catch is not None:
        needed = catch / (counted + TINY)
        rate = jnp.where(most < needed, most, needed)
    survivors = numbers * (survival - (rate * survival) * exposure.killed)
    return survivors, rate, counted, jnp.sum(met * exposure.landed_number)


def pulse(
    numbers: ByClass,
    survival: Array,
    exposure: Exposure,
    pieces: Pieces | None,
    catch: Scalar | None,
    f: Scalar | None,
    most: Scalar,
) -> Harvest:
    """Take a share u of the fully selected animals, on the first day of the step on which there is fishing."""
    most = most / jnp.maximum(jnp.max(exposure.killed), 1)
    if f is not None:
        most = jnp.minimum(-jnp.expm1(-f), most)
    met = None if pieces is None else numbers * pieces.met_by_pulse(survival)
    survivors, rate, counted, number = _pulse(numbers, met, survival, exposure, catch, most)
    return Harvest(survivors, rate, 1 - rate, numbers if met is None else met, counted, number)


def mean_alive(mortality: Array) -> Array:
    """The mean share that is alive through a period with this total mortality: (1 - exp(-Z)) / Z."""
    return -jnp.expm1(-mortality) / mortality


def natural_mortality(survival: Array) -> Array:
    """M over the period of `survival`. It is kept above zero, since Baranov's equation divides by it."""
    return jnp.maximum(-jnp.log(survival), 1e-6)


def _met(natural: Array, fishing: ByClass, pieces: Pieces | None) -> tuple[ByClass, ByClass]:
    """The share of each class that the gear meets on average, and the slope of F x that share against F."""
    if pieces is None:
        total = natural + fishing
        alive = mean_alive(total)
        return alive, alive + fishing * (1 - alive * total - alive) / total
    total = jnp.maximum(natural * pieces.length, 1e-6) + fishing * pieces.fished
    alive = mean_alive(total)
    weight = pieces.fished * pieces.staying * jnp.exp(-natural * pieces.start - fishing * pieces.fished_before)
    slope = alive + fishing * (pieces.fished * (1 - alive * total - alive) / total - pieces.fished_before * alive)
    return jnp.sum(weight * alive, axis=0), jnp.sum(weight * slope, axis=0)


@reused
def continuous(
    numbers: ByClass,
    survival: Array,
    exposure: Exposure,
    pieces: Pieces | None,
    catch: Scalar | None,
    f: Scalar | None,
    most: Scalar,
) -> Harvest:
    """Baranov's equation, catch = F s N (1 - exp(-Z)) / Z, for the whole step or for each of its pieces in turn."""
    natural = natural_mortality(survival)
    ceiling = -jnp.log1p(-most) if f is None else jnp.minimum(f, -jnp.log1p(-most))
    f = ceiling
    if catch is not None:

        def newton(f: Scalar, _: None) -> tuple[Scalar, None]:
            # Catch is concave in F, so steps from zero rise to the root and never pass it.
            alive, slope = _met(natural, f * exposure.killed, pieces)
            weight = numbers * exposure.counted
            step = (catch - f * jnp.sum(weight * alive)) / (jnp.maximum(jnp.sum(weight * slope), 0) + TINY)
            return jnp.clip(f + step, 0, ceiling), None

        f, _ = lax.scan(newton, jnp.zeros_like(ceiling), None, length=7)
    fished = numbers * _met(natural, f * exposure.killed, pieces)[0]
    counted, number = jnp.sum(fished * exposure.counted), jnp.sum(fished * exposure.landed_number)
    return Harvest(numbers * jnp.exp(-natural - f * exposure.killed), f, jnp.exp(-f), fished, counted, number)
