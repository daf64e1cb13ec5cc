"""Movement between areas: after each step, or once at the end of the year."""

from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from shoal.core.types import Numbers, Params
from shoal.population.age_structured.structure import Structure


def _by_class(structure: Structure, matrix: Array) -> Float[Array, "origins areas classes"]:
    """([morph,] [age,] from, to) as (from, to, classes or 1), with each row adding up to exactly 1."""
    shares = matrix / jnp.sum(matrix, axis=-1, keepdims=True)
    table = jnp.moveaxis(shares, (-2, -1), (0, 1))
    if table.ndim == 2:
        return table[..., None]
    return structure.by_class(table[:, :, None] if table.ndim == 3 else table)


def after_step(structure: Structure, params: Params, step: int) -> Float[Array, "origins areas classes"] | None:
    """The share of each area's animals that are in each area once a step is over. None if nothing moves then."""
    if "movement_by_step" in params:
        shares = _by_class(structure, params["movement_by_step"][step])
    elif "movement" in params and step == structure.steps - 1:
        shares = _by_class(structure, params["movement"])
    else:
        return None
    if not structure.settles_late:
        return shares
    # Those that settle on the very day stay where they settle.
    has_settled = structure.settlement_times < structure.year_steps.edges[step + 1] / 12 - 1e-9
    return jnp.where(has_settled, shares, np.eye(structure.area_count)[..., None])


def between_steps(structure: Structure, params: Params, steps: Iterable[int]) -> Array | None:
    """`after_step` for each of these steps, as a first axis. None unless animals move within the year."""
    if "movement_by_step" not in params:
        return None
    return jnp.stack([after_step(structure, params, step) for step in steps])  # type: ignore[misc]


def moved(numbers: Numbers, shares: Array | None) -> Numbers:
    """The numbers after moving. Any axes before the area's are kept."""
    return numbers if shares is None else jnp.sum(numbers[..., :, None, :] * shares, axis=-3)
