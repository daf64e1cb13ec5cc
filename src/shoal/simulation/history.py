"""The past of one draw: the real landings taken from it, step by step."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from shoal.core.regulations import Regulations
from shoal.core.types import ByYear, Params
from shoal.fishing.timing import step_shares, timing_of
from shoal.population.model import Fishing, Year
from shoal.simulation.stock import Stock, YearInProgress


class Past(NamedTuple):
    """Calendar years, and the moment at which the projection takes over."""

    state: Any
    sampled: dict[str, Array]
    #: The true value behind each source.
    truth: dict[str, ByYear]
    #: When the season that ends in that year is over.
    spawning_biomass: ByYear
    landed: Float[Array, "years steps"]
    number: Float[Array, "years steps"]
    #: The share of fully selected animals that each step's fishing left alive.
    escaped: Float[Array, "years steps"]
    #: What a TAC would have counted: the landings, with the dead discards if it counts those.
    counted: Float[Array, "years steps"]
    #: Landings on record that the stock could not supply.
    missing: ByYear


def replay(
    stock: Stock,
    params: Params,
    catch: Array | None,
    noise: dict[str, ByYear],
    sources: tuple[str, ...] = (),
    fished: bool = True,
    seasons: Array | None = None,
) -> Past:
    """Run the history. Without `catch`, every past year starts from the model's starting state.

    If the season opens before 1 January, the projection takes over from the last such opening. `seasons` gives
    each year its own spread of fishing, in place of the usual one.
    """
    population, usual = stock.population, stock.season(params)
    first = population.start(params, usual)
    if catch is not None:
        first = population.first_past_state(params, first)

    def one_year(carry: Any, given: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
        year, landings, season = given
        season = usual if season is None else season
        ongoing = YearInProgress(
            stock, params, first if catch is None else carry, dict.fromkeys(sources, jnp.zeros(()))
        )
        ongoing.begin_year(year)
        ongoing.regulate(Regulations(size_limit=year.past.get("past_size_limit")), season)
        begun, shares, timing = ongoing.state, step_shares(season), timing_of(season)
        removals, handover = [], None
        for step in range(population.steps):
            if step == stock.opening_step > 0:
                handover = (ongoing.state, dict(ongoing.sampled))
            fishing = Fishing(timing=None if timing is None else timing[step], is_landings=True)
            if fished and catch is None:
                fishing = fishing._replace(f=population.initial_f(params) * shares[step])
            elif fished:
                fishing = fishing._replace(catch=landings[step])
            removals.append(ongoing.step(step, fishing))
        after = begun if catch is None else ongoing.state
        landed, number, escaped, counted = (
            jnp.stack([jnp.asarray(getattr(removal, field), float) for removal in removals])
            for field in ("landed", "number", "escaped", "against_tac")
        )
        record = (
            ongoing.finished,
            population.spawning_biomass(params, after if handover is None else handover[0]),
            landed,
            number,
            escaped,
            counted,
            jnp.zeros(()) if catch is None else jnp.sum(landings) - jnp.sum(landed),
        )
        return after, (record, handover)

    years = Year(jnp.arange(-stock.past_years, 0, dtype=float), noise, population.past_values(params))
    start = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), first)
    last, (records, handovers) = lax.scan(one_year, start, (years, catch, seasons))
    sampled = dict.fromkeys(sources, jnp.zeros(()))
    if stock.opening_step:
        at_opening, sampled = jax.tree.map(lambda by_year: by_year[-1], handovers)
        return Past(at_opening, sampled, *records)
    return Past(last if catch is not None else population.first_projected_state(params, last), sampled, *records)
