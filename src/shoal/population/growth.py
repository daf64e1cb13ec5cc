"""Length at age, growth groups, and the part of a length distribution that lies within limits."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc
from scipy.special import ndtri

from shoal.core.types import EitherArray, Number, reused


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
    """The animals above some length, per animal of the whole class."""

    share: Array
    length: Array
    weight: Array

    def without(self, other: "LengthSlice") -> "LengthSlice":
        """These animals less those of a shorter tail."""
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
