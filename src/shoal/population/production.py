"""Surplus production: Schaefer, Fox and Pella-Tomlinson."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax.numpy as jnp

from shoal.core.lognormal import lognormal
from shoal.core.parameters import POSITIVE, Parameter, future, past
from shoal.core.types import TINY, Number, Params, Scalar
from shoal.fishing.fishery import Fishery
from shoal.population import variation
from shoal.population.annual import HARVEST_LIMIT, Annual, State
from shoal.population.model import Year

Shape = Literal["schaefer", "fox", "pella_tomlinson"]

#: Biomass never falls below this share of K, so that its logarithm exists.
FLOOR = 1e-9


class Conditions(NamedTuple):
    """One year's growth rate, and its multiplier on next year's biomass."""

    r: Number
    error: Number
    #: Of that error, where it is autocorrelated.
    memory: Scalar | None = None


@dataclass(frozen=True)
class Production(Annual):
    """next B = (B + (r / p) B (1 - (B / K)^p) - catch) x error. Schaefer has p = 1; Fox is the limit p = 0."""

    curve: Shape = "schaefer"

    def parameters(self) -> dict[str, Parameter]:
        declared = {
            "r": Parameter("intrinsic growth rate, a year", low=POSITIVE, high=5),
            "K": Parameter("unfished biomass", low=POSITIVE),
            "depletion": Parameter("B/K at the start", 1, POSITIVE, 10),
            "initial_biomass": Parameter("B at the start, in place of depletion", low=POSITIVE, optional=True),
            "process_sd": Parameter("standard deviation of the error in log biomass", 0, high=2),
            "process_autocorrelation": Parameter(
                "correlation of that error with last year's", low=-0.99, high=0.99, optional=True
            ),
            "recent_catch": Parameter("yearly catch before the start; else the surplus", optional=True),
            "productivity_multiplier": future("scales r in the projection", 1, high=10),
            "past_r": past("r", low=0),
            "past_process": past("log of the error in next year's biomass"),
        }
        if self.curve == "pella_tomlinson":
            declared["shape"] = Parameter("p", low=1e-3, high=20)
        return declared | HARVEST_LIMIT | variation.REGIME

    def streams(self) -> dict[str, str]:
        return {"process": "process_sd"}

    def growth(self, params: Params, status: Number) -> Scalar:
        """Surplus production over r B, at B/K = `status`."""
        if self.curve == "schaefer":
            return 1 - jnp.asarray(status)
        if self.curve == "fox":
            return -jnp.log(status)
        return -jnp.expm1(params["shape"] * jnp.log(status)) / params["shape"]

    def advance(self, params: Params, stock: Scalar, catch: Scalar, conditions: Conditions) -> Scalar:
        grown = stock + conditions.r * stock * self.growth(params, stock / params["K"]) - catch
        return jnp.maximum(grown * conditions.error, FLOOR * params["K"])

    def start(self, params: Params, fishery: Fishery) -> State:
        memory = jnp.zeros(()) if "process_autocorrelation" in params else None
        return State(self._first(params), Conditions(params["r"], jnp.ones(()), memory))

    def begin_year(self, params: Params, state: State, year: Year) -> State:
        if year.past is None:
            r = params["r"] * variation.regime(params, "productivity_multiplier", year.number)
            error = lognormal(params["process_sd"], year.noise["process"])
        else:
            r, error = year.past.get("past_r", params["r"]), jnp.exp(year.past.get("past_process", jnp.zeros(())))
        memory = state.conditions.memory
        if memory is not None:
            sd, rho = params["process_sd"], params["process_autocorrelation"]
            error, memory = variation.lasting_error(sd, rho, memory, year, "process", "past_process")
        return state._replace(conditions=Conditions(r, error, memory))

    def biomass(self, params: Params, stock: Scalar) -> Scalar:
        return stock

    def equilibrium(self, params: Params, f: Scalar, fishery: Fishery) -> tuple[Scalar, Scalar]:
        if self.curve == "fox":
            status = jnp.exp(-f / params["r"])
        else:
            shape = params.get("shape", 1.0)
            status = jnp.maximum(1 - shape * f / params["r"], TINY) ** (1 / shape)
        return f * status * params["K"], status * params["K"]

    def msy_f(self, params: Params) -> Scalar:
        """FMSY = r / (1 + p)."""
        shape = 0.0 if self.curve == "fox" else params.get("shape", 1.0)
        return params["r"] / (1 + shape)

    def initial_f(self, params: Params) -> Scalar:
        if "recent_catch" in params:
            return params["recent_catch"] / self._first(params)
        return jnp.maximum(params["r"] * self.growth(params, self._first(params) / params["K"]), 0)

    def _first(self, params: Params) -> Scalar:
        return params.get("initial_biomass", params["depletion"] * params["K"])
