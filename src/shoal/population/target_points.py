"""The reference points that a model asks for beyond MSY: an SPR target, F0.1 and maximum economic yield."""

from collections.abc import Callable, Collection, Mapping

import jax
import jax.numpy as jnp
from jax import Array, lax

from shoal.core.types import TINY, ByGroup, Params, Scalar
from shoal.fishing.fishery import Fishery
from shoal.population.model import Population, SteadyFishing
from shoal.population.reference_points import peak_of
from shoal.population.variation import either

#: The names of each point's F, of its yearly catch and spawning biomass, and of the flag that is 1 where the search
#: ended on a bound.
TARGETS = {
    "spr": ("f_spr", "catch_spr", "b_spr", "f_spr_on_bound"),
    "f01": ("f01", "catch_f01", "b_f01", "f01_on_bound"),
    "mey": ("fmey", "catch_mey", "bmey", "fmey_on_bound"),
}
#: The F at which yield per recruit gives its slope at the origin.
_LIGHT_F = 1e-6
#: An SPR that is further than this from its target has not reached it.
_SPR_MISS = 1e-3
#: A point is on the upper bound if the fleets cannot exert this multiple of its F.
_A_LITTLE_MORE = 1.02


def gives(names: Collection[str], parameter: str) -> bool:
    """Whether the model or any of its fleets has this parameter: as a number, a table, or the values of grades."""
    return any(name.removesuffix(".values").rpartition(".")[2] == parameter for name in names)


def asked_for(population: Population, params: Mapping[str, object]) -> list[str]:
    """The keys of `TARGETS` that these parameters bring."""
    names = population.for_fleets(params)
    asked = ["spr", "f01"] if population.has_per_recruit and "spr_target" in names else []
    if gives(names, "price") and gives(names, "cost"):
        asked.append("mey")
    return asked


def target_names(population: Population, params: Mapping[str, object]) -> list[str]:
    """The keys of what `target_points` returns, in alphabetical order."""
    asked = asked_for(population, params)
    found = [name for target in asked for name in TARGETS[target]]
    return sorted([*found, "mey"] if "mey" in asked else found)


def _recent_cost(params: Params, fishery: Fishery) -> ByGroup:
    """What a year of each group's recent effort costs. Each fleet that has a share of the group pays `cost`."""
    costs = []
    for group in fishery.groups:
        paying = sum(params[f"{fleet}.share"] > 0 for fleet in group.fleets) if len(group.fleets) > 1 else 1
        costs.append(group.parameters(params).get("cost", 0.0) * jnp.asarray(paying, float))
    return jnp.stack(costs)


def target_points(
    population: Population, params: Params, fishery: Fishery, recent_f: ByGroup, opening_step: int = 0
) -> dict[str, Scalar]:
    """The points that the parameters ask for, under the mix of fleets of `fishery`. Each is the peak of a score:

        SPR target   -(SPR(F) - spr_target)^2, where SPR is spawners per recruit over those without fishing
        F0.1         Y(F) - 0.1 Y'(0) F, where Y is yield per recruit; at its peak Y'(F) = 0.1 Y'(0)
        MEY          the value of the reported landings, less each fleet's cost x its F / its recent F

    MEY is NaN where a fleet that fishes has a cost and no recent F.
    """
    asked = asked_for(population, params)
    if not asked:
        return {}

    def steady(f: Scalar) -> SteadyFishing:
        return population.steady_fishing(params, f, fishery)

    scores: dict[str, Callable[[Scalar, SteadyFishing], Scalar]] = {}
    if "spr" in asked:
        # Bycatch fleets would take all of so light an F, and the slope is to be that of the others.
        without_bycatch = fishery._replace(held=None)
        origin = lax.map(lambda f: population.steady_fishing(params, f, without_bycatch), jnp.array([0, _LIGHT_F]))
        unfished, slope = origin.spawners_per_recruit[0], origin.landings_per_recruit[1] / _LIGHT_F
        scores["spr"] = lambda f, at: -jnp.square(at.spawners_per_recruit / unfished - params["spr_target"])
        scores["f01"] = lambda f, at: at.landings_per_recruit - 0.1 * slope * f
    if "mey" in asked:
        cost, reported = _recent_cost(population.for_fleets(params), fishery), 1 - params["unreported_share"]
        scores["mey"] = lambda f, at: jnp.sum(reported * at.revenue - cost * at.effort / (recent_f + TINY))

    def score(position: Array, f: Scalar, at: SteadyFishing) -> Scalar:
        return jnp.stack([scores[target](f, at) for target in asked])[position]

    def search(position: Array) -> tuple[Scalar, Scalar, SteadyFishing, Array]:
        """One point's F and score, its equilibrium, and whether the fleets can fish no harder."""
        f = peak_of(lambda f: score(position, f, steady(f)), population.largest_f)
        equilibria = lax.map(steady, jnp.stack([f, _A_LITTLE_MORE * f]))
        at, beyond = (jax.tree.map(lambda leaf, row=row: leaf[row], equilibria) for row in (0, 1))
        is_capped = jnp.sum(beyond.effort) < 0.999 * _A_LITTLE_MORE * jnp.sum(at.effort)
        return f, score(position, f, at), at, is_capped | (_A_LITTLE_MORE * f > population.largest_f)

    # The searches are one loop, so that the equilibrium is compiled once for all of them.
    searches = lax.map(search, jnp.arange(len(asked)))
    found: dict[str, Scalar] = {}
    for position, target in enumerate(asked):
        f, best, at, is_hardest = jax.tree.map(lambda leaf, row=position: leaf[row], searches)
        on_bound = best < -(_SPR_MISS**2) if target == "spr" else is_hardest | (best <= 0)
        spawners = population.spawners_at_step(params, f, fishery, opening_step) if opening_step else None
        values = (f, at.landings, at.spawning_biomass if spawners is None else spawners, on_bound.astype(float))
        point = dict(zip(TARGETS[target], values, strict=True))
        if target == "mey":
            point["mey"] = best
            has_no_cost = jnp.any((cost > 0) & (recent_f <= 1e-6) & (fishery.mix > 0))
            point = either(has_no_cost, dict.fromkeys(point, jnp.asarray(jnp.nan)), point)
        found |= point
    return found
