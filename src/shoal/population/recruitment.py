"""Stock-recruit curves in terms of steepness, and their equilibria."""

from typing import Literal, NamedTuple

import jax.numpy as jnp

from shoal.core.types import TINY, Scalar

Curve = Literal["beverton_holt", "ricker", "external"]


class Unfished(NamedTuple):
    """The equilibrium without fishing."""

    recruits: Scalar
    spawning_biomass: Scalar


def beverton_holt(spawners: Scalar, unfished: Unfished, steepness: Scalar) -> Scalar:
    """R = 4 h R0 S / (S0 (1 - h) + S (5 h - 1)), so R = h R0 at S = 0.2 S0."""
    status = spawners / unfished.spawning_biomass
    return 4 * steepness * unfished.recruits * status / (1 - steepness + status * (5 * steepness - 1) + TINY)


def ricker(spawners: Scalar, unfished: Unfished, steepness: Scalar) -> Scalar:
    """R = R0 (S / S0) (5 h)^(1.25 (1 - S / S0)), so R = h R0 at S = 0.2 S0."""
    status = spawners / unfished.spawning_biomass
    return unfished.recruits * status * jnp.exp(1.25 * jnp.log(5 * steepness) * (1 - status))


def expected_recruits(curve: Curve, spawners: Scalar, unfished: Unfished, steepness: Scalar) -> Scalar:
    """Recruits from these spawners. With "external" they come from elsewhere, whatever the stock."""
    if curve == "external":
        return unfished.recruits
    return (beverton_holt if curve == "beverton_holt" else ricker)(spawners, unfished, steepness)


def equilibrium_recruits(curve: Curve, spawning_ratio: Scalar, steepness: Scalar) -> Scalar:
    """R / R0 where spawning biomass per recruit is `spawning_ratio` of its unfished value."""
    ratio = jnp.maximum(spawning_ratio, TINY)
    if curve == "external":
        return jnp.ones_like(ratio)
    if curve == "beverton_holt":
        return jnp.maximum(4 * steepness * ratio - (1 - steepness), 0) / ((5 * steepness - 1) * ratio)
    return jnp.maximum(1 + jnp.log(ratio) / (1.25 * jnp.log(5 * steepness)), 0) / ratio
