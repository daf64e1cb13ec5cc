"""The past of one draw: the real landings taken from it, step by step."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from shoal.core.regulations import Regulations
from shoal.core.types import ByYear, Params
from shoal.population.model import Fishing, Year
from shoal.simulation.stock import Stock, Walk

PAST = "past_"


class Replay(NamedTuple):
    """Calendar years, and the moment at which the projection takes over."""

    state: Any
    sampled: dict[str, Array]
    #: The true value behind each source.
    truth: dict[str, ByYear]
    spawning_biomass: ByYear
    f: ByYear
    landed: Float[Array, "years steps"]
    number: Float[Array, "years steps"]
    #: Landings on record that the stock could not supply.
    missing: ByYear


def replay(
    stock: Stock,
    params: Params,
    catch: Array | None,
    noise: dict[str, ByYear],
    sources: tuple[str, ...] = (),
    fished: bool = True,
) -> Replay:
    """Run the history. Without `catch`, every past year starts from the model's starting state.

    If the season opens before 1 January, the projection takes over from the last such opening.
    """
    population, season = stock.population, stock.season(params)
    first = population.start(params, season)

    def one_year(carry: tuple[Any, Any], given: tuple[Any, ...]) -> tuple[tuple[Any, Any], tuple[Any, ...]]:
        year, landings = given
        walk = Walk(stock, params, first if catch is None else carry[0], dict.fromkeys(sources, jnp.zeros(())))
        walk.begin_year(year)
        begun = walk.state
        schedule = population.schedule(params, begun, Regulations(size_limit=year.past.get("past_size_limit")))
        removals, handover = [], None
        for step in range(population.steps):
            if step == stock.opening_step > 0:
                handover = (walk.state, dict(walk.sampled))
            limit = Fishing(f=population.initial_f(params) * season[step]) if catch is None else Fishing(landings[step])
            removals.append(walk.step(schedule, step, limit if fished else Fishing()))
        after = begun if catch is None else walk.state
        landed = jnp.stack([jnp.asarray(removal.landed, float) for removal in removals])
        counted = sum(removal.landed if removal.counted is None else removal.counted for removal in removals)
        escaped = jnp.ones(())
        for removal in removals:
            escaped *= removal.escaped
        record = (
            walk.finished,
            population.spawning_biomass(params, after),
            population.fishing_mortality(escaped),
            landed,
            jnp.stack([jnp.asarray(removal.number, float) for removal in removals]),
            jnp.zeros(()) if catch is None else jnp.sum(landings) - counted,
        )
        return (after, handover or carry[1]), record

    numbers = jnp.arange(-stock.past_years, 0, dtype=float)
    years = Year(numbers, noise, {name: value for name, value in params.items() if name.startswith(PAST)})
    start = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), (first, (first, dict.fromkeys(sources, 0.0))))
    (last, (at_opening, sampled)), records = lax.scan(one_year, start, (years, catch))
    return Replay(at_opening if stock.opening_step else last, sampled, *records)
