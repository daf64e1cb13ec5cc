"""One year's or step's row of a table, where the year or step is known only inside the loop."""

import jax.numpy as jnp
from jax import Array, lax

from shoal.core.types import Scalar


def row_at(table: Array, position: Scalar | int, axis: int = 0) -> Array:
    """That row, or the first or last where the position lies outside the table."""
    table = jnp.asarray(table)
    index = jnp.clip(jnp.asarray(position).astype(jnp.int32), 0, table.shape[axis] - 1)
    return lax.dynamic_index_in_dim(table, index, axis, keepdims=False, allow_negative_indices=False)
