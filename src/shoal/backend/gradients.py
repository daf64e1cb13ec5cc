"""Derivatives of the metrics through the closed loop, with respect to a procedure's numbers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from shoal.backend.programs import Draws, Layout, counted_draws, one_tile, tiles_used
from shoal.core.types import Params, Scalar
from shoal.rules.procedure import Procedure
from shoal.simulation.loop import project
from shoal.simulation.metrics import Levels, StatedLevels, below_limit
from shoal.simulation.stock import Stock
from shoal.simulation.trajectory import Trajectory
from shoal.simulation.world import World


def gradient_block(
    stock: Stock,
    metrics: tuple[Callable[[Trajectory, Levels], Scalar], ...],
    layout: Layout,
    moving: tuple[int, ...],
    procedure: Procedure,
    directions: list[Array],
    draws: Draws,
    worlds: World,
    levels: StatedLevels,
) -> tuple[Array, Array, Array]:
    """Sums over a block's draws of the metrics, then of each year's chance of being below the limit: exact,
    blurred, and the slopes of the blurred.

    `directions` give, for each leaf of `procedure` that is `moving`, its derivative by each tuned setting, on a
    first axis.
    Forward mode suits a few settings and keeps nothing of the years in memory.
    """

    def one(shared: tuple[Any, ...], own: tuple[Params, World]) -> tuple[Array, Array, Array]:
        (procedure, direction, shared_params, stated), (own_params, world) = shared, own
        levels = stated.of_draw(world.points)
        leaves, tree = jax.tree.flatten(procedure)

        def measured(moved: list[Array]) -> tuple[Array, Array]:
            changed = dict(zip(moving, moved, strict=True))
            moved_procedure = jax.tree.unflatten(tree, [changed.get(i, leaf) for i, leaf in enumerate(leaves)])
            years = project(stock, moved_procedure, {**shared_params, **own_params}, world)
            blurred, exact = (
                jnp.concatenate([jnp.stack([compute(years, at) for compute in metrics]), below_limit(years, at)])
                for at in (levels, levels._replace(blur=None))
            )
            return blurred, exact

        blurred, slope, exact = jax.jvp(measured, ([leaves[i] for i in moving],), (direction,), has_aux=True)
        return exact, blurred, slope

    tile, zero = layout.backend.over_tile(one), jnp.zeros_like(draws.real)

    def sums(i: Array) -> Any:
        own = one_tile((draws.own, worlds), i)
        real = counted_draws(draws, layout, i, own[1])
        exact, blurred, slopes = lax.map(
            lambda direction: tile((procedure, direction, draws.shared, levels), own), directions
        )
        found = (exact[0], blurred[0], slopes)
        return jax.tree.map(lambda values: jnp.sum(jnp.where(real & jnp.isfinite(values), values, 0), axis=-1), found)

    size = len(metrics) + worlds.dynamic_unfished.shape[1]
    empty = (jnp.zeros(size), jnp.zeros(size), jnp.zeros((len(directions[0]), size)))
    return lax.fori_loop(zero, tiles_used(draws, layout), lambda i, total: jax.tree.map(jnp.add, total, sums(i)), empty)
