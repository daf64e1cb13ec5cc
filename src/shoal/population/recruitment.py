"""Stock-recruit curves in terms of steepness, and their equilibria."""

from typing import Literal, NamedTuple

import jax.numpy as jnp

from shoal.core.types import TINY, Number, Scalar

Curve = Literal[
    "beverton_holt", "flat_topped", "hockey_stick", "ricker", "ricker_power", "shepherd", "survival", "external"
]  # fmt: skip
#: These have a shape beside their steepness.
SHAPED_CURVES = ("ricker_power", "shepherd", "survival")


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


def _power(base: Number, exponent: Number) -> Scalar:
    """base^exponent, with a slope that stays finite where the base falls to 0 or below."""
    return jnp.where(base > 0, jnp.maximum(base, TINY) ** exponent, 0.0)


def ricker_power(status: Scalar, steepness: Scalar, shape: Number) -> Scalar:
    """R / R0 = s (5 h)^(((1 - s) / 0.8)^c), where s = S / S0. Beyond S0 it stays at 1."""
    status = jnp.minimum(status, 1)
    return status * jnp.exp(jnp.log(5 * steepness) * _power((1 - status) / 0.8, shape))


def _shepherd_slope(steepness: Scalar, shape: Number) -> Scalar:
    """R / R0 over S / S0 at low stock. It has no bound where the steepness reaches 0.2^(1 - c)."""
    return 5 * steepness * (1 - 0.2**shape) / jnp.maximum(1 - 5 * steepness * 0.2**shape, 1e-9)


def shepherd(status: Scalar, steepness: Scalar, shape: Number) -> Scalar:
    """R / R0 = a s / (1 + (a - 1) s^c), where a = 5 h (1 - 0.2^c) / (1 - 5 h 0.2^c). At c = 1 it is Beverton-Holt."""
    slope = _shepherd_slope(steepness, shape)
    return slope * status / (1 + (slope - 1) * _power(status, shape))


def _survival_gain(steepness: Scalar, shape: Number) -> Scalar:
    """By how much the log survival of the young is higher at low stock than at S0."""
    return jnp.log(5 * steepness) / (1 - 0.2**shape)


def survival(status: Scalar, steepness: Scalar, shape: Number) -> Scalar:
    """R / R0 = s (5 h)^((1 - s^c) / (1 - 0.2^c)), for stocks with few young. At c = 1 it is Ricker's."""
    return status * jnp.exp(_survival_gain(steepness, shape) * (1 - _power(status, shape)))


def expected_recruits(
    curve: Curve, spawners: Scalar, unfished: Unfished, steepness: Scalar, shape: Number = 1.0
) -> Scalar:
    """Recruits from these spawners. With "external" they come from elsewhere, whatever the stock.

    A hockey stick is R = R0 min(5 h S / S0, 1), and "flat_topped" is Beverton and Holt's curve held at R0 beyond S0.
    """
    if curve == "external":
        return unfished.recruits
    if curve == "hockey_stick":
        return unfished.recruits * jnp.minimum(5 * steepness * spawners / unfished.spawning_biomass, 1)
    if curve == "flat_topped":
        return beverton_holt(jnp.minimum(spawners, unfished.spawning_biomass), unfished, steepness)
    if curve in SHAPED_CURVES:
        relative = {"ricker_power": ricker_power, "shepherd": shepherd, "survival": survival}[curve]
        return unfished.recruits * relative(spawners / unfished.spawning_biomass, steepness, shape)
    return (beverton_holt if curve == "beverton_holt" else ricker)(spawners, unfished, steepness)


def equilibrium_recruits(curve: Curve, spawning_ratio: Scalar, steepness: Scalar, shape: Number = 1.0) -> Scalar:
    """R / R0 where spawning biomass per recruit is `spawning_ratio` of its unfished value."""
    ratio = jnp.maximum(spawning_ratio, TINY)
    if curve == "external":
        return jnp.ones_like(ratio)
    if curve == "hockey_stick":
        return jnp.where(5 * steepness * ratio >= 1, 1.0, 0.0)
    if curve in ("flat_topped", "ricker_power"):
        ratio = jnp.minimum(ratio, 1)
    # Each of the next three is the steady S / S0, over the ratio.
    if curve == "ricker_power":
        return jnp.maximum(1 - 0.8 * _power(-jnp.log(ratio) / jnp.log(5 * steepness), 1 / shape), 0) / ratio
    if curve == "shepherd":
        slope = _shepherd_slope(steepness, shape)
        return _power((slope * ratio - 1) / (slope - 1), 1 / shape) / ratio
    if curve == "survival":
        return _power(1 + jnp.log(ratio) / _survival_gain(steepness, shape), 1 / shape) / ratio
    if curve in ("beverton_holt", "flat_topped"):
        return jnp.maximum(4 * steepness * ratio - (1 - steepness), 0) / ((5 * steepness - 1) * ratio)
    return jnp.maximum(1 + jnp.log(ratio) / (1.25 * jnp.log(5 * steepness)), 0) / ratio
