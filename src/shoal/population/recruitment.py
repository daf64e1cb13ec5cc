"""Stock-recruit curves in terms of steepness, and their equilibria."""

from typing import Literal, NamedTuple

import jax.numpy as jnp

from shoal.core.types import TINY, Scalar

Curve = Literal["beverton_holt", "flat_topped", "hockey_stick", "ricker", "external"]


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
    """Recruits from these spawners. With "external" they come from elsewhere, whatever the stock.

    A hockey stick is R = R0 min(5 h S / S0, 1), and "flat_topped" is Beverton and Holt's curve held at R0 beyond S0.
    """
    if curve == "external":
        return unfished.recruits
    if curve == "hockey_stick":
        return unfished.recruits * jnp.minimum(5 * steepness * spawners / unfished.spawning_biomass, 1)
    if curve == "flat_topped":
        return beverton_holt(jnp.minimum(spawners, unfished.spawning_biomass), unfished, steepness)
    return (beverton_holt if curve == "beverton_holt" else ricker)(spawners, unfished, steepness)


def equilibrium_recruits(curve: Curve, spawning_ratio: Scalar, steepness: Scalar) -> Scalar:
    """R / R0 where spawning biomass per recruit is `spawning_ratio` of its unfished value."""
    ratio = jnp.maximum(spawning_ratio, TINY)
    if curve == "external":
        return jnp.ones_like(ratio)
    if curve == "hockey_stick":
        return jnp.where(5 * steepness * ratio >= 1, 1.0, 0.0)
    if curve == "flat_topped":
        ratio = jnp.minimum(ratio, 1)
    if curve in ("beverton_holt", "flat_topped"):
        return jnp.maximum(4 * steepness * ratio - (1 - steepness), 0) / ((5 * steepness - 1) * ratio)
    return jnp.maximum(1 + jnp.log(ratio) / (1.25 * jnp.log(5 * steepness)), 0) / ratio
