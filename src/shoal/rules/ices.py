"""The ICES rules for data-limited stocks: rfb and chr."""

from typing import Any, Literal

import jax.numpy as jnp

from shoal.core.regulations import Regulations
from shoal.core.types import ByYear, Number, Scalar, pytree, static
from shoal.monitoring.observations import CATCH, Needs, Observations, last, without_latest
from shoal.rules import series
from shoal.rules.base import Amount, IndexName, Positive, Rule, percent
from shoal.rules.empirical import two_over_three
from shoal.rules.restart import restart_in_words, step_from

_SAFEGUARD = (
    "It is cut further when the index is below 1.4 times its lowest past value. "
    "Otherwise it rises by at most 20% and falls by at most 30% at a time."
)


def reference_length(first_capture_length: Number, linf: Number) -> Number:
    """The mean length landed when F equals M, which ICES takes to stand for MSY."""
    return 0.75 * first_capture_length + 0.25 * linf


def _safeguarded(advice: Scalar, previous: Scalar, index: Scalar, lowest: Scalar) -> Regulations:
    """Scale by b = min(1, index / (1.4 x lowest)). While b is 1, stay within +20% and -30% of an open fishery's TAC."""
    safeguard = jnp.minimum(series.ratio(index, 1.4 * lowest), 1)
    stable = (safeguard >= 1) & (previous > 0)
    tac = jnp.where(stable, jnp.clip(advice, 0.7 * previous, 1.2 * previous), advice * safeguard)
    return Regulations(tac=tac, notes={"before_safeguard": advice, "lowest_index": lowest, "safeguard": safeguard})


@pytree
class Rfb(Rule):
    """ICES's rfb rule: TAC = last TAC x r x f x b x m.

    r is the mean of the last two values of `index` over the mean of the three before.
    f is the latest value of `length_index` over 0.75 x `first_capture_length` + 0.25 x `linf`.
    b = min(1, latest index / (1.4 x lowest historical index)), and m is `multiplier`.
    While b is 1, the TAC stays within +20% and -30% of the last one.
    ICES sets it every second year, so the registry adds `interval = 2`.

    Here r = 1, f = 55 / 50, b = 1 and m = 0.95:

    >>> rule = Rfb(index="cpue", linf=80, first_capture_length=40, growth_rate=0.1)
    >>> tac_of(rule, last_tac=100, cpue=[1, 2, 2, 2, 2, 2], mean_length=[55])
    104.5
    """

    index: IndexName = static("")
    length_index: IndexName = static("mean_length")
    linf: Positive
    first_capture_length: Amount
    #: Von Bertalanffy's K. It picks the multiplier: 0.95 below 0.2, and 0.90 from there.
    growth_rate: Positive
    multiplier: Amount | None = None

    def needs(self) -> Needs:
        return Needs((self.index, self.length_index), 5, self.index)

    def fixed_at_adoption(self) -> tuple[str, ...]:
        return ("the lowest past index",)

    def init(self, seen: Observations) -> tuple[Scalar, Scalar]:
        return series.before_closure(seen.catch, 1), series.lowest(seen.series[self.index])

    def update(self, state: tuple[Scalar, Scalar], seen: Observations) -> tuple[Regulations, Any]:
        last_above_zero, lowest = state
        amount, notes = step_from("tac", last_above_zero, seen)
        index = last(seen.series[self.index], 5)
        lowest = series.above_zero(lowest, series.lowest(index))
        trend = two_over_three(index)
        lengths = last(seen.series[self.length_index], 2)
        # A mean length of zero says that nothing was measured.
        length = series.latest(series.above_zero(lengths, jnp.nan))
        length_ratio = length / reference_length(self.first_capture_length, self.linf)
        multiplier = jnp.where(self.growth_rate < 0.2, 0.95, 0.9) if self.multiplier is None else self.multiplier
        advice = _safeguarded(amount * trend * length_ratio * multiplier, amount, series.latest(index), lowest)
        steps = {
            **notes,
            "two_over_three": trend,
            "length_ratio": length_ratio,
            "multiplier": multiplier,
            **advice.notes,
        }
        return advice._replace(notes=steps), (amount, lowest)

    def describe(self, unit: str) -> str:
        return (
            f"The TAC follows the trend of {self.index} and the mean length landed. "
            f"{_SAFEGUARD} {restart_in_words('tac')}"
        )


@pytree
class Chr(Rule):
    """ICES's constant harvest rate rule: TAC = latest index x `target_rate` x b x `multiplier`.

    b = min(1, latest index / (1.4 x lowest historical index)).
    While b is 1, the TAC stays within +20% and -30% of the last one.

    >>> tac_of(Chr(index="cpue", target_rate=110.0), last_tac=100, cpue=[1, 2])
    110.0
    """

    index: IndexName = static("")
    #: Catch per unit of the index. The default is its mean over the historical years that `target_years` names.
    target_rate: Positive | None = None
    #: ICES takes the years in which the mean length landed was above `reference_length`.
    target_years: Literal["all", "by_length"] = static("all")
    length_index: IndexName = static("")
    reference_length: Positive | None = None
    multiplier: Amount = 0.5

    def _by_length(self) -> bool:
        return self.target_rate is None and self.target_years == "by_length"

    def needs(self) -> Needs:
        names = (self.index, self.length_index) if self._by_length() else (self.index,)
        return Needs(names, 2, self.index)

    def fixed_at_adoption(self) -> tuple[str, ...]:
        return ("the lowest past index", "the target rate") if self.target_rate is None else ("the lowest past index",)

    def _past_rate(self, seen: Observations) -> Scalar:
        longest_lag = max(seen.lag(name) for name in (CATCH, *self.needs().series))

        def in_common(name: str) -> ByYear:
            """The years for which every series is known."""
            return last(without_latest(seen.series[name], longest_lag - seen.lag(name)), len(seen.catch))

        rates = series.ratio(in_common(CATCH), in_common(self.index))
        if self._by_length():
            lightly_fished = in_common(self.length_index) > jnp.asarray(self.reference_length)
            rates = jnp.where(lightly_fished, rates, jnp.nan)
        return series.above_zero(series.mean(rates), jnp.nan)

    def init(self, seen: Observations) -> tuple[Scalar, Scalar]:
        rate = self._past_rate(seen) if self.target_rate is None else jnp.asarray(self.target_rate)
        return series.lowest(seen.series[self.index]), rate

    def update(self, state: tuple[Scalar, Scalar], seen: Observations) -> tuple[Regulations, tuple[Scalar, Scalar]]:
        lowest, rate = state
        index = series.latest(last(seen.series[self.index], 2))
        lowest = series.above_zero(lowest, index)
        advice = _safeguarded(index * rate * self.multiplier, seen.last_tac, index, lowest)
        steps = {"last_tac": seen.last_tac, "index": index, "target_rate": rate, **advice.notes}
        return advice._replace(notes=steps), (lowest, rate)

    def describe(self, unit: str) -> str:
        rate = "the past rate" if self.target_rate is None else "the target rate"
        if self._by_length():
            rate += " in years when the animals landed were large"
        return (
            f"The TAC is in proportion to {self.index}, at {percent(self.multiplier)} of {rate}. "
            f"{_SAFEGUARD} After a closure it may restart at any level."
        )
