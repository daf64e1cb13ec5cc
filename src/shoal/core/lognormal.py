"""Lognormal errors that leave the mean as it is."""

import jax.numpy as jnp

from shoal.core.types import Scalar


def lognormal(sd: Scalar, noise: Scalar) -> Scalar:
    """A multiplier with mean 1, from standard normal noise z: exp(sd z - sd^2 / 2)."""
    return jnp.exp(sd * noise - sd**2 / 2)
