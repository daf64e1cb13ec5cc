"""The ICES rules for data-limited stocks: rfb and chr."""

import jax.numpy as jnp

from shoal.core.regulations import Regulations
from shoal.core.types import Scalar, pytree, static
from shoal.monitoring.observations import Observations, last
from shoal.rules import series
from shoal.rules.base import Amount, IndexName, Needs, Positive, Rule, percent
from shoal.rules.empirical import two_over_three


def _safeguarded(advice: Scalar, seen: Observations, index: Scalar, lowest: Scalar) -> Regulations:
    """Scale by b = min(1, index / (1.4 x lowest)). While b is 1, stay within +20% and -30%."""
    safeguard = jnp.minimum(series.ratio(series.latest(index), 1.4 * lowest), 1)
    tac = jnp.where(safeguard >= 1, jnp.clip(advice, 0.7 * seen.last_tac, 1.2 * seen.last_tac), advice * safeguard)
    return Regulations(tac=tac, notes={"before_safeguard": advice, "last_tac": seen.last_tac, "safeguard": safeguard})


@pytree
class Rfb(Rule):
    """last advice x two-over-three x mean length / (0.75 Lc + 0.25 Linf) x b x multiplier.

    ICES sets it every second year: the registration adds `interval = 2`.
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

    def init(self, seen: Observations) -> Scalar:
        return series.lowest(seen.series[self.index])

    def update(self, state: Scalar, seen: Observations) -> tuple[Regulations, Scalar]:
        index = last(seen.series[self.index], 5)
        trend = two_over_three(index)
        length = series.latest(last(seen.series[self.length_index], 2))
        pressure = length / (0.75 * self.first_capture_length + 0.25 * self.linf)
        multiplier = jnp.where(self.growth_rate < 0.2, 0.95, 0.9) if self.multiplier is None else self.multiplier
        advice = _safeguarded(seen.last_tac * trend * pressure * multiplier, seen, index, state)
        notes = {"two_over_three": trend, "length_ratio": pressure, "multiplier": multiplier, **advice.notes}
        return advice._replace(notes=notes), state

    def describe(self, unit: str) -> str:
        return (
            f"The TAC follows the trend of {self.index} and the mean length landed, "
            "and is cut further when the index nears its lowest past value."
        )


@pytree
class Chr(Rule):
    """latest index x target rate x b x multiplier."""

    index: IndexName = static("")
    #: Catch per unit of the index. The default is its historical mean.
    target_rate: Positive | None = None
    multiplier: Amount = 0.5

    def needs(self) -> Needs:
        return Needs((self.index,), 2, self.index)

    def init(self, seen: Observations) -> tuple[Scalar, Scalar]:
        back = max(seen.age(self.index), seen.age("catch"))
        index, catch = (seen.series[n][: len(seen.series[n]) - (back - seen.age(n))] for n in (self.index, "catch"))
        rate = series.mean(series.ratio(last(catch, len(index)), index))
        rate = rate if self.target_rate is None else jnp.asarray(self.target_rate)
        return series.lowest(seen.series[self.index]), rate

    def update(self, state: tuple[Scalar, Scalar], seen: Observations) -> tuple[Regulations, tuple[Scalar, Scalar]]:
        index = last(seen.series[self.index], 2)
        advice = _safeguarded(series.latest(index) * state[1] * self.multiplier, seen, index, state[0])
        return advice._replace(notes={"index": series.latest(index), "target_rate": state[1], **advice.notes}), state

    def describe(self, unit: str) -> str:
        return (
            f"The TAC is in proportion to {self.index}, at {percent(self.multiplier)} of the target rate, "
            "and is cut further when the index nears its lowest past value."
        )
