"""Assessments that refit a whole model to the whole record every year."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.assessment import ledger, scale
from shoal.assessment.assumed import Assumed, Cohorts, through_years
from shoal.assessment.belief import COHORT_SD
from shoal.assessment.estimate import Estimate, Estimator, from_logs, listed, msy_share
from shoal.assessment.ledger import Data, Ledger
from shoal.assessment.scale import Candidate
from shoal.core.least_squares import Solution, gauss_newton
from shoal.core.types import Number, Scalar, pytree, static
from shoal.monitoring.observations import Needs, Observations

_SCALES_TRIED = 12


class Record(NamedTuple):
    """What is remembered between decisions."""

    #: Every year from the first of the history to the last of the projection.
    data: Data
    books: Ledger
    #: The last fit, from which the next one starts.
    point: Array


def with_years_to_come(data: Data, years: int) -> Data:
    """A record with room for more years. Their catch is 0 until it is entered, and touches no earlier year."""
    blank = Data(jnp.zeros(years), jnp.zeros(years, bool), jnp.full((years, data.indices.shape[1]), jnp.nan))
    return jax.tree.map(lambda known, more: jnp.concatenate([known, more]), data, blank)


@pytree
class Refitted(Estimator):
    """Penalised least squares. Parameters are standard scores under their priors, and the first is the scale."""

    past_years: int = static()
    years: int = static()
    #: Gauss-Newton passes a year.
    passes: int = static(default=5)
    #: Passes on the history, before the first year's.
    first_passes: ClassVar[int] = 20

    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The indices that are fitted."""

    @abstractmethod
    def size(self) -> int:
        """The number of parameters."""

    @abstractmethod
    def scale_prior(self) -> tuple[Scalar, Number]:
        """The first year's biomass that the prior expects, and the SD of the scale."""

    @abstractmethod
    def predict(self, point: Array, data: Data) -> tuple[Candidate, Array]:
        """How a stock meets the record, and for each year (log biomass, log status, log rate at MSY)."""

    def needs(self) -> Needs:
        return Needs(self.names(), ledger.MEMORY, self.names()[0], interval=True, heavy=True)

    def residuals(self, point: Array, trial: Candidate) -> Array:
        """All whose squares are summed: those of the indices, of impossible catches, and of the priors."""
        strain, prior = scale.strain_residual(trial.strain), scale.prior_residual(point[0])
        return jnp.concatenate([trial.gaps, strain[None], prior[None], point[1:]])

    def start(self, data: Data, point: Array) -> Array:
        """`point` at the scale that suits the record best."""
        biomass, sd = self.scale_prior()

        def at(size: Scalar) -> Array:
            return jnp.append(size / sd, point[1:])

        ample = scale.ample_scale(data.catch, biomass)
        return at(scale.best_scale(lambda s: self.predict(at(s), data)[0], ample, point[0] * sd, sd, _SCALES_TRIED))

    def fit(self, data: Data, point: Array, year: Scalar, passes: int) -> Solution:
        """Fit the record from near `point`, and derive the outlook for `year`."""
        row = (year + self.past_years).astype(jnp.int32)

        def model(point: Array) -> tuple[Array, Array]:
            trial, outlook = self.predict(point, data)
            return self.residuals(point, trial), lax.dynamic_index_in_dim(outlook, row, keepdims=False)

        return gauss_newton(model, self.start(data, point), passes)

    def init(self, seen: Observations) -> Record:
        past = ledger.history(seen, self.names(), self.past_years)
        data = with_years_to_come(past, self.years)
        point = self.fit(data, jnp.zeros(self.size()), jnp.zeros(()), self.first_passes).point
        return Record(data, ledger.open_ledger(seen, past), point)

    def update(self, state: Record, seen: Observations) -> tuple[Estimate, Record]:
        reading, books = ledger.read(state.books, seen, self.names(), self.past_years)
        data, years = state.data, jnp.arange(len(state.data.catch)) - self.past_years
        for back, new in reading.years.items():
            here = years == seen.year - back
            data = Data(
                jnp.where(here, new.catch, data.catch),
                jnp.where(here, new.reported, data.reported),
                jnp.where(here[:, None], new.indices, data.indices),
            )
        fit = self.fit(data, state.point, seen.year, self.passes)
        gaps, count, strain = self.predict(fit.point, data)[0]
        failed = ~fit.converged | scale.unbelievable(jnp.sum(gaps**2), count, jnp.max(strain))
        estimate = from_logs(fit.derived[:2], fit.variances[:2], jnp.exp(fit.derived[2]), failed, reading)
        return estimate, Record(data, books, fit.point)


@pytree
class Integrated(Refitted):
    """Fits R0, M, the first year's stock and every year's recruitment."""

    biology: Assumed

    def names(self) -> tuple[str, ...]:
        return self.biology.names

    def size(self) -> int:
        start = self.biology.start
        return 2 + len(start.numbers) + len(start.pending) + self.past_years + self.years

    def scale_prior(self) -> tuple[Scalar, Number]:
        return self.biology.first_biomass(), self.biology.scale_sd

    def first_year(self, point: Array) -> Cohorts:
        """The stock on the first day of the history."""
        start = self.biology.start.scaled(point[0] * self.biology.scale_sd)
        ages = len(start.numbers)
        cohorts = point[2 : 2 + ages + len(start.pending)] * COHORT_SD
        return start._replace(
            numbers=start.numbers + cohorts[:ages],
            pending=start.pending + cohorts[ages:],
            mortality=point[1] * self.biology.mortality_sd,
        )

    def predict(self, point: Array, data: Data) -> tuple[Candidate, Array]:
        deviations = point[-len(data.catch) :] * self.biology.recruitment_sd
        trial, outlook = self.biology.replay(self.first_year(point), data, deviations)
        share = msy_share(self.biology.msy_rate, self.biology.taper, jnp.exp(outlook[:, 1:]))
        return trial, jnp.concatenate([outlook, jnp.broadcast_to(jnp.log(share), (len(outlook), 1))], axis=1)

    def describe(self) -> str:
        return f"estimated each year by an integrated {self.biology.describe()} model of {listed(self.names())}"


def _above_zero(status: Scalar) -> Scalar:
    """A smooth floor, which keeps the logarithm and its gradient alive when the catch exceeds the stock."""
    return (status + jnp.sqrt(status**2 + 1e-4)) / 2


@pytree
class Schaefer(Refitted):
    """A production model with observation error: K, r and the first year's depletion."""

    indices: tuple[str, ...] = static()
    #: The SD of each log index. It may have a row for each historical year, then one for all later years.
    index_sd: Array
    #: The prior medians of (r, K, first depletion), and the SD of their logarithms.
    medians: Array
    prior_sd: Number
    #: The indices that are the biomass itself, with a catchability of 1.
    absolute: tuple[str, ...] = static(())
    #: For each index, the share of the year, and of the year's catch, that is over when it is sampled.
    times: Number = 0.0
    fished: Number = 0.0

    def names(self) -> tuple[str, ...]:
        return self.indices

    def size(self) -> int:
        return 3

    def scale_prior(self) -> tuple[Scalar, Number]:
        return self.medians[1] * self.medians[2], self.prior_sd

    def predict(self, point: Array, data: Data) -> tuple[Candidate, Array]:
        factors = jnp.exp(point * self.prior_sd)
        capacity, r, depletion = (
            self.medians[1] * factors[0],
            self.medians[0] * factors[1],
            self.medians[2] * factors[2],
        )
        r = r / (1 + (r / 1.9) ** 8) ** (1 / 8)  # above 2 the logistic map is chaotic

        def one_year(status: Scalar, taken: Scalar) -> tuple[Scalar, Scalar]:
            return _above_zero(status + r * status * (1 - status) - taken), status

        taken = data.catch / capacity
        status = lax.scan(one_year, depletion, taken)[1]
        growth = r * status * (1 - status)
        strain = taken / jnp.maximum(status + growth, 1e-6)
        change = self.times * growth[:, None] - self.fished * taken[:, None]
        sampled = jnp.maximum(status[:, None] + change, status[:, None] / 20)
        sd = through_years(jnp.atleast_2d(self.index_sd), len(status))
        observed = jnp.log(jnp.where(data.indices > 0, data.indices, jnp.nan))
        absolute = np.array([name in self.absolute for name in self.indices])
        gaps = scale.index_residuals(observed, jnp.log(sampled + 1e-6) + jnp.log(capacity), sd, absolute)
        trial = Candidate(gaps, jnp.sum((data.indices > 0).astype(float)), strain * data.reported)
        status = jnp.log(status + 1e-6)
        return trial, jnp.stack([status + jnp.log(capacity), status, jnp.full_like(status, jnp.log(r / 2))], 1)

    def describe(self) -> str:
        return "estimated each year by a production model of " + listed(self.indices)

    def describe_msy_rate(self) -> str:
        return "The MSY share comes from the same fit."
