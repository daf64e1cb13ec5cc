"""Length at age, growth groups, and the part of a length distribution that lies within limits."""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc
from scipy.special import ndtri

from shoal.core.types import TINY, EitherArray, Number, reused
from shoal.fishing.curves import Curve

#: A curve of length is integrated by Gauss and Legendre's rule, with this many points on each side of its centre,
#: out to this many standard deviations from the mean length.
_POINTS, _WIDTH = 24, 6.0


def von_bertalanffy(age: EitherArray, linf: EitherArray, growth_rate: EitherArray, t0: EitherArray) -> EitherArray:
    """Mean length at `age` (years): Linf (1 - exp(-K (age - t0))). NumPy values stay on the host."""
    exponent = -growth_rate * (age - t0)
    return linf * -(jnp if isinstance(exponent, Array) else np).expm1(exponent)


def group_offsets(groups: int) -> np.ndarray:
    """The means of equally likely slices of a normal distribution, scaled to a variance of 1."""
    if groups == 1:
        return np.zeros(1)
    density = np.exp(-(ndtri(np.linspace(0, 1, groups + 1)) ** 2) / 2)
    means = density[:-1] - density[1:]
    return means / means.std()


class LengthSlice(NamedTuple):
    """The animals of some lengths: their number, summed length and weight, per animal of the whole class."""

    share: Array
    length: Array
    weight: Array

    def times(self, share: Number) -> "LengthSlice":
        """That share of these animals, whatever their length."""
        return LengthSlice(*(part * share for part in self))

    def without(self, other: "LengthSlice") -> "LengthSlice":
        """These animals less some of them."""
        return LengthSlice(*(jnp.maximum(a - b, 0) for a, b in zip(self, other, strict=True)))


@reused
def _normal_tail(z: Array) -> tuple[Array, Array, Array]:
    # Past 8 standard deviations nothing is left: a limit above every animal must land exactly none.
    return z, jnp.where(z < 8, erfc(z / 2**0.5) / 2, 0), jnp.where(z < 8, jnp.exp(-(z**2) / 2) / (2 * np.pi) ** 0.5, 0)


@reused
def above(limit: Number, mean: Array, sd: Number, weight_scale: Number, weight_power: Number) -> LengthSlice:
    """The part of a normal length distribution above `limit`. A limit of 0 takes it all.

    Weight a L^b is expanded to second order about the mean, so its integral has a closed form.
    """
    z, share, density = _normal_tail(jnp.where(limit > 0, jnp.clip((limit - mean) / sd, -9, 9), -9))
    spread = sd / mean
    curvature = weight_power * (weight_power - 1) / 2 * spread**2
    relative = share + weight_power * spread * density + curvature * (share + z * density)
    return LengthSlice(share, mean * share + sd * density, weight_scale * mean**weight_power * relative)


class Lengths(NamedTuple):
    """The normal distribution of length in each class, and the weight a L^b that goes with a length."""

    mean: Array
    sd: Number
    weight_scale: Number
    weight_power: Number

    def above(self, limit: Number) -> LengthSlice:
        """The animals that are longer than `limit`. A limit of 0 takes them all."""
        return above(limit, *self)

    def between(self, shortest: Number, longest: Number | None, *curves: Curve | None) -> LengthSlice:
        """The animals between two lengths, each counted by the product of these curves at its length."""
        given = [curve for curve in curves if curve is not None]
        if not given:
            longer = self.above(shortest)
            return longer if longest is None else longer.without(self.above(jnp.maximum(longest, TINY)))
        low = jnp.where(shortest > 0, jnp.clip((shortest - self.mean) / self.sd, -_WIDTH, _WIDTH), -_WIDTH)
        high = jnp.full_like(low, _WIDTH) if longest is None else jnp.clip((longest - self.mean) / self.sd, low, _WIDTH)
        # The points crowd toward the ends of an interval, so cutting at each centre resolves even a knife edge.
        centres = [jnp.clip((curve.centre - self.mean) / self.sd, low, high) for curve in given]
        for first, second in itertools.combinations(range(len(centres)), 2):  # put them in order
            pair = centres[first], centres[second]
            centres[first], centres[second] = jnp.minimum(*pair), jnp.maximum(*pair)
        edges = jnp.stack([low, *centres, high])
        return _integrated(self, edges[:-1], edges[1:], given)


def _integrated(lengths: Lengths, low: Array, high: Array, curves: list[Curve]) -> LengthSlice:
    """The sum over intervals, which lie along the first axis, from `low` to `high` standard deviations."""
    points, weights = (values.reshape(-1, *[1] * low.ndim) for values in np.polynomial.legendre.leggauss(_POINTS))
    z = (high + low) / 2 + (high - low) / 2 * points
    number = (high - low) / 2 * weights * jnp.exp(-(z**2) / 2) / (2 * np.pi) ** 0.5
    for curve in curves:
        number *= curve.at(lengths.mean + lengths.sd * z)
    share, first, second = (jnp.sum(number * z**power, axis=(0, 1)) for power in range(3))
    spread, power = lengths.sd / lengths.mean, lengths.weight_power
    relative = share + power * spread * first + power * (power - 1) / 2 * spread**2 * second
    return LengthSlice(
        share, lengths.mean * share + lengths.sd * first, lengths.weight_scale * lengths.mean**power * relative
    )
