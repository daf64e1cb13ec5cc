"""What an assessment gives a rule."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from shoal.assessment.forecast import AssessedStock
from shoal.assessment.inputs import RecentData
from shoal.core.types import TINY, Number, Scalar, pytree
from shoal.monitoring.observations import Needs, Observations

#: An estimate above any biomass that a model may have has run away.
_LARGEST_LOG_BIOMASS = 34.5


class MsyRateDecline(NamedTuple):
    """How the MSY share falls as a stock grows, where most of a year's catch recruits during that year.

    The catch at FMSY then rises far less than 1 January's biomass does.
    """

    #: The status at MSY, and the rise in the catch at FMSY over the rise in biomass from there to unfished.
    status: Number
    slope: Number


def msy_share(msy_rate: Number, msy_rate_decline: MsyRateDecline | None, status: Scalar) -> Number:
    """The share of the biomass that a year at FMSY takes from a stock of this status."""
    if msy_rate_decline is None:
        return msy_rate
    return msy_rate_decline.slope + (msy_rate - msy_rate_decline.slope) * msy_rate_decline.status / jnp.maximum(
        status, msy_rate_decline.status
    )


class Estimate(NamedTuple):
    """The regulated year as it would be without fishing. Errors are lognormal."""

    #: Exploitable biomass: the median, and the standard deviation of its logarithm.
    biomass: Scalar
    log_sd: Scalar
    #: Spawning biomass over unfished.
    status: Scalar
    status_log_sd: Scalar
    #: The harvest rate that gives MSY.
    msy_rate: Number
    failed: Array
    #: The unfished spawning biomass that `status` is a share of, and the status at MSY.
    unfished_spawners: Number
    msy_status: Number
    #: The years whose catch was stood in for, and the index values that were left out for being zero.
    catches_assumed: Number = 0.0
    zeros: Number = 0.0
    #: For a short-term forecast, from an estimator that has numbers at age and an F.
    stock: AssessedStock | None = None

    def shifted(self, deviations: Number) -> "Estimate":
        """Biomass and status at another quantile, given in standard deviations.

        The spawning biomass in its own unit is taken to be as uncertain as the exploitable biomass.
        """
        return self._replace(
            biomass=self.biomass * jnp.exp(deviations * self.log_sd),
            status=self.status * jnp.exp(deviations * self.status_log_sd),
            unfished_spawners=self.unfished_spawners * jnp.exp(deviations * (self.log_sd - self.status_log_sd)),
            stock=None if self.stock is None else self.stock.scaled(jnp.exp(deviations * self.log_sd)),
        )


def from_logs(
    means: Array, variances: Array, msy_rate: Number, failed: Array, recent: RecentData, levels: tuple[Number, Number]
) -> Estimate:
    """An estimate from the mean and variance of (log biomass, log status).

    `levels` are the unfished spawning biomass and the status at MSY.
    """
    sd = jnp.sqrt(jnp.maximum(variances, TINY))
    broken = ~jnp.isfinite(jnp.sum(means + variances)) | (means[0] > _LARGEST_LOG_BIOMASS)
    biomass = jnp.exp(means[0])
    status = jnp.exp(means[1])
    return Estimate(
        biomass=biomass,
        log_sd=sd[0],
        status=status,
        status_log_sd=sd[1],
        msy_rate=msy_rate,
        failed=broken | failed,
        unfished_spawners=levels[0],
        msy_status=levels[1],
        catches_assumed=recent.catches_assumed,
        zeros=recent.zeros,
    )


def listed(names: tuple[str, ...]) -> str:
    """Indices, for a sentence."""
    return ", ".join(names) if len(names) <= 3 else f"{len(names)} indices"


class Estimator(ABC):
    """An init/update pair, like a rule, that gives an `Estimate`."""

    @abstractmethod
    def needs(self) -> Needs:
        """The data that it reads."""

    def init(self, seen: Observations) -> Any:
        """Its memory, from the whole history."""
        return ()

    @abstractmethod
    def update(self, state: Any, seen: Observations) -> tuple[Estimate, Any]:
        """This year's estimate, and the memory for next year."""

    @abstractmethod
    def describe(self) -> str:
        """Words that follow "the biomass"."""

    def describe_msy_rate(self) -> str:
        """A sentence on where its rate at MSY comes from."""
        return "The MSY share comes from the stock's typical biology, and is not estimated."


@pytree
class Perfect(Estimator):
    """`estimator = "perfect"`: a reference that is told the true biomass and status.

    `msy_rate` is the harvest rate at MSY of the typical stock, and not that of the draw.

    >>> from shoal.rules.model_based import AtMsyRate
    >>> tac_of(AtMsyRate(estimator=Perfect(msy_rate=0.25)), truth=true_stock(biomass=1000, status=0.5))
    250.0
    """

    msy_rate: Number
    msy_rate_decline: MsyRateDecline | None = None

    def needs(self) -> Needs:
        return Needs(truth=True, interval=True)

    def update(self, state: Any, seen: Observations) -> tuple[Estimate, Any]:
        assert seen.truth is not None
        zero = jnp.zeros(())
        share = msy_share(self.msy_rate, self.msy_rate_decline, seen.truth.status)
        estimate = Estimate(
            biomass=seen.truth.biomass,
            log_sd=zero,
            status=seen.truth.status,
            status_log_sd=zero,
            msy_rate=share,
            failed=zero > 0,  # never
            unfished_spawners=seen.truth.unfished_spawners,
            msy_status=seen.truth.msy_status,
        )
        return estimate, state

    def describe(self) -> str:
        return "known without error"
