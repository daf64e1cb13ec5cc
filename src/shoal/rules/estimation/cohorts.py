"""The yearly cohort model that the filter and the integrated assessment assume.

It is simpler than any operating model: one size for each age, one pulse of catch, Beverton-Holt
recruitment at an assumed steepness, and indices in proportion to the stock.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from shoal.core.types import TINY, ByAge, Number, Scalar, pytree, stage, static
from shoal.monitoring.observations import Observations


class View(NamedTuple):
    """A weighted sum over 1 January's numbers at age, as it stands later in the year."""

    #: What one animal adds at the assumed M without fishing, and the mean time of year of that.
    weight: Float[Array, "*views ages"]
    time: Float[Array, "*views ages"]
    #: The share of it lost by then, for each unit of harvest rate.
    exposure: Float[Array, "*views ages"]


class Tables(NamedTuple):
    """One year's biology under its size limit."""

    exploitable: View
    #: The same, as the catch meets it.
    fished: View
    spawners: View
    survivors: View
    #: A row for each index and, for a proportion, a row for the ages that it leaves out.
    indices: View
    totals: View


class Cohorts(NamedTuple):
    """The assumed stock on 1 January. All are logarithms."""

    numbers: ByAge
    #: Recruits of the coming years, soonest first.
    pending: Array
    unfished_recruits: Scalar
    #: M over its assumed value.
    mortality: Scalar


@stage
def _sum_of_ages(values: Array) -> Array:
    return jnp.sum(values, axis=-1) + TINY


@pytree
class Biology:
    """What the assessor takes as known, and the priors on the rest."""

    #: One row for each historical year, then one for all later years.
    tables: Tables
    natural_mortality: ByAge
    steepness: Number
    recruitment_sd: Number
    msy_rate: Number
    #: The prior mean in the first historical year, and the prior SDs of log R0 and log M.
    start: Cohorts
    scale_sd: Number
    mortality_sd: Number
    #: Yearly error in log survival.
    survival_sd: Number
    index_sd: Array
    names: tuple[str, ...] = static()
    #: For each index: "sum", "recruits" or "proportion", and whether its catchability is known to be 1.
    kinds: tuple[str, ...] = static()
    absolute: tuple[bool, ...] = static()
    plus_group: bool = static()

    @property
    def past_years(self) -> int:
        """The length of the history."""
        return len(self.tables.exploitable.weight) - 1

    def year(self, number: Number) -> Tables:
        """The tables of a year; 0 is the first projected one."""
        row = jnp.clip(number + self.past_years, 0, self.past_years).astype(jnp.int32)
        return jax.tree.map(lambda table: lax.dynamic_index_in_dim(table, row, keepdims=False), self.tables)

    def readings(self, seen: Observations, years_back: int) -> Array:
        """A year's indices on their link scales. Unknown, missing and zero values are NaN."""
        values = [seen.value(name, years_back) for name in self.names]
        return self.linked(jnp.stack([jnp.full((), jnp.nan) if value is None else value for value in values]))

    def linked(self, values: Array) -> Array:
        """Logits of proportions and logarithms of the rest, moved so that the errors have mean zero."""
        share = jnp.array([kind == "proportion" for kind in self.kinds])
        usable = (values > 0) & ~(share & (values >= 1))
        safe = jnp.where(usable, values, 0.5)
        linked = jnp.log(safe / jnp.where(share, 1 - safe, 1)) + jnp.where(share, 0, self.index_sd**2 / 2)
        return jnp.where(usable, linked, jnp.nan)

    def _at_age(self, stock: Cohorts, view: View, rate: Number) -> Array:
        extra = self.natural_mortality * jnp.expm1(stock.mortality)
        left = 1 - rate * view.exposure
        # A smooth floor keeps the logarithm and its gradient alive when the catch exceeds the stock.
        left = (left + jnp.sqrt(left**2 + 0.004)) / (1 + 1.004**0.5)
        return jnp.exp(stock.numbers - extra * view.time) * view.weight * left

    def _total(self, stock: Cohorts, view: View, rate: Number = 0.0) -> Array:
        return _sum_of_ages(self._at_age(stock, view, rate))

    def _older(self, survivors: ByAge) -> Array:
        if not self.plus_group:
            return survivors[:-1]
        return jnp.concatenate([survivors[:-2], survivors[-2:-1] + survivors[-1:]])

    def unfished_spawners(self, stock: Cohorts, tables: Tables) -> Scalar:
        """S0 at the stock's own R0 and M."""
        per_animal = stock._replace(numbers=jnp.zeros_like(stock.numbers))
        survival = self._at_age(per_animal, tables.survivors, 0.0)
        numbers = [jnp.exp(stock.unfished_recruits)]
        for share in survival[:-1]:
            numbers.append(numbers[-1] * share)
        if self.plus_group:
            numbers[-1] = numbers[-1] / (1 - survival[-1])
        return jnp.sum(jnp.stack(numbers) * self._at_age(per_animal, tables.spawners, 0.0)) + TINY

    def outlook(self, stock: Cohorts, tables: Tables) -> Array:
        """log exploitable biomass and log status of the year that begins."""
        status = self._total(stock, tables.spawners) / self.unfished_spawners(stock, tables)
        return jnp.log(jnp.stack([self._total(stock, tables.exploitable), status]))

    def advance(self, stock: Cohorts, tables: Tables, catch: Scalar, deviation: Number) -> tuple[Cohorts, Array]:
        """The stock a year on, and the year's indices on their link scales at a catchability of 1."""
        rate = catch / self._total(stock, tables.fished)
        status = self._total(stock, tables.spawners, rate) / self.unfished_spawners(stock, tables)
        h = self.steepness
        curve = jnp.log(4 * h * status / (1 - h + status * (5 * h - 1)))
        spawned = stock.unfished_recruits + curve + deviation - self.recruitment_sd**2 / 2
        queue = jnp.concatenate([stock.pending, spawned[None]])
        older = jnp.log(self._older(self._at_age(stock, tables.survivors, rate)) + TINY)
        predicted = jnp.log(self._total(stock, tables.indices, rate))
        if "proportion" in self.kinds:
            share = jnp.array([kind == "proportion" for kind in self.kinds])
            predicted -= jnp.where(share, jnp.log(self._total(stock, tables.totals, rate)), 0)
        predicted = jnp.where(jnp.array([kind == "recruits" for kind in self.kinds]), queue[0], predicted)
        return stock._replace(numbers=jnp.concatenate([queue[:1], older]), pending=queue[1:]), predicted
