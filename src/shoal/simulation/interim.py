"""The first projected years, whose catches are set before any rule governs. They are run once for all rules."""

from typing import Any

import jax
import jax.numpy as jnp

from shoal.core.regulations import Regulations
from shoal.core.rows import row_at
from shoal.core.types import ByYear, Params, pytree, static
from shoal.monitoring.observations import CATCH, CENSUS, Needs, Observations
from shoal.rules.base import Rule
from shoal.rules.procedure import Procedure
from shoal.simulation.loop import run_seasons
from shoal.simulation.stock import Stock
from shoal.simulation.world import World


@pytree
class _ListedCatches(Rule):
    """Each year's TAC is given. It asks for all the data that any rule reads, so that they go on being sampled."""

    catches: ByYear
    data_needs: Needs = static()

    def needs(self) -> Needs:
        return self.data_needs

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        return Regulations(tac=row_at(self.catches, seen.year)), state

    def describe(self, unit: str) -> str:
        return "The catches are already set."


def through_interim(stock: Stock, params: Params, world: World, catches: ByYear) -> World:
    """The world as the rules find it, once these catches have been taken under the model's own regulations."""
    count = len(catches)
    sources = tuple(source.name for source in stock.named(world.series))
    rule = _ListedCatches(catches=catches, data_needs=Needs(sources, census=CENSUS in world.series))
    # The catches are taken as they are stated, without any error of implementation.
    exact = {**params, **{f"{fleet.name}.implementation_bias": jnp.ones(()) for fleet in stock.fleets}}
    future = jax.tree.map(lambda by_year: by_year[:count], world.future._replace(implementation={}))
    procedure = Procedure(rule=rule, last_tac=0.0)
    state, sampled, seasons = run_seasons(stock, procedure, exact, world._replace(future=future), count)
    observed = seasons.observed | {CATCH: jnp.sum(seasons.group_catch, axis=1)}
    return world._replace(
        state=state,
        sampled=sampled,
        series={name: jnp.concatenate([past, observed[name]]) for name, past in world.series.items()},
        group_catch=None if world.group_catch is None else jnp.concatenate([world.group_catch, seasons.group_catch]),
        future=jax.tree.map(lambda by_year: by_year[count:], world.future),
        interim=seasons.records,
    )
