"""Models with one biomass and one catch a year: the base of production models and of users' own."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from shoal.core.parameters import Parameter
from shoal.core.types import TINY, Params, Scalar, T
from shoal.fishing.baranov import ANY_F
from shoal.fishing.fishery import Fishery
from shoal.fishing.timing import fished_before
from shoal.monitoring.sources import Source
from shoal.population.model import Fishing, Population, Removal, StepTaken, Year

HARVEST_LIMIT = {"max_harvest_rate": Parameter("most of the biomass that a year can take", 0.95, 0.01, 1)}


class State(NamedTuple):
    """The model's own state, and what it made of the year's noise."""

    stock: Any
    conditions: Any


def _landed(biomass: Scalar, fishing: Fishing, most: Scalar) -> Array:
    """Each group's catch. Where together they seek more than the share `most`, all are cut back alike."""
    sought = biomass * (ANY_F if fishing.f is None else fishing.f)
    if fishing.catch is not None:
        sought = jnp.minimum(fishing.catch, sought)
    if jnp.size(sought) == 1:
        return jnp.minimum(sought, biomass * most)
    return sought * jnp.minimum(biomass * most / (jnp.sum(sought) + TINY), 1)


class Annual(Population):
    """F is the share of the start-of-year biomass that is caught."""

    f_is_share = True
    largest_f = 0.95

    @abstractmethod
    def biomass(self, params: Params, stock: Any) -> Scalar:
        """The biomass open to fishing."""

    @abstractmethod
    def advance(self, params: Params, stock: Any, catch: Scalar, conditions: Any) -> Any:
        """The stock a year on."""

    def step(self, params: Params, state: State, schedule: None, step: int, fishing: Fishing) -> tuple[State, Removal]:
        biomass = self.biomass(params, state.stock)
        landed = jnp.zeros_like(biomass)
        if fishing.catch is not None or fishing.f is not None:
            landed = _landed(biomass, fishing, params["max_harvest_rate"])
        stock = self.advance(params, state.stock, jnp.sum(landed), state.conditions)
        share = landed / (biomass + TINY)
        return state._replace(stock=stock), Removal(landed, 1 - jnp.sum(share), biomass, effort=share)

    def sample(self, params: Params, taken: StepTaken, month: int | None, source: Source) -> Scalar:
        """The year's growth comes evenly, and its catch follows the fleets' season."""
        first, date = self.biomass(params, taken.before.stock), self.year_steps.date_of(month or 1)
        if not date.inside_step:
            return first
        catch = taken.removal.landed
        growth = self.biomass(params, taken.after.stock) - first + jnp.sum(catch)
        caught_so_far = jnp.sum(catch * fished_before(date, taken.fishing.timing))
        return jnp.maximum(first + growth * date.elapsed - caught_so_far, TINY * first)

    def spawning_biomass(self, params: Params, state: State) -> Scalar:
        return self.biomass(params, state.stock)

    def outlook(self, params: Params, state: State, schedule: None, fishery: Fishery) -> tuple[Scalar, Scalar]:
        biomass = self.biomass(params, state.stock)
        return biomass, biomass


@dataclass(frozen=True)
class UserModel(Annual):
    """A model from three functions. Its equilibria are found by running it for 300 years."""

    names: tuple[str, ...]
    start_stock: Callable[[Params], Any]
    biomass_of: Callable[[Params, Any], Scalar]
    step_stock: Callable[[Params, Any, Scalar, Scalar], Any]

    def parameters(self) -> dict[str, Parameter]:
        own = {name: Parameter("a parameter of the user's model", low=-float("inf")) for name in self.names}
        return own | HARVEST_LIMIT | {"initial_f": Parameter("share caught in recent years", 0, high=1)}

    def for_fleets(self, params: Mapping[str, T]) -> Mapping[str, T]:
        """A "price" or a "cost" of the user's own means whatever their functions make of it."""
        return {name: value for name, value in params.items() if name not in self.names}

    def streams(self) -> dict[str, str]:
        return {"process": ""}

    def start(self, params: Params, fishery: Fishery) -> State:
        return State(_floats(self.start_stock(params)), jnp.zeros(()))

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        noise = year.noise["process"]
        return state._replace(conditions=noise if year.past is None else jnp.zeros_like(noise))

    def biomass(self, params: Params, stock: Any) -> Scalar:
        return jnp.maximum(self.biomass_of(params, stock), 0)

    def advance(self, params: Params, stock: Any, catch: Scalar, conditions: Scalar) -> Any:
        return _floats(self.step_stock(params, stock, catch, conditions))

    def equilibrium(self, params: Params, f: Scalar, fishery: Fishery) -> tuple[Scalar, Scalar]:
        def year(stock: Any, _: None) -> tuple[Any, None]:
            return self.advance(params, stock, f * self.biomass(params, stock), jnp.zeros(())), None

        f = jnp.minimum(f, params["max_harvest_rate"])
        biomass = self.biomass(params, lax.scan(year, self.start(params, fishery).stock, None, length=300)[0])
        return f * biomass, biomass


def _floats(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float), tree)
