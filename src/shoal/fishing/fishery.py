"""The fleets as a population meets them: in groups, each of which is solved as one."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from shoal.core.calendar import Steps
from shoal.core.regulations import Regulations
from shoal.core.rows import row_at
from shoal.core.types import TINY, ByGroup, Number, Params
from shoal.fishing.timing import step_shares, timing_of


class Group(NamedTuple):
    """Fleets with the same gear, areas and limit."""

    fleets: tuple[str, ...] = ("fleet",)
    #: The positions of the areas that they fish. None means all.
    areas: tuple[int, ...] | None = None
    regulations: Regulations = Regulations()

    def parameters(self, params: Params) -> Params:
        """The model's parameters, with the fleet's own in their place."""
        return own_parameters(params, self.fleets[0])


def own_parameters(params: Params, owner: str) -> Params:
    """The model's parameters, with those of a fleet or an index in their place.

    A table and a curve are two forms of one thing, so the owner's "selectivity.age50" replaces the model's
    "selectivity" as well.
    """
    own = {name.removeprefix(f"{owner}."): value for name, value in params.items() if name.startswith(f"{owner}.")}
    replaced = {name.partition(".")[0] for name in own}
    return {name: value for name, value in params.items() if name.partition(".")[0] not in replaced} | own


class Fishery(NamedTuple):
    """Who fishes, under which regulations, when, and in what mix."""

    groups: tuple[Group, ...]
    steps: Steps
    #: See `fishing.timing`.
    season: Float[Array, "groups steps parts"]
    #: The model's own allocation. It weights the groups where one number stands for all, as in legal biomass.
    shares: ByGroup
    #: Each group's share of any F that is not `held`.
    mix: ByGroup
    #: Whether the fishing does not change within a step. In a model by month, whether all months are the same.
    even: bool
    #: The F of the bycatch fleets, which does not follow that of the others.
    held: ByGroup | None = None

    @classmethod
    def of_one(cls, steps: Steps, season: Array | None = None, regulations: Regulations = Regulations()) -> "Fishery":
        """One fleet with the model's own gear. `season` is (steps, parts), and the default is an even one."""
        spread = jnp.asarray(steps.lengths[:, None] if season is None else season)
        return cls((Group(regulations=regulations),), steps, spread[None], jnp.ones(1), jnp.ones(1), season is None)

    @property
    def step_shares(self) -> Float[Array, "groups steps"]:
        """Each step's share of each group's fishing."""
        return step_shares(self.season)

    @property
    def timing(self) -> Float[Array, "groups steps parts"] | None:
        """Each part's share of its step's fishing. None where that is even."""
        return timing_of(self.season, self.steps)

    @property
    def common_season(self) -> Float[Array, "steps parts"]:
        """The season of all groups together."""
        if len(self.groups) == 1:
            return self.season[0]
        return jnp.sum(self.mix[:, None, None] * self.season, axis=0)

    def weights_for(self, fleet: str) -> ByGroup:
        """How much each group counts in a sample of one fleet's catch or, with no name, of all the fleets'."""
        return jnp.array([float(fleet in group.fleets) for group in self.groups]) if fleet else self.shares

    def under(self, regulations: Regulations) -> "Fishery":
        """The same groups with other regulations on their gear. A fleet's own hold if it is a group by itself."""
        groups = []
        for group in self.groups:
            own = regulations.of_fleet(group.fleets[0]) if len(group.fleets) == 1 else regulations
            groups.append(group._replace(regulations=own))
        return self._replace(groups=tuple(groups))

    def under_past_limits(self, params: Params, position: Array | int) -> "Fishery":
        """The same under the size limits of a past year, with 0 the first.

        A fleet that has a size limit of its own, and no past ones, always had that one.
        """
        groups = []
        for group in self.groups:
            fleet = group.fleets[0]
            of_the_model = None if f"{fleet}.size_limit" in params else params.get("past_size_limit")
            limits = params.get(f"{fleet}.past_size_limit", of_the_model)
            if limits is not None:
                group = group._replace(regulations=Regulations(size_limit=row_at(limits, position)))
            groups.append(group)
        return self._replace(groups=tuple(groups))

    def efforts(self, f: Number, f_per_effort: ByGroup | None = None) -> ByGroup:
        """Each group's F when that of the stock is `f`. The bycatch fleets take their part of it first.

        `f_per_effort` is what a unit of each group's F adds to the stock's. None means 1.
        """
        if self.held is None and f_per_effort is None:
            return f * self.mix
        worth = 1.0 if f_per_effort is None else f_per_effort
        held = jnp.zeros_like(self.mix) if self.held is None else self.held
        bycatch_f = jnp.sum(held * worth)
        rest = jnp.maximum(f - bycatch_f, 0)
        return held * jnp.minimum(f / (bycatch_f + TINY), 1) + rest * self.mix / (jnp.sum(self.mix * worth) + TINY)
