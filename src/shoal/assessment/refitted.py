"""Assessments that refit a whole model to the whole record every year."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.assessment import inputs, scale
from shoal.assessment.assumed import AssumedModel, AssumedStock, through_years
from shoal.assessment.estimate import Estimate, Estimator, from_logs, listed, msy_share
from shoal.assessment.filter_update import COHORT_SD
from shoal.assessment.inputs import AssessmentData, OpenYears
from shoal.assessment.scale import FitToData
from shoal.core.least_squares import Solution, gauss_newton
from shoal.core.types import Number, Scalar, pytree, static
from shoal.monitoring.observations import Needs, Observations

_SCALES_TRIED = 12


class RefitState(NamedTuple):
    """What is remembered between decisions."""

    #: Every year from the first of the history to the last of the projection.
    data: AssessmentData
    open_years: OpenYears
    #: The last fit, from which the next one starts.
    point: Array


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
    def predict(self, point: Array, data: AssessmentData) -> tuple[FitToData, Array]:
        """How well the stock at `point` fits the data, and for each year (log biomass, log status, log rate at MSY)."""

    @abstractmethod
    def levels(self, point: Array) -> tuple[Number, Number]:
        """The unfished spawning biomass of the stock at `point`, and its status at MSY."""

    def needs(self) -> Needs:
        return Needs(self.names(), inputs.MEMORY, self.names()[0], interval=True, heavy=True)

    def residuals(self, point: Array, data_fit: FitToData) -> Array:
        """All whose squares are summed: those of the indices, of impossible catches, and of the priors."""
        exploitation = scale.exploitation_residual(data_fit.exploitation)
        prior = scale.prior_residual(point[0])
        return jnp.concatenate([data_fit.residuals, exploitation[None], prior[None], point[1:]])

    def start(self, data: AssessmentData, point: Array) -> Array:
        """`point` at the scale that suits the record best."""
        biomass, sd = self.scale_prior()

        def at(size: Scalar) -> Array:
            return jnp.append(size / sd, point[1:])

        def fit_at(size: Scalar) -> FitToData:
            return self.predict(at(size), data)[0]

        upper = scale.upper_scale(data.catch, biomass)
        return at(scale.best_scale(fit_at, upper, point[0] * sd, sd, _SCALES_TRIED))

    def fit(self, data: AssessmentData, point: Array, year: Scalar, passes: int) -> Solution:
        """Fit the record from near `point`, and derive the outlook for `year`."""
        row = (year + self.past_years).astype(jnp.int32)

        def model(point: Array) -> tuple[Array, Array]:
            data_fit, outlook = self.predict(point, data)
            return self.residuals(point, data_fit), lax.dynamic_index_in_dim(outlook, row, keepdims=False)

        return gauss_newton(model, self.start(data, point), passes)

    def init(self, seen: Observations) -> RefitState:
        past = inputs.history(seen, self.names(), self.past_years)
        data = inputs.with_years_to_come(past, self.years)
        point = self.fit(data, jnp.zeros(self.size()), jnp.zeros(()), self.first_passes).point
        return RefitState(data, inputs.first_open_years(seen, past), point)

    def update(self, state: RefitState, seen: Observations) -> tuple[Estimate, RefitState]:
        recent, open_years = inputs.recent_data(state.open_years, seen, self.names(), self.past_years)
        data = inputs.entered(state.data, recent, seen.year + self.past_years)
        fit = self.fit(data, state.point, seen.year, self.passes)
        residuals, count, exploitation = self.predict(fit.point, data)[0]
        failed = ~fit.converged | scale.fit_failed(jnp.sum(residuals**2), count, jnp.max(exploitation))
        estimate = from_logs(
            fit.derived[:2], fit.variances[:2], jnp.exp(fit.derived[2]), failed, recent, self.levels(fit.point)
        )
        return estimate, RefitState(data, open_years, fit.point)


@pytree
class Integrated(Refitted):
    """`estimator = "integrated"`: fits the population model `biology` to the whole record, every year.

    It estimates R0, M, the first year's stock and every year's recruitment. They minimise the sum of the squares
    of the standardised index residuals, of each parameter's distance from its prior in SDs, and of a penalty on
    catches that the stock could not have given.

    On a simulated stock, a reasonable estimate is within a factor of two of the truth:

    >>> rule = {"kind": "assessment", "estimator": "integrated"}
    >>> experiment = {"operating_model": "torres-strait-lobster-2006", "draws": 16, "years": 3, "rule": [rule]}
    >>> error = shoal.run(experiment, progress=False).values("estimation_error")
    >>> bool(error[0, 0] < 0.7)  # the mean of |log(estimate / truth)|
    True
    """

    biology: AssumedModel

    def names(self) -> tuple[str, ...]:
        return self.biology.names

    def size(self) -> int:
        start = self.biology.start
        return 2 + len(start.numbers) + len(start.pending) + self.past_years + self.years

    def scale_prior(self) -> tuple[Scalar, Number]:
        return self.biology.first_biomass(), self.biology.scale_sd

    def first_year(self, point: Array) -> AssumedStock:
        """The stock on the first day of the history."""
        start = self.biology.start.scaled(point[0] * self.biology.scale_sd)
        ages = len(start.numbers)
        cohorts = point[2 : 2 + ages + len(start.pending)] * COHORT_SD
        return start._replace(
            numbers=start.numbers + cohorts[:ages],
            pending=start.pending + cohorts[ages:],
            mortality=point[1] * self.biology.mortality_sd,
        )

    def predict(self, point: Array, data: AssessmentData) -> tuple[FitToData, Array]:
        deviations = point[-len(data.catch) :] * self.biology.recruitment_sd
        data_fit, outlook = self.biology.replay(self.first_year(point), data, deviations)
        share = msy_share(self.biology.msy_rate, self.biology.msy_rate_decline, jnp.exp(outlook[:, 1:]))
        return data_fit, jnp.concatenate([outlook, jnp.broadcast_to(jnp.log(share), (len(outlook), 1))], axis=1)

    def levels(self, point: Array) -> tuple[Number, Number]:
        return self.biology.unfished_spawners(self.first_year(point)), self.biology.msy_status

    def describe(self) -> str:
        return f"estimated each year by an integrated {self.biology.describe()} model of {listed(self.names())}"


def _above_zero(status: Scalar) -> Scalar:
    """A smooth floor, which keeps the logarithm and its gradient finite when the catch exceeds the stock."""
    return (status + jnp.sqrt(status**2 + 1e-4)) / 2


@pytree
class Schaefer(Refitted):
    """`estimator = "production"`: Schaefer's model with observation error, fitted every year.

        B[t + 1] = B[t] + r B[t] (1 - B[t] / K) - catch[t]
        index[t] = q B[t] exp(error)

    It estimates K, r and the first year's depletion. The harvest rate at MSY is r / 2.

    On a simulated stock, a reasonable estimate is within a factor of two of the truth:

    >>> rule = {"kind": "assessment", "estimator": "production"}
    >>> experiment = {"operating_model": "nsw-rock-lobster", "draws": 16, "years": 3, "rule": [rule]}
    >>> error = shoal.run(experiment, progress=False).values("estimation_error")
    >>> bool(error[0, 0] < 0.7)  # the mean of |log(estimate / truth)|
    True
    """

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
    #: The unfished spawning biomass for each unit of K.
    spawners_per_biomass: Number = 1.0

    def names(self) -> tuple[str, ...]:
        return self.indices

    def size(self) -> int:
        return 3

    def scale_prior(self) -> tuple[Scalar, Number]:
        return self.medians[1] * self.medians[2], self.prior_sd

    def predict(self, point: Array, data: AssessmentData) -> tuple[FitToData, Array]:
        factors = jnp.exp(point * self.prior_sd)
        capacity = self.medians[1] * factors[0]
        r = self.medians[0] * factors[1]
        depletion = self.medians[2] * factors[2]
        # A smooth cap at 1.9, because a yearly model with r above 2 oscillates.
        r = r / (1 + (r / 1.9) ** 8) ** (1 / 8)

        def one_year(status: Scalar, taken: Scalar) -> tuple[Scalar, Scalar]:
            return _above_zero(status + r * status * (1 - status) - taken), status

        taken = data.catch / capacity
        status = lax.scan(one_year, depletion, taken)[1]
        growth = r * status * (1 - status)
        exploitation = taken / jnp.maximum(status + growth, 1e-6)
        change = self.times * growth[:, None] - self.fished * taken[:, None]
        sampled = jnp.maximum(status[:, None] + change, status[:, None] / 20)
        sd = through_years(jnp.atleast_2d(self.index_sd), len(status))
        observed = jnp.log(jnp.where(data.indices > 0, data.indices, jnp.nan))
        absolute = np.array([name in self.absolute for name in self.indices])
        residuals = scale.index_residuals(observed, jnp.log(sampled + 1e-6) + jnp.log(capacity), sd, absolute)
        data_fit = FitToData(residuals, jnp.sum((data.indices > 0).astype(float)), exploitation * data.reported)
        log_status = jnp.log(status + 1e-6)
        outlook = [log_status + jnp.log(capacity), log_status, jnp.full_like(log_status, jnp.log(r / 2))]
        return data_fit, jnp.stack(outlook, 1)

    def levels(self, point: Array) -> tuple[Number, Number]:
        return self.spawners_per_biomass * self.medians[1] * jnp.exp(point[0] * self.prior_sd), 0.5

    def describe(self) -> str:
        return "estimated each year by a production model of " + listed(self.indices)

    def describe_msy_rate(self) -> str:
        return "The MSY share comes from the same fit."
