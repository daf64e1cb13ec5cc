"""Unfished biomass, MSY and FMSY of one draw, for any family."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from shoal.core.types import Params, Scalar
from shoal.population.model import Population

_GOLDEN = (5**0.5 - 1) / 2


class ReferencePoints(NamedTuple):
    """Equilibria without noise, under the model's own size limit and season."""

    unfished: Scalar
    msy: Scalar
    fmsy: Scalar
    bmsy: Scalar


def maximise(curve: Callable[[Scalar], Scalar], high: float, iterations: int) -> Scalar:
    """The peak of a one-peaked curve on [0, high], by golden section.

    Ties go left, because a yield curve is flat at zero beyond the F that collapses the stock.
    """

    def narrow(carry: tuple[Scalar, ...], _: None) -> tuple[tuple[Scalar, ...], None]:
        near, far, best, best_value = carry  # `best` lies at the golden point closer to `near`
        trial = near + _GOLDEN * (far - near)
        value = curve(trial)
        better = (value > best_value) | ((value == best_value) & (trial < best))
        moved = (best, far, trial, value)
        stayed = (trial, near, best, best_value)
        return tuple(jnp.where(better, a, b) for a, b in zip(moved, stayed, strict=True)), None

    # Starting beyond `high` makes the first pass land on the first golden point of [0, high],
    # so the curve is traced once.
    zero = jnp.zeros(())
    start: tuple[Scalar, ...] = (zero + high / _GOLDEN, zero, zero + high, zero - jnp.inf)
    (_, _, best, _), _ = lax.scan(narrow, start, None, length=iterations)
    return best


def reference_points(population: Population, params: Params, season: Array) -> ReferencePoints:
    """A yield curve that still rises at `largest_f` gives that F as FMSY."""
    fmsy = population.msy_f(params)
    if fmsy is None:
        # In float32 the top of the curve is flat to rounding after about 18 sections.
        iterations = 44 if season.dtype == jnp.float64 else 20
        fmsy = maximise(lambda f: population.equilibrium(params, f, season)[0], population.largest_f, iterations)
    msy, bmsy = population.equilibrium(params, fmsy, season)
    return ReferencePoints(population.equilibrium(params, jnp.zeros(()), season)[1], msy, fmsy, bmsy)
