"""What the filter and the integrated assessment need of the population model that they assume."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from shoal.assessment.estimate import MsyRateDecline
from shoal.assessment.inputs import AssessmentData
from shoal.assessment.scale import FitToData, index_residuals
from shoal.core.types import Number, Scalar, pytree, static


class AssumedStock(NamedTuple):
    """The assumed stock on 1 January. All are logarithms."""

    numbers: Array
    #: Recruits to come, soonest first.
    pending: Array
    unfished_recruits: Scalar
    #: M over its assumed value.
    mortality: Scalar

    def scaled(self, scale: Scalar) -> "AssumedStock":
        """The same stock, exp(`scale`) times as large."""
        return AssumedStock(self.numbers + scale, self.pending + scale, self.unfished_recruits + scale, self.mortality)


def smooth_floor(left: Array) -> Array:
    """The share that fishing leaves, kept smoothly above 0.

    Its logarithm and gradient then stay finite when the catch is more than the stock.
    """
    return (left + jnp.sqrt(left**2 + 0.004)) / (1 + 1.004**0.5)


def linked(kinds: tuple[str, ...], values: Array, sd: Array) -> Array:
    """Logits of proportions and logarithms of the rest, moved so that the errors have mean zero.

    A zero, or a proportion of 1, has no such value and becomes NaN.
    """
    is_proportion = jnp.array([kind == "proportion" for kind in kinds])
    usable = (values > 0) & ~(is_proportion & (values >= 1))
    safe = jnp.where(usable, values, 0.5)
    on_link = jnp.log(safe / jnp.where(is_proportion, 1 - safe, 1)) + jnp.where(is_proportion, 0, sd**2 / 2)
    return jnp.where(usable, on_link, jnp.nan)


@pytree
class AssumedModel(ABC):
    """What the assessor takes as known, and the priors on the rest."""

    steepness: Number
    recruitment_sd: Number
    msy_rate: Number
    #: Spawning biomass at MSY over unfished.
    msy_status: Number
    msy_rate_decline: MsyRateDecline | None = None
    #: The prior mean in the first historical year, and the prior SDs of log R0 and log M.
    start: AssumedStock
    scale_sd: Number
    mortality_sd: Number
    #: Yearly error in log survival.
    survival_sd: Number
    #: The SD of each index on its link scale: one row for each historical year, then one for all later years.
    yearly_sd: Float[Array, "years indices"]
    names: tuple[str, ...] = static()
    #: For each index: "sum", "recruits" or "proportion", and whether its catchability is known to be 1.
    kinds: tuple[str, ...] = static()
    absolute: tuple[bool, ...] = static()
    #: How often the filter linearises a year, each time about its latest estimate.
    linearisations: ClassVar[int] = 1

    @abstractmethod
    def year(self, year_number: Number) -> Any:
        """The tables of a year; 0 is the first projected one."""

    @abstractmethod
    def unfished_spawners(self, stock: AssumedStock) -> Scalar:
        """S0 at the stock's own R0 and M."""

    @abstractmethod
    def outlook(self, stock: AssumedStock, tables: Any) -> Array:
        """log exploitable biomass and log status of the year that begins."""

    @abstractmethod
    def advance(self, stock: AssumedStock, tables: Any, catch: Scalar, deviation: Number) -> tuple[AssumedStock, Array]:
        """The stock a year on, and the year's indices on their link scales at a catchability of 1."""

    @abstractmethod
    def exploitation(self, stock: AssumedStock, tables: Any, catch: Scalar) -> Scalar:
        """The year's catch over the most that the stock could give."""

    @abstractmethod
    def describe(self) -> str:
        """The kind of model, for a sentence."""

    def fishing_error(self, exploitation: Scalar) -> Number:
        """The SD of the error in next year's log stock that comes of not knowing when the catch was taken."""
        return 0.0

    @property
    def past_years(self) -> int:
        """The length of the history."""
        return len(self.yearly_sd) - 1

    @property
    def index_sd(self) -> Array:
        """The SD of each index in the projection."""
        return self.yearly_sd[-1]

    def row(self, table: Array, year_number: Number) -> Array:
        """A year's row of a table that has one for each historical year, then one for all later years."""
        row = jnp.clip(year_number + self.past_years, 0, self.past_years).astype(jnp.int32)
        return lax.dynamic_index_in_dim(table, row, keepdims=False)

    def linked(self, values: Array, sd: Array) -> Array:
        """See the function of this name."""
        return linked(self.kinds, values, sd)

    def first_biomass(self) -> Scalar:
        """The exploitable biomass that the prior expects in the first year."""
        return jnp.exp(self.outlook(self.start, self.year(-self.past_years))[0])

    def replay(self, first: AssumedStock, data: AssessmentData, deviations: Array) -> tuple[FitToData, Array]:
        """Run the stock `first` through data that begin with the history, for its fit and each `outlook`."""

        def one_year(stock: AssumedStock, given: tuple[Array, ...]) -> tuple[AssumedStock, tuple[Array, ...]]:
            year_number, catch, deviation = given
            tables = self.year(year_number)
            following, predicted = self.advance(stock, tables, catch, deviation)
            return following, (predicted, self.exploitation(stock, tables, catch), self.outlook(stock, tables))

        year_numbers = jnp.arange(len(data.catch), dtype=float) - self.past_years
        predicted, exploitation, outlook = lax.scan(one_year, first, (year_numbers, data.catch, deviations))[1]
        sd = through_years(self.yearly_sd, len(year_numbers))
        observed = self.linked(data.indices, sd)
        residuals = index_residuals(observed, predicted, sd, np.array(self.absolute))
        return FitToData(
            residuals, jnp.sum(jnp.isfinite(observed).astype(float)), exploitation * data.reported
        ), outlook


def through_years(table: Array, years: int) -> Array:
    """A table's first `years` rows, with its last row repeated where it has too few."""
    later = jnp.broadcast_to(table[-1], (max(years - len(table), 0), *table.shape[1:]))
    return jnp.concatenate([table[:years], later])
