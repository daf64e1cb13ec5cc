"""Small systems of linear equations, such as one for each area."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.types import EitherArray


def solve_small(matrix: EitherArray, right: Array, least_pivot: float) -> Array:
    """The x for which matrix x = right, by Gaussian elimination without pivoting.

    That suits 1 - (shares that add up to less than 1), whose diagonal dominates. Any axes after the matrix's first
    two, and after the first of `right`, are separate systems.
    """
    rows = jnp.concatenate([matrix, right[:, None]], axis=1)
    for i in range(len(rows)):
        pivot_row = rows[i] / jnp.maximum(rows[i, i], least_pivot)
        is_pivot = (np.arange(len(rows)) == i).reshape(-1, *[1] * pivot_row.ndim)
        rows = jnp.where(is_pivot, pivot_row, rows - rows[:, i : i + 1] * pivot_row)
    return rows[:, -1]
