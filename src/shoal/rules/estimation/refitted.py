"""Assessments that refit a whole model to the whole record every year."""

from abc import abstractmethod
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.least_squares import Solution, gauss_newton
from shoal.core.types import ByYear, Number, Scalar, pytree, static
from shoal.monitoring.observations import CATCH, Observations, last
from shoal.rules.base import Needs
from shoal.rules.estimation.cohorts import Biology, Cohorts
from shoal.rules.estimation.estimate import Estimate, Estimator, from_logs, listed
from shoal.rules.estimation.kalman import COHORT_SD


class Record(NamedTuple):
    """Every year from the first of the history to the last of the projection, NaN until known."""

    catch: ByYear
    #: (years, indices)
    indices: Array
    #: The last fit, from which the next one starts.
    point: Array


def index_residuals(observed: Array, predicted: Array, sd: Array, absolute: np.ndarray) -> Array:
    """Standardised gaps on the link scale, each relative index at its best catchability; 0 where missing."""
    present = jnp.isfinite(observed)
    gaps = jnp.where(present, jnp.where(present, observed, 0) - predicted, 0)
    level = jnp.sum(gaps, axis=0) / jnp.maximum(jnp.sum(present.astype(float), axis=0), 1) * ~absolute
    return ((gaps - level) * (present / sd)).reshape(-1)


@pytree
class Refitted(Estimator):
    """Penalised least squares. Parameters are standard scores under their priors."""

    past_years: int = static()
    years: int = static()
    #: Gauss-Newton passes a year, from last year's fit.
    passes: int = static(default=5)

    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The indices that are fitted."""

    @abstractmethod
    def size(self) -> int:
        """The number of parameters."""

    @abstractmethod
    def predict(self, point: Array, catch: ByYear, indices: Array) -> tuple[Array, Array]:
        """The residuals of the indices, and for each year (log biomass, log status, log rate at MSY)."""

    def needs(self) -> Needs:
        return Needs(self.names(), 2, self.names()[0], interval=True, heavy=True)

    def fit(self, record: Record, year: Scalar, passes: int) -> Solution:
        """Fit the record, and derive the outlook for `year`."""
        row = (year + self.past_years).astype(jnp.int32)

        def model(point: Array) -> tuple[Array, Array]:
            residuals, outlook = self.predict(point, jnp.nan_to_num(record.catch), record.indices)
            return jnp.concatenate([residuals, point]), lax.dynamic_index_in_dim(outlook, row, keepdims=False)

        return gauss_newton(model, record.point, passes)

    def init(self, seen: Observations) -> Record:
        def column(name: str) -> ByYear:
            known = last(seen.series[name], max(self.past_years + 1 - seen.age(name), 0))
            return jnp.concatenate([known, jnp.full(self.past_years + self.years - len(known), jnp.nan)])

        record = Record(column(CATCH), jnp.stack([column(name) for name in self.names()], 1), jnp.zeros(self.size()))
        return record._replace(point=self.fit(record, jnp.zeros(()), 4 * self.passes).point)

    def update(self, state: Record, seen: Observations) -> tuple[Estimate, Record]:
        catch, indices, _ = state
        years = jnp.arange(len(catch)) - self.past_years
        for back in range(seen.settled + 1):
            here = years == seen.year - back
            reported = seen.value(CATCH, back)
            catch = jnp.where(here, seen.last_tac if reported is None else reported, catch)
            values = [seen.value(name, back) for name in self.names()]
            row = jnp.stack([jnp.full((), jnp.nan) if value is None else value for value in values])
            indices = jnp.where(here[:, None], row, indices)
        fit = self.fit(Record(catch, indices, state.point), seen.year, self.passes)
        estimate = from_logs(fit.derived[:2], fit.variances[:2], jnp.exp(fit.derived[2]), ~fit.converged)
        return estimate, Record(catch, indices, fit.point)


@pytree
class Integrated(Refitted):
    """Statistical catch-at-age: R0, M, the first year's cohorts and every year's recruitment."""

    biology: Biology

    def names(self) -> tuple[str, ...]:
        return self.biology.names

    def size(self) -> int:
        start = self.biology.start
        return 2 + len(start.numbers) + len(start.pending) + self.past_years + self.years

    def first_year(self, point: Array) -> Cohorts:
        """The stock on the first day of the history."""
        start, ages = self.biology.start, len(self.biology.start.numbers)
        scale, cohorts = point[0] * self.biology.scale_sd, point[2 : 2 + ages + len(start.pending)] * COHORT_SD
        return Cohorts(
            start.numbers + scale + cohorts[:ages],
            start.pending + scale + cohorts[ages:],
            start.unfished_recruits + scale,
            point[1] * self.biology.mortality_sd,
        )

    def predict(self, point: Array, catch: ByYear, indices: Array) -> tuple[Array, Array]:
        biology = self.biology

        def one_year(stock: Cohorts, given: tuple[Array, ...]) -> tuple[Cohorts, tuple[Array, Array]]:
            number, landed, deviation = given
            tables = biology.year(number)
            following, predicted = biology.advance(stock, tables, landed, deviation * biology.recruitment_sd)
            rate = jnp.log(jnp.full(1, biology.msy_rate))
            return following, (predicted, jnp.concatenate([biology.outlook(stock, tables), rate]))

        rows = (jnp.arange(len(catch), dtype=float) - self.past_years, catch, point[-len(catch) :])
        predicted, outlook = lax.scan(one_year, self.first_year(point), rows)[1]
        residuals = index_residuals(biology.linked(indices), predicted, biology.index_sd, np.array(biology.absolute))
        return residuals, outlook

    def describe(self) -> str:
        return "estimated each year by an integrated catch-at-age model of " + listed(self.names())


@pytree
class Schaefer(Refitted):
    """A production model with observation error: r, K and the first year's depletion."""

    indices: tuple[str, ...] = static()
    index_sd: Array
    #: The prior medians of (r, K, first depletion), and the SD of their logarithms.
    medians: Array
    prior_sd: Number

    def names(self) -> tuple[str, ...]:
        return self.indices

    def size(self) -> int:
        return 3

    def predict(self, point: Array, catch: ByYear, indices: Array) -> tuple[Array, Array]:
        r, capacity, depletion = self.medians * jnp.exp(point * self.prior_sd)
        r = r / (1 + (r / 1.9) ** 8) ** (1 / 8)  # above 2 the logistic map is chaotic

        def one_year(status: Scalar, landed: Scalar) -> tuple[Scalar, Scalar]:
            grown = status + r * status * (1 - status) - landed / capacity
            return (grown + jnp.sqrt(grown**2 + 1e-4)) / 2, status

        status = jnp.log(lax.scan(one_year, depletion, catch)[1] + 1e-6)
        observed = jnp.log(jnp.where(indices > 0, indices, jnp.nan))
        residuals = index_residuals(observed, status[:, None], self.index_sd, np.zeros(len(self.indices), bool))
        return residuals, jnp.stack([status + jnp.log(capacity), status, jnp.full_like(status, jnp.log(r / 2))], 1)

    def describe(self) -> str:
        return "estimated each year by a production model of " + listed(self.indices)
