"""What an assessment gives a rule."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from shoal.assessment.ledger import Reading
from shoal.core.types import TINY, Number, Scalar, pytree
from shoal.monitoring.observations import Needs, Observations

#: An estimate above any biomass that a model may have has run away.
_LARGEST_LOG_BIOMASS = 34.5


class Taper(NamedTuple):
    """How the MSY share falls as a stock grows, where most of a year's catch recruits during that year.

    The catch at FMSY then rises far less than 1 January's biomass does.
    """

    #: The status at MSY, and the rise in the catch at FMSY over the rise in biomass from there to unfished.
    status: Number
    slope: Number


def msy_share(msy_rate: Number, taper: Taper | None, status: Scalar) -> Number:
    """The share of the biomass that a year at FMSY takes from a stock of this status."""
    if taper is None:
        return msy_rate
    return taper.slope + (msy_rate - taper.slope) * taper.status / jnp.maximum(status, taper.status)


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
    #: The years whose catch was stood in for, and the index values that were left out for being zero.
    catches_assumed: Number = 0.0
    zeros: Number = 0.0

    def shifted(self, deviations: Number) -> "Estimate":
        """Biomass and status at another quantile, given in standard deviations."""
        return self._replace(
            biomass=self.biomass * jnp.exp(deviations * self.log_sd),
            status=self.status * jnp.exp(deviations * self.status_log_sd),
        )


def from_logs(means: Array, variances: Array, msy_rate: Number, failed: Array, reading: Reading) -> Estimate:
    """An estimate from the mean and variance of (log biomass, log status)."""
    sd = jnp.sqrt(jnp.maximum(variances, TINY))
    broken = ~jnp.isfinite(jnp.sum(means + variances)) | (means[0] > _LARGEST_LOG_BIOMASS)
    biomass, status = jnp.exp(means[0]), jnp.exp(means[1])
    return Estimate(biomass, sd[0], status, sd[1], msy_rate, broken | failed, reading.catches_assumed, reading.zeros)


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
    """Reference: the truth, without error."""

    msy_rate: Number
    taper: Taper | None = None

    def needs(self) -> Needs:
        return Needs(truth=True, interval=True)

    def update(self, state: Any, seen: Observations) -> tuple[Estimate, Any]:
        assert seen.truth is not None
        zero, share = jnp.zeros(()), msy_share(self.msy_rate, self.taper, seen.truth.status)
        return Estimate(seen.truth.biomass, zero, seen.truth.status, zero, share, zero > 0), state

    def describe(self) -> str:
        return "known without error"
