"""Gauss-Newton with step halving, in a fixed number of passes, so that it maps over draws and runs on any device."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from shoal.core.types import Scalar, stage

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

    def attempt(carry: tuple[Solution, Array], _: None) -> tuple[tuple[Solution, Array], None]:
        best, step = carry
        point = best.point + step
        (residuals, derived), (slopes, gradients) = jax.vmap(
            lambda direction: jax.jvp(model, (point,), (direction,)), out_axes=(None, -1)
        )(jnp.eye(len(point)))
        downhill = -(residuals @ slopes)
        solved = solve(slopes.T @ slopes, jnp.concatenate([downhill[:, None], gradients.T], axis=1))
        variances = jnp.sum(gradients.T * solved[:, 1:], axis=0)
        trial = Solution(point, jnp.sum(residuals**2), derived, variances, jnp.sum(downhill * solved[:, 0]))
        better = (trial.sum_of_squares <= best.sum_of_squares) & jnp.isfinite(trial.decrement)
        onward = solved[:, 0] / jnp.maximum(jnp.max(jnp.abs(solved[:, 0])) / LONGEST_STEP, 1)
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), (trial, onward), (best, step / 2)), None

    unknown = jnp.full(jax.eval_shape(model, start)[1].shape, jnp.nan, start.dtype)
    infinite = jnp.full((), jnp.inf, start.dtype)
    first = Solution(start, infinite, unknown, unknown, infinite)
    return lax.scan(attempt, (first, jnp.zeros_like(start)), None, length=passes)[0][0]
