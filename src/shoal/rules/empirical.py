"""Rules that read indices directly, without a model of the stock."""

from typing import Any, Literal

import jax.numpy as jnp

from shoal.core.regulations import Regulations
from shoal.core.types import Scalar, pytree, static
from shoal.monitoring.observations import Observations, last
from shoal.rules import series
from shoal.rules.base import Amount, IndexName, Needs, Positive, Rule, Share, Years, figure, percent


@pytree
class IndexRule(Rule):
    """A rule on the last `years` of one index."""

    index: IndexName = static("")
    years: Years = static(5)

    def needs(self) -> Needs:
        return Needs((self.index,), self.years, self.index)

    def recent(self, seen: Observations) -> Scalar:
        """The values that the rule reads."""
        return last(seen.series[self.index], self.years)


@pytree
class IndexSlope(IndexRule):
    """last TAC x (1 + gain x slope of the log index): DLMtool's Islope1."""

    gain: Amount = 0.4

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        slope = series.log_slope(self.recent(seen))
        tac = seen.last_tac * jnp.maximum(1 + self.gain * slope, 0)
        return Regulations(tac=tac).noted(last_tac=seen.last_tac, index_slope=slope), state

    def describe(self, unit: str) -> str:
        return f"The TAC moves by {figure(self.gain)} times the yearly trend of {self.index} over {self.years} years."


@pytree
class IndexSlopeCatch(IndexRule):
    """last catch x (1 + gain x slope of the log index), within `largest_step`: DLMtool's GB_slope."""

    gain: Amount = 1.0
    largest_step: Share = 0.2

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        slope, catch = series.log_slope(self.recent(seen)), seen.catch[-1]
        tac = catch * (1 + jnp.clip(self.gain * slope, -self.largest_step, self.largest_step))
        return Regulations(tac=tac).noted(last_catch=catch, index_slope=slope), state

    def describe(self, unit: str) -> str:
        return (
            f"The TAC is the last catch, moved with the {self.years}-year trend of {self.index} "
            f"by at most {percent(self.largest_step)}."
        )


@pytree
class IndexTarget(IndexRule):
    """Steers the index to `target` times its historical level: DLMtool's Itarget1."""

    target: Positive = 1.5
    threshold: Positive = 0.8
    #: The share of the reference catch that is allowed at the threshold.
    catch_at_threshold: Share = 0.5
    multiplier: Amount = 1.0

    def init(self, seen: Observations) -> tuple[Scalar, Scalar]:
        return series.mean(last(seen.catch, self.years)), series.mean(last(seen.series[self.index], 2 * self.years))

    def update(self, state: tuple[Scalar, Scalar], seen: Observations) -> tuple[Regulations, Any]:
        catch, level = state
        relative, base = series.ratio(series.mean(self.recent(seen)), level), self.catch_at_threshold
        rising = base + (1 - base) * (relative - self.threshold) / jnp.maximum(self.target - self.threshold, 1e-6)
        share = jnp.where(relative > self.threshold, rising, base * (relative / self.threshold) ** 2)
        notes = {"reference_catch": catch, "reference_index": level, "index_over_reference": relative}
        return Regulations(tac=self.multiplier * catch * share, notes=notes), state

    def describe(self, unit: str) -> str:
        return (
            f"The TAC is {percent(self.multiplier)} of the recent historical catch when {self.index} is at "
            f"{percent(self.target)} of its past level, and falls steeply below {percent(self.threshold)}."
        )


@pytree
class IndexRatio(IndexRule):
    """last TAC x recent index / reference, within `largest_step`: DLMtool's IT10."""

    #: In the unit of the index. The default is its historical mean.
    reference_index: Positive | None = None
    largest_step: Share = 0.1

    def init(self, seen: Observations) -> Scalar:
        given = self.reference_index
        return series.mean(seen.series[self.index]) if given is None else jnp.asarray(given, float)

    def update(self, state: Scalar, seen: Observations) -> tuple[Regulations, Scalar]:
        relative = series.ratio(series.mean(self.recent(seen)), state)
        tac = seen.last_tac * jnp.clip(relative, 1 - self.largest_step, 1 + self.largest_step)
        notes = {"last_tac": seen.last_tac, "reference_index": state, "index_over_reference": relative}
        return Regulations(tac=tac, notes=notes), state

    def describe(self, unit: str) -> str:
        return (
            f"The TAC rises while {self.index} is above its reference level and falls while it is below, "
            f"by at most {percent(self.largest_step)} a year."
        )


def two_over_three(index: Scalar) -> Scalar:
    """The mean of the last two values over the mean of the three before."""
    return series.ratio(series.mean(index[-2:]), series.mean(index[-5:-2]))


@pytree
class TwoOverThree(Rule):
    """The last catch (DLMtool's Iratio) or the last TAC (ICES), times the two-over-three ratio."""

    index: IndexName = static("")
    basis: Literal["catch", "tac"] = static("catch")

    def needs(self) -> Needs:
        return Needs((self.index,), 5, self.index)

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        trend = two_over_three(last(seen.series[self.index], 5))
        base = seen.catch[-1] if self.basis == "catch" else seen.last_tac
        return Regulations(tac=base * trend, notes={f"last_{self.basis}": base, "two_over_three": trend}), state

    def describe(self, unit: str) -> str:
        base = "catch" if self.basis == "catch" else "TAC"
        return f"The TAC is the last {base}, scaled by the last two years of {self.index} over the three before."


@pytree
class WeightedSlopes(Rule):
    """recent mean catch x the sum of weight x (1 + slope) over several indices."""

    #: The weight of each index; they are scaled to add up to 1.
    weights: dict[str, Amount]
    years: Years = static(5)
    multiplier: Amount = 1.0

    def needs(self) -> Needs:
        return Needs(tuple(sorted(self.weights)), self.years, min(self.weights))

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        slopes = {name: series.log_slope(last(seen.series[name], self.years)) for name in self.weights}
        factor = sum(weight * (1 + slopes[name]) for name, weight in self.weights.items()) / sum(self.weights.values())
        catch = series.mean(last(seen.catch, self.years))
        notes = {"mean_catch": catch, **{f"slope_of_{name}": s for name, s in slopes.items()}, "factor": factor}
        return Regulations(tac=self.multiplier * catch * jnp.maximum(factor, 0), notes=notes), state

    def describe(self, unit: str) -> str:
        total = sum(self.weights.values())
        parts = ", ".join(f"{name} {percent(weight / total)}" for name, weight in self.weights.items())
        return f"The TAC is the average catch of {self.years} years, moved with the trends of the indices ({parts})."
