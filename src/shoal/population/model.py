"""The contract between a population and the closed loop."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from shoal.core.parameters import PAST, Parameter
from shoal.core.regulations import Regulations
from shoal.core.types import Number, Params, Scalar


class Year(NamedTuple):
    """What is particular to one year of one draw."""

    #: 0 in the first projected year, negative in the history.
    number: Scalar
    #: A standard normal value for each of the model's streams.
    noise: Mapping[str, Scalar]
    #: In the history, this year's value of each `past_*` parameter. None in the projection.
    past: Mapping[str, Scalar] | None = None


class Fishing(NamedTuple):
    """The limits on one step's fishing. The tighter one binds; with neither, nobody fishes."""

    catch: Scalar | None = None
    f: Scalar | None = None
    #: The share of the step's fishing in each of its parts (see `fishing.timing`). None is even.
    timing: Array | None = None
    #: Whether `catch` is a record of landings, which leaves out the discards that a TAC may count.
    is_landings: bool = False


class Removal(NamedTuple):
    """What one step's fishing took."""

    landed: Number
    #: The share of fully selected animals that fishing left alive.
    escaped: Number
    #: The legal biomass that fishers met.
    biomass: Number
    number: Number = 0.0
    #: The weight of released animals that died.
    discarded: Number = 0.0
    #: Landings and dead discards together, where the TAC counts both.
    counted: Number | None = None

    @property
    def against_tac(self) -> Number:
        """What the step takes off the TAC."""
        return self.landed if self.counted is None else self.counted


class StepTaken(NamedTuple):
    """One step as it went, from which an index takes its sample."""

    step: int
    before: Any
    after: Any
    schedule: Any
    #: The same tables for each month, where an index needs them.
    monthly_schedule: Any
    fishing: Fishing
    removal: Removal


class Population(ABC):
    """A family of operating models. An instance holds structure only, and is hashable.

    A year is `begin_year`, then `step` once for each step, then `end_year`. Every method
    is a pure function of one draw.
    """

    steps: int = 1
    #: Whether F is the share of biomass caught in a year, and not an instantaneous rate.
    f_is_share: bool = False
    #: The upper end of the search for FMSY.
    largest_f: float = 4.0

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]:
        """The parameters that a model file may give."""

    def axes(self) -> dict[str, int]:
        """The length of each axis that `parameters` names, other than "year"."""
        return {}

    def streams(self) -> dict[str, str]:
        """Each noise stream, with the parameter that scales it ("" if none does)."""
        return {}

    def levers(self) -> frozenset[str]:
        """The regulations that act on this population, beyond those that act on the fleets."""
        return frozenset()

    def quantities(self) -> frozenset[str]:
        """What an index can measure."""
        return frozenset({"biomass", "legal_biomass"})

    @abstractmethod
    def start(self, params: Params, season: Array) -> Any:
        """The state on the first day of the history. For `season`, see `fishing.timing`."""

    def past_values(self, params: Params) -> dict[str, Array]:
        """What `Year.past` holds, with a value for each historical year."""
        return {name: value for name, value in params.items() if name.startswith(PAST)}

    def first_past_state(self, params: Params, state: Any) -> Any:
        """The state of `start`, with whatever is particular to the first year of a catch history."""
        return state

    def first_projected_state(self, params: Params, state: Any) -> Any:
        """The state that was held through a past without a catch history, with what the last year drew for the next."""
        return state

    @abstractmethod
    def begin_year(self, params: Params, state: Any, year: Year) -> Any:
        """Take in the year's noise."""

    def schedule(self, params: Params, state: Any, regulations: Regulations, season: Array | None = None) -> Any:
        """Whatever the steps of one season need to know about its regulations."""
        return None

    def monthly_schedule(self, params: Params, state: Any, regulations: Regulations) -> Any:
        """The same for each month, whatever the steps, so that an index sees the animals as they are on its date."""
        return None

    @abstractmethod
    def step(self, params: Params, state: Any, schedule: Any, step: int, fishing: Fishing) -> tuple[Any, Removal]:
        """Fish and age the population through one step."""

    def end_year(self, params: Params, state: Any, schedule: Any) -> Any:
        """The state on the next 1 January."""
        return state

    @abstractmethod
    def sample(
        self, params: Params, taken: StepTaken, month: int | None, quantity: str, ages: tuple[int, ...]
    ) -> Number:
        """One of `quantities` on the first day of a month in that step or, with no month, as the step begins."""

    @abstractmethod
    def spawning_biomass(self, params: Params, state: Any) -> Scalar:
        """The latest spawning biomass."""

    @abstractmethod
    def outlook(self, params: Params, state: Any, schedule: Any, season: Array) -> tuple[Scalar, Scalar]:
        """Exploitable and spawning biomass of the year that begins, were it not fished."""

    @abstractmethod
    def equilibrium(self, params: Params, f: Scalar, season: Array) -> tuple[Scalar, Scalar]:
        """Yearly landings and spawning biomass after fishing at `f` for ever, without noise."""

    def spawners_at_step(self, params: Params, f: Scalar, season: Array, step: int) -> Scalar | None:
        """That equilibrium's spawning biomass as a step begins. None where it is the same through the year."""
        return None

    def counted_over_landed(self, params: Params, f: Scalar, season: Array) -> Number:
        """What counts against the TAC for each unit landed, in that equilibrium."""
        return 1.0

    def msy_f(self, params: Params) -> Scalar | None:
        """FMSY where it has a closed form."""
        return None

    def has_equilibrium(self, params: Params) -> Array | bool:
        """False for a draw whose unfished stock would grow without end."""
        return True

    def initial_f(self, params: Params) -> Scalar:
        """The fishing mortality of the recent past, for a model that has no catch history."""
        return params.get("initial_f", jnp.zeros(()))

    def never_fished(self, params: Params) -> Params:
        """The parameters with any fishing before the history taken out. Given numbers at age stay."""
        untouched = {"initial_f": 0.0, "burn_in_catch": 0.0, "depletion": 1.0}
        kept = {name: value for name, value in params.items() if name != "initial_biomass"}
        return kept | {name: jnp.full_like(params[name], value) for name, value in untouched.items() if name in params}

    def fishing_mortality(self, escaped: Scalar) -> Scalar:
        """A year's F from the product of its steps' `Removal.escaped`."""
        return 1 - escaped if self.f_is_share else -jnp.log(jnp.maximum(escaped, 1e-30))
