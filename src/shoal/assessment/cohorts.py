"""The yearly cohort model that the filter and the integrated assessment assume.

It is simpler than any operating model: one size for each age, one pulse of catch, a stock-recruit
curve of an assumed steepness, and indices in proportion to the stock.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from shoal.assessment.assumed import AssumedModel, AssumedStock, smooth_floor
from shoal.core.types import TINY, ByAge, Number, Scalar, pytree, reused, static


class AgeWeights(NamedTuple):
    """A weighted sum over 1 January's numbers at age, as it stands later in the year."""

    #: What one animal adds at the assumed M without fishing, and the mean time of year of that.
    weight: Float[Array, "*views ages"]
    time: Float[Array, "*views ages"]
    #: The share of it lost by then, for each unit of harvest rate.
    exposure: Float[Array, "*views ages"]


class YearTables(NamedTuple):
    """One year's biology under its size limit."""

    exploitable: AgeWeights
    #: The same, as the catch meets it.
    fished: AgeWeights
    spawners: AgeWeights
    survivors: AgeWeights
    #: A row for each index.
    indices: AgeWeights
    #: For an index that is a proportion, the ages that it leaves out.
    others: AgeWeights


@reused
def _sum_of_ages(values: Array) -> Array:
    return jnp.sum(values, axis=-1) + TINY


def log_recruits(status: Scalar, steepness: Number, ricker: bool) -> Scalar:
    """log(R / R0) at this spawning biomass over unfished, by Ricker's curve or by Beverton and Holt's."""
    h = steepness
    if ricker:
        return jnp.log(status) + 1.25 * jnp.log(5 * h) * (1 - status)
    return jnp.log(4 * h * status / (1 - h + status * (5 * h - 1)))


@pytree
class CohortModel(AssumedModel):
    """A stock of numbers at age, with a Beverton-Holt or Ricker stock-recruit curve."""

    #: One row for each historical year, then one for all later years.
    tables: YearTables
    natural_mortality: ByAge
    plus_group: bool = static()
    #: Ricker's curve in place of Beverton and Holt's.
    ricker: bool = static(False)

    def year(self, year_number: Number) -> YearTables:
        return jax.tree.map(lambda table: self.row(table, year_number), self.tables)

    def describe(self) -> str:
        return "catch-at-age"

    def _at_age(self, stock: AssumedStock, weights: AgeWeights, rate: Number) -> Array:
        extra = self.natural_mortality * jnp.expm1(stock.mortality)
        return (
            jnp.exp(stock.numbers - extra * weights.time) * weights.weight * smooth_floor(1 - rate * weights.exposure)
        )

    def _total(self, stock: AssumedStock, weights: AgeWeights, rate: Number = 0.0) -> Array:
        return _sum_of_ages(self._at_age(stock, weights, rate))

    def _older(self, survivors: ByAge) -> Array:
        if not self.plus_group:
            return survivors[:-1]
        return jnp.concatenate([survivors[:-2], survivors[-2:-1] + survivors[-1:]])

    def unfished_spawners(self, stock: AssumedStock) -> Scalar:
        """Under the usual biology, which is that of the projection, whatever a past year's was."""
        tables = jax.tree.map(lambda table: table[-1], self.tables)
        per_animal = stock._replace(numbers=jnp.zeros_like(stock.numbers))
        survival = self._at_age(per_animal, tables.survivors, 0.0)
        numbers = [jnp.exp(stock.unfished_recruits)]
        for share in survival[:-1]:
            numbers.append(numbers[-1] * share)
        if self.plus_group:
            numbers[-1] = numbers[-1] / (1 - survival[-1])
        return jnp.sum(jnp.stack(numbers) * self._at_age(per_animal, tables.spawners, 0.0)) + TINY

    def outlook(self, stock: AssumedStock, tables: YearTables) -> Array:
        status = self._total(stock, tables.spawners) / self.unfished_spawners(stock)
        return jnp.log(jnp.stack([self._total(stock, tables.exploitable), status]))

    def exploitation(self, stock: AssumedStock, tables: YearTables, catch: Scalar) -> Scalar:
        """The share that the catch takes of the age that it falls on hardest."""
        exposure = jnp.max(jnp.maximum(tables.survivors.exposure, tables.spawners.exposure))
        return exposure * (catch / self._total(stock, tables.fished))

    def advance(
        self, stock: AssumedStock, tables: YearTables, catch: Scalar, deviation: Number
    ) -> tuple[AssumedStock, Array]:
        rate = catch / self._total(stock, tables.fished)
        status = self._total(stock, tables.spawners, rate) / self.unfished_spawners(stock)
        expected = stock.unfished_recruits + log_recruits(status, self.steepness, self.ricker)
        spawned = expected + deviation - self.recruitment_sd**2 / 2
        queue = jnp.concatenate([stock.pending, spawned[None]])
        older = jnp.log(self._older(self._at_age(stock, tables.survivors, rate)) + TINY)
        predicted = jnp.log(self._total(stock, tables.indices, rate))
        if "proportion" in self.kinds:
            is_proportion = jnp.array([kind == "proportion" for kind in self.kinds])
            predicted -= jnp.where(is_proportion, jnp.log(self._total(stock, tables.others, rate)), 0)
        predicted = jnp.where(jnp.array([kind == "recruits" for kind in self.kinds]), queue[0], predicted)
        return stock._replace(numbers=jnp.concatenate([queue[:1], older]), pending=queue[1:]), predicted
