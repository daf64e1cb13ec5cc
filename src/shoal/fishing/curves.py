"""Selectivity and retention: a table at age, or a logistic or dome-shaped curve of age or of length."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.parameters import POSITIVE, Parameter
from shoal.core.types import EitherArray, Params

#: The keys that each shape of curve needs. Any of them may have a "top" as well.
SHAPES = {
    "logistic curve of age": ("age50", "age95"),
    "logistic curve of length": ("length50", "length95"),
    "dome of age": ("peak_age", "left_sd", "right_sd"),
    "dome of length": ("peak_length", "left_sd", "right_sd"),
}


def curve_parameters(name: str, lengths: bool) -> dict[str, Parameter]:
    """The parameters of the curves of "selectivity" or "retention". Those of length need a model with lengths."""
    keys = {
        "top": Parameter("the curve's highest value", high=1, optional=True),
        "left_sd": Parameter("width of the dome below its peak", low=POSITIVE, optional=True),
        "right_sd": Parameter("width of the dome above its peak", low=POSITIVE, optional=True),
    }
    for measure in ("age", "length") if lengths else ("age",):
        keys[f"{measure}50"] = Parameter(
            f"the {measure} at which the curve is at half its top", low=-1e3, optional=True
        )
        keys[f"{measure}95"] = Parameter(f"the {measure} at which it is at 95% of its top", low=-1e3, optional=True)
        keys[f"peak_{measure}"] = Parameter(f"the {measure} at which the dome is highest", optional=True)
    return {f"{name}.{key}": parameter for key, parameter in keys.items()}


class Curve(NamedTuple):
    """A share at each age or length, and the place where it bends most."""

    at: Callable[[EitherArray], Array]
    centre: Array


def logistic(x: EitherArray, at_half: Array, at_95: Array) -> Array:
    """1 / (1 + 19^(-(x - x50) / (x95 - x50))). It falls where x95 lies below x50, and is a step where they meet."""
    width = at_95 - at_half
    return jax.nn.sigmoid(np.log(19) * (x - at_half) / jnp.where(width == 0, 1e-6, width))


def dome(x: EitherArray, peak: Array, left_sd: Array, right_sd: Array) -> Array:
    """exp(-((x - peak) / sd)^2 / 2), with its own sd on each side of the peak."""
    return jnp.exp(-(((x - peak) / jnp.where(x < peak, left_sd, right_sd)) ** 2) / 2)


def curve_of(params: Params, name: str, measure: str) -> Curve | None:
    """The curve of "age" or of "length" that the parameters give for `name`, if they give one."""
    top = params.get(f"{name}.top", 1.0)
    if f"{name}.{measure}50" in params:
        at_half, at_95 = params[f"{name}.{measure}50"], params[f"{name}.{measure}95"]
        return Curve(lambda x: top * logistic(x, at_half, at_95), at_half)
    if f"{name}.peak_{measure}" in params:
        peak = params[f"{name}.peak_{measure}"]
        return Curve(lambda x: top * dome(x, peak, params[f"{name}.left_sd"], params[f"{name}.right_sd"]), peak)
    return None


def at_age(params: Params, name: str, ages: np.ndarray) -> Array | None:
    """The table or the curve of age that the parameters give for `name`. None if they give neither."""
    curve = curve_of(params, name, "age")
    return params.get(name) if curve is None else curve.at(ages)
