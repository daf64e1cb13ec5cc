"""One year's row of a table, where the year is known only inside the loop."""

import jax.numpy as jnp
from jax import Array, lax

from shoal.core.types import Scalar


def row_at(table: Array, position: Scalar | int) -> Array:
    """That row, or the first or last where the position lies outside the table."""
    index = jnp.clip(jnp.asarray(position).astype(jnp.int32), 0, len(table) - 1)
    return lax.dynamic_index_in_dim(jnp.asarray(table), index, keepdims=False, allow_negative_indices=False)
