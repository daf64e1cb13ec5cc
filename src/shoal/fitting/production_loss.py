"""The observation-error estimators of a production model: likelihood, and least median of squares."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import ByYear, EitherArray, Params, Scalar
from shoal.fitting.likelihood import CATCH_TOLERANCE
from shoal.population.annual import HARVEST_LIMIT, State
from shoal.population.model import Fishing
from shoal.population.production import Conditions, Production

#: The bounds of the search. K is in units of the largest catch; an offset moves log q from its least-squares value.
BOUNDS = {"r": (0.005, 2.0), "K": (1.0, 5000.0), "depletion": (0.02, 2.0), "shape": (0.01, 10.0), "offset": (0.2, 5.0)}
#: Where the first population is drawn from.
STARTS = {"r": (0.03, 1.2), "K": (2.0, 200.0), "depletion": (0.2, 1.1), "shape": (0.3, 3.0), "offset": (0.9, 1.1)}


class Observed(NamedTuple):
    """One problem. Catch is in units of the largest."""

    catch: EitherArray
    #: (years, indices), 0 where missing.
    logs: EitherArray


def one_year(population: Production, params: Params, biomass: Array, r: Array, catch: Array) -> tuple[Array, Array]:
    """Next year's biomass before any error, and the catch that could not be taken, by the loop's own step."""
    limits = {name: jnp.asarray(parameter.default) for name, parameter in HARVEST_LIMIT.items()}
    state, removal = population.step({**limits, **params}, State(biomass, Conditions(r, 1.0)), None, 0, Fishing(catch))
    return state.stock, catch - removal.landed


def median(values: Array) -> Scalar:
    """By counting ranks: a sort cannot be compiled into one vectorised kernel."""
    ranks = lax.scan(lambda ranks, value: (ranks + (value <= values), None), jnp.zeros_like(values), values)[0]
    middles = {(len(values) + 1) // 2, len(values) // 2 + 1}
    return sum(jnp.min(jnp.where(ranks >= rank, values, jnp.inf)) for rank in middles) / jnp.asarray(
        len(middles), float
    )


@dataclass(frozen=True)
class ProductionLoss:
    """The structure of a fit, and its loss at a point: the logarithms of the parameters in `names`."""

    population: Production
    robust: bool
    free_start: bool
    period: tuple[int, ...]
    #: (years, indices)
    present: tuple[tuple[bool, ...], ...]

    @property
    def groups(self) -> list[np.ndarray]:
        """For each catchability, the (years, indices) that share it: one index in one period."""
        present, period = np.array(self.present), np.array(self.period)[:, None]
        masks = [
            present & (period == p) & (np.arange(present.shape[1]) == i)
            for i in range(present.shape[1])
            for p in set(self.period)
        ]
        return [mask for mask in masks if mask.any()]

    @property
    def names(self) -> list[str]:
        """The parameter at each place of a point."""
        names = ["r"] * len(set(self.period)) + ["K"] + ["depletion"] * self.free_start
        return (
            names
            + ["shape"] * (self.population.curve == "pella_tomlinson")
            + ["offset"] * (self.robust * len(self.groups))
        )

    def unpack(self, point: Any) -> tuple[dict[str, Any], Any]:
        """The parameters, with r of the last period, and each year's r."""
        values = {name: jnp.exp(point[place]) for place, name in enumerate(self.names) if name != "offset"}
        return {"depletion": jnp.ones(())} | values, sum(
            jnp.exp(point[p]) * (np.array(self.period) == p) for p in set(self.period)
        )

    def predict(self, data: Observed, point: EitherArray) -> tuple[ByYear, Array, Scalar]:
        """Biomass on each 1 January and the next, the residuals, and the penalty on catch that was not there."""
        params, rates = self.unpack(point)

        def advance(carry: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
            following, missing = one_year(self.population, params, carry[0], *given)
            return (following, carry[1] + missing), carry[0]

        (last, missing), biomass = lax.scan(
            advance, (params["depletion"] * params["K"], jnp.zeros(())), (rates, data.catch)
        )
        gaps, residuals = data.logs - jnp.log(biomass / params["K"])[:, None], jnp.zeros_like(data.logs)
        for place, mask in enumerate(self.groups, len(self.names) - len(self.groups)):
            level = jnp.sum(gaps * mask) / mask.sum() + (point[place] if self.robust else 0)
            residuals += (gaps - level) * mask
        return jnp.append(biomass, last), residuals, missing / CATCH_TOLERANCE

    def __call__(self, data: Observed, point: Array) -> Scalar:
        """The median squared residual, or the negative log likelihood with each index's SD at its best."""
        _, residuals, penalty = self.predict(data, point)
        present = np.array(self.present)
        if self.robust:
            # Missing values are put alternately at the bottom and the top, which leaves the median of the rest.
            absent = np.flatnonzero(~present.reshape(-1))
            squares = residuals.reshape(-1) ** 2 + 1e9 * np.isin(np.arange(present.size), absent[::2])
            return median(jnp.append(squares, jnp.zeros(len(absent) % 2))) + penalty
        counts = present.sum(axis=0)
        return (
            jnp.sum(counts / 2 * (jnp.log(2 * np.pi * (jnp.sum(residuals**2, axis=0) / counts + 1e-10)) + 1)) + penalty
        )
