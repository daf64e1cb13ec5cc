"""The past of one draw: the real landings taken from it step by step, or an assessment's record of it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from shoal.core.types import TINY, ByGroup, ByYear, Params
from shoal.fishing import fleets
from shoal.fishing.fishery import Fishery
from shoal.monitoring.observations import CENSUS
from shoal.population.model import Fishing, Intentions, Year
from shoal.simulation.stock import History, Stock, YearInProgress

#: A fleet's recent effort is its mean F over this many years.
RECENT_YEARS = 5


class Past(NamedTuple):
    """Calendar years, and the moment at which the projection takes over."""

    state: Any
    sampled: dict[str, Array]
    #: The true value behind each source.
    truth: dict[str, ByYear]
    #: When the season that ends in that year is over, and at that season's spawning.
    spawning_biomass: ByYear
    ssb: ByYear
    #: By group of fleets, as in `Stock.fishery`.
    landed: Float[Array, "years steps groups"]
    number: Float[Array, "years steps groups"]
    #: What a TAC would have counted: the landings, with the dead discards if it counts those.
    counted: Float[Array, "years steps groups"]
    effort: Float[Array, "years steps groups"]
    #: See `Removal.escaped`.
    escaped: Float[Array, "years steps"]
    #: Landings on record that the stock could not supply.
    missing: ByYear
    #: Where the past's numbers are recorded, the error in each next year's recruits.
    recruitment_errors: ByYear | None


def _landings_by_group(stock: Stock, history: History, usual: Fishery) -> Float[Array, "years steps groups"]:
    """Where only the total is on record, each step's is shared between the groups as they usually fish."""
    catch = jnp.array(history.catch)
    if len(usual.groups) == 1:
        return catch[..., None]
    if history.fleet_catch is not None:
        members = fleets.membership(stock.fleets, usual.groups)
        return jnp.sum(jnp.asarray(history.fleet_catch)[..., None] * members.T[:, None], axis=1)
    # In a step in which no fleet usually fishes, the shares alone decide.
    weights = usual.shares * (usual.step_shares.T + TINY)
    return catch[..., None] * weights / (jnp.sum(weights, axis=1, keepdims=True) + TINY**2)


def _stated_f(params: Params, usual: Fishery, name: str) -> Float[Array, "years steps groups"] | None:
    """Each group's "past_f" or "future_f", if all have one. A year's F is spread over the group's usual season."""
    found = []
    for group, shares in zip(usual.groups, usual.step_shares, strict=True):
        f = group.parameters(params).get(name)
        if f is None:
            return None
        found.append(f[:, None] * shares if f.ndim == 1 else f * jnp.ones_like(shares))
    years = max(map(len, found))  # a fleet whose future is shorter than another's keeps its last year
    return jnp.stack([jnp.concatenate([f, *[f[-1:]] * (years - len(f))]) for f in found], axis=-1)


def _recorded_f(params: Params, usual: Fishery) -> Float[Array, "years steps groups"] | None:
    """A draw whose stock was larger than the record says gave its landings at a lower F."""
    f = _stated_f(params, usual, "past_f")
    return f if f is None or "past_scale" not in params else f / params["past_scale"][:, None, None]


def forecast_effort(stock: Stock, params: Params) -> Float[Array, "years steps groups"]:
    """The efforts that give each group its "future_f"."""
    usual = stock.fishery(params)
    f = _stated_f(params, usual, "future_f")
    assert f is not None
    return f / stock.population.local_f_per_effort(params, usual)


def replay(
    stock: Stock,
    params: Params,
    history: History,
    noise: dict[str, ByYear] | None = None,
    sources: tuple[str, ...] = (),
    fished: bool = True,
) -> Past:
    """Run the history. Without landings, every past year starts from the model's starting state.

    Where the parameters record the past's numbers and Fs, each year starts from those numbers and is fished at those
    Fs. If the season opens before 1 January, the projection takes over from the last such opening.
    """
    population, usual = stock.population, stock.fishery(params)
    is_steady, groups = history.catch is None, len(usual.groups)
    first = population.start(params, usual)
    nothing_sampled = {source.name: jnp.zeros(source.shape) for source in stock.named(sources)}
    if not is_steady:
        first = population.first_past_state(params, first)

    def one_year(carry: Any, given: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
        year, landings, recorded_f, season = given
        fishery = usual.under_past_limits(params, stock.past_years + year.number)
        if season is not None:
            fishery = fishery._replace(season=jnp.broadcast_to(season, (groups, *season.shape)), even=False)
        ongoing = YearInProgress(stock, params, first if is_steady else carry, nothing_sampled, fishery)
        ongoing.begin_year(year)
        begun, timing, by_step = ongoing.state, fishery.timing, []
        if CENSUS in sources:
            ongoing.finished[CENSUS] = population.census(params, begun, ongoing.schedule, fishery)
        for step in range(population.steps):
            fishing = Fishing(timing=None if timing is None else timing[:, step])
            if fished and is_steady:
                efforts = usual.efforts(population.initial_f(params), population.f_per_effort(ongoing.schedule, usual))
                fishing = fishing._replace(f=efforts * usual.step_shares[:, step])
            elif fished and recorded_f is not None:
                fishing = fishing._replace(f=recorded_f[step], is_recorded=True)
            elif fished:
                fishing = fishing._replace(catch=landings[step], is_recorded=True)
            by_step.append(fishing)
        opening, removals, handover = stock.opening_step, [], None
        if opening:
            removals = ongoing.take(range(opening), Intentions.fixed(by_step[:opening]))
            handover = (ongoing.state, dict(ongoing.sampled), ongoing.ssb())
        removals += ongoing.take(range(opening, population.steps), Intentions.fixed(by_step[opening:]))
        after, ssb = (begun, ongoing.ssb()) if is_steady else (ongoing.state, ongoing.ssb())
        if fished and not is_steady:
            after = population.as_recorded(params, after, year)
        landed, number, counted, effort = (
            jnp.stack([jnp.zeros(groups) + getattr(removal, field) for removal in removals])
            for field in ("landed", "number", "against_tac", "effort")
        )
        if recorded_f is not None:
            # An assessment's Fs give its catch only nearly. The record of the landings stands.
            as_recorded = jnp.sum(landings) / (jnp.sum(landed) + TINY)
            landed, number, counted = landed * as_recorded, number * as_recorded, counted * as_recorded
        record = (
            ongoing.finished,
            population.spawning_biomass(params, after if handover is None else handover[0]),
            ssb if handover is None else handover[2],
            landed,
            number,
            counted,
            effort,
            jnp.stack([jnp.asarray(removal.escaped, float) for removal in removals]),
            jnp.zeros(()) if is_steady else jnp.sum(landings) - jnp.sum(landed),
            after.memory if "past_numbers" in params else None,
        )
        return after, (record, handover)

    if noise is None:
        noise = dict.fromkeys(population.streams(), jnp.zeros(stock.past_years))
    years = Year(jnp.arange(-stock.past_years, 0, dtype=float), noise, population.past_values(params))
    landings = None if is_steady else _landings_by_group(stock, history, usual)
    recorded_f = _recorded_f(params, usual) if fished and not is_steady else None
    seasons = jnp.asarray(history.seasons) if fished and history.seasons is not None else None
    start = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), first)
    last, (records, handovers) = lax.scan(one_year, start, (years, landings, recorded_f, seasons))
    if stock.opening_step:
        at_opening, sampled, _ = jax.tree.map(lambda by_year: by_year[-1], handovers)
        return Past(at_opening, sampled, *records)
    return Past(population.first_projected_state(params, last) if is_steady else last, nothing_sampled, *records)


def by_season(stock: Stock, by_step: Array) -> Array:
    """The (years, steps, ...) of calendar years as those of seasons, each named for the year in which it ends.

    The first season began before the history did. Its opening months are taken to be like those of the next.
    """
    if not stock.opening_step:
        return by_step
    closing, opening = by_step[:, : stock.opening_step], by_step[:, stock.opening_step :]
    return jnp.concatenate([jnp.concatenate([opening[:1], opening[:-1]]), closing], axis=1)


def f_by_season(stock: Stock, past: Past) -> ByYear:
    """The stock's F in each past season."""
    return stock.population.fishing_mortality(jnp.prod(by_season(stock, past.escaped), axis=1))


def _benchmark_effort(stock: Stock, params: Params, usual: Fishery) -> Float[Array, "groups steps"] | None:
    """The efforts that give each group its "benchmark_f", if the model has that."""
    found = [group.parameters(params).get("benchmark_f") for group in usual.groups]
    by_step = [
        f * shares if f.ndim == 0 else f for f, shares in zip(found, usual.step_shares, strict=True) if f is not None
    ]
    if not by_step:
        return None
    return jnp.stack(by_step) / jnp.reshape(stock.population.local_f_per_effort(params, usual), (-1, 1))


def recent_effort(stock: Stock, params: Params, past: Past) -> ByGroup:
    """Each group's mean F over the last seasons, unless it is stated. A single group's is usually the stock's own."""
    if (stated := _benchmark_effort(stock, params, stock.fishery(params))) is not None:
        return jnp.sum(stated, axis=1)
    if past.effort.shape[2] == 1 and not stock.population.f_ages:
        return jnp.mean(f_by_season(stock, past)[-RECENT_YEARS:], keepdims=True)
    return jnp.mean(jnp.sum(by_season(stock, past.effort), axis=1)[-RECENT_YEARS:], axis=0)


def steady(history: History) -> History:
    """The same records without the landings, so that the past stays at its starting state."""
    return history._replace(catch=None, seasons=None, first_season=None, fleet_catch=None)


def recent_fishery(stock: Stock, params: Params, effort: ByGroup) -> Fishery:
    """The fleets as reference points take them: mixed as in their recent `effort`, which the bycatch fleets keep.

    Where the others have not fished lately, their shares give the mix.
    """
    usual = stock.fishery(params)
    if (stated := _benchmark_effort(stock, params, usual)) is not None:
        yearly = jnp.sum(stated, axis=1, keepdims=True)
        shares = jnp.where(yearly > 0, stated / jnp.where(yearly > 0, yearly, 1), usual.step_shares)
        usual = usual._replace(season=shares[:, :, None] * (1.0 if usual.timing is None else usual.timing))
    if len(usual.groups) == 1:
        return usual
    is_bycatch = fleets.are_bycatch(stock.fleets, usual.groups)
    targeted = effort * (1 - is_bycatch)
    mix = jnp.where(jnp.sum(targeted) > 1e-6, targeted, usual.shares * (1 - is_bycatch))
    return usual._replace(mix=mix / (jnp.sum(mix) + TINY), held=effort * is_bycatch if is_bycatch.any() else None)
