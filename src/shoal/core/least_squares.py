"""Damped Gauss-Newton (Levenberg-Marquardt), in a fixed number of passes, so that it maps over draws and runs on
any device.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import TINY, Scalar, stage

#: A fit has converged when a full step would lower the sum of squares by less than this.
TOLERANCE = 0.02
#: No parameter moves further than this in one step. Parameters are logarithms or standard scores.
LONGEST_STEP = 1.0


class Solution(NamedTuple):
    """The best point found, and some derived quantities there."""

    point: Array
    sum_of_squares: Scalar
    derived: Array
    #: By the delta method.
    variances: Array
    #: The fall in the sum of squares that a full step promises.
    decrement: Scalar

    @property
    def converged(self) -> Array:
        """False also where anything is not a number."""
        return self.decrement < TOLERANCE


@stage
def solve(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan elimination without pivoting, for a positive definite matrix."""
    size = len(matrix)

    def eliminate(table: Array, i: Array) -> tuple[Array, None]:
        row = lax.dynamic_index_in_dim(table, i, 0, keepdims=False)
        column = lax.dynamic_index_in_dim(table, i, 1, keepdims=False)
        row = row / lax.dynamic_index_in_dim(row, i, keepdims=False)
        return table - (column - (jnp.arange(size) == i))[:, None] * row, None

    return lax.scan(eliminate, jnp.concatenate([matrix, right], axis=1), jnp.arange(size))[0][:, size:]


def gauss_newton(model: Callable[[Array], tuple[Array, Array]], start: Array, passes: int) -> Solution:
    """Minimise the sum of squares of `model`'s first result. Its second is the derived quantities."""
    size = len(start)

    def attempt(carry: tuple[Solution, Array, Array, Scalar], _: None) -> tuple[Any, None]:
        best, curvature, downhill, damping = carry
        step = solve(curvature + damping * np.eye(size), downhill[:, None])[:, 0]
        step /= jnp.maximum(jnp.max(jnp.abs(step)) / LONGEST_STEP, 1)
        (residuals, derived), (slopes, gradients) = jax.vmap(
            lambda direction: jax.jvp(model, (best.point + step,), (direction,)), out_axes=(None, -1)
        )(jnp.eye(size))
        squares, promised = jnp.sum(residuals**2), jnp.sum(step * (2 * downhill - curvature @ step))
        trial = (
            best._replace(point=best.point + step, sum_of_squares=squares, derived=derived, variances=gradients),
            slopes.T @ slopes,
            -(residuals @ slopes),
        )
        better = (squares <= best.sum_of_squares) & jnp.isfinite(jnp.sum(trial[2]))
        # More damping where a step fell well short of its promise, and less where it kept it.
        kept = better & (best.sum_of_squares - squares >= promised / 4)
        damping = jnp.where(
            kept, damping / 4, jnp.maximum(4 * damping, jnp.sum(step * downhill) / (jnp.sum(step**2) + TINY))
        )
        return (*jax.tree.map(lambda new, old: jnp.where(better, new, old), trial, carry[:3]), damping), None

    unknown = jnp.full(jax.eval_shape(model, start)[1].shape, jnp.nan, start.dtype)
    infinite = jnp.full((), jnp.inf, start.dtype)
    # Until the end, `variances` holds the gradients of the derived quantities.
    first = Solution(start, infinite, unknown, unknown[:, None] * start, infinite)
    best, curvature, downhill, _ = lax.scan(
        attempt, (first, jnp.eye(size), jnp.zeros(size), jnp.zeros(())), None, length=passes
    )[0]
    solved = solve(curvature, jnp.concatenate([downhill[:, None], best.variances.T], axis=1))
    decrement = jnp.where(jnp.isfinite(best.sum_of_squares), jnp.sum(downhill * solved[:, 0]), jnp.inf)
    return best._replace(variances=jnp.sum(best.variances.T * solved[:, 1:], axis=0), decrement=decrement)
