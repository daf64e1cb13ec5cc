"""One step of fishing and natural deaths: as a pulse, or by Baranov's equation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from shoal.core.types import TINY, ByGroup, EitherArray, Number, Numbers, Scalar, reused
from shoal.fishing import baranov
from shoal.fishing.baranov import Exposure, Fished, Pieces


class Harvest(NamedTuple):
    """Each group's landings are `rate` x `fished.weigh(landed weight)`, and likewise for the other tables."""

    #: Before any emigration during the step.
    survivors: Numbers
    rate: ByGroup
    #: Each group's F. For a pulse, it is the F that would leave as many fully selected animals alive.
    effort: ByGroup
    #: exp(-the sum of those).
    escaped: Scalar
    fished: Fished
    #: `fished.weigh(exposure.counted)`.
    counted: ByGroup


def largest_f(max_harvest_rate: Number) -> Array:
    """The F that takes this share of the fully selected animals."""
    return -jnp.log1p(-max_harvest_rate)


def one_pulse(biomass: Array, catch: Array | None, f: Array | None, most: Number) -> Array:
    """The share of a biomass that one group takes, which is at most `most`."""
    rate = jnp.asarray(most) if f is None else jnp.minimum(-jnp.expm1(-f), most)
    if catch is None:
        return rate
    needed = catch / (biomass + TINY)
    return jnp.where(rate < needed, rate, needed)


def several_pulses(
    biomass: Float[Array, "groups areas"], reach: EitherArray, catch: ByGroup | None, f: ByGroup | None, most: Number
) -> tuple[ByGroup, Float[Array, "groups areas"]]:
    """Each group's F, and the share of its biomass in each area that a unit of that F takes.

    Groups that fish on one day compete, as they do in Baranov's equation without natural deaths.
    """
    one_class = jnp.ones((len(biomass), 1))
    exposure = Exposure(killed=one_class, counted=one_class, reach=reach, worth=biomass)
    f, fished, *_ = baranov.solve(jnp.ones((biomass.shape[1], 1)), 0.0, exposure, None, catch, f, largest_f(most))
    return f, reach * fished.met[0, :, 0]


@reused
def _weighed(numbers: Numbers, weights: Array) -> ByGroup:
    return jnp.sum(numbers * weights, axis=1)


@reused
def _pulse_of_one(
    numbers: Numbers, met: Numbers | None, survival: Array, exposure: Exposure, catch: ByGroup | None, most: Array
) -> tuple[Numbers, ByGroup, ByGroup]:
    counted = _weighed(numbers if met is None else met, exposure.counted)
    rate = jnp.broadcast_to(one_pulse(counted, catch, None, most), (1,))
    return numbers * (survival - (rate * survival) * exposure.killed), rate, counted


def pulse(
    numbers: Numbers,
    natural: Number,
    exposure: Exposure,
    pieces: Pieces | None,
    catch: ByGroup | None,
    f: ByGroup | None,
    most: Scalar,
) -> Harvest:
    """Take a share u of the fully selected animals, on the first day of the step on which there is fishing."""
    most = most / jnp.maximum(jnp.max(exposure.killed), 1)
    met = None
    if pieces is not None:
        is_first = pieces.first_fished()
        met = numbers * jnp.sum(is_first * jnp.exp(-natural * pieces.start) * pieces.present, axis=0)
        natural = natural * jnp.sum(pieces.length, axis=0)
        if pieces.unsettled is not None:
            exposure = exposure._replace(killed=exposure.killed * (1 - jnp.sum(is_first * pieces.unsettled, axis=0)))
    survival = jnp.exp(-natural)
    if exposure.reach.shape == (1, 1):
        most = most if f is None else jnp.minimum(-jnp.expm1(-f), most)
        survivors, rate, counted = _pulse_of_one(numbers, met, survival, exposure, catch, most)
        fished = Fished((numbers if met is None else met)[None], jnp.ones((1, 1, 1)))
        return Harvest(survivors, rate, largest_f(rate), 1 - rate[0], fished, counted)
    met = numbers if met is None else met
    biomass = jnp.tensordot(exposure.counted, met, (1, 1), precision="highest")
    f, taken = several_pulses(biomass, exposure.reach, catch, f, most)
    survivors = numbers * survival * (1 - baranov.over_groups(f[:, None] * taken, exposure.killed))
    return Harvest(
        survivors, f, f, jnp.exp(-jnp.sum(f)), Fished(met[None], taken[:, None]), jnp.sum(biomass * taken, 1)
    )


def continuous(
    numbers: Numbers,
    natural: Number,
    exposure: Exposure,
    pieces: Pieces | None,
    catch: ByGroup | None,
    f: ByGroup | None,
    most: Scalar,
) -> Harvest:
    """Fish all through the step, by Baranov's equation."""
    f, fished, counted, survivors = baranov.solve(numbers, natural, exposure, pieces, catch, f, largest_f(most))
    return Harvest(survivors, f, f, jnp.exp(-jnp.sum(f)), fished, counted)
