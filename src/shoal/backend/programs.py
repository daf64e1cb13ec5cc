"""The two compiled programs of a run: one prepares a block of draws, one runs rules against it.

A block is a stack of tiles, and a tile is the draws that move through the years together: few
enough to stay in a CPU's cache, or the whole block on an accelerator. How many tiles and rules
hold real work is an argument, so neither count compiles anything.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from shoal.backend.plain import Backend
from shoal.core.types import EitherArray, Params, Scalar
from shoal.rules.procedure import Procedure
from shoal.simulation.interim import through_interim
from shoal.simulation.loop import project
from shoal.simulation.metrics import Levels, StatedLevels, below_limit
from shoal.simulation.stock import History, Stock
from shoal.simulation.trajectory import KeptRow, Trajectory, kept_row
from shoal.simulation.world import World, prepare


class Layout(NamedTuple):
    """The fixed shapes of a compiled block."""

    tile: int
    tiles: int
    #: The most rules in one call.
    rules: int
    #: Trajectories are kept for this many of a block's first draws.
    keep: int
    backend: Backend

    @property
    def draws(self) -> int:
        """The most draws in a block."""
        return self.tile * self.tiles


class Draws(NamedTuple):
    """A block's parameters. Each leaf of `own` and `ids` has the shape (tiles, ..., tile)."""

    shared: dict[str, Array]
    own: dict[str, EitherArray]
    ids: EitherArray
    #: How many of the draws are wanted. The rest pad the last tile.
    real: EitherArray
    #: How many of the first draws keep their trajectories.
    keep: EitherArray


class Outcome(NamedTuple):
    """A block's results, with the rule first."""

    #: (rules, metrics, tiles, tile). What no real rule or draw fills is undefined.
    metrics: Array
    #: (rules, years): how many draws end each year below the limit.
    below: Array
    #: (rules, kept tiles, kept rows, years, tile)
    kept: Array


def one_tile(tree: Any, index: Array) -> Any:
    """That row of every leaf."""
    return jax.tree.map(lambda leaf: lax.dynamic_index_in_dim(leaf, index, keepdims=False), tree)


def _put(stack: Array, value: Array, *index: Array) -> Array:
    """`stack` with `value` at that index of its first axes."""
    starts = (*index, *[jnp.zeros_like(index[0])] * value.ndim)
    return lax.dynamic_update_slice(stack, value[(None,) * len(index)], starts)


def tiles_used(draws: Draws, layout: Layout) -> Array:
    """How many of a block's tiles hold real draws."""
    return (draws.real + layout.tile - 1) // layout.tile  # rounded up


def counted_draws(draws: Draws, layout: Layout, tile: Array, worlds: World) -> Array:
    """Which draws of a tile count: those that are wanted, and that can have given the past."""
    return (tile * layout.tile + jnp.arange(layout.tile) < draws.real) & (worlds.doubts.left_out == 0)


def prepare_block(
    stock: Stock, years: int, sources: tuple[str, ...], layout: Layout, draws: Draws, history: History, seed: Array
) -> World:
    """Every draw's world, as (tiles, ..., tile)."""

    def one(shared: tuple[Params, History, Array], own: tuple[Params, Array]) -> World:
        (shared_params, history, seed), (own_params, draw) = shared, own
        params = {**shared_params, **own_params}
        world = prepare(stock, years, sources, params, history, seed, draw)
        return world if history.interim_catch is None else through_interim(stock, params, world, history.interim_catch)

    tile = functools.partial(layout.backend.over_tile(one), (draws.shared, history, seed))
    shapes = jax.eval_shape(tile, one_tile((draws.own, draws.ids), jnp.zeros_like(draws.real)))
    empty = jax.tree.map(lambda leaf: lax.empty((layout.tiles, *leaf.shape), leaf.dtype), shapes)

    def fill(i: Array, worlds: World) -> World:
        return jax.tree.map(lambda stack, leaf: _put(stack, leaf, i), worlds, tile(one_tile((draws.own, draws.ids), i)))

    return lax.fori_loop(jnp.zeros_like(draws.real), tiles_used(draws, layout), fill, empty)


def run_block(
    stock: Stock,
    metrics: tuple[Callable[[Trajectory, Levels], Scalar], ...],
    kept_rows: tuple[KeptRow, ...],
    layout: Layout,
    procedures: Procedure,
    rule_count: Array,
    draws: Draws,
    worlds: World,
    levels: StatedLevels,
) -> Outcome:
    """Run a stack of procedures of one structure against a block of worlds."""

    def one(shared: tuple[Procedure, Params, StatedLevels], own: tuple[Params, World]) -> tuple[Any, ...]:
        (procedure, shared_params, stated), (own_params, world) = shared, own
        levels = stated.of_draw(world.points)
        years = project(stock, procedure, {**shared_params, **own_params}, world)
        values = [jnp.asarray(compute(years, levels), float) for compute in metrics]
        kept = [kept_row(years, row) for row in kept_rows]
        return values, below_limit(years, levels), kept

    tile, years = layout.backend.over_tile(one), worlds.dynamic_unfished.shape[1]
    slots, zero = math.ceil(layout.keep / layout.tile), jnp.zeros_like(draws.real)
    empty = Outcome(
        lax.empty((layout.rules, len(metrics), layout.tiles, layout.tile), worlds.unit_f.dtype),
        jnp.zeros((layout.rules, years)),
        lax.empty((layout.rules, slots, len(kept_rows), years, layout.tile), worlds.unit_f.dtype),
    )

    def all_rules(i: Array, outcome: Outcome) -> Outcome:
        own = one_tile((draws.own, worlds), i)
        real = counted_draws(draws, layout, i, own[1]).astype(float)

        def run(procedure: Procedure) -> tuple[Array, Array, list[Array]]:
            values, below, kept = tile((procedure, draws.shared, levels), own)
            return jnp.stack(values), jnp.dot(below, real, precision="highest"), kept

        def one_rule(rule: Array, outcome: Outcome) -> Outcome:
            values, below, kept = run(one_tile(procedures, rule))
            # `cond` would copy the kept trajectories, so a loop that runs 0 or 1 times updates them in place.
            passes = (i * layout.tile < draws.keep).astype(zero.dtype)
            sample = lax.fori_loop(zero, passes, lambda _, stack: _put(stack, jnp.stack(kept), rule, i), outcome.kept)
            filled = lax.dynamic_update_slice(outcome.metrics, values[None, :, None], (rule, zero, i, zero))
            return Outcome(filled, _put(outcome.below, one_tile(outcome.below, rule) + below, rule), sample)

        if layout.backend.on_cpu:
            return lax.fori_loop(zero, rule_count, one_rule, outcome)
        values, below, kept = jax.vmap(run, axis_size=layout.rules)(procedures)
        sample = outcome.kept.at[:, i].set(jnp.stack(kept, axis=1), mode="drop")
        return Outcome(outcome.metrics.at[:, :, i].set(values), outcome.below + below, sample)

    return lax.fori_loop(zero, tiles_used(draws, layout), all_rules, empty)
