"""Small systems of linear equations, such as one for each area."""

import jax.numpy as jnp
from jax import Array

from shoal.core.types import EitherArray


def solve_small(matrix: EitherArray, right: Array, least_pivot: float) -> Array:
    """The x for which matrix x = right, by Gaussian elimination without pivoting.

    That suits 1 - (shares that add up to less than 1), whose diagonal dominates. Any axes after the matrix's first
    two, and after the first of `right`, are separate systems.
    """
    rows = [jnp.concatenate([matrix[i], right[i][None]]) for i in range(len(right))]
    for i in range(len(rows)):
        rows[i] = rows[i] / jnp.maximum(rows[i][i], least_pivot)
        rows = [row if j == i else row - row[i] * rows[i] for j, row in enumerate(rows)]
    return jnp.stack([row[-1] for row in rows])
