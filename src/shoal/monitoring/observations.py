"""All that a rule may see when it decides."""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from shoal.core.age_tables import AgeTables
from shoal.core.types import ByAge, ByYear, Number, Scalar, pytree, static

#: The catch of the fleets under the rule's own TAC or effort, and that of any fleets outside it.
CATCH, OTHER_CATCH = "catch", "other catch"
CATCHES = (CATCH, OTHER_CATCH)
#: The name under which the true stock of each 1 January is kept beside the sampled series.
CENSUS = "true stock"


class Needs(NamedTuple):
    """What the loop must simulate and carry for a rule."""

    #: The indices that it reads. Reported catch always comes too.
    series: tuple[str, ...] = ()
    #: `update` sees at least this many years of each series.
    memory: int = 1
    #: The index that `Observations.index` gives.
    main: str = ""
    truth: bool = False
    #: Whether it has an estimate with an interval, as a preliminary TAC by quantile requires.
    interval: bool = False
    #: Whether it refits a model each year, which takes far more time and memory a draw.
    heavy: bool = False
    #: The years by which every series reaches it later than the calendar says.
    lag: int = 0
    #: Whether it imitates an assessment from the true stock, and so needs the `Census` and the `Truth`.
    census: bool = False
    #: Whether its code is so long that it should be compiled with less care.
    long_code: bool = False


class Truth(NamedTuple):
    """The real stock. Only rules marked as references, and the shortcut estimator, receive it."""

    biomass: Scalar
    status: Scalar
    fmsy: Scalar
    effort_at_fmsy: Scalar
    #: The unfished spawning biomass that `status` is a share of, and the status at MSY.
    unfished_spawners: Number = math.nan
    msy_status: Number = math.nan


class Census(NamedTuple):
    """The true stock on 1 January of the regulated year. When a rule starts, the first two have a row for each year."""

    #: Numbers at age or, in a stock without ages, the exploitable and the spawning biomass.
    stock: Array
    #: Of the year before.
    last_f: Array
    #: A standard normal value for this year's error.
    noise: Scalar | None = None
    tables: AgeTables | None = None
    #: What an animal of each age adds to the exploitable biomass.
    exploitable_weight: ByAge | None = None


@pytree
class Observations:
    """Series run from the oldest year to the latest that is known, with NaN where a year is missing."""

    #: Each index that the rule asked for, and the reported "catch". A composition is (years, classes).
    series: Mapping[str, ByYear]
    last_tac: Scalar
    #: 0 in the first year that the rule governs.
    year: Scalar
    #: For each series, how many years before the regulated year its last value lies.
    lags: tuple[tuple[str, int], ...] = static()
    #: Every series is complete this many years back at each year's final decision.
    settled: int = static(1)
    #: The name of the series that `index` gives.
    main: str = static("")
    #: Standard deviations by which an estimate is moved: below 0 for a cautious preliminary TAC.
    caution: Number | None = None
    truth: Truth | None = None
    census: Census | None = None

    @property
    def catch(self) -> ByYear:
        """Reported landings."""
        return self.series[CATCH]

    @property
    def index(self) -> ByYear:
        """The rule's main index."""
        return self.series[self.main]

    def lag(self, name: str) -> int:
        """How many years before the regulated year the last value of a series lies."""
        return dict(self.lags)[name]

    @property
    def ages(self) -> tuple[tuple[str, int], ...]:
        """Another name for `lags`, which users' rules may read."""
        return self.lags

    def age(self, name: str) -> int:
        """Another name for `lag`, which users' rules may call."""
        return self.lag(name)

    def value(self, name: str, years_back: int) -> Array | None:
        """A series' value that many years before the regulated year; None if not known yet."""
        position = self.lag(name) - years_back - 1
        if position >= 0:
            return None
        values = self.series[name]
        return values[position] if -position <= len(values) else jnp.full(values.shape[1:], jnp.nan)

    def delayed(self, years: int) -> "Observations":
        """What would be seen if every series arrived that many years later."""
        return dataclasses.replace(
            self,
            series={name: without_latest(values, years) for name, values in self.series.items()},
            lags=tuple((name, lag + years) for name, lag in self.lags),
            settled=self.settled + years,
        )

    def without_oldest(self, years: int) -> "Observations":
        """The same view, reaching that many years less far back."""
        return dataclasses.replace(self, series={name: values[years:] for name, values in self.series.items()})


def _missing(like: ByYear, years: int) -> ByYear:
    return jnp.full((years, *jnp.shape(like)[1:]), jnp.nan)


def without_latest(values: ByYear, years: int) -> ByYear:
    """A series without its last `years` values. If that leaves none, it is one missing value."""
    return values[: len(values) - years] if years < len(values) else _missing(values, 1)


def years_behind(known: float, date: float) -> int:
    """How old a series' latest value is on `date`, if each year's is known on `known`.

    Both are in months from 1 January.
    """
    return math.ceil((known - date) / 12 - 1e-9)


def last(values: ByYear, years: int) -> ByYear:
    """The last `years` values, padded in front with NaN where the series is shorter."""
    missing = years - len(values)
    return values[len(values) - years :] if missing <= 0 else jnp.concatenate([_missing(values, missing), values])
